"""WFDB records, of one segment or many."""

from collections.abc import Sequence

import numpy as np

from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.frames import Coding, from_frames
from ecgnet.records.readers.signals import Part, Read, Request, Signals, joined
from ecgnet.records.readers.wfdb_header import GAP, Header, read_header
from ecgnet.records.readers.wfdb_signals import open_signal_file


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
    return Signals([channels[i] for i in chosen], fs, length, joined(parts, len(chosen)))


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
