"""Delimited text, with the exports of Apple Watch and Polar Sensor Logger.

The file is parsed once, a block at a time, into a spool from which pieces are then read.
"""

import numpy as np

from ecgnet.records.limits import check_duration, check_rate
from ecgnet.records.readers.signals import Part, Request, Signals, joined, shifted
from ecgnet.records.readers.text.apple import apple_layout
from ecgnet.records.readers.text.decoding import head_lines
from ecgnet.records.readers.text.layout import table_layout
from ecgnet.records.readers.text.rate import rate_from_clock
from ecgnet.records.readers.text.rows import read_rows
from ecgnet.records.readers.text.spool import Spool
from ecgnet.records.readers.text.timeline import Timeline


def read(request: Request) -> Signals:
    head = head_lines(request)
    layout = apple_layout(head) or table_layout(request, head)
    chosen = request.choose(layout.channels)
    channels = [layout.channels[index] for index in chosen]
    if layout.clock is None or layout.clock.counts:
        check_rate(layout.fs or request.rate(None), request.path)  # before the long parse

    samples, timeline = Spool(len(chosen)), Timeline()
    scales = np.array([channel.scale for channel in channels])
    for values, stamps in read_rows(request, layout, [layout.signals[index] for index in chosen]):
        samples.append(values * scales)
        if stamps is not None:
            timeline.append(stamps)
    if len(samples) < 2:
        check_duration(0, request.path)

    fs, gaps = rate_from_clock(request, layout, timeline)
    parts, row, missing = [], 0, 0
    for end, gap in [*gaps, (len(samples), 0)]:
        parts.append(Part(row + missing, end - row, shifted(samples.read, row)))
        row, missing = end, missing + gap
    return Signals(channels, fs, len(samples) + missing, joined(parts, len(chosen)))
