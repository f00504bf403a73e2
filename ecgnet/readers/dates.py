"""Dates and times of day: in a column, and as the start of a recording. dateutil reads them."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

import numpy as np

# The seconds are set apart, so that the rows of one minute need only one call of dateutil.
_STAMP = re.compile(
    r"['\[]*(?P<before>[^:]{0,30}?)(?P<minute>(?:\d{1,4}:)?\d{1,4}):"
    r"(?P<second>\d\d?(?:[.,:]\d+)?)(?P<after>.{0,30}?)['\]]*"
)
_DAY_S = 86_400
_UNSET_YEARS = (1980, 1985, 2000, 2001)  # anonymisers and reset clocks give their first day
_UNDATED = datetime(1900, 1, 1)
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


def start_from(day: Fields, clock: Fields) -> Start:
    """From year, month and day, if valid; and hour, minute and second."""
    try:
        hour, minute, second = map(float, clock)
        time(int(hour), int(minute), int(second))
    except (ValueError, OverflowError):
        return None
    midnight = _UNDATED
    with suppress(ValueError, OverflowError):
        year, month, number = map(int, day)
        midnight = datetime(year, month, number)
    return plausible(midnight + timedelta(hours=hour, minutes=minute, seconds=second))


def start_after(origin: Start, seconds: float) -> Start:
    """So long after an epoch, or after another start."""
    if isinstance(origin, time):
        origin = datetime.combine(_UNDATED, origin)
    try:
        return origin and plausible(origin + timedelta(seconds=seconds))
    except (ValueError, OverflowError):
        return None


def start_in_digits(stamp: str) -> Start:
    """From a stamp of DICOM or HL7, such as 20021122091000.000+0100."""
    with suppress(ValueError):
        return plausible(datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:].strip()}"))
    return None


def start_in(cell: object, day_first: bool = False) -> Start:
    """A date such as 01/02/2024, which can be read in two ways, is left out."""
    readings, seconds = _read(cell, day_first)
    if not readings or isinstance(cell, timedelta):
        return None
    if isinstance(cell, str) and readings[0].year == _UNDATED.year:
        is_elapsed = readings[0].day > 1 or cell.count(":") < 2 or readings[0].time() == time()
        if is_elapsed:
            return None
    return start_after(readings[0] if len(set(readings)) == 1 else readings[0].timetz(), seconds)


def is_time(cell: object) -> bool:
    return bool(_read(cell)[0])


def _read(cell: object, day_first: bool = False) -> tuple[Sequence[datetime], float]:
    """The moments that a cell may mean, and the seconds that are to be added to them."""
    if not isinstance(cell, str):
        if isinstance(cell, date):  # a spreadsheet gives a bare date on the stroke of 0:00
            return [cell if isinstance(cell, datetime) else datetime.combine(cell, time())], 0
        if isinstance(cell, time):
            return [datetime.combine(_UNDATED, cell)], 0
        return ([_UNDATED], cell.total_seconds()) if isinstance(cell, timedelta) else ([], 0)
    if ":" not in cell or not (match := _STAMP.fullmatch(cell)):
        return [], 0
    before, minute, second, after = match.groups()
    seconds = float(second.replace(",", ".").replace(":", "."))
    if not (before or after):  # may be time elapsed, which counts past 24 hours
        hours, _, minutes = minute.rpartition(":")
        return [_UNDATED + timedelta(hours=int(hours or 0), minutes=int(minutes))], seconds
    if ":" not in minute:  # a spreadsheet has dropped the seconds
        return _readings(f"{before}{minute}:{second}{after}", day_first), 0
    return _readings(f"{before}{minute}:00{after}", day_first), seconds


@lru_cache
def _readings(text: str, day_first: bool) -> list[datetime]:
    from dateutil.parser import parse

    orders = [(False, False), (True, False), (False, True)]  # day first, year first
    if re.match(r"\d{4}", text):
        orders = [(False, True)]
    elif day_first or re.search(r"\d\.\d+\.\d", text):
        orders = [(True, False)] * 2
    readings = []
    for month, (day, year) in enumerate(orders, 1):  # with another default, a part left out shows
        with suppress(ValueError, ArithmeticError), warnings.catch_warnings(action="ignore"):
            default = _UNDATED.replace(month=month)
            moment = parse(text.replace("_", " "), default=default, dayfirst=day, yearfirst=year)
            moment.utcoffset()  # refuses one of a day or more
            readings.append(moment)
    return readings


class TimeReader:
    """Dates and times of day, met in order, as seconds since the first one's minute."""

    def __init__(self) -> None:
        self._last: Sequence[datetime] = ()
        self._elapsed = 0.0

    def __call__(self, cell: object) -> float | None:
        readings, seconds = _read(cell)
        if not readings:
            return None
        if readings is not self._last:
            # Of the ways to read 01/02/2024, the one that puts two successive rows closest.
            pairs = zip(self._last, readings, strict=False)
            step = min((_seconds(now) - _seconds(last) for last, now in pairs), key=abs, default=0)
            is_next_day = readings[0].year == _UNDATED.year and step < -_DAY_S / 2
            self._last, self._elapsed = readings, self._elapsed + step + _DAY_S * is_next_day
        return self._elapsed + seconds

    def many(self, cells: np.ndarray) -> np.ndarray | None:
        """The same for an array of bytes; None unless its seconds line up in one place.

        Rows that differ only in their seconds are reckoned from the first of them, which makes the
        command several times as fast on a long table.
        """
        first = _STAMP.fullmatch(cells[0].decode("latin-1"))
        if not first or np.char.str_len(cells).max() == cells.itemsize:
            return None
        at = first.start("second")
        text = cells.copy().view(np.uint8).reshape(len(cells), -1)
        seconds, going = np.zeros(len(cells)), np.full(len(cells), not _lacks_seconds(first))
        for place, weight in zip([0, 1, *range(3, 12)], 10.0 ** np.arange(1, -10, -1), strict=True):
            if at + place < cells.itemsize:
                digit = text[:, at + place] - ord("0")
                going &= digit < 10
                seconds += np.where(going, digit * weight, 0)
                text[going, at + place] = ord("0")
        patterns = text.view(cells.dtype).ravel()
        starts = np.flatnonzero(np.append(True, patterns[1:] != patterns[:-1]))
        stamps = [cell.decode("latin-1") for cell in cells[starts]]
        for match in map(_STAMP.fullmatch, stamps):
            if not (match and is_time(match.string)) or match.span("second")[0] != at:
                return None
            if len(match["second"]) < 2:
                return None
        minutes = np.array([self(stamp) for stamp in stamps]) - seconds[starts]
        return np.repeat(minutes, np.diff(starts, append=len(cells))) + seconds


def _lacks_seconds(stamp: re.Match[str]) -> bool:
    return ":" not in stamp["minute"] and bool(stamp["before"] or stamp["after"])


def _seconds(moment: datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - UNIX_EPOCH).total_seconds()
