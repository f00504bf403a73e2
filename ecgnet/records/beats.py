"""The labelled beats of a recording."""

from dataclasses import dataclass

import numpy as np

from ecgnet.records.annotations import Annotations
from ecgnet.records.labels import wfdb_symbols


@dataclass(frozen=True)
class Beats:
    sample: np.ndarray  # int64, rising, at the recording's own rate
    label: np.ndarray  # class names: N, S, V, F or Q for the shipped model
    confidence: np.ndarray  # 0 to 1
    fs: float  # Hz
    unreadable: np.ndarray  # (stretches, 2): first sample and one past the last; no beats inside

    def __len__(self) -> int:
        return len(self.sample)

    def as_annotations(self) -> Annotations:
        return Annotations(self.sample, wfdb_symbols(self.label), self.fs)
