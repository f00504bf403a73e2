"""An ECG signal, in memory or on disk."""

from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Protocol

import numpy as np


class Source(Protocol):
    """A signal that can be read in pieces, however long it is."""

    @property
    def name(self) -> str: ...

    @property
    def fs(self) -> float: ...

    @property
    def leads(self) -> tuple[str, ...]: ...

    @property
    def millivolts(self) -> bool:
        """Whether samples are known to be in mV. If not, their unit is arbitrary."""

    @property
    def start(self) -> datetime | time | None:
        """When the first sample was taken. It may identify the patient: show it only if asked."""

    def __len__(self) -> int: ...

    def read(self, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop` as float32 (samples, leads); NaN where one is missing."""


@dataclass(frozen=True)
class Recording:
    """An ECG in memory, as `read` returns it.

    Attributes
    ----------
    name : str
        The file's name without its suffix.
    signal : (samples, leads) array
        NaN where a sample is missing.
    fs : float
        The sampling rate in Hz.
    leads : tuple of str
        The name of each column.
    millivolts : bool
        Whether `signal` is known to be in mV. If not, its unit is arbitrary.
    start : datetime, time or None
        When the first sample was taken, if the file says: only the time of day if its date is
        missing or a placeholder. It has a time zone only if the file states one.

    Examples
    --------
    >>> whole = ecgnet.read("100.hea")
    >>> start = ecgnet.Recording("start", whole.signal[:3600], whole.fs, whole.leads)
    >>> len(start) / start.fs
    10.0
    """

    name: str
    signal: np.ndarray
    fs: float
    leads: tuple[str, ...]
    millivolts: bool = True
    start: datetime | time | None = None

    def __len__(self) -> int:
        return len(self.signal)

    def read(self, start: int, stop: int) -> np.ndarray:
        return np.asarray(self.signal[start:stop], dtype=np.float32)

    def with_leads(self, order: list[int]) -> "Recording":
        return replace(
            self, signal=self.signal[:, order], leads=tuple(self.leads[i] for i in order)
        )


def recorded(source: Source) -> list[tuple[int, int]]:
    """The start and stop of each stretch that is stored, in order.

    Between them every lead is NaN, perhaps for days, and need not be read.
    """
    return getattr(source, "stretches", None) or [(0, len(source))]


def lead_order(leads: tuple[str, ...], first: str | None) -> list[int]:
    """Indices that put the lead named `first` in front, if there is one, and keep the rest."""
    return sorted(range(len(leads)), key=lambda index: leads[index] != first)
