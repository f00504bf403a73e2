"""From the rows of a table to its signals, a block at a time.

A block of plain numbers is parsed at once, and any other cell by cell.
"""

import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice

import numpy as np

from ecgnet.readers.beat_lists import check_is_signal
from ecgnet.readers.dates import TimeReader
from ecgnet.readers.signals import Request, Signals, with_gaps
from ecgnet.readers.text.cells import (
    WHITESPACE,
    is_comment,
    is_missing,
    is_value,
    number,
    split,
)
from ecgnet.readers.text.columns import Column, Layout
from ecgnet.readers.text.decoding import LONGEST_LINE, open_lines
from ecgnet.readers.text.timeline import Spool, Timeline, rate_from_clock
from ecgnet.records.limits import check_duration, check_rate

_BLOCK_CHARACTERS = 2**20
_PANDAS_FROM_LINE = 2_000_000  # it parses twice as fast as NumPy, but is slow to import
_MOST_CLOSING_LINES = 10
_TOTALS = re.compile(r"\W*(total|sum|summe|gesamt|mean|average)\b", re.I)

# Values (rows, signals), and the clock's stamps counted from about the first.
Rows = tuple[np.ndarray, np.ndarray | None]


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
    fs, gaps = rate_from_clock(request, layout, timeline)
    return with_gaps(Signals(channels, fs, len(samples), samples.read, layout.start), gaps)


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


def read_rows(request: Request, layout: Layout, signals: list[Column]) -> Iterator[Rows]:
    with open_lines(request) as file:
        for _ in range(layout.first_line):
            file.readline()
        blocks = iter(lambda: file.read(_BLOCK_CHARACTERS) + file.readline(LONGEST_LINE), "")
        yield from parse_rows(request, layout, signals, blocks)


def parse_rows(
    request: Request, layout: Layout, signals: list[Column], blocks: Iterable[str]
) -> Iterator[Rows]:
    """Each block is a number of whole lines."""
    parser = _Parser(request, layout, signals)
    for block in blocks:
        table = parser.parse(block.rstrip("\0\x1a"))
        yield table[:, : len(signals)], table[:, -1] if layout.clock else None
    parser.finish()


class _Parser:
    def __init__(self, request: Request, layout: Layout, signals: list[Column]) -> None:
        self.request, self.layout, self.signals = request, layout, signals
        self.clock = layout.clock.column if layout.clock else None
        self.columns = [*signals, self.clock] if self.clock else signals
        self.line = layout.first_line  # lines read so far
        self.origin: int | None = None  # taken off stamps, as float64 cannot hold 19 digits
        self.times = TimeReader()
        self.doubled: bool | None = None  # whether every other line is blank
        self.empty_rows = 0  # held back: they are missing samples only if a sample follows
        self.blank_lines = 0  # that were taken as missing samples
        self.strays: list[tuple[int, str]] = []  # text: a fault if a sample follows

    def parse(self, block: str) -> np.ndarray:
        if self.doubled is None:
            self.doubled = not any(block.lstrip("\n").split("\n", 41)[1:40:2])
        lines = block.count("\n") + (not block.endswith("\n"))
        table = None if self.empty_rows or self.strays else self._at_once(block, lines)
        if table is None:
            table = self._cell_by_cell(block)
        self.line += lines
        return table

    def finish(self) -> None:
        if self.strays:
            self.request.warn(f"the text from line {self.strays[0][0]} on is no sample; left out")
        if self.blank_lines:
            self.request.warn(
                f"empty rows are taken as missing samples ({self.blank_lines:,} in all)"
            )

    def _at_once(self, block: str, lines: int) -> np.ndarray | None:
        delimiter, clock = self.layout.delimiter, self.clock
        if any(column.thousands for column in self.columns):
            return None
        places, most = [column.place for column in self.columns], self.layout.width - 1
        if delimiter != WHITESPACE and block.count(delimiter) != lines * most:
            # Rows may leave out their last cells, if a number in front shows them to be rows.
            longest = max(line.count(delimiter) for line in block.split("\n"))
            if longest > most or 0 not in places:
                return None
        if _TOTALS.match(block[-1000:].rstrip().rpartition("\n")[2]):
            return None
        if delimiter != ",":
            block = block.replace(",", ".")
        kinds = ["f8"] * len(self.columns)
        if clock and (clock.dated or abs(self._origin(block)) > 2**53):
            kinds[-1] = "S48" if clock.dated else "i8"
        columns = parse_block(block, delimiter, places, kinds, self.line > _PANDAS_FROM_LINE)
        if not columns or len(columns[0]) != lines:
            return None
        if clock:
            stamps = columns.pop()
            timed = self.times.many(stamps) if clock.dated else stamps - (self.origin or 0)
            if timed is None:
                return None
            columns.append(timed)
        return np.column_stack(columns)

    def _origin(self, block: str) -> int:
        if self.origin is None and self.clock:
            cells = split(block.partition("\n")[0], self.layout.delimiter)
            self._stamp("".join(cells[self.clock.place : self.clock.place + 1]), self.clock)
            self.origin = self.origin or 0
        return self.origin or 0

    def _stamp(self, cell: str, column: Column) -> float | None:
        if column.dated:
            return math.nan if is_missing(cell) else self.times(cell)
        value = number(cell, column.thousands)
        if value is None or not math.isfinite(value):
            return value
        if self.origin is None:
            self.origin = int(value) if abs(value) < 2**63 else 0
        return float(Decimal(cell) - self.origin) if cell.isdecimal() else value - self.origin

    def _cell_by_cell(self, block: str) -> np.ndarray:
        delimiter, width = self.layout.delimiter, self.layout.width
        rows: list[list[float]] = []
        for index, line in enumerate(block.removesuffix("\n").split("\n"), self.line + 1):
            cells = split(line[:LONGEST_LINE], delimiter)
            if not any(cells) and '"' not in line:
                # A clock shows by itself what is missing. A blank line is a cell of a lone column.
                is_row = delimiter in line if width > 1 else not self.doubled
                self.empty_rows += is_row and not self.clock and delimiter != WHITESPACE
            elif not is_comment(line) and (row := self._row(index, cells)):
                if self.strays:
                    raise self._fault()
                rows += [[math.nan] * len(row)] * self.empty_rows
                self.blank_lines += self.empty_rows
                self.empty_rows = 0
                rows.append(row)
        return np.array(rows, dtype=np.float64).reshape(-1, len(self.columns))

    def _row(self, index: int, cells: list[str]) -> list[float] | None:
        width = self.layout.width
        if any(map(is_value, cells[width:])):
            return self._stray(index, f"has {len(cells)} cells where the others have {width}")
        if _TOTALS.match(cells[0]):
            return self._stray(index, "holds totals")
        if len(cells) < width and not self._is_short_row(cells):
            return self._stray(index, f"has {len(cells)} of {width} cells")
        cells += [""] * (width - len(cells))
        row = []
        for column in self.columns:
            cell = cells[column.place]
            value = self._stamp(cell, column) if column is self.clock else _value(cell, column)
            if value is None:
                # The text is not quoted, as it may be a name.
                return self._stray(index, f"has no number in column {column.place + 1}")
            row.append(value)
        return row

    def _is_short_row(self, cells: list[str]) -> bool:
        """Whether they are a row that leaves out its last cells, and no note."""
        if self.layout.delimiter == WHITESPACE:
            return False
        has_samples = len(cells) > max(column.place for column in self.columns)
        first = next((c for c in (self.clock, *self.layout.signals) if c and not c.place), None)
        may_be_first = not first or number(cells[0], first.thousands) is not None
        return is_value(cells[0]) or (has_samples and may_be_first)

    def _stray(self, index: int, problem: str) -> list[float] | None:
        self.strays.append((index, problem))
        if len(self.strays) > _MOST_CLOSING_LINES:
            raise self._fault()
        return None

    def _fault(self) -> Exception:
        index, problem = self.strays[0]
        return self.request.error(
            f"line {index} {problem}; mend it, or leave the cell empty for a missing sample"
        )


def _value(cell: str, column: Column) -> float | None:
    if not column.thousands and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    return number(cell, column.thousands)


def parse_block(
    block: str, delimiter: str, places: Sequence[int], kinds: Sequence[str], with_pandas: bool
) -> list[np.ndarray]:
    """The columns at `places` as the dtypes `kinds`; none if a cell does not fit its kind."""
    columns = []
    if with_pandas and delimiter != WHITESPACE and set(kinds) == {"f8"}:
        columns = _by_pandas(block, delimiter, places)
    return (
        columns
        or _by_numpy(block, delimiter, places, kinds)
        or _by_numpy(_filled(block, delimiter), delimiter, places, kinds)
    )


def _by_pandas(block: str, delimiter: str, places: Sequence[int]) -> list[np.ndarray]:
    import pandas as pd

    data = io.BytesIO(block.encode())
    try:
        table = pd.read_csv(
            data, sep=delimiter, header=None, usecols=places, dtype="f8", na_filter=False
        )
    except ValueError:
        return []
    return [table[place].to_numpy() for place in places]


def _by_numpy(
    block: str, delimiter: str, places: Sequence[int], kinds: Sequence[str]
) -> list[np.ndarray]:
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(
                block.split("\n"),
                dtype=[(str(index), kind) for index, kind in enumerate(kinds)],
                delimiter=None if delimiter == WHITESPACE else delimiter,
                usecols=places,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
    except (ValueError, OverflowError):
        return []
    return [rows[str(index)] for index in range(len(kinds))]


def _filled(block: str, mark: str) -> str:
    """With NaN in the empty cells, unless a row starts with one: it may be an empty row."""
    if mark == WHITESPACE or block.startswith(mark) or f"\n{mark}" in block:
        return block
    for _ in range(2):
        block = block.replace(mark * 2, f"{mark}nan{mark}")
    return block.replace(f"{mark}\n", f"{mark}nan\n")
