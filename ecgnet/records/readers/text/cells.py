"""Single cells: numbers and times as people and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Sequence
from datetime import date

WHITESPACE = " "  # as a delimiter: any run of spaces
SINGLE = "\x1f"  # as a delimiter: none, the line is one cell

_MISSING = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "<na>", "null", "none", "nat"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))")
_TIME = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[T ,_]+)?"
    r"(?:(?P<hour>\d{1,4}):)?(?P<minute>\d{1,4}):(?P<second>\d\d(?:[.,:]\d+)?)"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?"
    r"(?: (?P<late_date>\d{1,2}/\d{1,2}/\d{4}))?\]?",
    re.I,
)
_DAY_S = 86_400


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
    text = _SPACED.sub("", cell.replace("−", "-"))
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
    return math.nan if text.lower() in _MISSING else None


def is_missing(cell: str) -> bool:
    value = number(cell)
    return value is not None and math.isnan(value)


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell))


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


class TimeReader:
    """Dates and times of day, met in order, as seconds since the first one's midnight."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._days = 0
        self._last = 0.0

    def __call__(self, cell: str) -> float | None:
        match = _TIME.fullmatch(cell)
        if not match:
            return math.nan if is_missing(cell) else None
        hour = int(match["hour"] or 0)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].upper() == "PM")
        second = float(match["second"].replace(",", ".").replace(":", "."))
        seconds = hour * 3600 + int(match["minute"]) * 60 + second
        day = match["date"] or match["late_date"]
        if day is None:
            self._days += seconds < self._last - _DAY_S / 2  # midnight has passed
        elif self._date not in (None, day):
            self._days += _days_between(self._date, day)
        self._date, self._last = day, seconds
        if zone := match["zone"]:
            seconds -= int(zone) * 3600 + int(zone[0] + (match["zone_minute"] or "0")) * 60
        return self._days * _DAY_S + seconds


def _days_between(earlier: str | None, later: str) -> int:
    """Of the ways to read 01/02/2024, the one that puts two successive rows closest."""
    spans = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        try:
            parts = [re.split(r"[-/.]", text or "") for text in (earlier, later)]
            first, second = (date(*(int(part[i]) for i in order)) for part in parts)
        except ValueError:
            continue
        spans.append((second - first).days)
    return min(spans, key=abs, default=0)
