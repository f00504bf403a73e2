"""Dates and times of day: in a column, and as the start of a recording."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

import numpy as np

_TIME = re.compile(
    r"'?\[?(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[T ,_]+)?"
    r"(?:(?P<hour>\d{1,4}):)?(?P<minute>\d{1,4}):(?P<second>\d\d(?:[.,:]\d+)?)"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|[-+]\d\d:?(?:\d\d)?)?"
    r"(?: (?P<late_date>\d{1,2}/\d{1,2}/\d{4}))?\]?'?",
    re.I,
)
_DIGITS = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d+)?)?([-+]\d{4})?")
_DAY_S = 86_400
_UNSET_YEARS = (1980, 1985, 2000, 2001)  # anonymisers and reset clocks give their first day
UNIX_EPOCH, EXCEL_EPOCH = datetime(1970, 1, 1, tzinfo=UTC), datetime(1899, 12, 30)

Start = datetime | time | None
Fields = Sequence[str | float]


def plausible(moment: datetime | None) -> Start:
    """Of a placeholder date only the time of day is kept, and not even that if it is 0:00."""
    if moment is None:
        return None
    is_unset = moment.year in _UNSET_YEARS and (moment.month, moment.day) == (1, 1)
    if 1970 < moment.year < 2100 and not is_unset:
        return moment
    return None if moment.time() == time() else moment.timetz()


def start_from(day: Fields, clock: Fields, zone: str | None = None) -> Start:
    """From year, month and day, if valid; hour, minute and second; and a zone such as +0100."""
    try:
        hour, minute, second = map(float, clock)
        time(int(hour), int(minute), int(second))
        offset = timezone(timedelta(seconds=_zone_s(zone))) if zone else None
    except (ValueError, OverflowError):
        return None
    midnight = datetime(1900, 1, 1, tzinfo=offset)
    with suppress(ValueError, OverflowError):
        year, month, number = map(int, day)
        midnight = datetime(year, month, number, tzinfo=offset)
    return plausible(midnight + timedelta(hours=hour, minutes=minute, seconds=second))


def start_after(origin: Start, seconds: float) -> Start:
    """So long after an epoch, or after another start."""
    if isinstance(origin, time):
        origin = datetime.combine(date(1900, 1, 1), origin)
    try:
        return origin and plausible(origin + timedelta(seconds=seconds))
    except (ValueError, OverflowError):
        return None


def start_in_digits(stamp: str) -> Start:
    """From a stamp of DICOM or HL7, such as 20021122091000.000+0100."""
    match = _DIGITS.match(stamp)
    return start_from(match.groups()[:3], match.groups("0")[3:6], match[7]) if match else None


def start_in_text(cell: str) -> Start:
    """A date such as 01/02/2024, which can be read in two ways, is left out."""
    match = _TIME.fullmatch(cell)
    if not match or not match["hour"]:
        return None
    written = match["date"] or match["late_date"] or ""
    day = [int(part) for part in re.findall(r"\d+", written)]
    if not day and _clock(match)[:2] == (0, 0):  # time elapsed
        return None
    if day and day[2] > 31:
        first, second, year = day
        is_day_first = "." in written or first > 12 or first == second
        day = [year, second, first] if is_day_first else [year, first, second] * (second > 12)
    return start_from(day, _clock(match), match["zone"])


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell))


class TimeReader:
    """Dates and times of day, met in order, as seconds since the first one's midnight."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._days = 0
        self._last = 0.0

    def __call__(self, cell: str) -> float | None:
        match = _TIME.fullmatch(cell)
        if not match:
            return None
        hour, minute, second = _clock(match)
        seconds = hour * 3600 + minute * 60 + second
        day = match["date"] or match["late_date"]
        if day is None:
            self._days += seconds < self._last - _DAY_S / 2  # midnight has passed
        elif self._date not in (None, day):
            self._days += _days_between(self._date, day)
        self._date, self._last = day, seconds
        return self._days * _DAY_S + seconds - _zone_s(match["zone"] or "Z")

    def many(self, cells: np.ndarray) -> np.ndarray | None:
        """The same for an array of bytes, fast; None unless its seconds line up in one place.

        Rows that differ only in their seconds are reckoned from the first of them.
        """
        first = _match(cells[0])
        if not first or np.char.str_len(cells).max() == cells.itemsize:
            return None
        at = first.start("second")
        text = cells.copy().view(np.uint8).reshape(len(cells), -1)
        seconds, going = np.zeros(len(cells)), np.ones(len(cells), dtype=bool)
        for place, weight in zip([0, 1, *range(3, 12)], 10.0 ** np.arange(1, -10, -1), strict=True):
            if at + place < cells.itemsize:
                digit = text[:, at + place] - ord("0")
                going &= digit < 10
                seconds += np.where(going, digit * weight, 0)
                text[going, at + place] = ord("0")
        patterns = text.view(cells.dtype).ravel()
        starts = np.flatnonzero(np.append(True, patterns[1:] != patterns[:-1]))
        matches = [match for cell in cells[starts] if (match := _match(cell))]
        if [match.start("second") for match in matches] != [at] * len(starts):
            return None
        minutes = np.array([self(match.string) for match in matches]) - seconds[starts]
        return np.repeat(minutes, np.diff(starts, append=len(cells))) + seconds


def _clock(match: re.Match[str]) -> tuple[int, int, float]:
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    return hour, int(match["minute"]), float(match["second"].replace(",", ".").replace(":", "."))


def _zone_s(zone: str) -> int:
    if zone[0] not in "+-":
        return 0
    return int(zone[:3]) * 3600 + int(zone[0] + (zone[3:].lstrip(":") or "0")) * 60


def _match(cell: bytes) -> re.Match[str] | None:
    return _TIME.fullmatch(cell.decode("latin-1"))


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
