"""Opening a recording of any supported kind. docs/labelling.md describes each kind."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.records.limits import check_limits, check_rate
from ecgnet.records.readers.signals import Request, Signals

__all__ = ["SUFFIXES", "FileSource", "main_file", "open_recording"]

# The module whose read(request) opens each kind of file.
SUFFIXES = {
    ".hea": "wfdb_record",
    ".edf": "edf",
    ".bdf": "edf",
    ".csv": "text",
    ".tsv": "text",
    ".txt": "text",
    ".npy": "npy",
}
_BLOCK = 2**16  # samples decoded at once: few enough to stay in the processor's cache
_LARGE_OFFSET = 2**14


@dataclass(frozen=True)
class FileSource:
    """A `Source` on disk."""

    name: str
    signals: Signals
    offset: np.ndarray  # taken off each lead, so that float32 keeps the detail of large counts

    @property
    def fs(self) -> float:
        return self.signals.fs

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(channel.label for channel in self.signals.channels)

    @property
    def millivolts(self) -> bool:
        return all(channel.is_voltage for channel in self.signals.channels)

    def __len__(self) -> int:
        return self.signals.length

    def read(self, start: int, stop: int) -> np.ndarray:
        start, stop, _ = slice(start, stop).indices(len(self))
        signal = np.empty((len(self.offset), max(stop - start, 0)), dtype=np.float32)
        for first in range(start, stop, _BLOCK):
            values = self.signals.read(first, min(first + _BLOCK, stop))
            block = signal[:, first - start : first - start + _BLOCK]
            with np.errstate(over="ignore"):
                block[:] = values - self.offset[:, None] if self.offset.any() else values
            block[np.isinf(block)] = np.nan
        return signal.T


def open_recording(
    path: Path | str, fs: float | None = None, leads: Sequence[str | int] | None = None
) -> FileSource:
    """The ECG leads of a file, in mV if it states their unit.

    `fs` is the rate in Hz of a file that states none. `leads` are names, or indices from 0; by
    default the leads are chosen by their names.
    """
    path = main_file(Path(path))
    if fs is not None:
        check_rate(fs, path)
    reader = importlib.import_module(f"{__name__}.{SUFFIXES[path.suffix.lower()]}")
    try:
        signals = reader.read(Request(path, fs, [str(lead) for lead in leads or ()]))
        check_limits(FileSource(path.stem, signals, np.zeros(len(signals.channels))), path)
        return FileSource(path.stem, signals, _large_offsets(signals))
    except OSError as error:
        raise EcgnetError(f"{path}: cannot be read ({error.strerror or error})") from error


def main_file(path: Path) -> Path:
    """The file to open. For a WFDB record that is its header, however the record is named."""
    if path.suffix.lower() in SUFFIXES and path.is_file():
        return path
    headers = [Path(f"{path}.hea")]
    if path.is_file():
        headers.append(path.with_suffix(".hea"))
    for header in headers:
        if header.is_file():
            return header
    if not path.exists():
        raise EcgnetError(f"{path}: no such file or folder; check the name")
    if path.suffix.lower() == ".dat":
        raise EcgnetError(f"{path}: its WFDB header {path.stem}.hea is missing; put it beside it")
    raise EcgnetError(f"{path}: not a kind of file that can be read; use {', '.join(SUFFIXES)}")


def _large_offsets(signals: Signals) -> np.ndarray:
    starts = np.linspace(0, signals.length - 64, 17).astype(np.int64).tolist()
    probes = np.hstack([signals.read(start, start + 64) for start in starts])
    offsets = np.zeros(len(probes))
    for lead, values in enumerate(probes):
        values = np.sort(values[np.isfinite(values)])
        if len(values) and abs(values[len(values) // 2]) > _LARGE_OFFSET:
            offsets[lead] = values[len(values) // 2]
    return offsets
