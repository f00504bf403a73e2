"""Every beat's family: those of one label, one QRS shape, and early or not."""

from dataclasses import dataclass

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.review.session import State
from ecgnet.review.similarity import Traits, spread

MOST_SHAPES = 24
ALIKE = 0.4  # the distance from its shape that a member may have, as a share of their sizes
SEEDS = 400  # of each label
SMALLEST = 3  # beats; those of smaller families join the rest of their label
EARLY = 0.87  # of the usual RR interval
NO_SHAPE = -1
BEATS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Family:
    label: str
    shape: int  # NO_SHAPE for the beats of this label that fit no family
    is_early: bool
    members: np.ndarray  # indices into the beats

    @property
    def key(self) -> str:
        return f"{self.label}/{self.shape}/{self.is_early:d}"


def find_shapes(traits: Traits, label: np.ndarray) -> np.ndarray:
    """The number of each of the model's beats' shape, or NO_SHAPE.

    The beat with the most look-alikes starts a shape, which is their mean; and so on with the rest.
    """
    qrs = traits.qrs
    by_label = [qrs[spread(np.flatnonzero(label == name), SEEDS)] for name in np.unique(label)]
    seeds = np.concatenate([qrs[:0], *by_label])
    is_alike = _distances(seeds, seeds) < ALIKE
    means: list[np.ndarray] = []
    is_left = np.ones(len(seeds), dtype=bool)
    while len(means) < MOST_SHAPES and is_left.any():
        alike = is_alike[(is_alike[:, is_left].sum(axis=1) * is_left).argmax()] & is_left
        if alike.sum() < SMALLEST:
            break
        means.append(seeds[alike].mean(axis=0))
        is_left &= ~alike & (_distances(seeds, means[-1][None])[:, 0] >= ALIKE)
    shape = np.full(len(qrs), NO_SHAPE)
    for start in range(0, len(qrs) if means else 0, BEATS_AT_ONCE):
        part = slice(start, start + BEATS_AT_ONCE)
        apart = _distances(qrs[part], np.array(means))
        shape[part] = np.where(apart.min(axis=1) < ALIKE, apart.argmin(axis=1), NO_SHAPE)
    return shape


def find_families(state: State, shapes: np.ndarray, traits: Traits) -> list[Family]:
    """By label, and largest first. Beats in poor signal, and added ones, are in none."""
    beats = state.beats
    is_clear = ~stretches.inside(beats.sample, beats.poor) & (state.rows < len(shapes))
    # In fibrillation no beat is early, and the timing of a V beat does not bear on its label.
    is_timed = np.isin(beats.label, ["N", "S"])
    is_timed &= ~stretches.inside(beats.sample, beats.episode_stretches("AF"))
    families = []
    for label in sorted(np.unique(beats.label[is_clear]).tolist(), key=_class_order):
        own = np.flatnonzero(is_clear & (beats.label == label))
        rows = state.rows[own]
        is_early = is_timed[own] & (traits.relative_rr[rows] < EARLY)
        code = np.where(shapes[rows] == NO_SHAPE, NO_SHAPE, 2 * shapes[rows] + is_early)
        codes, inverse, counts = np.unique(code, return_inverse=True, return_counts=True)
        code[counts[inverse] < min(SMALLEST, counts.max())] = NO_SHAPE
        for each in codes[np.argsort(-counts, kind="stable")].tolist():
            if each != NO_SHAPE and (code == each).any():
                families.append(Family(label, each // 2, bool(each % 2), own[code == each]))
        if (code == NO_SHAPE).any():
            families.append(Family(label, NO_SHAPE, False, own[code == NO_SHAPE]))
    return families


def _class_order(label: str) -> tuple[int, str]:
    return ("VSFQN".find(label) % 6, label)


def _distances(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    sizes = np.square(one).sum(axis=1)[:, None] + np.square(other).sum(axis=1)
    return np.sqrt((2 - 4 * (one @ other.T) / (sizes + 1e-12)).clip(min=0))
