"""Every beat's family: those of one label, one QRS shape, and early or not.

The report and the review both show these.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.results.beat_shapes import (
    detrended,
    lead_sizes,
    log_intervals,
    principal_axes,
    running_median,
    spread,
    squashed,
    windows,
)
from ecgnet.results.waves import rows_of

QRS_EDGES_S = np.r_[-0.1, np.linspace(-0.08, 0.12, 17)]  # of the bins that are compared
MOST_SHAPES = 24
ALIKE = 0.4  # the distance from its shape that a member may have, as a share of their sizes
SEEDS = 400  # of each label
SMALLEST = 3  # beats; those of smaller families join the rest of their label
EARLY, USUAL_BEATS = 0.87, 61  # a share of the usual RR interval, and over how many that is taken
NO_SHAPE, _UNREAD = -1, -2


@dataclass(frozen=True)
class Family:
    label: str
    is_mixed: bool  # the beats of this label that fit no family
    is_early: bool
    members: np.ndarray  # indices into the beats


class Shapes:
    """The QRS shapes of the model's beats. No review changes them.

    The beat with the most look-alikes starts a shape, which is their mean; and so on with the rest.
    """

    def __init__(self, source: Source, found: Beats) -> None:
        self.source, self.found = source, found
        self._numbers = np.full(len(found), _UNREAD)
        self._means: list[np.ndarray] = []
        if not len(found):
            return
        by_label = [np.flatnonzero(found.label == name) for name in np.unique(found.label)]
        rows = np.sort(np.concatenate([spread(own, SEEDS) for own in by_label]))
        waves = np.concatenate(list(windows(source, found.sample[rows], QRS_EDGES_S)))
        commonest = spread(max(by_label, key=len), SEEDS)
        self._size = lead_sizes(detrended(waves[rows.searchsorted(commonest)], 1))
        self._axes = principal_axes(self._complexes(waves))
        seeds = self._complexes(waves) @ self._axes
        is_alike, is_left = _distances(seeds, seeds) < ALIKE, np.ones(len(seeds), dtype=bool)
        while len(self._means) < MOST_SHAPES and is_left.any():
            alike = is_alike[(is_alike[:, is_left].sum(axis=1) * is_left).argmax()] & is_left
            if alike.sum() < SMALLEST:
                break
            self._means.append(seeds[alike].mean(axis=0))
            is_left &= ~alike & (_distances(seeds, self._means[-1][None])[:, 0] >= ALIKE)

    def of(self, rows: np.ndarray) -> np.ndarray:
        """The number of the shape of these of the model's beats, or NO_SHAPE. Each is read once."""
        if not self._means:
            return np.full(len(rows), NO_SHAPE)
        unread, done = np.unique(rows[self._numbers[rows] == _UNREAD]), 0
        for waves in windows(self.source, self.found.sample[unread], QRS_EDGES_S):
            apart = _distances(self._complexes(waves) @ self._axes, np.array(self._means))
            nearest = np.where(apart.min(axis=1) < ALIKE, apart.argmin(axis=1), NO_SHAPE)
            self._numbers[unread[done : done + len(waves)]] = nearest
            done += len(waves)
        return self._numbers[rows]

    @cached_property
    def relative_rr(self) -> np.ndarray:
        """The interval before each of the model's beats, over the usual one there."""
        log_rr, pairs = log_intervals(self.found)
        return np.exp(log_rr - running_median(pairs, USUAL_BEATS))

    def _complexes(self, waves: np.ndarray) -> np.ndarray:
        return squashed((detrended(waves, 1) / self._size).reshape(len(waves), -1), 10)


def find_families(beats: Beats, shapes: Shapes, among: np.ndarray | None = None) -> list[Family]:
    """By label, and largest first; of all `beats`, or of those flagged in `among`.

    Beats in poor signal, and added ones, are in none.
    """
    rows = rows_of(beats, shapes.found.sample)
    is_clear = ~stretches.inside(beats.sample, beats.poor) & (rows >= 0)
    if among is not None:
        is_clear &= among
    # In fibrillation no beat is early, and the timing of a V beat does not bear on its label.
    is_timed = np.isin(beats.label, ["N", "S"])
    is_timed &= ~stretches.inside(beats.sample, beats.episode_stretches("AF"))
    shape = np.full(len(beats), NO_SHAPE)
    shape[is_clear] = shapes.of(rows[is_clear])
    families = []
    for label in sorted(np.unique(beats.label[is_clear]).tolist(), key=_class_order):
        own = np.flatnonzero(is_clear & (beats.label == label))
        is_early = is_timed[own] & (shapes.relative_rr[rows[own]] < EARLY)
        code = np.where(shape[own] == NO_SHAPE, NO_SHAPE, 2 * shape[own] + is_early)
        codes, inverse, counts = np.unique(code, return_inverse=True, return_counts=True)
        code[counts[inverse] < min(SMALLEST, counts.max())] = NO_SHAPE
        for each in codes[np.argsort(-counts, kind="stable")].tolist():
            if each != NO_SHAPE and (code == each).any():
                families.append(Family(label, False, bool(each % 2), own[code == each]))
        if (code == NO_SHAPE).any():
            families.append(Family(label, True, False, own[code == NO_SHAPE]))
    return families


def _class_order(label: str) -> tuple[int, str]:
    return ("VSFQN".find(label) % 6, label)


def _distances(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    sizes = np.square(one).sum(axis=1)[:, None] + np.square(other).sum(axis=1)
    return np.sqrt((2 - 4 * (one @ other.T) / (sizes + 1e-12)).clip(min=0))
