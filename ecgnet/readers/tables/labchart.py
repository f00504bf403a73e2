"""LabChart's text export: blocks of rows, each under its own lines of Key= and values.

Comments, which trail a row after a #, are dropped unread.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import time
from itertools import chain, groupby, takewhile

from ecgnet.readers.dates import EXCEL_EPOCH, is_time, start_after, start_in
from ecgnet.readers.segments import Segment, block_starts, from_segments
from ecgnet.readers.signals import Request, Signals, rate_from_interval
from ecgnet.readers.tables.cells import (
    Block,
    Row,
    Table,
    filled,
    is_comment,
    is_value,
    number,
    used_width,
)
from ecgnet.readers.tables.columns import SECONDS_IN, Clock, Column, Layout
from ecgnet.readers.tables.rows import from_rows, parse_rows, row_count
from ecgnet.records.limits import check_duration

_KEY = re.compile(r"([A-Za-z]+)=\s*(.*)")
_CHARACTERS = 2**16  # read at once: those around a header are read cell by cell

Header = dict[str, Row]


def is_labchart(table: Table) -> bool:
    keys = _header(table.head[:24]).keys()
    return "Interval" in keys and bool(keys & {"ChannelTitle", "Range", "TimeFormat"})


def read_labchart(request: Request, table: Table) -> Signals:
    blocks: list[Signals] = []
    header: Header = {}
    clock_s = []
    for is_header, runs in groupby(_runs(table), lambda run: run[0]):
        if is_header:
            header = _header([row for _, _, run in runs for row in table.rows(run)])
        elif header:
            _, first, top = next(runs)
            layout = _layout(request, header, first, table.rows(top)[:20])
            if not blocks:
                chosen, names = request.choose(layout.channels), [c.name for c in layout.signals]
            elif [column.name for column in layout.signals] != names:
                raise request.error(
                    f"its channels change at {table.place(first)}; export one block"
                )
            rows = parse_rows(request, table, layout, chosen, chain([top], (r for *_, r in runs)))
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


def _runs(table: Table) -> Iterator[tuple[bool, int, Block]]:
    """The table in pieces: whether each is of a header, its first row, and itself."""
    at = 0
    for block in table.blocks(0, _CHARACTERS):
        if isinstance(block, str) and "=" not in block:
            yield False, at, block
        else:
            rows = [pair for pair in enumerate(table.rows(block), at) if filled(pair[1])]
            for is_header, group in groupby(rows, lambda pair: bool(_header([pair[1]]))):
                places, run = zip(*group, strict=True)
                yield is_header, places[0], list(run)
        at += row_count(block)


def _header(rows: list[Row]) -> Header:
    keyed = ((_KEY.fullmatch(row[0]), row) for row in rows if row and isinstance(row[0], str))
    return {key[1]: filled([key[2]]) + row[1:] for key, row in keyed if key}


def _layout(request: Request, header: Header, first: int, top: list[Row]) -> Layout:
    rows = [list(takewhile(lambda cell: not is_comment([cell]), row)) for row in top]
    described = [header.get(key, []) for key in ("ChannelTitle", "Range", "UnitName")]
    count = max(used_width(described[:2]), 1)
    rows = [row for row in rows if row] or [[]]
    if count > len(rows[0]):
        raise request.invalid("LabChart", "it has fewer columns than its header names")
    # Before the channels may come a date, and then a time.
    offset = min(max(used_width(rows) - count, 0), 1 if number(rows[0][0]) is not None else 2)
    signals = []
    for index in range(count):
        name, span, unit = (str(cells[index]) if index < len(cells) else "" for cells in described)
        unit = span.rpartition(" ")[2] if unit in ("", "*") else unit
        signals.append(Column(offset + index, name, unit))
    clock = None
    if offset and len(rows[0]) >= offset and is_value(stamp := rows[0][offset - 1]):
        clock = Clock(Column(offset - 1, dated=is_time(stamp)), None, counts=True)
    value, _, unit = " ".join(map(str, header.get("Interval", []))).strip().partition(" ")
    seconds = (number(value) or 0) * SECONDS_IN.get(unit.strip().casefold() or "s", 0)
    width = max(len(rows[0]), offset + count)
    return Layout(first, width, signals, clock, rate_from_interval(seconds) or None)


def _clock_s(cells: Row) -> float:
    """A spreadsheet may have rounded the count of days; the time beside it then mends that."""
    days = number(cells[0]) if cells else None
    if days is None:
        return math.nan
    seconds, written = days * 86_400, start_in(cells[1]) if cells[1:] else None
    if written is not None and days == round(days, 4):
        clock = written if isinstance(written, time) else written.time()
        stated = clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
        seconds += (stated - seconds + 43_200) % 86_400 - 43_200
    return seconds


def _piece(block: Signals, lead: int, start_s: float) -> Segment:
    return Segment(lambda a, b: block.read(a, b)[lead], block.length, block.fs, start_s)
