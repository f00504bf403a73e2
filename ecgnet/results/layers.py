"""Laying named stretches of time over one another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Episode
from ecgnet.records.rhythms import RHYTHM_NAMES

BLANK = -1  # the name of time that no layer covers


def code(name: str) -> int:
    return RHYTHM_NAMES.index(name)


class Layer(NamedTuple):
    spans: np.ndarray  # in samples, in order, without overlap
    name: np.ndarray | int  # indices into RHYTHM_NAMES
    confidence: np.ndarray | float


@dataclass(frozen=True)
class Painting:
    """A recording from end to end in stretches, no two neighbours of which have the same name."""

    edges: np.ndarray
    name: np.ndarray  # between each two edges
    confidence: np.ndarray

    @classmethod
    def of_layers(cls, layers: Sequence[Layer], length: int) -> "Painting":
        """Each lies over those before it."""
        layers = [each for each in layers if len(each.spans)]
        edges = np.sort(np.concatenate([[0, length], *(each.spans.ravel() for each in layers)]))
        edges = edges[(edges <= length) & (np.diff(edges, prepend=-1) > 0)].astype(np.int64)
        name, confidence = np.full(len(edges) - 1, BLANK), np.zeros(len(edges) - 1)
        for spans, own_name, own_confidence in layers:
            owner = np.searchsorted(spans[:, 0], edges[:-1], "right") - 1
            within = np.flatnonzero(edges[:-1] < np.append(spans[:, 1], 0)[owner])
            for whole, own in ((name, own_name), (confidence, own_confidence)):
                whole[within] = own[owner[within]] if isinstance(own, np.ndarray) else own
        return cls(edges, name, confidence).renamed(name)

    @property
    def spans(self) -> np.ndarray:
        return np.column_stack([self.edges[:-1], self.edges[1:]])

    def renamed(self, name: np.ndarray) -> "Painting":
        """Neighbours that now have one name become one, with their mean confidence."""
        changes = np.flatnonzero(np.diff(name, prepend=BLANK - 1))
        edges = self.edges[np.append(changes, len(name))]
        mean = np.add.reduceat(self.confidence * np.diff(self.edges), changes) / np.diff(edges)
        return Painting(edges, name[changes], mean.clip(0, 1))

    def layer(self) -> Layer:
        is_named = self.name != BLANK
        return Layer(self.spans[is_named], self.name[is_named], self.confidence[is_named])

    def has(self, *names: str) -> np.ndarray:
        """Which stretches have one of `names`; without any, which have a name."""
        is_meant = [each in names or not names for each in RHYTHM_NAMES]
        return np.array([*is_meant, False])[self.name]

    def of(self, *names: str) -> np.ndarray:
        """Those stretches, merged."""
        return self.edges[stretches.where(self.has(*names))]

    def holds(self, samples: np.ndarray, *names: str) -> np.ndarray:
        return stretches.inside(samples, self.of(*names))

    def episodes(self, fs: float, *names: str) -> tuple[Episode, ...]:
        own = self.has(*names)
        starts, ends = (self.spans[own] / fs).T.tolist()
        titles = [RHYTHM_NAMES[each] for each in self.name[own].tolist()]
        return tuple(map(Episode, titles, starts, ends, self.confidence[own].tolist()))
