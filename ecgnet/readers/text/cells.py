"""Single cells, and numbers as people and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence

from ecgnet.readers.dates import is_time

WHITESPACE = " "  # as a delimiter: any run of spaces
SINGLE = "\x1f"  # as a delimiter: none, the line is one cell

_MISSING = {"", "-", "--", "–", "—", ".", "?", "!", "na", "n/a", "<na>", "null", "none", "nat"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)
_SHEET_ERROR = re.compile(r"#N/A|#NV|#[A-Z/0]+[!?]")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SINGLE:
        cells = [line.strip().rstrip(",;")]
    elif '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == WHITESPACE else delimiter)
    return [cell.strip().strip("\"'\ufeff\u200b\u200e\u200f").strip() for cell in cells]


def number(cell: str, thousands: str = "") -> float | None:
    """NaN for a missing value, None for text. `thousands` is the column's mark for them."""
    if _NUMBER.fullmatch(cell) and thousands != ".":
        return float(cell)
    text = _SPACED.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-"))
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


def is_missing(cell: str) -> bool:
    value = number(cell)
    return value is not None and math.isnan(value)


def has_digits(line: str) -> bool:
    return bool(re.search(r"\d", _SHEET_ERROR.sub("", line)))


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _SHEET_ERROR.match(line)


def is_value(cell: str) -> bool:
    """Whether the cell holds a number or a time."""
    value = number(cell)
    return is_time(cell) if value is None else not math.isnan(value)


def thousands_mark(cells: Sequence[str]) -> str:
    """The mark that sets off thousands in a column, or "" if no cell shows one."""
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
