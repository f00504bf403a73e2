"""WFDB records, of one segment or many, in every storage format.

The samples are decoded here, as they must stream. wfdb.rdrecord parses the header anew for each
piece, and refuses a file that is cut short or a header that names a folder. The tests hold every
format to it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.readers.channels import Channel
from ecgnet.readers.signals import (
    Coding,
    Part,
    Read,
    Request,
    Signals,
    covered,
    from_frames,
    int24,
    joined,
)
from ecgnet.readers.wfdb_header import DEFAULT_FS, GAP, Header, SignalLine, read_header


def read(request: Request) -> Signals:
    header = read_header(request.path)
    segments = _segments(request, header)
    # The first segment lists the signals. If it has no length, the others hold some of them each.
    lines = next((segment.signals for segment, _ in segments if segment), [])
    by_name = segments[0][1] == 0
    channels = [
        Channel(index, line.name, line.unit, header.fs and header.fs * line.per_frame)
        for index, line in enumerate(lines)
    ]
    chosen = request.choose(channels)
    per_frame = max(lines[index].per_frame for index in chosen)
    if header.fs is None and request.fs is None:
        request.warn(f"states no rate, which in WFDB means {DEFAULT_FS} Hz; else give --fs HZ")
        header = replace(header, fs=DEFAULT_FS)
    fs = request.rate(header.fs and header.fs * per_frame)

    parts, start, lost = [], 0, 0
    for segment, frames in segments:
        held = 0
        if segment and frames != 0:
            places = [_place(segment, channels, index, by_name) for index in chosen]
            read_segment, held = _open_segment(segment, places, per_frame)
            frames = held if frames is None else frames
            lost += max(frames - held, 0) if any(place is not None for place in places) else 0
            parts.append(Part(start * per_frame, min(frames, held) * per_frame, read_segment))
        start += frames or 0
    length = start * per_frame if header.segments else parts[0].length
    if lost and length:
        request.warn(
            f"cut short: the signal files lack {lost * per_frame / fs:g} s of what the header "
            "promises; reading what is there"
        )
    samples = joined(parts, len(chosen))
    return Signals([channels[i] for i in chosen], fs, length, samples, header.start, covered(parts))


def _segments(request: Request, header: Header) -> list[tuple[Header | None, int | None]]:
    """Each segment's header (None for a gap) and frames (None if unstated)."""
    segments: list[tuple[Header | None, int | None]] = []
    for name, frames in header.segments:
        path = header.segment_path(name)
        if name != GAP and not path.is_file():
            raise request.error(f"its segment {path.name} is missing; put it beside the header")
        segments.append((None if name == GAP else read_header(path), frames))
    return segments or [(header, header.frames)]


def _place(segment: Header, channels: Sequence[Channel], index: int, by_name: bool) -> int | None:
    """Where the record's signal `index` is among the segment's, if it was recorded there."""
    places: Sequence[int] = range(len(segment.signals))
    if by_name:
        name = channels[index].name
        places = [place for place in places if segment.signals[place].name == name]
        index = sum(channel.name == name for channel in channels[:index])
    if index >= len(places) or segment.signals[places[index]].file == GAP:
        return None
    return places[index]


def _open_segment(header: Header, places: list[int | None], per_frame: int) -> tuple[Read, int]:
    """A reader of the signals at `places`, and the frames that their files hold."""
    lines = header.signals
    files = {
        name: open_signal_file(header.file_path(name), [s for s in lines if s.file == name])
        for name in {lines[place].file for place in places if place is not None}
    }
    most_skew = max((line.skew for line in lines), default=0)

    def coding(place: int | None) -> Coding:
        if place is None:
            return Coding(per_frame, 0, 1)
        line = lines[place]
        scale = Channel(place, line.name, line.unit).scale / line.gain
        return Coding(line.per_frame, line.baseline, scale, files[line.file].invalid)

    def read_frames(first: int, last: int) -> list[np.ndarray]:
        stored = {name: file.read(first, last + most_skew) for name, file in files.items()}

        def integers(place: int) -> np.ndarray:
            line = lines[place]
            column = sum(other.file == line.file for other in lines[:place])
            return stored[line.file][column][line.skew :].reshape(-1)

        return [np.empty(0) if place is None else integers(place) for place in places]

    held = max((file.frames for file in files.values()), default=0)
    return from_frames(read_frames, [coding(place) for place in places], per_frame), held


def _signed(values: np.ndarray, bits: int) -> np.ndarray:
    """The low `bits` of each value, in two's complement."""
    return (values.astype(np.uint16, copy=False) << (16 - bits)).view(np.int16) >> (16 - bits)


def _unpack_212(data: np.ndarray) -> np.ndarray:
    low, shared, high = (data[k::3].astype(np.uint16) for k in range(3))
    return _signed(np.stack([low | shared << 8, high | shared >> 4 << 8], axis=1).ravel(), 12)


def _unpack_310(data: np.ndarray) -> np.ndarray:
    a, b = data.view("<u2").reshape(-1, 2).T
    return _signed(np.stack([a >> 1, b >> 1, a >> 11 | b >> 11 << 5], axis=1).ravel(), 10)


def _unpack_311(data: np.ndarray) -> np.ndarray:
    words = data.view("<u4")
    return _signed(np.stack([words, words >> 10, words >> 20], axis=1).ravel(), 10)


@dataclass(frozen=True)
class _Packing:
    """A group of `size` bytes holds `samples` integers of `bits` each."""

    size: int
    samples: int
    bits: int
    unpack: Callable[[np.ndarray], np.ndarray]


_DIFFERENCES = 8
_PACKINGS = {
    _DIFFERENCES: _Packing(1, 1, 8, lambda data: data.view(np.int8)),
    16: _Packing(2, 1, 16, lambda data: data.view("<i2")),
    24: _Packing(3, 1, 24, int24),
    32: _Packing(4, 1, 32, lambda data: data.view("<i4")),
    61: _Packing(2, 1, 16, lambda data: data.view(">i2")),
    80: _Packing(1, 1, 8, lambda data: (data ^ 0x80).view(np.int8)),
    160: _Packing(2, 1, 16, lambda data: (data.view("<u2") ^ 0x8000).view(np.int16)),
    212: _Packing(3, 2, 12, _unpack_212),
    310: _Packing(4, 3, 10, _unpack_310),
    311: _Packing(4, 3, 10, _unpack_311),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}


class SignalFile:
    """A file of packed integers. `lines` describe all the signals that it holds."""

    def __init__(self, path: Path, lines: Sequence[SignalLine]) -> None:
        self.path, self.lines = path, lines
        self.edges = [0, *np.cumsum([line.per_frame for line in lines]).tolist()]

    @property
    def invalid(self) -> int | None:
        return -(2 ** (_PACKINGS[self.lines[0].format].bits - 1))

    @cached_property
    def frames(self) -> int:
        packing = _PACKINGS[self.lines[0].format]
        size = max(self.path.stat().st_size - self.lines[0].byte_offset, 0)
        return size * packing.samples // packing.size // self.edges[-1]

    def read(self, first: int, last: int) -> list[np.ndarray]:
        """Each signal as (frames, samples per frame), as far as the file goes."""
        return self._read(min(first, self.frames), min(last, self.frames))

    def _read(self, first: int, last: int) -> list[np.ndarray]:
        packing, width = _PACKINGS[self.lines[0].format], self.edges[-1]
        group, skipped = divmod(first * width, packing.samples)
        count = (last - first) * width
        data = np.zeros(-(-(skipped + count) // packing.samples) * packing.size, dtype=np.uint8)
        with self.path.open("rb") as file:
            file.seek(self.lines[0].byte_offset + group * packing.size)
            file.readinto(data.data)
        table = packing.unpack(data)[skipped : skipped + count].reshape(-1, width)
        return np.split(table, self.edges[1:-1], axis=1)


class _DifferenceFile(SignalFile):
    """Each sample is stored as its step from the last, so levels are noted along the way."""

    _STRIDE = 2**16

    @property
    def invalid(self) -> None:
        return None

    @cached_property
    def _levels(self) -> np.ndarray:
        steps = [[line.first_value for line in self.lines]]
        for last in range(self._STRIDE, self.frames + 1, self._STRIDE):
            steps.append([signal.sum() for signal in super()._read(last - self._STRIDE, last)])
        return np.cumsum(steps, axis=0)

    def _read(self, first: int, last: int) -> list[np.ndarray]:
        stride, skipped = divmod(first, self._STRIDE)
        signals = zip(self._levels[stride], super()._read(first - skipped, last), strict=True)
        return [(level + steps.cumsum()).reshape(steps.shape)[skipped:] for level, steps in signals]


class _FlacFile(SignalFile):
    @property
    def invalid(self) -> int:
        return -(2 ** (_FLAC_BITS[self.lines[0].format] - 1))

    @cached_property
    def frames(self) -> int:
        import soundfile

        try:
            stream = soundfile.info(self.path)
        except soundfile.SoundFileError as error:
            raise self._damaged() from error
        if stream.channels != len(self.lines):
            raise self._damaged()
        return max(stream.frames - self.lines[0].byte_offset, 0) // self.lines[0].per_frame

    def _read(self, first: int, last: int) -> list[np.ndarray]:
        import soundfile

        line = self.lines[0]
        start, stop = (line.byte_offset + frame * line.per_frame for frame in (first, last))
        try:
            table, _ = soundfile.read(
                self.path, start=start, stop=stop, dtype="int32", always_2d=True
            )
        except soundfile.SoundFileError as error:
            raise self._damaged() from error
        table >>= 32 - _FLAC_BITS[line.format]
        return [signal.reshape(-1, line.per_frame) for signal in table.T]

    def _damaged(self) -> EcgnetError:
        return EcgnetError(f"{self.path}: damaged FLAC signal file; restore it")


def open_signal_file(path: Path, lines: Sequence[SignalLine]) -> SignalFile:
    form = lines[0].format
    if not path.is_file():
        raise EcgnetError(f"{path}: this signal file is missing; put it beside its header")
    if form in _FLAC_BITS:
        return _FlacFile(path, lines)
    if form not in _PACKINGS:
        raise EcgnetError(f"{path}: WFDB has no signal format {form}; mend the header")
    return (_DifferenceFile if form == _DIFFERENCES else SignalFile)(path, lines)
