"""Opening a recording of any supported kind. docs/files.md describes each kind."""

import importlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.readers.dates import Start
from ecgnet.readers.kinds import (
    KINDS,
    TEXT,
    WFDB_ANNOTATIONS,
    plain_name,
    reader_of,
    recognise,
)
from ecgnet.readers.signals import Request, Signals, derived
from ecgnet.readers.wfdb_header import read_header
from ecgnet.records.limits import check_limits, check_rate

__all__ = ["SUFFIXES", "FileSource", "main_file", "open_recording", "recording_name"]

# The reader, for each suffix that names one kind of file.
SUFFIXES = {suffix: kind.reader for kind in KINDS for suffix in kind.suffixes}
_BLOCK = 2**16  # samples decoded at once: few enough to stay in the processor's cache
_LARGE_OFFSET = 2**14
_LONGEST_NOTE_BYTES = 2000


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

    @property
    def start(self) -> Start:
        return self.signals.start

    @property
    def stretches(self) -> list[tuple[int, int]]:
        return list(self.signals.stretches)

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
    path = Path(path)
    try:
        path = main_file(path)
        if fs is not None:
            check_rate(fs, path)
        module, _, function = reader_of(path).reader.partition(".")
        read = getattr(importlib.import_module(f"{__name__}.{module}"), function or "read")
        request = Request(path, fs, [str(lead) for lead in leads or ()])
        signals = derived(read(request), request.chosen)
        name = recording_name(path)
        check_limits(FileSource(name, signals, np.zeros(len(signals.channels))), path)
        return FileSource(name, signals, _large_offsets(signals))
    except OSError as error:
        raise EcgnetError(f"{path}: cannot be read ({error.strerror or error})") from error


def recording_name(path: Path) -> str:
    """The file's name without its suffix: "a" for a.csv and for a.csv.gz."""
    return plain_name(path).stem


def main_file(path: Path) -> Path:
    """The file to open. For a WFDB record or an EEGLAB dataset that is its header."""
    if path.suffix.lower() == ".fdt" and path.with_suffix(".set").is_file():
        return path.with_suffix(".set")
    if path.is_file():
        is_own_kind = SUFFIXES.get(path.suffix.lower()) not in (None, "matlab")
        headers = [] if is_own_kind else [Path(f"{path}.hea"), path.with_suffix(".hea")]
        return next((h for h in headers if h.is_file() and _belongs_to(h, path)), path)
    if (header := Path(f"{path}.hea")).is_file():
        return header
    if not path.exists():
        raise EcgnetError(f"{path}: no such file or folder; check the name")
    raise EcgnetError(f"{path}: not a file; name a recording on disk")


def _belongs_to(header: Path, path: Path) -> bool:
    """Whether a file is part of the WFDB record beside it, and not a recording of its own."""
    try:
        files = read_header(header).files()
    except EcgnetError:
        files = None  # reported when the record is opened
    if path in (files or ()) or (files is None and path.suffix.lower() == ".mat"):
        return True
    kind = recognise(path)
    if kind is WFDB_ANNOTATIONS and files and path.suffix.lower() == ".ecg":
        notice = f"{path}: holds WFDB annotations, not ISHNE; reading the record {header.name}"
        warnings.warn(notice, EcgnetWarning, stacklevel=3)
    if kind is WFDB_ANNOTATIONS:
        return files != set()
    # A record's other files stand for it too: binary ones, and notes such as 100.xws.
    return kind is None or (kind is TEXT and path.stat().st_size < _LONGEST_NOTE_BYTES)


def _large_offsets(signals: Signals) -> np.ndarray:
    longest = max(signals.stretches or [(0, signals.length)], key=lambda ends: ends[1] - ends[0])
    starts = np.linspace(*longest, 17, endpoint=False).astype(np.int64).tolist()
    probes = np.hstack([signals.read(start, min(start + 64, longest[1])) for start in starts])
    offsets = np.zeros(len(probes))
    for lead, values in enumerate(probes):
        values = np.sort(values[np.isfinite(values)])
        if len(values) and abs(values[len(values) // 2]) > _LARGE_OFFSET:
            offsets[lead] = values[len(values) // 2]
    return offsets
