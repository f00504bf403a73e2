"""WFDB header files, read by wfdb's own grammar. Comments may name the patient, and are dropped."""

import os
import re
import runpy
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ecgnet.errors import EcgnetError
from ecgnet.readers.dates import Start, start_in
from ecgnet.readers.decoding import encoding_of

DEFAULT_GAIN = 200  # ADC units per mV, where the header gives none or 0
DEFAULT_FS = 250
GAP = "~"  # stands for a segment or a signal file that was not recorded
_LONGEST_BYTES = 2**24
_NAMED = re.compile(r"(.+?)\s+(\d{1,15}(?:[x:+]\d{1,9})*(?:\s.*)?)")
_FLOAT = re.compile(r"(?<![\w.:])\d+(\.0*(?![\d.eE])|(\.\d*)?[eE][-+]?\d{1,3}\b)")


@dataclass(frozen=True)
class SignalLine:
    file: str
    format: int
    per_frame: int
    skew: int  # frames by which the stored signal lags
    byte_offset: int
    gain: float  # ADC units per `unit`
    baseline: int
    unit: str
    name: str


@dataclass(frozen=True)
class Header:
    path: Path
    fs: float | None  # frames per second
    frames: int | None
    signals: list[SignalLine]
    segments: list[tuple[str, int]]  # name and frames; a record has these or signals
    start: Start = None

    def segment_path(self, name: str) -> Path:
        return self.file_path(f"{name}.hea")

    def file_path(self, name: str) -> Path:
        """A header may still name the folder that it came from. Then the file is beside it."""
        named, beside = self.path.parent / name, self.path.parent / re.split(r"[/\\]", name)[-1]
        is_below = named.is_relative_to(self.path.parent) and ".." not in Path(name).parts
        places = (named, beside) if is_below else (beside, named)
        return next((place for place in places if os.path.isfile(place)), beside)  # noqa: PTH113

    def files(self) -> set[Path]:
        """The other files that this header names."""
        signals = {self.file_path(line.file) for line in self.signals if line.file != GAP}
        return signals | {self.segment_path(name) for name, _ in self.segments if name != GAP}


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        data = file.read(_LONGEST_BYTES)
    lines, _ = _wfdb()["parse_header_content"](data.decode(encoding_of(data), "replace"))
    try:
        return _header(path, lines)
    except ValueError as error:
        raise EcgnetError(f"{path}: not a valid WFDB header; restore or mend it") from error


@cache
def _wfdb() -> dict[str, Any]:
    """wfdb.io.header by itself. The whole package adds 60% to the time of a half-hour record."""
    package = find_spec("wfdb")
    assert package is not None
    return runpy.run_path(str(Path(str(package.origin)).parent / "io" / "header.py"))


def _fields(kind: str, line: str) -> tuple[str, re.Match[str]]:
    """The name that opens a line, and the rest of it as wfdb reads it.

    wfdb knows no folder, dot or space in a name. It misreads a rate of 1e3, a baseline of 10.0 and
    a unit of °C.
    """
    if "\0" in line or not (named := _NAMED.fullmatch(line[:1000])):
        raise ValueError("a line is damaged")
    rest = _FLOAT.sub(lambda number: f"{float(number[0]):.15f}".rstrip("0").rstrip("."), named[2])
    rest = re.sub(r"\((-?\d+\.\d+)\)", lambda baseline: f"({float(baseline[1]):.0f})", rest)
    if kind == "signal":
        rest = re.sub(r"^(\S+\s+[^\s/]+/)(\S+)", lambda m: m[1] + re.sub(r"\W", "_", m[2]), rest)
    return named[1], _wfdb()[f"rx_{kind}"].match(f"name {rest}")


def _header(path: Path, lines: list[str]) -> Header:
    name, record = _fields("record", "".join(lines[:1]))
    # In "export/100" the number is the record's name, and the next line is a signal's.
    _, slash, segments = name.rpartition("/")
    is_segmented = slash and segments.isdigit() and len("".join(lines[1:2]).split()) == 2
    count = int(segments if is_segmented else record["n_sig"])
    if len(lines) <= count or (not record["fs"] and record.end() < len(record.string)):
        raise ValueError("lines are missing or damaged")
    fs, frames = float(record["fs"] or 0) or None, int(record["sig_len"] or 0) or None
    moment = record.string[record.start("base_time") :]  # writers vary its order and its form
    start = start_in(moment, day_first=True) or start_in(record["base_time"])
    body = lines[1 : count + 1]
    if not is_segmented:
        return Header(path, fs, frames, list(map(_signal_line, body)), [], start)
    parts = (_fields("segment", line) for line in body)
    return Header(path, fs, frames, [], [(name, int(of["seg_len"])) for name, of in parts], start)


def _signal_line(line: str) -> SignalLine:
    file, signal = _fields("signal", line)
    is_torn = not signal.string[signal.start("sig_name") - 1].isspace()
    if signal["sig_name"] and (is_torn or not signal["adc_gain"]):
        raise ValueError("a field is no number")
    return SignalLine(
        file,
        int(signal["fmt"]),
        int(signal["samps_per_frame"] or 1) or 1,
        int(signal["skew"] or 0),
        int(signal["byte_offset"] or 0),
        float(signal["adc_gain"] or 0) or DEFAULT_GAIN,
        int(signal["baseline"] or signal["adc_zero"] or 0),
        signal["units"] or "mV",
        signal["sig_name"],
    )
