"""EDF and EDF+, and their 24-bit form BDF.

The parser is our own, as it must stream: edfio's memory map stays resident as it is read, and it
loads BDF whole. The tests hold it to edfio. The patient's fields are never decoded.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ecgnet.readers.channels import Channel
from ecgnet.readers.dates import Start, start_after, start_from
from ecgnet.readers.decoding import encoding_of
from ecgnet.readers.segments import Segment, from_segments, scaled
from ecgnet.readers.signals import Request, Signals, int24
from ecgnet.records.limits import check_duration, check_rate

_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "per_record": 8,
}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])")
_SCAN_BYTES = 2**23

Fields = dict[str, str]


@dataclass(frozen=True)
class _File:
    path: Path
    signals: list[Fields]
    edges: list[int]  # the byte at which each signal starts in a record, and the record's size
    sample_bytes: int
    record_s: float
    claimed: int  # records, by the header; -1 if the recorder never filled it in
    discontinuous: bool
    start: Start

    @property
    def header_bytes(self) -> int:
        return 256 * (len(self.signals) + 1)

    def records(self) -> int:
        return (self.path.stat().st_size - self.header_bytes) // self.edges[-1]

    def per_record(self, signal: int) -> int:
        return (self.edges[signal + 1] - self.edges[signal]) // self.sample_bytes

    def places(self, annotations: bool) -> list[int]:
        """The signals of that sort. Some writers list one, and then give it no samples."""
        return [
            place
            for place, fields in enumerate(self.signals)
            if (fields["label"] in _ANNOTATIONS) == annotations and self.per_record(place)
        ]

    def raw(self, signal: int, first: int, last: int) -> np.ndarray:
        """A signal's bytes, as (records, bytes), in a map that ends with their use."""
        size, count = self.edges[-1], min(last, self.records()) - first
        data = np.memmap(self.path, np.uint8, "r", self.header_bytes + first * size, (count, size))
        return np.asarray(data)[:, self.edges[signal] : self.edges[signal + 1]]


def read(request: Request) -> Signals:
    try:
        return _read(request, _parse_header(request.path))
    except _Damaged as error:
        raise request.invalid("EDF", str(error)) from error


class _Damaged(Exception):
    pass


def _read(request: Request, file: _File) -> Signals:
    places = file.places(annotations=False)
    if places and file.record_s <= 0:
        raise _Damaged("its data records have no duration")
    channels = [
        Channel(index, fields["label"], fields["unit"], file.per_record(place) / file.record_s)
        for index, place in enumerate(places)
        for fields in [file.signals[place]]
    ]
    channels = [channels[index] for index in request.choose(channels)]
    per_record = max(file.per_record(places[channel.index]) for channel in channels)
    check_rate(per_record / file.record_s, request.path)

    records = file.records()
    if not records:
        check_duration(0, request.path)
    if file.claimed not in (records, -1):
        request.warn(
            f"{'cut short: ' * (records < file.claimed)}the header promises "
            f"{file.claimed * file.record_s:g} s and the file holds {records * file.record_s:g} s; "
            "reading what is there"
        )
    starts = [*_stretches(file, per_record), (records, 0.0)]
    leads = [
        [
            _segment(file, places[channel.index], channel, range(first, last), start_s)
            for (first, start_s), (last, _) in pairwise(starts)
        ]
        for channel in channels
    ]
    start = file.start
    if clocks := file.places(annotations=True):
        start = start_after(start, _onsets(file, clocks[0], 0, 1)[0]) or start
    return from_segments(request, channels, leads, start)


def _parse_header(path: Path) -> _File:
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or (head[:8].strip() != b"0" and head[1:8] != b"BIOSEMI"):
            raise _Damaged("it does not start with an EDF header")
        count = int(_number(_text(head[252:256]), "number of signals"))
        table = file.read(256 * max(count, 0))
    if count < 1 or len(table) < 256 * count:
        raise _Damaged("its header is incomplete")
    signals: list[Fields] = [{} for _ in range(count)]
    at, encoding = 0, encoding_of(table)  # ASCII by the standard, but µV is usual
    for name, width in _FIELD_WIDTHS.items():
        for fields in signals:
            fields[name] = _text(table[at : at + width], encoding)
            at += width
    sample_bytes = 3 if head[1:8] == b"BIOSEMI" else 2
    sizes = [int(_number(fields["per_record"], "record size")) * sample_bytes for fields in signals]
    if min(sizes) < 0 or not any(sizes):
        raise _Damaged("its data records have no size")
    return _File(
        path,
        signals,
        [0, *np.cumsum(sizes).tolist()],
        sample_bytes,
        record_s=_number(_text(head[244:252]), "record duration"),
        claimed=int(_number(_text(head[236:244]) or "-1", "number of records")),
        discontinuous=head[195:197] == b"+D",
        start=_start(head),
    )


def _start(head: bytes) -> Start:
    """EDF+ repeats the date with its century, or hides it by an X. Two digits mean 1985 to 2084."""
    day, clock = (re.findall(r"\d+", _text(head[at : at + 8])) for at in (168, 176))
    if stated := re.match(rb"Startdate (?:X\b|\S+-(\d{4}))", head[88:168]):
        day[2:] = [int(stated[1] or 0)]
    elif len(day) == 3:
        day[2] = 1985 + (int(day[2]) - 85) % 100
    return start_from(day[::-1], clock)


def _text(field: bytes, encoding: str = "latin-1") -> str:
    return field.decode(encoding, "replace").strip(" \0")


def _number(text: str, what: str) -> float:
    try:
        if abs(number := float(text.replace(",", "."))) < 1e12:
            return number
    except ValueError:
        pass
    raise _Damaged(f"its {what} is not a number")


def _segment(file: _File, place: int, channel: Channel, records: range, start_s: float) -> Segment:
    low, high, least, most = (
        _number(file.signals[place][name], name.replace("_", " "))
        for name in ("physical_min", "physical_max", "digital_min", "digital_max")
    )
    if low == high or least == most:
        raise _Damaged(f"the range of {channel.label} is empty")
    step, size = (high - low) / (most - least), file.per_record(place)

    def read(start: int, stop: int) -> np.ndarray:
        raw = file.raw(place, records.start + start // size, records.start - (-stop // size))
        counts = int24(raw) if file.sample_bytes == 3 else raw.ravel().view("<i2")
        return scaled(
            counts[start % size :][: stop - start], step * channel.scale, least - low / step
        )

    return Segment(read, len(records) * size, round(size / file.record_s, 9), start_s)


def _stretches(file: _File, per_record: int) -> Iterator[tuple[int, float]]:
    """The first record of each unbroken stretch, and its time, rounded to a sample."""
    yield 0, 0
    clocks, records = file.places(annotations=True), file.records()
    fs = round(per_record / file.record_s, 9)
    if not clocks:
        if file.discontinuous:
            raise _Damaged("it is discontinuous, but gives no times")
        return
    origin, end = (_onsets(file, clocks[0], record, record + 1)[0] for record in (0, records - 1))
    # Some writers mark a file with gaps as continuous, so its last time is checked too.
    if not file.discontinuous and not (end - origin) * fs > (records - 1) * per_record + 1:
        return
    missing, block = 0, max(_SCAN_BYTES // file.edges[-1], 1)
    for first in range(0, records, block):
        for record, onset in enumerate(_onsets(file, clocks[0], first, first + block), first):
            late = (onset - origin) * fs - record * per_record - missing
            if not -per_record / 2 < late < 1e15:
                raise _Damaged(f"the time of data record {record + 1} is missing or out of order")
            if late > 0.75:
                missing += round(late)
                yield record, (record * per_record + missing) / fs


def _onsets(file: _File, clock: int, first: int, last: int) -> list[float]:
    """When each record starts, in seconds: its annotations open with that."""
    matches = (_ONSET.match(record.tobytes()) for record in file.raw(clock, first, last)[:, :48])
    return [float(match[0]) if match else math.nan for match in matches]
