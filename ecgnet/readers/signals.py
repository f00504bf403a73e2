"""What every reader is asked and what it answers, and the parts of which answers are made."""

import math
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.readers.channels import Channel, Derivation, derivations, needed
from ecgnet.readers.dates import Start
from ecgnet.readers.packed import checksums_hold

# (start, stop), within the length, to floats (leads, samples); NaN where a sample is missing.
Read = Callable[[int, int], np.ndarray]

SAME_RATE = 0.01  # rates that differ by a smaller share do not contradict each other


@dataclass(frozen=True)
class Signals:
    channels: Sequence[Channel]  # the chosen ones
    fs: float
    length: int
    read: Read  # in mV for channels that have a unit of voltage
    start: Start = None
    stretches: Sequence[tuple[int, int]] = ()  # that are stored, if there may be gaps between


@dataclass(frozen=True)
class Request:
    path: Path
    fs: float | None
    leads: Sequence[str]
    chosen: list[Derivation] = field(default_factory=list)  # by the last `choose` of any copy

    def choose(self, channels: Sequence[Channel]) -> list[int]:
        """The channels to read. `derived` then makes the leads of them."""
        self.chosen[:] = derivations(self.path, channels, self.leads)
        return needed(self.chosen)

    def rate(self, stated: float | None) -> float:
        """The rate that the file states; failing that, the user's."""
        if stated is None:
            if self.fs is None:
                raise self.error("the file does not state its sampling rate; give it with --fs HZ")
            return float(self.fs)
        if self.fs is not None and not math.isclose(self.fs, stated, rel_tol=SAME_RATE):
            self.warn(f"--fs {self.fs:g} is ignored, for the file itself gives {stated:g} Hz")
        return float(stated)

    def stated_or_given(self, stated: float) -> float:
        """The rate of one part of a file, in which 0 stands for none."""
        return stated if stated > 0 else self.rate(None)

    def invalid(self, kind: str, problem: str) -> EcgnetError:
        return self.error(f"not a valid {kind} file ({problem}); export it again")

    def unreadable(self, kind: str) -> EcgnetError:
        """For a file on which its parser failed, which says little about why."""
        if checksums_hold(self.path):
            return self.error(
                f"its checksums hold, but this dialect of {kind} is not read; "
                "export it as EDF, DICOM or CSV"
            )
        return self.invalid(kind, "it is damaged, cut short, or in a dialect that is not read")

    @contextmanager
    def parsing(self, kind: str, logger: str | None = None) -> Iterator[None]:
        """Turn whatever a parser raises into one line, and silence its warnings and `logger`.

        Its own words are never shown, as they may quote the patient's fields.
        """
        import logging

        log = logging.getLogger(logger or __name__)
        level = log.level
        log.setLevel(logging.CRITICAL + 1)
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (EcgnetError, PermissionError, ImportError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # a panic in Rust is no Exception
            raise self.unreadable(kind) from None
        finally:
            log.setLevel(level)

    def error(self, problem: str) -> EcgnetError:
        return EcgnetError(f"{self.path}: {problem}")

    def warn(self, notice: str) -> None:
        warnings.warn(f"{self.path}: {notice}", EcgnetWarning, stacklevel=2)


@dataclass(frozen=True)
class Part:
    start: int
    length: int
    read: Read  # counts from the part's own start


def derived(signals: Signals, leads: Sequence[Derivation]) -> Signals:
    """The `leads`, from signals that hold the channels which they need."""
    if all(minus is None for _, minus in leads):
        return signals
    row = {index: place for place, index in enumerate(needed(leads))}
    channels = []
    for plus, minus in leads:
        channel = signals.channels[row[plus]]
        if minus is not None:
            channel = replace(channel, name=f"{channel.label}-{signals.channels[row[minus]].label}")
        channels.append(channel)

    def read(start: int, stop: int) -> np.ndarray:
        stored = signals.read(start, stop)
        with np.errstate(all="ignore"):
            return np.array(
                [stored[row[a]] - (0 if b is None else stored[row[b]]) for a, b in leads]
            )

    return replace(signals, channels=channels, read=read)


def rate_from_interval(seconds: float) -> float:
    """In Hz: 360 for 0.002778 s, not 359.97. It is 0 unless the interval is positive."""
    if not seconds > 1e-12:
        return 0
    rate = 1 / seconds
    return float(round(rate)) if math.isclose(rate, round(rate), rel_tol=1e-4) else round(rate, 6)


def covered(parts: Sequence[Part]) -> list[tuple[int, int]]:
    """The stretches in which any of the parts lies."""
    stretches: list[tuple[int, int]] = []
    for start, stop in sorted((p.start, p.start + p.length) for p in parts if p.length):
        if stretches and start <= stretches[-1][1]:
            start, reached = stretches.pop()
            stop = max(stop, reached)
        stretches.append((start, stop))
    return stretches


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


def int24(data: np.ndarray) -> np.ndarray:
    """Bytes as little-endian signed integers of three bytes each."""
    padded = np.zeros((data.size // 3, 4), dtype=np.uint8)
    padded[:, 1:] = data.reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8
