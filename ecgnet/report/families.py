"""Grouping the beats of each class by the shape of their QRS complex."""

from dataclasses import dataclass

import numpy as np

from ecgnet.report.strips import Paper
from ecgnet.results.summary import Summary

FS = 250  # Hz; the sizes below are in samples at this rate
BEFORE, AFTER = 65, 115  # what is drawn around a beat
QRS = slice(BEFORE - 25, BEFORE + 30)  # what is compared
SLACK = 15  # how far a beat may slide to match
OFFSETS_S = np.arange(-BEFORE - SLACK, AFTER + SLACK) / FS
ALIKE = 0.9  # the correlation with its family's mean that a member needs
MOST_FAMILIES = 6  # in a class
SMALLEST_SHARE = 0.005  # of its class, for a family
SEEDS = 100  # beats that are tried as the start of a family
READ_WHOLE_S = 3600
SAMPLE = 500  # beats of each class that are read from a longer recording


@dataclass(frozen=True)
class Family:
    label: str
    count: int
    estimated: bool  # whether `count` is scaled up from a sample
    shapes: np.ndarray  # (members, leads, samples) in mm of paper, aligned
    example: int  # the index of its most typical beat
    mixed: bool  # the beats of the class that fit no family


def find_families(paper: Paper, summary: Summary) -> list[Family]:
    """In the order of the classes, and largest first. Beats in poor signal are left out."""
    families = []
    for label in summary["classes"]:
        beats = np.flatnonzero((paper.series.beats.label == label) & ~paper.series.in_poor)
        total = len(beats)
        if paper.seconds > READ_WHOLE_S and total > SAMPLE:
            beats = np.sort(np.random.default_rng(0).choice(beats, SAMPLE, replace=False))
        if not total:
            continue
        windows = paper.windows(paper.series.beats.sample[beats], OFFSETS_S)
        family, shift, likeness = _cluster(windows)
        shapes = _cut(windows, shift, slice(0, BEFORE + AFTER))
        shapes -= np.median(shapes, axis=2, keepdims=True)
        groups = [np.flatnonzero(family == number) for number in np.unique(family)]
        groups.sort(key=lambda members: (family[members[0]] < 0, -len(members)))
        ends = np.rint(np.cumsum([len(members) for members in groups]) * total / len(beats))
        for members, count in zip(groups, np.diff(ends, prepend=0), strict=True):
            example = int(beats[members[likeness[members].argmax()]])
            mixed = bool(family[members[0]] < 0)
            estimated = len(beats) < total and len(groups) > 1
            families.append(Family(label, int(count), estimated, shapes[members], example, mixed))
    return families


def _cluster(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each beat's family (-1 for none), the shift that aligns it, and its likeness to the family.

    The beat with the most look-alikes starts a family, whose mean shape then claims its members;
    the same is done with the rest. At the end every beat goes to the mean that it is most like.
    """
    matcher = _Matcher(windows)
    left = np.arange(len(windows))
    matches: list[tuple[np.ndarray, np.ndarray]] = []
    while len(left) and len(matches) < MOST_FAMILIES:
        seeds = left[:: -(-len(left) // SEEDS)]
        likeness, shift = matcher.match(matcher.shapes(seeds, np.zeros_like(seeds)), seeds)
        seed = (likeness >= ALIKE).sum(axis=0).argmax()
        alike = likeness[:, seed] >= ALIKE
        mean = matcher.shapes(seeds[alike], shift[alike, seed]).sum(axis=0, keepdims=True)
        likeness, shift = matcher.match(mean, slice(None))
        claimed = likeness[left, 0] >= ALIKE
        if matches and claimed.sum() < max(2, SMALLEST_SHARE * len(windows)):
            break
        matches.append((likeness[:, 0], shift[:, 0]))
        left = left[~claimed]
    likeness, shift = (np.array(part) for part in zip(*matches, strict=True))
    best = likeness.argmax(axis=0), np.arange(len(windows))
    fits = likeness[best] >= ALIKE
    return np.where(fits, best[0], -1), np.where(fits, shift[best], 0), likeness[best]


class _Matcher:
    """Correlates QRS complexes at every shift, without their level and slope."""

    def __init__(self, windows: np.ndarray) -> None:
        self.width = QRS.stop - QRS.start
        self.windows = windows
        self.around = np.ascontiguousarray(windows[:, :, QRS.start : QRS.stop + 2 * SLACK])
        ramp = np.vander(np.linspace(-1, 1, self.width), 2)
        self.detrend = (np.eye(self.width) - ramp @ np.linalg.pinv(ramp)).astype(np.float32)
        squares = [
            np.square(self.around[:, :, at : at + self.width] @ self.detrend).sum(axis=(1, 2))
            for at in range(2 * SLACK + 1)
        ]
        self.norms = np.sqrt(np.stack(squares, axis=1)) + 1e-6  # (beats, shifts)

    def shapes(self, beats: np.ndarray, shift: np.ndarray) -> np.ndarray:
        return _cut(self.windows[beats], shift, QRS) @ self.detrend

    def match(self, shapes: np.ndarray, beats: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """The best correlation of each beat with each shape, and its shift: (beats, shapes)."""
        shapes = shapes / (np.linalg.norm(shapes, axis=(1, 2), keepdims=True) + 1e-6)
        slid = np.zeros((len(shapes), 2 * SLACK + 1, *self.around.shape[1:]), dtype=np.float32)
        for at in range(2 * SLACK + 1):
            slid[:, at, :, at : at + self.width] = shapes
        products = np.tensordot(self.around[beats], slid, axes=([1, 2], [2, 3]))
        correlation = products / self.norms[beats, None]
        return correlation.max(axis=2), correlation.argmax(axis=2) - SLACK


def _cut(windows: np.ndarray, shift: np.ndarray, part: slice) -> np.ndarray:
    at = SLACK + shift[:, None, None] + np.arange(part.start, part.stop)
    return np.take_along_axis(windows, at, axis=2)
