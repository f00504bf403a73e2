"""Stretches that a person marked as a rhythm, and laying them over the model's."""

from collections.abc import Sequence

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Episode

Layer = tuple[np.ndarray, str]  # merged stretches and their rhythm; an empty name erases


class Marks:
    """What shows of (start, stop, rhythm) marks, of which later ones lie on top."""

    def __init__(self, marks: Sequence[tuple[int, int, str]]) -> None:
        bounds = np.unique([mark[:2] for mark in marks]).astype(np.int64)
        self.spans = np.stack([bounds[:-1], bounds[1:]], axis=1)
        self.rhythm = np.full(len(self.spans), "", dtype=object)
        for start, stop, rhythm in marks:
            self.rhythm[np.searchsorted(bounds, start) : np.searchsorted(bounds, stop)] = rhythm

    def __bool__(self) -> bool:
        return bool(len(self.spans))

    def rhythms(self) -> list[str]:
        return sorted(set(self.rhythm) - {""})

    def of(self, *rhythms: str) -> np.ndarray:
        """Where one of `rhythms` is marked; without any, where anything is."""
        return stretches.merge(self.spans[np.isin(self.rhythm, rhythms or self.rhythms())])


def union(*parts: np.ndarray) -> np.ndarray:
    return stretches.merge(np.concatenate(parts))


def overlaid(
    episodes: Sequence[Episode], layers: Sequence[Layer], fs: float
) -> tuple[Episode, ...]:
    """`episodes` under each of `layers` in turn. Neighbours of one rhythm become one."""
    layers = [layer for layer in layers if len(layer[0])]
    if not layers:
        return tuple(episodes)
    own = np.rint(np.reshape([each[1:3] for each in episodes], (-1, 2)) * fs).astype(np.int64)
    bounds = np.unique(np.concatenate([own, *(spans for spans, _ in layers)]))
    starts = bounds[:-1]
    owner = np.searchsorted(own.ravel(), starts, side="right")
    owner = np.where(owner % 2, owner // 2, len(episodes))
    rhythm = np.array([each.rhythm for each in episodes] + [""], dtype=object)[owner]
    confidence = np.array([each.confidence for each in episodes] + [0.0])[owner]
    for spans, name in layers:
        is_under = stretches.inside(starts, spans)
        rhythm[is_under], confidence[is_under] = name, 1
    firsts = np.flatnonzero(np.r_[True, rhythm[1:] != rhythm[:-1]])
    edges = bounds[np.r_[firsts, -1]]
    means = np.add.reduceat(confidence * np.diff(bounds), firsts) / np.diff(edges)
    columns = rhythm[firsts], (edges[:-1] / fs).tolist(), (edges[1:] / fs).tolist(), means.tolist()
    return tuple(Episode(*row) for row in zip(*columns, strict=True) if row[0])
