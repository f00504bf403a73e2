"""The sampling period and the gaps, from time stamps that cannot be trusted one by one.

Stamps are rounded, repeat for a whole packet, arrive late or step back. So rows are taken as evenly
spaced, and a stamp's lag is how far it is from that even grid. The clock has jumped only where all
the lags just after a row lie clear of all those just before it. Jitter never does that.
"""

import math
import tempfile
import threading
import weakref
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgnet.readers.signals import SAME_RATE, Request
from ecgnet.readers.text.columns import Clock, Layout
from ecgnet.records.limits import HIGHEST_FS, LOWEST_FS

# The accepted rates span less than a factor of 1,000, so at most one of these units fits.
_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_LONGEST_GAP_S = 7 * 86_400  # a longer jump is a clock being set
_WINDOW_ROWS = 256  # looked at on each side of a jump
_LEAST_WINDOW = 8  # in ticks
_LEAST_JUMP = 0.6  # in periods
_BLOCK = 2**18
_IN_MEMORY_BYTES = 2**24


@dataclass(frozen=True)
class Fit:
    period: float  # in the clock's unit
    error: float  # by which share the period may be off
    jumps: list[tuple[int, int]]  # the row after each, and its size in samples; negative if back


class Timeline:
    """Keeps the ticks of a clock: the rows at which its stamp changes."""

    def __init__(self) -> None:
        self._ticks = Spool(2)  # row, stamp
        self._rows = 0
        self._last = np.nan

    def append(self, stamps: np.ndarray) -> None:
        rows = np.flatnonzero(np.abs(stamps) < 1e30)
        known = stamps[rows]
        ticks = np.diff(known, prepend=self._last) != 0
        if not self._rows and len(known) > 1 and not ticks[1]:
            ticks[0] = False  # a coarse clock's first stamp began before the recording did
        self._ticks.append(np.column_stack([rows[ticks] + self._rows, known[ticks]]))
        self._rows += len(stamps)
        self._last = known[-1] if len(known) else self._last

    def fit(self) -> Fit | None:
        """None if the stamps do not advance."""
        count = len(self._ticks)
        if count < 2:
            return None
        window = max(_WINDOW_ROWS * count // self._rows, _LEAST_WINDOW)
        period, error, jumps = self._rough_period(), 0.0, []
        for _ in range(2):  # a better period finds the jumps better, and the other way round
            if not period > 0:
                return None
            jumps = self._find_jumps(period, window)
            period, error = self._refine(period, window, jumps)
        return Fit(period, error, self._measure(period, window, jumps)) if period > 0 else None

    def _rough_period(self) -> float:
        rows, stamps = self._ticks.read(0, _BLOCK)

        def periods(ticks: int) -> np.ndarray:
            ticks = min(ticks, max(len(rows) // 4, 1))
            return (stamps[ticks:] - stamps[:-ticks]) / (rows[ticks:] - rows[:-ticks])

        steps = periods(1)
        typical = np.median(steps)
        usual = np.abs(steps - typical) < 0.55 * typical
        is_steady = usual.mean() > 0.8 and (steps < 0.45 * typical).mean() < 0.01
        if is_steady and np.median(periods(_WINDOW_ROWS)) < 2 * typical:  # no bursts
            return float(np.average(steps[usual], weights=np.diff(rows)[usual]))
        return float(np.median(periods(4 * _WINDOW_ROWS)))

    def _lags(self, start: int, stop: int, period: float) -> np.ndarray:
        rows, stamps = self._ticks.read(start, stop)
        return stamps / period - rows

    def _find_jumps(self, period: float, window: int) -> list[int]:
        """The tick after each jump."""
        jumps: list[int] = []
        for start in range(0, len(self._ticks), _BLOCK):
            first = max(start - window, 0)
            lags = self._lags(first, start + _BLOCK + window, period)
            if not (np.abs(np.diff(lags)) > _LEAST_JUMP).any():
                continue
            padded = np.pad(lags, window, mode="edge")
            low, high = (_running(pick, padded, window) for pick in (np.minimum, np.maximum))
            rise, fall = low[window:] - high[:-window], low[:-window] - high[window:]
            found = np.flatnonzero(np.maximum(rise, fall) > _LEAST_JUMP) + first
            jumps += found[(found >= start) & (found < start + _BLOCK)].tolist()
        return jumps

    def _refine(self, period: float, window: int, jumps: list[int]) -> tuple[float, float]:
        """Take out the drift of the lag between the two ends of each unbroken stretch."""
        drift, span, variance = 0.0, 0.0, 0.0
        for start, stop in pairwise([0, *jumps, len(self._ticks)]):
            size = min(4 * window, (stop - start) // 2)
            if size:
                early = self._ticks.read(start, start + size)
                rows, stamps = self._ticks.read(stop - size, stop) - early
                drifts = stamps / period - rows
                drift += _middle(drifts)
                variance += np.clip(np.ptp(drifts), 1e-4, 0.3) ** 2
                span += rows.mean()
        return (float(period * (1 + drift / span)), variance**0.5 / span) if span else (period, 0)

    def _measure(self, period: float, window: int, jumps: list[int]) -> list[tuple[int, int]]:
        edges = [0, *jumps, len(self._ticks)]
        sized: list[tuple[int, int]] = []
        for before, tick, after in zip(edges, jumps, edges[2:], strict=False):
            size = round(
                _middle(self._lags(tick, min(tick + window, after), period))
                - _middle(self._lags(max(tick - window, before), tick, period))
            )
            if sized and sized[-1][1] < 0 < size and abs(sized[-1][1] + size) <= 1:
                sized.pop()  # the clock stepped back and has now caught up
            elif size:
                sized.append((int(self._ticks.read(tick, tick + 1)[0, 0]), size))
        return sized


def _middle(values: np.ndarray) -> float:
    """The mean of the middle half: proof against outliers, and finer than the stamps' rounding."""
    quarter = len(values) // 4
    return float(np.sort(values)[quarter : len(values) - quarter].mean())


def _running(pick: np.ufunc, values: np.ndarray, window: int) -> np.ndarray:
    """The least or greatest of each `window` values in a row, by doubling."""
    covered = 1
    while covered < window:
        step = min(covered, window - covered)
        values = pick(values[:-step], values[step:])
        covered += step
    return values


class Spool:
    """Rows of float64. Long tables go to a temporary file that has no name and outlives nothing."""

    def __init__(self, columns: int) -> None:
        self._columns, self._rows = columns, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: np.ndarray) -> None:
        self._file.seek(self._rows * self._columns * 8)
        self._file.write(rows.astype(np.float64, copy=False).tobytes())
        self._rows += len(rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        """As (columns, rows)."""
        with self._lock:
            self._file.seek(start * self._columns * 8)
            data = self._file.read((stop - start) * self._columns * 8)
        return np.frombuffer(data).reshape(-1, self._columns).T


def rate_from_clock(
    request: Request, layout: Layout, timeline: Timeline
) -> tuple[float, list[tuple[int, int]]]:
    """The rate in Hz, and for each gap the row after it and the samples that it lacks."""
    fit = timeline.fit()
    if layout.clock is None or layout.clock.counts:
        fs = request.rate(layout.fs)
        return fs, _gaps(request, fit, fs) if fit else []
    given = layout.fs or request.fs
    measured = _measured(request, layout.clock, fit, given) if fit else None
    if fit is None or measured is None:
        if given is None:
            raise request.error(
                f"its time column gives no rate from {LOWEST_FS} to {HIGHEST_FS:,} Hz; "
                "give the rate with --fs HZ"
            )
        request.warn(f"its time column does not fit {given:g} Hz and is ignored")
        return request.rate(layout.fs), []
    agrees = request.fs is not None and math.isclose(request.fs, measured, rel_tol=SAME_RATE)
    fs = request.rate(None if agrees else measured)
    return fs, _gaps(request, fit, fs, warn_of_steps_back=True)


def _measured(request: Request, clock: Clock, fit: Fit, given: float | None) -> float | None:
    for unit, seconds in ({"": clock.seconds} if clock.seconds else _UNITS).items():
        fs = _simplest(1 / (fit.period * seconds), fit.error)
        if not LOWEST_FS <= fs <= HIGHEST_FS:
            continue
        if unit and given:  # a rate that was given outranks a unit that was not
            return fs if math.isclose(fs, given, rel_tol=SAME_RATE) else None
        if unit and (unit != "s" or not clock.column.name):
            request.warn(
                f"column {clock.column.place + 1} is read as time in {unit}, which gives "
                f"{fs:g} Hz; if that is wrong, give the rate with --fs HZ"
            )
        return fs
    return None


def _simplest(fs: float, error: float) -> float:
    """The rate with the fewest decimals that the stamps allow: 360, not 360.0003."""
    rounded = (round(fs, decimals) for decimals in range(10))
    return next((rate for rate in rounded if abs(rate - fs) <= error * fs), fs)


def _gaps(
    request: Request, fit: Fit, fs: float, warn_of_steps_back: bool = False
) -> list[tuple[int, int]]:
    gaps = [(row, size) for row, size in fit.jumps if 0 < size < _LONGEST_GAP_S * fs]
    if gaps:
        request.warn(
            f"rows are missing in {len(gaps):,} place{'s' * (len(gaps) > 1)}, "
            f"{sum(size for _, size in gaps) / fs:.3f} s in all; later samples keep their times"
        )
    if warn_of_steps_back and len(gaps) < len(fit.jumps):
        row = min(set(fit.jumps) - set(gaps))[0]
        request.warn(
            f"the clock steps back or is set anew, first after {row:,} rows; "
            "the rows are kept in their order, evenly spaced"
        )
    return gaps
