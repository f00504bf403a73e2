"""The sampling period and the gaps, from time stamps that cannot be trusted one by one.

Stamps are rounded, repeat for a whole packet, arrive late or step back. So rows are taken as evenly
spaced, and a stamp's lag is how far it is from that even grid. The clock has jumped only where all
the lags just after a row lie clear of all those just before it. Jitter never does that.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgnet.records.readers.text.spool import Spool

_WINDOW_ROWS = 256  # looked at on each side of a jump
_LEAST_WINDOW = 8  # in ticks
_LEAST_JUMP = 0.6  # in periods
_BLOCK = 2**18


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
