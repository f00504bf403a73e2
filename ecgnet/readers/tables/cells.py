"""Tables, their rows and cells, and numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import pairwise
from numbers import Real

import numpy as np

from ecgnet.readers.dates import is_time

Cell = str | float | date | time | timedelta  # "" if it is empty
Row = list[Cell]  # without cells for a blank line
Block = str | list[Row]  # whole lines of text, or rows

HEAD_ROWS = 1000  # with digits, by which a table's layout is told
BLOCK_CHARACTERS = 2**20
NUMBERS = "\0"  # stands in `Table.notes` for a row of a sheet that holds no text

_MISSING = {"", "-", "--", "–", "—", ".", "?", "!", "na", "n/a", "<na>", "null", "none", "nat"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)
_SHEET_ERROR = re.compile(r"#N/A|#NV|#[A-Z/0]+[!?]")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_MINUS = str.maketrans("−–‐", "---")
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


class Table:
    """The rows of a sheet or of a text file. Each kind says how the rest of them is read."""

    head: list[Row]  # the first rows, far enough to see numbers even after a long gap
    notes: list[str]  # each of those as a line of text

    may_be_ragged = True  # whether a row may leave out its empty last cells
    way_out = "mend it, or leave the cell empty for a missing sample"  # of a row that is no sample

    def blocks(self, first: int, characters: int = BLOCK_CHARACTERS) -> Iterator[Block]:
        """From row `first` on."""
        raise NotImplementedError

    def rows(self, block: Block) -> list[Row]:
        assert isinstance(block, list)
        return block

    def at_once(self, block: str, width: int, kinds: dict[int, str]) -> list[np.ndarray]:
        """The columns at these places as these dtypes, if there is a quick way to them."""
        return []

    def place(self, index: int) -> str:
        """Where the user finds a row."""
        return f"row {index + 1}"


def as_cell(value: object) -> Cell:
    """A value from a typed column. What is no number and no time counts as text."""
    if isinstance(value, float | date | time | timedelta):
        return value
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else " ".join(str(value).split())


def number(cell: Cell, thousands: str = "") -> float | None:
    """NaN for a missing value, None for text. `thousands` is the column's mark for them."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else None
    if _NUMBER.fullmatch(cell) and thousands != ".":
        return float(cell)
    text = _SPACED.sub("", unicodedata.normalize("NFKC", cell).translate(_MINUS))
    if "," in text and "." in text:
        thousands = min(",.", key=text.index)
    whole = text.split("," if thousands == "." else ".")[0]
    if thousands and thousands in text:
        if not _GROUPED[thousands].fullmatch(whole):
            return None
        text = text.replace(thousands, "")
    text = text.replace(",", ".")
    if _NUMBER.fullmatch(text):
        return float(text)
    return math.nan if cell.lower() in _MISSING or _SHEET_ERROR.fullmatch(cell) else None


def is_missing(cell: Cell) -> bool:
    value = number(cell)
    return value is not None and math.isnan(value)


def is_value(cell: Cell) -> bool:
    """Whether the cell holds a number or a time."""
    value = number(cell)
    return is_time(cell) if value is None else not math.isnan(value)


def is_comment(cells: Sequence[Cell]) -> bool:
    first = cells[0] if cells and isinstance(cells[0], str) else ""
    return first.startswith(("#", "%", "//")) and not _SHEET_ERROR.match(first)


def has_digits(cells: Sequence[Cell]) -> bool:
    return any(
        not isinstance(cell, str) or re.search(r"\d", _SHEET_ERROR.sub("", cell)) for cell in cells
    )


def filled(cells: Sequence[Cell]) -> Row:
    return [cell for cell in cells if cell != ""]


def used_width(rows: Sequence[Row]) -> int:
    """The columns up to the last one that holds anything."""
    return max((i + 1 for row in rows for i, cell in enumerate(row) if cell != ""), default=0)


def line_spacing(rows: Sequence[Row]) -> int:
    """2 if a blank line follows each row, as when line ends were converted twice; else 1."""
    followed = [bool(below) for row, below in pairwise(rows) if row]
    return 1 if sum(followed) >= len(followed) / 10 else 2


def thousands_mark(column: Sequence[Cell]) -> str:
    """The mark that sets off thousands in a column, or "" if no cell shows one."""
    cells = [cell for cell in column if isinstance(cell, str)]
    for cell in cells:
        if "," in cell and "." in cell:
            return min(",.", key=cell.index)
    plain = [abs(int(cell)) for cell in cells if re.fullmatch(r"-?\d{1,18}", cell)]
    for mark, other in (",.", ".,"):
        marked = [cell for cell in cells if mark in cell]
        if marked and all(_GROUPED[mark].fullmatch(cell) for cell in marked):
            # 1,011 beside 995 is a thousand and eleven; beside 1 or 2 it is about one.
            least = min(abs(int(cell.split(mark)[0])) for cell in marked)
            repeated = any(cell.count(mark) > 1 for cell in marked)
            if repeated or any(other in c for c in cells) or max(plain, default=0) > 100 * least:
                return mark
    return ""
