"""WFDB header files. Comments, which may describe the patient, are dropped."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.readers.dates import Start, start_from

DEFAULT_GAIN = 200  # ADC units per mV, where the header gives none or 0
GAP = "~"  # stands for a segment or a signal file that was not recorded
_LONGEST_BYTES = 2**24

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_RECORD = re.compile(
    rf"(?:.*?[/\\])??[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:/\S*)?(?:\s+(?P<frames>\d+)(?P<start>\s.*)?)?)?"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_SEGMENT = re.compile(r"(\S+)\s+(\d{1,15})")
_SPACED_FILE = re.compile(r"(.*?[/\\][^\s/\\]+\.[A-Za-z]\w*)\s+(\d.*)")
_STORAGE = re.compile(r"(\d+)(?:x(\d{1,6}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\((-?\d+)\))?(?:/(\S*))?")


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
    first_value: int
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
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = [line.strip() for line in re.split(r"[\r\n]", text)]
    try:
        return _parse(path, [line for line in lines if line and not line.startswith("#")])
    except ValueError as error:
        raise EcgnetError(f"{path}: not a valid WFDB header; restore or mend it") from error


def _parse(path: Path, lines: list[str]) -> Header:
    record = _match(_RECORD, lines[0][:1000] if lines else "")
    # In "export/100" the number is the record's name, and the next line is a signal's.
    is_segmented = record["segments"] and len(lines) > 1 and _SEGMENT.fullmatch(lines[1])
    count = int(record["segments"] if is_segmented else record["signals"])
    if len(lines) <= count or any("\0" in line for line in lines[: count + 1]):
        raise ValueError("lines are missing or damaged")
    fs = float(record["fs"] or 0) or None
    frames = int(record["frames"] or 0) or None
    body = lines[1 : count + 1]
    start = _start(record["start"] or "")
    if not is_segmented:
        return Header(path, fs, frames, [_signal_line(line) for line in body], [], start)
    segments = [_match(_SEGMENT, line) for line in body]
    return Header(
        path, fs, frames, [], [(segment[1], int(segment[2])) for segment in segments], start
    )


def _start(text: str) -> Start:
    """The format's order is 13:5:0 25/12/2008, but writers vary."""
    clock = re.search(r"(\d+):(\d+):(\d+\.?\d*)", text)
    day = re.search(r"(\d+)[-/.](\d+|[A-Za-z]{3})[-/.](\d+)", text)
    fields = list(day.groups()) if day else [""]
    if day and day[2].isalpha():
        fields[1] = str(_MONTHS.find(day[2].lower()) // 4 + 1)
    return start_from(fields[:: 1 if len(fields[0]) == 4 else -1], clock.groups() if clock else ())


def _signal_line(line: str) -> SignalLine:
    fields = line.split(maxsplit=8)
    if not _STORAGE.fullmatch("".join(fields[1:2])):  # a folder with a space in its name
        file, rest = _match(_SPACED_FILE, line[:1000]).groups()
        fields = [file, *rest.split(maxsplit=7)]
    file, storage, gain, _, zero, first_value, _, _, name = fields + [""] * (9 - len(fields))
    form, per_frame, skew, byte_offset = _match(_STORAGE, storage).groups()
    units_per, baseline, unit = _match(_GAIN, gain or "0").groups()
    return SignalLine(
        file,
        int(form),
        int(per_frame or 1) or 1,
        int(skew or 0),
        int(byte_offset or 0),
        float(units_per) or DEFAULT_GAIN,
        int(baseline or zero or 0),
        unit or "mV",
        int(first_value or zero or 0),
        name,
    )


def _match(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if match := pattern.fullmatch(text):
        return match
    raise ValueError("unexpected field")
