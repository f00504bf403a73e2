"""What every reader is asked and what it answers."""

import math
import warnings
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.records.readers.channels import Channel, choose_leads

# (start, stop), within the length, to floats (leads, samples); NaN where a sample is missing.
Read = Callable[[int, int], np.ndarray]

SAME_RATE = 0.01  # rates that differ by a smaller share do not contradict each other


@dataclass(frozen=True)
class Signals:
    channels: Sequence[Channel]  # the chosen ones
    fs: float
    length: int
    read: Read  # in mV for channels that have a unit of voltage


@dataclass(frozen=True)
class Request:
    path: Path
    fs: float | None
    leads: Sequence[str]

    def choose(self, channels: Sequence[Channel]) -> list[int]:
        return choose_leads(self.path, channels, self.leads)

    def rate(self, stated: float | None) -> float:
        """The rate that the file states; failing that, the user's."""
        if stated is None:
            if self.fs is None:
                raise self.error("the file does not state its sampling rate; give it with --fs HZ")
            return float(self.fs)
        if self.fs is not None and not math.isclose(self.fs, stated, rel_tol=SAME_RATE):
            self.warn(f"--fs {self.fs:g} is ignored, for the file itself gives {stated:g} Hz")
        return float(stated)

    def error(self, problem: str) -> EcgnetError:
        return EcgnetError(f"{self.path}: {problem}")

    def warn(self, notice: str) -> None:
        warnings.warn(f"{self.path}: {notice}", EcgnetWarning, stacklevel=2)


@dataclass(frozen=True)
class Part:
    start: int
    length: int
    read: Read  # counts from the part's own start


def shifted(read: Read, by: int) -> Read:
    return lambda start, stop: read(start + by, stop + by)


def joined(parts: Sequence[Part], leads: int) -> Read:
    """Parts in time order as one signal, with NaN between them."""
    ends = [part.start + part.length for part in parts]

    def read(start: int, stop: int) -> np.ndarray:
        if parts and parts[0].start == 0 and stop <= ends[0]:
            return parts[0].read(start, stop)
        signal = np.full((leads, stop - start), np.nan)
        for index in range(bisect_right(ends, start), len(parts)):
            part = parts[index]
            if part.start >= stop:
                break
            first, last = max(start, part.start), min(stop, ends[index])
            if first < last:
                values = part.read(first - part.start, last - part.start)
                signal[:, first - start : last - start] = values
        return signal

    return read
