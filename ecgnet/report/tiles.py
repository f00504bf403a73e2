"""A small picture of each family of beat shapes, all on one scale."""

from dataclasses import dataclass

import numpy as np

from ecgnet.report.families import Family
from ecgnet.report.svg import line

TILE_WIDTH = 28.8  # mm, at which the 0.72 s of a shape run at 40 mm/s
HEIGHTS = {1: 22, 2: 32, 3: 39}  # mm, by the number of leads
OVERLAID = 12  # members drawn behind the median


@dataclass(frozen=True)
class Tile:
    family: Family
    median: str
    members: list[str]


@dataclass(frozen=True)
class Tiles:
    tiles: list[Tile]
    width: float
    height: float
    lead_tops: list[float]
    scale: float  # relative to the strips


def draw_tiles(families: list[Family]) -> Tiles | None:
    if not families:
        return None
    medians = np.stack([np.median(family.shapes, axis=0) for family in families])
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
    for family, median in zip(families, medians, strict=True):
        overlaid = family.shapes[:: -(-len(family.shapes) // OVERLAID)]
        members = [draw(shape, 2) for shape in overlaid]
        tiles.append(Tile(family, "" if family.mixed else draw(median, 1), members))
    tops = (baselines - above * scale).round(2).tolist()
    return Tiles(tiles, TILE_WIDTH, height, tops, float(scale))
