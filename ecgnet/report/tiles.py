"""A small picture of each family of beat shapes, all on one scale."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ecgnet.report.strips import Paper
from ecgnet.report.svg import line
from ecgnet.results.beat_shapes import spread
from ecgnet.results.families import Family, Shapes, find_families

TILE_WIDTH = 28.8  # mm, at which the 0.72 s of a shape run at 40 mm/s
OFFSETS_S = np.arange(-65, 115) / 250
HEIGHTS = {1: 22, 2: 32, 3: 39}  # mm, by the number of leads
AVERAGED, OVERLAID = 36, 12  # members in the median, and drawn behind it
MOST_TILES = 7  # of a class
READ_WHOLE_S = 3600
SAMPLE = 500  # beats of each class that are read from a longer recording


@dataclass(frozen=True)
class Tile:
    family: Family
    count: int
    estimated: bool  # whether `count` is scaled up from a sample
    example: int  # the index of its most typical beat
    median: str
    members: list[str]


@dataclass(frozen=True)
class Tiles:
    tiles: list[Tile]
    left_out: int  # smaller families
    width: float
    height: float
    lead_tops: list[float]
    scale: float  # relative to the strips


def draw_tiles(paper: Paper) -> Tiles | None:
    """The largest families of each class, and its mixed beats."""
    beats, counted = paper.series.beats, _counted(paper)
    shown = []
    for _, group in groupby(counted, lambda each: each[0].label):
        *rest, last = group
        shown += [*rest[: MOST_TILES - 1], last] if last[0].is_mixed else [*rest, last][:MOST_TILES]
    if not shown:
        return None
    drawn = [spread(family.members, AVERAGED) for family, _ in shown]
    shapes = [paper.windows(beats.sample[each], OFFSETS_S) for each in drawn]
    shapes = [each - np.median(each, axis=2, keepdims=True) for each in shapes]
    medians = np.stack([np.median(each, axis=0) for each in shapes])
    leads = medians.shape[1]
    height = HEIGHTS[leads]
    above, below = medians.max(axis=(0, 2)).clip(min=2), (-medians.min(axis=(0, 2))).clip(min=2)
    margin = 2.5
    scale = min((height - margin * (leads + 1)) / (above + below).sum(), 2)
    bottoms = np.cumsum((above + below) * scale + margin)
    baselines = bottoms - below * scale
    x = np.linspace(0, TILE_WIDTH, medians.shape[2])

    def draw(shape: np.ndarray, step: int) -> str:
        y = (baselines[:, None] - shape * scale).clip(-1, height + 1)
        return "".join(line(x[::step], lead[::step]) for lead in y)

    tiles = []
    for (family, count), members, own, median in zip(shown, drawn, shapes, medians, strict=True):
        example = int(members[np.abs(own - median).sum(axis=(1, 2)).argmin()])
        overlaid = [draw(shape, 2) for shape in spread(own, OVERLAID)]
        bold = "" if family.is_mixed else draw(median, 1)
        is_whole_class = sum(other.label == family.label for other, _ in counted) == 1
        estimated = count != len(family.members) and not is_whole_class
        tiles.append(Tile(family, count, estimated, example, bold, overlaid))
    tops = (baselines - above * scale).round(2).tolist()
    return Tiles(tiles, len(counted) - len(shown), TILE_WIDTH, height, tops, float(scale))


def _counted(paper: Paper) -> list[tuple[Family, int]]:
    """The review's families. Of a long recording a sample is read, and the counts are scaled."""
    beats, is_clear = paper.series.beats, ~paper.series.in_poor
    shapes = Shapes(paper.source, beats.evidence.found if beats.evidence else beats)
    among, scale = is_clear.copy(), {}
    for label in np.unique(beats.label).tolist() if paper.seconds > READ_WHOLE_S else ():
        if len(own := np.flatnonzero(is_clear & (beats.label == label))) > SAMPLE:
            among[np.random.default_rng(0).permutation(own)[SAMPLE:]] = False
            scale[label] = len(own) / SAMPLE
    families = find_families(beats, shapes, among)
    return [(each, round(len(each.members) * scale.get(each.label, 1))) for each in families]
