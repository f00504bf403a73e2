"""What each column of a table is: a signal, a clock or neither."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from ecgnet.readers.channels import Channel, millivolts_in
from ecgnet.readers.dates import UNIX_EPOCH, Start, is_time, start_after, start_in
from ecgnet.readers.tables.cells import Cell, Row, filled, is_value, number, thousands_mark
from ecgnet.records.limits import HIGHEST_FS, LOWEST_FS

SECONDS_IN = {
    unit: seconds
    for seconds, units in {
        3600.0: "h hour hours",
        60.0: "min minute minutes",
        1.0: "s sec secs second seconds sek sekunden",
        1e-3: "ms msec msecs millis millisec millisecond milliseconds",
        1e-6: "us μs usec μsec micros microsec microsecond microseconds",
        1e-9: "ns nsec nanos nanosecond nanoseconds",
    }.items()
    for unit in units.split()
}
_TIME_NAME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|elapsed|время|^(t|ts|date|datum)$")
_COUNTER_NAME = re.compile(r"sample|index|count|frame|seq|^(unnamed.*|n|nr|no|idx|id|row|#|)$")
_BRACKETED = re.compile(r"(.*?)[\s_]*[\[(（]\s*(?:in )?([^\[\]()]*?)\s*[\])）]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_/]+in)?[\s_/]+([^\s_/]{1,12})")


@dataclass(frozen=True)
class Column:
    place: int
    name: str = ""
    unit: str = ""
    thousands: str = ""  # the mark that sets them off, if any
    dated: bool = False  # holds dates or times of day
    is_lead: bool = False  # the format says that it is ECG, whatever its name


@dataclass(frozen=True)
class Clock:
    column: Column
    seconds: float | None  # in one of its units, if the file says
    counts: bool = False  # samples, not time: it shows lost rows but gives no rate
    wraps: bool = False  # starts again from 0 at a power of two


@dataclass(frozen=True)
class Layout:
    first_row: int  # of the samples, from 0
    width: int
    signals: list[Column]
    clock: Clock | None = None
    fs: float | None = None  # if a title row states it
    start: Start = None

    @property
    def channels(self) -> list[Channel]:
        return [Channel(i, c.name, c.unit, is_lead=c.is_lead) for i, c in enumerate(self.signals)]


def is_unit(text: str) -> bool:
    text = text.strip("[]() ")
    return millivolts_in(text) is not None or text.casefold() in SECONDS_IN


def name_and_unit(title: str) -> tuple[str, str]:
    """Split "ecg [uV]", "ECG (mV)" or "time_ms"."""
    if match := _BRACKETED.fullmatch(title):
        return (match[1], match[2]) if not Channel(0, match[2]).is_ecg else (title, match[2])
    if is_unit(title) and title.upper() != "V":
        return title, title
    match = _SUFFIXED.fullmatch(title)
    if match and is_unit(match[2]) and not re.fullmatch(r"(?i)lead v", title):
        return match[1], match[2]
    return title, ""


def sort_columns(
    titles: Sequence[str], units: Sequence[str], rows: Sequence[Row]
) -> tuple[list[Column], Clock | None]:
    """The signals and the best clock, judged by the titles and the first rows."""
    signals, clocks, empty = [], [], []
    for place, (title, unit) in enumerate(zip(titles, units, strict=True)):
        cells = filled([row[place] for row in rows if place < len(row)])
        name, own_unit = name_and_unit(title)
        dated = sum(map(is_time, cells)) > len(cells) / 2
        unit = own_unit if is_unit(own_unit) else unit.strip("[]() ") or own_unit
        column = Column(place, name, unit, thousands_mark(cells), dated)
        values = [number(cell, column.thousands) for cell in cells]
        is_numeric = values.count(None) <= len(values) / 2
        if clock := as_clock(column, np.array(values, dtype=float), len(titles) == 1):
            clocks.append(clock)
        elif Channel(0, name).is_ecg or (is_numeric and (name or any(map(is_value, cells)))):
            signals.append(column)
        elif is_numeric:
            empty.append(column)  # so far: the electrodes may not be on yet
    return signals or empty[:1], min(clocks, key=_rank, default=None)


def as_clock(column: Column, values: np.ndarray, alone: bool) -> Clock | None:
    if column.dated:
        return Clock(column, 1.0)
    values = values[np.isfinite(values)]
    if not len(values) or millivolts_in(column.unit):
        return None
    steps, name = np.diff(values), column.name.casefold()
    rises = len(steps) > 2 and (steps >= 0).mean() > 0.98 and (steps > 0).sum() > 1
    by_ones = len(steps) > 2 and (steps == 1).mean() > 0.9
    seconds = SECONDS_IN.get(column.unit.casefold())
    is_named = _TIME_NAME.search(name) or _COUNTER_NAME.search(name)
    if Channel(0, name).is_ecg and not (is_named and rises):  # but "ecg_time" is a clock
        return None
    if _TIME_NAME.search(name) or (seconds and rises):
        seconds = seconds or _unix_unit(values)
        return Clock(column, seconds, counts=by_ones and seconds in (None, 1.0))
    if alone:
        return None
    if by_ones or (rises and name and _COUNTER_NAME.search(name)):
        return Clock(column, None, counts=True)
    # Without a telling name, a column is time if it rises all along: no ECG does.
    is_other = column.place and Channel(0, name, column.unit).is_other
    if rises and not is_other and all((part > 0).mean() > 0.1 for part in np.array_split(steps, 3)):
        return Clock(column, None)
    return None


def start_of_rows(titles: Sequence[str], rows: Sequence[Row]) -> Start:
    """From a column of dates or times of day, or else from one of Unix time."""
    first = list(zip(titles, rows[0], strict=False)) if rows else []
    days = [cell for title, cell in first if title.casefold() in ("date", "datum")]
    moving = [cell for _, cell in first if cell not in rows[-1]]  # unlike a date of birth
    starts = [start_in(_on(days[0], cell)) for cell in moving if days]
    starts += map(start_in, moving)
    for place, (title, _) in enumerate(first):
        if _TIME_NAME.search(name_and_unit(title)[0].casefold()):
            stamps = np.array([number(row[place]) for row in rows if place < len(row)], dtype=float)
            if unit := _unix_unit(stamps):
                starts.append(start_after(UNIX_EPOCH, stamps[0] * unit))
    return next(filter(None, starts), None)


def _on(day: Cell, clock: Cell) -> Cell:
    if isinstance(day, date) and isinstance(clock, time):
        return datetime.combine(day, clock)
    return f"{day} {clock}" if is_time(clock) else ""


def _unix_unit(stamps: np.ndarray) -> float | None:
    """The unit in which the stamps both lie in this century and advance as samples do."""
    step = (stamps[-1] - stamps[0]) / len(stamps)
    units = (unit for unit in (1, 1e-3, 1e-6, 1e-9) if 1e9 < stamps[0] * unit < 4e9)
    return next((unit for unit in units if 0.5 / HIGHEST_FS < step * unit < 2 / LOWEST_FS), None)


def _rank(clock: Clock) -> tuple[bool, bool, bool, bool, float]:
    """A sensor's own fine stamps come before a phone's dates, and counters last."""
    is_guess = not (clock.seconds or _TIME_NAME.search(clock.column.name.casefold()))
    return clock.counts, is_guess, clock.seconds is None, clock.column.dated, clock.seconds or 0
