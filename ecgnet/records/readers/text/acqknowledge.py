"""The text export of BIOPAC's AcqKnowledge and Student Lab.

Its header is the graph's file name, the interval, the number of channels, and a line each for
every channel's name and unit. Newer versions add a row of CH numbers and a row of sample counts.
"""

import re

from ecgnet.records.readers.signals import Request
from ecgnet.records.readers.text.cells import split
from ecgnet.records.readers.text.columns import Column, Layout
from ecgnet.records.readers.text.layout import first_samples, title_rate

_CHANNELS = re.compile(r"\W*(\d{1,3}) channels?\W*", re.I)
_COUNT = re.compile(r"\d+( samples?)?")


def acqknowledge_layout(request: Request, head: list[str]) -> Layout | None:
    """None if the file is no such export."""
    top = head[:12]
    counts = [(i, int(m[1])) for i, line in enumerate(top) if (m := _CHANNELS.fullmatch(line))]
    if not counts or not any("/sample" in line for line in top[: counts[0][0]]):
        return None
    at, count = counts[0]
    spacing = 1 if any(head[at + 1 : at + 2]) else 2  # line ends that were converted twice
    end = at + spacing * (2 * count + 1)
    described = [line.strip('\t ,;"') for line in head[at + spacing : end : spacing]]
    first, delimiter, cells = first_samples(request, head, end)
    is_titled = any(re.search(r"\bCH ?\d", line) for line in head[end:first])
    is_counted = any("sample" in line for line in head[end:first])
    if is_titled and not is_counted and all(_COUNT.fullmatch(cell) for cell in cells if cell):
        first, delimiter, cells = first_samples(request, head, first + 1)

    rows = (split(line, delimiter) for line in head[first : first + 20])
    filled = max(place + 1 for row in rows for place, cell in enumerate(row) if cell)
    if len(cells) < count:
        raise request.invalid("AcqKnowledge", "it has fewer columns than its header names")
    offset = int(filled > count)  # a time column, rounded too coarsely to be of use
    signals = [Column(offset + i, described[2 * i], described[2 * i + 1]) for i in range(count)]
    fs = next(filter(None, map(title_rate, top[:at])), None)
    width = max(len(cells), offset + count)
    return Layout(first, delimiter, width, signals, fs=fs)
