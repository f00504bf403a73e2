"""LabChart's text export: blocks of rows, each under its own lines of Key= and values.

Comments, which trail a row after a #, are dropped unread.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, islice

from ecgnet.readers.dates import EXCEL_EPOCH, TimeReader, is_time, start_after
from ecgnet.readers.segments import Segment, block_starts, from_segments
from ecgnet.readers.signals import Request, Signals, rate_from_interval
from ecgnet.readers.text.cells import is_value, number, split
from ecgnet.readers.text.columns import SECONDS_IN, Clock, Column, Layout
from ecgnet.readers.text.decoding import LONGEST_LINE, open_lines
from ecgnet.readers.text.rows import from_rows, parse_rows
from ecgnet.records.limits import check_duration

_ENTRY = re.compile(r'"?([A-Za-z]+)="?([\t,; ]?)')
_COMMENT = re.compile(r'[\t,; ]"?#(?![A-Z]).*')
_BLOCK_LINES = 2**12

Header = dict[str, list[str]]


def is_labchart(request: Request) -> bool:
    with open_lines(request) as file:
        top = file.read(4096)
    keys = {entry[1] for line in top.split("\n")[:24] if (entry := _ENTRY.match(line))}
    return "Interval" in keys and bool(keys & {"ChannelTitle", "Range", "TimeFormat"})


def read_labchart(request: Request) -> Signals:
    blocks: list[Signals] = []
    clock_s = []
    for header, delimiter, first, lines in _blocks(request):
        top = [_COMMENT.sub("", line) for line in islice(lines, 20)]
        layout = _layout(request, header, delimiter, first, top)
        if not blocks:
            chosen, names = request.choose(layout.channels), [c.name for c in layout.signals]
        elif [column.name for column in layout.signals] != names:
            raise request.error(f"its channels change at line {first + 1}; export one block")
        columns = [layout.signals[index] for index in chosen]
        rows = parse_rows(request, layout, columns, _chunks(chain(top, lines)))
        blocks.append(from_rows(request, layout, chosen, rows))
        clock_s.append(_clock_s(header.get("ExcelDateTime", [])))
    if not blocks:
        check_duration(0, request.path)
    start = start_after(EXCEL_EPOCH, round(clock_s[0], 3))
    if len(blocks) == 1:
        return replace(blocks[0], start=start)
    starts = block_starts(request, clock_s, [block.length / block.fs for block in blocks])
    leads = [
        [_piece(block, lead, start_s) for block, start_s in zip(blocks, starts, strict=True)]
        for lead in range(len(chosen))
    ]
    return from_segments(request, blocks[0].channels, leads, start)


def _blocks(request: Request) -> Iterator[tuple[Header, str, int, Iterator[str]]]:
    """Each block's header and delimiter, the line of its first row, and its rows."""
    header: Header = {}
    delimiter = "\t"
    with open_lines(request) as file:
        numbered = enumerate(iter(lambda: file.readline(LONGEST_LINE), ""))
        filled = ((index, line) for index, line in numbered if not line.isspace())
        for is_header, group in groupby(filled, lambda pair: bool(_ENTRY.match(pair[1]))):
            if is_header:
                header = {}
                for _, line in group:
                    if entry := _ENTRY.match(line):
                        delimiter = entry[2] if entry[1] == "Interval" and entry[2] else delimiter
                        header[entry[1]] = split(line[entry.end() :].rstrip("\n"), delimiter)
            elif header:
                first, line = next(group)
                yield header, delimiter, first, chain([line], (line for _, line in group))


def _layout(request: Request, header: Header, delimiter: str, first: int, top: list[str]) -> Layout:
    if delimiter == " " and "\t" in top[0]:
        delimiter = "\t"
    rows = [split(line.rstrip("\n"), delimiter) for line in top]
    filled = max((i + 1 for row in rows for i, cell in enumerate(row) if cell), default=0)
    names, ranges, units = (header.get(key, []) for key in ("ChannelTitle", "Range", "UnitName"))
    count = max(len("\t".join(cells).rstrip("\t").split("\t")) for cells in (names, ranges))
    if count > len(rows[0]):
        raise request.invalid("LabChart", "it has fewer columns than its header names")
    # Before the channels may come a date, and then a time.
    offset = min(max(filled - count, 0), 1 if is_value(rows[0][0]) else 2)
    signals = []
    for index in range(count):
        name, span, unit = ("".join(cells[index : index + 1]) for cells in (names, ranges, units))
        unit = span.rpartition(" ")[2] if unit in ("", "*") else unit
        signals.append(Column(offset + index, name, unit))
    clock = None
    if offset and is_value(stamp := "".join(rows[0][offset - 1 : offset])):
        clock = Clock(Column(offset - 1, dated=is_time(stamp)), None, counts=True)
    value, _, unit = " ".join(header.get("Interval", [])).strip().partition(" ")
    seconds = (number(value) or 0) * SECONDS_IN.get(unit.strip().casefold() or "s", 0)
    width = max(len(rows[0]), offset + count)
    return Layout(first, delimiter, width, signals, clock, rate_from_interval(seconds) or None)


def _clock_s(cells: list[str]) -> float:
    """A spreadsheet may have rounded the count of days; the time beside it then mends that."""
    days = number("".join(cells[:1]))
    if days is None:
        return math.nan
    seconds, written = days * 86_400, TimeReader()("".join(cells[1:2]))
    if written is not None and days == round(days, 4):
        seconds += (written - seconds + 43_200) % 86_400 - 43_200
    return seconds


def _chunks(lines: Iterator[str]) -> Iterator[str]:
    while chunk := "".join(islice(lines, _BLOCK_LINES)):
        yield _COMMENT.sub("", chunk) if "#" in chunk else chunk


def _piece(block: Signals, lead: int, start_s: float) -> Segment:
    return Segment(lambda a, b: block.read(a, b)[lead], block.length, block.fs, start_s)
