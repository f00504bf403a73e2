"""WFDB records, of one segment or many.

The usual formats are unpacked here, as they must stream also from a file that is cut short or whose
header names a folder, which wfdb.rdrecord refuses. The tests hold them to it. It reads the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecgnet.readers.channels import Channel
from ecgnet.readers.segments import Segment, from_segments, scaled
from ecgnet.readers.signals import Request, Signals, int24
from ecgnet.readers.wfdb_header import DEFAULT_FS, GAP, Header, SignalLine, read_header


def _unpack_212(data: np.ndarray) -> np.ndarray:
    low, shared, high = (data[k::3].astype(np.uint16) for k in range(3))
    pairs = np.stack([low | shared << 8, high | shared >> 4 << 8], axis=1)
    return (pairs.ravel() << 4).view(np.int16) >> 4  # twelve bits, in two's complement


# By format: the bits of a sample, and how bytes become integers.
_USUAL: dict[int, tuple[int, Callable[[np.ndarray], np.ndarray]]] = {
    16: (16, lambda data: data.view("<i2")),
    24: (24, int24),
    32: (32, lambda data: data.view("<i4")),
    80: (8, lambda data: (data ^ 0x80).view(np.int8)),
    212: (12, _unpack_212),
}
_DIFFERENCES = 8
_OTHER = (_DIFFERENCES, 61, 160, 310, 311, 508, 516, 524)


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
    if header.fs is None and request.fs is None:
        request.warn(f"states no rate, which in WFDB means {DEFAULT_FS} Hz; else give --fs HZ")
    per_frame = max(lines[index].per_frame for index in chosen)
    fs = header.fs or (request.fs / per_frame if request.fs else DEFAULT_FS)  # of frames

    files, start, lost = _Files(request), 0, 0
    leads: list[list[Segment]] = [[] for _ in chosen]
    for segment, frames in segments:
        held = []
        for lead, index in zip(leads, chosen, strict=True):
            place = _place(segment, channels, index, by_name) if segment and frames != 0 else None
            if segment and place is not None:
                piece, count = files.signal(segment, place, frames, fs)
                lead.append(replace(piece, start_s=start / fs))
                held.append(count)
        lost += max((frames or 0) - max(held), 0) if held else 0
        start += (frames or 0) if header.segments else max(held, default=0)
    if lost and start:
        request.warn(
            f"cut short: the signal files lack {lost / fs:g} s of what the header promises; "
            "reading what is there"
        )
    leads[0] += [Segment(lambda *_: np.empty(0), 0, fs * per_frame, at / fs) for at in (0, start)]
    return from_segments(request, [channels[index] for index in chosen], leads, header.start)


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


class _Files:
    """A record's signal files. The leads in one file share each reading of it."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._frames, self._by_wfdb = lru_cache(4)(_frames), lru_cache(4)(_by_wfdb)

    def signal(
        self, header: Header, place: int, most: int | None, fs: float
    ) -> tuple[Segment, int]:
        """The signal at `place`, up to `most` frames, and how many frames its file holds."""
        line = header.signals[place]
        if not (path := header.file_path(line.file)).is_file():
            raise self._request.error(f"its signal file {path.name} is missing; put it beside it")
        if line.format in _USUAL:
            read, held = self._usual(path, header.signals, place)
        elif line.format in _OTHER:
            read, held = self._other(header, place)
        else:
            raise self._request.error(f"WFDB has no signal format {line.format}; mend the header")
        size, scale = line.per_frame, Channel(place, line.name, line.unit).scale

        def samples(start: int, stop: int) -> np.ndarray:
            return read(start // size, -(-stop // size), scale)[start % size :][: stop - start]

        held = min(held, most or held)
        return Segment(samples, max(held - line.skew, 0) * size, fs * size), held

    def _usual(self, path: Path, lines: Sequence[SignalLine], place: int) -> tuple[Callable, int]:
        line, (bits, _) = lines[place], _USUAL[lines[place].format]
        sizes = [other.per_frame * (other.file == line.file) for other in lines]
        columns = slice(sum(sizes[:place]), sum(sizes[: place + 1]))

        def read(first: int, last: int, scale: float) -> np.ndarray:
            frames = range(first + line.skew, last + line.skew)
            counts = self._frames(path, line.format, line.byte_offset, sum(sizes), frames)
            invalid = -(2 ** (bits - 1))
            return scaled(counts[:, columns].ravel(), scale / line.gain, line.baseline, invalid)

        return read, max(path.stat().st_size - line.byte_offset, 0) * 8 // bits // sum(sizes)

    def _other(self, header: Header, place: int) -> tuple[Callable, int]:
        line = header.signals[place]
        # wfdb reads no piece of a record without a length, and misreads one of differences.
        is_whole = line.format == _DIFFERENCES or not header.frames

        def read(first: int, last: int | None, scale: float) -> np.ndarray:
            span = (0, None) if is_whole else (first, last)
            try:
                values = self._by_wfdb(header.path, *span)[place].reshape(-1, line.per_frame)
            except Exception as error:
                raise self._request.unreadable("FLAC" if line.format > 500 else "WFDB") from error
            return (values[first:last] if is_whole else values).ravel() * scale

        return read, header.frames or len(read(0, None, 1)) // line.per_frame


def _frames(path: Path, form: int, offset: int, width: int, frames: range) -> np.ndarray:
    """As (frames, width). Samples are read in pairs, which fill whole bytes in every format."""
    bits, unpack = _USUAL[form]
    pair, skipped = divmod(frames.start * width, 2)
    data = np.zeros((skipped + len(frames) * width + 1) // 2 * bits // 4, dtype=np.uint8)
    with path.open("rb") as file:
        file.seek(offset + pair * bits // 4)
        file.readinto(data.data)
    return unpack(data)[skipped:][: len(frames) * width].reshape(-1, width)


def _by_wfdb(header: Path, first: int, last: int | None) -> list[np.ndarray]:
    import wfdb

    return list(wfdb.rdrecord(header.with_suffix(""), first, last, smooth_frames=False).e_p_signal)
