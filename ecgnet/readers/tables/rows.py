"""From the rows of a table to its signals, a block at a time."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, takewhile

import numpy as np

from ecgnet.readers.beat_lists import check_is_signal
from ecgnet.readers.dates import TimeReader
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.tables.cells import (
    Block,
    Cell,
    Row,
    Table,
    filled,
    is_comment,
    is_missing,
    is_value,
    line_spacing,
    number,
)
from ecgnet.readers.tables.clock import Spool, Timeline, timed
from ecgnet.readers.tables.columns import Column, Layout
from ecgnet.records.limits import check_duration, check_rate

_MOST_CLOSING_ROWS = 10
_TOTALS = re.compile(r"\W*(total|sum|summe|gesamt|mean|average)\b", re.I)

Rows = tuple[np.ndarray, np.ndarray | None]  # values (rows, signals), and the clock's stamps


def from_rows(
    request: Request, layout: Layout, chosen: Sequence[int], rows: Iterable[Rows]
) -> Signals:
    channels = [layout.channels[index] for index in chosen]
    rows = iter(rows)
    top = list(islice(rows, 1))
    is_timed = layout.clock is not None and not layout.clock.counts
    if top and not layout.fs and (not is_timed or _is_a_row_a_beat(layout, *top[0])):
        check_is_signal(request, channels[-1], top[0][0][:, -1])
    if not is_timed:
        check_rate(layout.fs or request.rate(None), request.path)  # before the long parse

    samples, timeline, counter = Spool(len(chosen)), Timeline(), _WrappingCounter()
    scales = np.array([channel.scale for channel in channels])
    for values, stamps in chain(top, rows):
        samples.append(values * scales)
        if layout.clock and stamps is not None:
            timeline.append(counter.unwrapped(stamps) if layout.clock.wraps else stamps)
    if len(samples) < 2:
        check_duration(0, request.path)
    stored = Signals(channels, layout.fs or 0, len(samples), samples.read, layout.start)
    return timed(request, stored, layout.clock, timeline)


def _is_a_row_a_beat(layout: Layout, values: np.ndarray, stamps: np.ndarray | None) -> bool:
    """Whether the clock advances that slowly, or by just the values beside it."""
    if stamps is None or len(stamps) < 10:
        return False
    with np.errstate(all="ignore"):
        step = (stamps[-1] - stamps[0]) / (len(stamps) - 1)
        if layout.clock and layout.clock.seconds:
            return bool(step * layout.clock.seconds > 0.25)
        return any(abs(step * unit / values[:, -1].mean() - 1) < 0.05 for unit in (1, 1000))


class _WrappingCounter:
    """A counter of a few bits. Its period is the power of two that its values span."""

    def __init__(self) -> None:
        self._last = self._total = 0.0
        self._period = 2.0

    def unwrapped(self, stamps: np.ndarray) -> np.ndarray:
        known = np.abs(stamps) < 2**53
        if not known.any():
            return stamps
        values, counts = stamps[known], np.full(len(stamps), np.nan)
        self._period = max(self._period, 2 ** np.ceil(np.log2(np.ptp(values) + 1)))
        counts[known] = self._total + np.cumsum(np.diff(values, prepend=self._last) % self._period)
        self._last, self._total = values[-1], counts[known][-1]
        return counts


def parse_rows(
    request: Request, table: Table, layout: Layout, chosen: Sequence[int], blocks: Iterable[Block]
) -> Iterator[Rows]:
    parser = _Parser(request, table, layout, [layout.signals[index] for index in chosen])
    for block in blocks:
        values = parser.parse(block)
        yield values[:, : len(chosen)], values[:, -1] if layout.clock else None
    parser.finish()


def row_count(block: Block) -> int:
    return block.count("\n") + 1 if isinstance(block, str) else len(block)


def cell_value(cell: Cell, column: Column, times: TimeReader) -> float | None:
    if column.dated:
        return math.nan if (seconds := times(cell)) is None and is_missing(cell) else seconds
    return number(cell, column.thousands)


class _Parser:
    def __init__(self, request: Request, table: Table, layout: Layout, signals: list[Column]):
        self.request, self.table, self.layout = request, table, layout
        self.columns = [*signals, layout.clock.column] if layout.clock else signals
        self.row = layout.first_row  # rows read so far
        self.times = TimeReader()
        self.spacing = line_spacing(table.head[layout.first_row :])
        self.empty = 0.0  # rows held back: they are missing samples only if a sample follows
        self.missing = 0  # empty rows that were taken as samples
        self.strays: list[tuple[int, str]] = []  # text: a fault if a sample follows

    def parse(self, block: Block) -> np.ndarray:
        """As (rows, columns)."""
        values = None if self.empty >= 1 or self.strays else self._at_once(block)
        if values is None:
            values = self._cell_by_cell(self.table.rows(block))
        self.row += row_count(block)
        return values

    def finish(self) -> None:
        if self.strays:
            place = self.table.place(self.strays[0][0])
            self.request.warn(f"the text from {place} on is no sample; left out")
        if self.missing:
            self.request.warn(f"empty rows are taken as missing samples ({self.missing:,} in all)")

    def _at_once(self, block: Block) -> np.ndarray | None:
        if not isinstance(block, str) or any(column.thousands for column in self.columns):
            return None
        if _TOTALS.match(block[-1000:].rstrip().rpartition("\n")[2]):
            return None
        kinds = {column.place: "S48" if column.dated else "f8" for column in self.columns}
        columns = self.table.at_once(block, self.layout.width, kinds)
        if len(columns) != len(self.columns):
            return None
        if self.columns[-1].dated:
            if (stamps := self.times.many(columns[-1])) is None:
                return None
            columns[-1] = stamps
        return np.column_stack(columns)

    def _cell_by_cell(self, rows: list[Row]) -> np.ndarray:
        values: list[list[float]] = []
        for index, row in enumerate(rows, self.row):
            if row != [""] and not filled(row):
                # A clock shows by itself what is missing. A blank line is a cell of a lone column.
                if not self.layout.clock:
                    self.empty += 1 if row else (self.layout.width == 1) / self.spacing
            elif not is_comment(row) and (samples := self._samples(index, row)):
                if self.strays:
                    raise self._fault()
                values += [[math.nan] * len(samples)] * int(self.empty) + [samples]
                self.missing, self.empty = self.missing + int(self.empty), 0
        return np.array(values, dtype=np.float64).reshape(-1, len(self.columns))

    def _samples(self, index: int, row: Row) -> list[float] | None:
        width = self.layout.width
        if len(row) > width:
            beyond = takewhile(lambda cell: not is_comment([cell]), row[width:])
            if any(map(is_value, beyond)):
                return self._stray(index, f"has {len(row)} cells where the others have {width}")
        if isinstance(row[0], str) and _TOTALS.match(row[0]):
            return self._stray(index, "holds totals")
        if len(row) < width and not self._is_short_row(row):
            return self._stray(index, f"has {len(row)} of {width} cells")
        samples = []
        for column in self.columns:
            cell = row[column.place] if column.place < len(row) else ""
            if (value := cell_value(cell, column, self.times)) is None:
                # The text is not quoted, as it may be a name.
                where = f" in column {column.place + 1}" * (width > 1)
                return self._stray(index, f"has no number{where}")
            samples.append(value)
        return samples

    def _is_short_row(self, row: Row) -> bool:
        """Whether it leaves out its last cells, and is no note."""
        if not self.table.may_be_ragged:
            return False
        has_samples = len(row) > max(column.place for column in self.columns)
        first = next((c for c in (*self.columns, *self.layout.signals) if not c.place), None)
        may_be_first = not first or number(row[0], first.thousands) is not None
        return is_value(row[0]) or (has_samples and may_be_first)

    def _stray(self, index: int, problem: str) -> list[float] | None:
        self.strays.append((index, problem))
        if len(self.strays) > _MOST_CLOSING_ROWS:
            raise self._fault()
        return None

    def _fault(self) -> Exception:
        index, problem = self.strays[0]
        return self.request.error(f"{self.table.place(index)} {problem}; {self.table.way_out}")
