"""Dates and times of day: in a column, and as the start of a recording."""

import re
from datetime import date

import numpy as np

_TIME = re.compile(
    r"'?\[?(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[T ,_]+)?"
    r"(?:(?P<hour>\d{1,4}):)?(?P<minute>\d{1,4}):(?P<second>\d\d(?:[.,:]\d+)?)"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?"
    r"(?: (?P<late_date>\d{1,2}/\d{1,2}/\d{4}))?\]?'?",
    re.I,
)
_DAY_S = 86_400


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
