"""The text export of BIOPAC's AcqKnowledge and Student Lab.

Its header is the graph's file name, the interval, the number of channels, and a line each for
every channel's name and unit. Newer versions add a row of CH numbers and a row of sample counts.
"""

import re

from ecgnet.records.readers.signals import Request, rate_from_interval
from ecgnet.records.readers.text.cells import number, split
from ecgnet.records.readers.text.columns import SECONDS_IN, Column, Layout
from ecgnet.records.readers.text.layout import first_samples

_INTERVAL = re.compile(r"\W*?(\d*[.,]?\d+(?:e[-+]?\d+)?) *(\w+?)s?/sample\b.*", re.I)
_CHANNELS = re.compile(r"\W*(\d{1,3}) channels?\W*", re.I)
_COUNT = re.compile(r"\d+( samples?)?")
_SECONDS_IN = SECONDS_IN | {"millisec": 1e-3, "microsec": 1e-6, "μsec": 1e-6}


def acqknowledge_layout(request: Request, head: list[str]) -> Layout | None:
    """None if the file is no such export."""
    top = head[:12]
    interval = next((match for line in top if (match := _INTERVAL.fullmatch(line))), None)
    counts = [(i, int(m[1])) for i, line in enumerate(top) if (m := _CHANNELS.fullmatch(line))]
    if not interval or not counts:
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
    seconds = (number(interval[1]) or 0) * _SECONDS_IN.get(interval[2].casefold(), 0)
    width = max(len(cells), offset + count)
    return Layout(first, delimiter, width, signals, fs=rate_from_interval(seconds) or None)
