"""BIOPAC's AcqKnowledge files, through bioread. No text of a marker or the journal is used."""

import io
import math
from pathlib import Path
from typing import Any

import bioread

from ecgnet.readers.channels import Channel
from ecgnet.readers.dates import plausible
from ecgnet.readers.packed import Allowance, check_loadable
from ecgnet.readers.segments import from_segments, stored
from ecgnet.readers.signals import Request, Signals

_KIND = "BIOPAC"
_LONGEST_FRAME = 2**20  # samples after which the pattern of interleaved channels repeats
_HEADER_BYTES = 2**12  # longer reads are of samples
_MOST_IDLE_READS = 8000  # of headers that are blank or were read before; most files need 50


def read(request: Request) -> Signals:
    check_loadable(request.path)
    with request.parsing(_KIND, logger="bioread"), _BoundedFile(request.path) as file:
        reader = bioread.reader_for_streaming(file)
        channels = [
            Channel(index, c.name.strip(), c.units.strip(), round(c.samples_per_second, 6))
            for index, c in enumerate(reader.datafile.channels)
        ]
    chosen = request.choose(channels)
    with request.parsing(_KIND, logger="bioread"), _BoundedFile(request.path) as file:
        _check_sizes(request, reader, file, chosen)
        content = bioread.read(file, chosen)
        loaded = content.channels
        # From version 4 on, the marker that opens the first segment is dated.
        opening = (
            m for m in content.event_markers or () if m.type_code == "apnd" and not m.sample_index
        )
        start = plausible(next((marker.date_created_utc for marker in opening), None))
        pieces = []
        for index in chosen:
            channel, own = channels[index], loaded[index]
            gain, offset = own.raw_scale_factor * channel.scale, own.raw_offset * channel.scale
            if not (channel.fs and 0 < channel.fs < math.inf):
                raise request.invalid(_KIND, "it states no sampling rate")
            pieces.append([stored(own.raw_data, channel.fs, gain, offset)])
    return from_segments(request, [channels[index] for index in chosen], pieces, start)


def _check_sizes(request: Request, reader: Any, file: "_BoundedFile", chosen: list[int]) -> None:
    """bioread allocates and unpacks whatever the headers claim."""
    channels = reader.datafile.channels
    if reader.is_compressed:
        allowance = Allowance(request.path)
        for index in chosen:
            header = reader.datafile.channel_compression_headers[index]
            file.seek(header.compressed_data_offset)
            for _ in allowance.inflate(file.read(header.compressed_data_len)):
                pass
        return
    sizes = [channel.data_length for channel in channels]
    if min(sizes) < 0 or reader.data_start_offset + sum(sizes) > file.size:
        raise request.invalid(_KIND, "it holds fewer samples than it claims")
    dividers = [channel.frequency_divider for channel in channels]
    if min(dividers) < 1 or math.lcm(*dividers) * len(dividers) > _LONGEST_FRAME:
        raise request.invalid(_KIND, "the rates of its channels do not fit together")


class _BoundedFile(io.FileIO):
    """Ends the search that a damaged count of channels or markers sends bioread on."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.size = path.stat().st_size
        self._farthest = self._idle_reads = 0

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(min(-1 if size is None else size, self.size))
        is_blank = len(data) > 4 and not any(data[:64])
        if size and len(data) < _HEADER_BYTES:
            self._idle_reads += is_blank or self.tell() <= self._farthest
        self._farthest = max(self._farthest, self.tell())
        if self._idle_reads > _MOST_IDLE_READS:
            raise ValueError("the headers lead nowhere")
        return data
