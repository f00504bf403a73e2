"""The rate and the gaps, from time stamps that cannot be trusted one by one.

Stamps are rounded, repeat for a whole packet, arrive late or step back. So rows are taken as evenly
spaced, and a stamp's lag is how far it is from that even grid. The clock has jumped only where all
the lags just after a row lie clear of all those just before it. Jitter never does that.

Only if the lags wander further than they jitter does the rate itself change, as in a logger whose
loop slows down. The rows are then resampled, so that they keep the smoothed stamps' times.
"""

import math
import tempfile
import threading
import weakref
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ecgnet.readers.signals import SAME_RATE, Part, Read, Request, Signals, covered, joined, shifted
from ecgnet.readers.tables.columns import Clock
from ecgnet.records.limits import HIGHEST_FS, LOWEST_FS

# The accepted rates span less than a factor of 1,000, so at most one of these units fits.
_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_LONGEST_GAP_S = 7 * 86_400  # a longer jump is a clock being set
_WINDOW_ROWS = 256  # looked at on each side of a jump
_LEAST_WINDOW = 8  # in ticks
_LEAST_JUMP = 0.6  # in periods
_CROWDED = (16, 64)  # so many jumps within so many ticks are no lost rows, but another rate
_HARMLESS_WANDER_S = 0.01
_LONGEST_STEP_S = 2 / LOWEST_FS  # of a clock that is followed; a longer one is a gap
_NEAR_RATE = 0.5  # the share by which a changing rate may differ from the one that was given
_MOST_KNOTS = 2**20
_BLOCK = 2**18
_IN_MEMORY_BYTES = 2**24


@dataclass(frozen=True)
class Fit:
    period: float  # in the clock's unit
    error: float  # by which share the period may be off
    jumps: list[tuple[int, int]]  # the row after each, and its size in samples; negative if back
    wander: float  # in periods: by how much more than their jitter the stamps leave the grid


class Timeline:
    """Keeps the ticks of a clock: the rows at which its stamp changes."""

    def __init__(self) -> None:
        self._ticks = Spool(2)  # row, stamp
        self._rows = 0
        self._first = self._last = np.nan

    def append(self, stamps: np.ndarray) -> None:
        rows = np.flatnonzero(np.abs(stamps) < 1e30)
        if len(rows) and math.isnan(self._first):
            self._first = stamps[rows[0]]
        known = stamps[rows] - self._first
        ticks = np.diff(known, prepend=self._last) != 0
        if not self._rows and len(known) > 1 and not ticks[1]:
            ticks[0] = False  # a coarse clock's first stamp began before the recording did
        self._ticks.append(np.column_stack([rows[ticks] + self._rows, known[ticks]]))
        self._rows += len(stamps)
        self._last = known[-1] if len(known) else self._last

    @property
    def _window(self) -> int:
        return max(_WINDOW_ROWS * len(self._ticks) // self._rows, _LEAST_WINDOW)

    def fit(self) -> Fit | None:
        """None if the stamps do not advance."""
        if len(self._ticks) < 2:
            return None
        period, error, jumps = self._rough_period(), 0.0, []
        for _ in range(2):  # a better period finds the jumps better, and the other way round
            if not period > 0:
                return None
            jumps = self._find_jumps(period, self._window, _LEAST_JUMP)
            if self._are_crowded(jumps, period):
                return Fit(period, 0, [], math.inf)
            period, error = self._refine(period, jumps)
        if not period > 0:
            return None
        sizes = self._sizes(period, jumps)
        smooth = self._smoothed(period, jumps, min(4 * self._window, len(self._ticks) // 4 + 1))
        offsets = np.cumsum([0.0, *sizes])
        lags = np.concatenate([own - by for (_, own), by in zip(smooth, offsets, strict=True)])
        sized: list[tuple[int, int]] = []
        for tick, size in zip(jumps, sizes, strict=True):
            if sized and sized[-1][1] < 0 < size and abs(sized[-1][1] + size) <= 1:
                sized.pop()  # the clock stepped back and has now caught up
            elif size > 0 or (
                size and tick < len(self._ticks) - _LEAST_WINDOW
            ):  # no end of a burst
                sized.append((self._row_of(tick), size))
        return Fit(period, error, sized, np.ptp(lags) - 1 - self._jitter(period))

    def followed(self, period: float, longest_step: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each unbroken stretch, some rows from its first to past its last, and their times.

        Times and `longest_step` count in periods.
        """
        rows, stamps = self._ticks.read(0, _BLOCK)
        packet = np.median(np.diff(rows))
        is_true = packet == 1 and (np.diff(stamps) < period / 5).mean() < 0.001  # row by row
        window = size = _LEAST_WINDOW
        if not is_true:  # average as many as bring the jitter down to a fraction of a period
            window = self._window
            size = int(np.clip(self._jitter(period) ** 2 / 4, _LEAST_WINDOW, 4 * window))
        jumps = self._find_jumps(period, window, longest_step + packet / 2)
        edges = [0, *map(self._row_of, jumps), self._rows]
        smooth = self._smoothed(period, jumps, max(size, len(self._ticks) // _MOST_KNOTS))
        stretches = []
        for (first, last), (rows, lags) in zip(pairwise(edges), smooth, strict=True):
            slopes = np.diff(lags) / np.diff(rows) if len(rows) > 1 else [0]
            early = lags[0] + slopes[0] * (first - rows[0])
            late = lags[-1] + slopes[-1] * (last - rows[-1])
            rows, lags = np.r_[first, rows, last], np.r_[early, lags, late]
            stretches.append((rows, np.maximum.accumulate(rows + lags)))
        return stretches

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

    def _find_jumps(self, period: float, window: int, least: float) -> list[int]:
        """The tick after each jump."""
        jumps: list[int] = []
        for start in range(0, len(self._ticks), _BLOCK):
            first = max(start - window, 0)
            lags = self._lags(first, start + _BLOCK + window, period)
            if not (np.abs(np.diff(lags)) > least).any():
                continue
            padded = np.pad(lags, window, mode="edge")
            low, high = (_running(pick, padded, window) for pick in (np.minimum, np.maximum))
            rise, fall = low[window:] - high[:-window], low[:-window] - high[window:]
            found = np.flatnonzero(np.maximum(rise, fall) > least) + first
            jumps += found[(found >= start) & (found < start + _BLOCK)].tolist()
        return jumps

    def _are_crowded(self, jumps: list[int], period: float) -> bool:
        count, within = _CROWDED
        crowds = (
            pair for pair in zip(jumps, jumps[count:], strict=False) if pair[1] - pair[0] < within
        )
        spans = (np.ptp(self._ticks.read(first, last), axis=1) for first, last in crowds)
        # Rows that come all at once were only held up.
        return any(elapsed > rows * period / 5 for rows, elapsed in spans)

    def _refine(self, period: float, jumps: list[int]) -> tuple[float, float]:
        """Take out the drift of the lag between the two ends of each unbroken stretch."""
        drift, span, variance = 0.0, 0.0, 0.0
        for start, stop in pairwise([0, *jumps, len(self._ticks)]):
            size = min(4 * self._window, (stop - start) // 2)
            if size:
                early, late = (self._lags(at, at + size, period) for at in (start, stop - size))
                drift += float(_middle(late) - _middle(early))
                variance += np.clip(np.ptp(late - early), 1e-4, 0.3) ** 2
                span += self._row_of(stop - (size + 1) // 2) - self._row_of(start + size // 2)
        return (float(period * (1 + drift / span)), variance**0.5 / span) if span else (period, 0)

    def _sizes(self, period: float, jumps: list[int]) -> list[int]:
        edges = [0, *jumps, len(self._ticks)]
        return [
            round(
                float(_middle(self._lags(tick, min(tick + self._window, after), period)))
                - float(_middle(self._lags(max(tick - self._window, before), tick, period)))
            )
            for before, tick, after in zip(edges, jumps, edges[2:], strict=False)
        ]

    def _row_of(self, tick: int) -> int:
        return int(self._ticks.read(tick, tick + 1)[0, 0])

    def _smoothed(self, period: float, jumps: list[int], size: int) -> list[np.ndarray]:
        """For each unbroken stretch, the middle row and lag of each `size` ticks: (2, groups)."""
        stretches = []
        for start, stop in pairwise([0, *jumps, len(self._ticks)]):
            own, groups = min(size, stop - start), []
            step, end = own * (_BLOCK // own + 1), stop - (stop - start) % own
            spans = [(first, min(first + step, end)) for first in range(start, end, step)]
            for first, last in spans + [(stop - own, stop)] * (stop - end > own / 4):
                rows, stamps = self._ticks.read(first, last).reshape(2, -1, own)
                groups.append([_middle(rows), _middle(stamps / period - rows)])
            stretches.append(np.hstack(groups))
        return stretches

    def _jitter(self, period: float) -> float:
        """The usual range of the lags about their trend, in periods."""
        rows, stamps = self._ticks.read(0, _BLOCK)
        size = min(2 * self._window, len(rows))
        lags = (stamps / period - rows)[: len(rows) // size * size].reshape(-1, size)
        half = size // 2
        slopes = _middle(lags[:, -half:] - lags[:, :half]) / (size - half)
        return float(np.median(np.ptp(lags - slopes[:, None] * np.arange(size), axis=1)))


def _middle(values: np.ndarray) -> np.ndarray:
    """The mean of the middle half: proof against outliers, and finer than the stamps' rounding."""
    quarter = values.shape[-1] // 4
    return np.sort(values)[..., quarter : values.shape[-1] - quarter].mean(axis=-1)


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


def timed(request: Request, rows: Signals, clock: Clock | None, timeline: Timeline) -> Signals:
    """The rows at their rate, with gaps where some are lost. `rows.fs` is 0 if none is stated."""
    fit, stated = timeline.fit(), rows.fs or None
    if clock is None or clock.counts:
        rows = replace(rows, fs=request.rate(stated))
        return _with_gaps(request, rows, [j for j in fit.jumps if j[1] > 0] if fit else [])
    given = stated or request.fs
    measured = _measured(request, clock, fit, given) if fit else None
    if fit is None or measured is None:
        if given is None:
            raise request.error(
                f"its time column gives no rate from {LOWEST_FS} to {HIGHEST_FS:,} Hz; "
                "give the rate with --fs HZ"
            )
        request.warn(f"its time column does not fit {given:g} Hz and is ignored")
        return replace(rows, fs=request.rate(stated))
    if _changes(fit, measured):
        is_near = given is not None and math.isclose(given, measured, rel_tol=_NEAR_RATE)
        rows = replace(rows, fs=request.rate(stated if is_near else round(measured)))
        stretches = timeline.followed(fit.period, _LONGEST_STEP_S * measured)
        return _resampled(request, rows, [(at, times / measured) for at, times in stretches])
    measured = _simplest(measured, fit.error)
    agrees = request.fs is not None and math.isclose(request.fs, measured, rel_tol=SAME_RATE)
    rows = replace(rows, fs=request.rate(None if agrees else measured))
    return _with_gaps(request, rows, fit.jumps)


def _changes(fit: Fit, fs: float) -> bool:
    return fit.wander > _HARMLESS_WANDER_S * fs


def _measured(request: Request, clock: Clock, fit: Fit, given: float | None) -> float | None:
    for unit, seconds in ({"": clock.seconds} if clock.seconds else _UNITS).items():
        fs = 1 / (fit.period * seconds)
        if not LOWEST_FS <= (simplest := _simplest(fs, fit.error)) <= HIGHEST_FS:
            continue
        if unit and given:  # a rate that was given outranks a unit that was not
            share = _NEAR_RATE if _changes(fit, fs) else SAME_RATE
            return fs if math.isclose(fs, given, rel_tol=share) else None
        if unit and (unit != "s" or not clock.column.name):
            request.warn(
                f"column {clock.column.place + 1} is read as time in {unit}, which gives "
                f"{simplest:g} Hz; if that is wrong, give the rate with --fs HZ"
            )
        return fs
    return None


def _simplest(fs: float, error: float) -> float:
    """The rate with the fewest decimals that the stamps allow: 360, not 360.0003."""
    rounded = (round(fs, decimals) for decimals in range(10))
    return next((rate for rate in rounded if abs(rate - fs) <= error * fs), fs)


def _with_gaps(request: Request, rows: Signals, jumps: list[tuple[int, int]]) -> Signals:
    edges = pairwise([0, *(row for row, _ in jumps), rows.length])
    parts = [Part(first, last - first, shifted(rows.read, first)) for first, last in edges]
    return _joined(request, rows, parts, [size for _, size in jumps])


def _resampled(
    request: Request, rows: Signals, stretches: list[tuple[np.ndarray, np.ndarray]]
) -> Signals:
    """Each stretch is some of its rows, and their times in seconds."""
    request.warn(
        f"its time stamps show that the rate changes; it is resampled to {rows.fs:g} Hz, at which "
        "samples are counted, and beats keep the stamps' times"
    )
    parts, ends = [], []
    for at, times in stretches:
        places = (times - stretches[0][1][0]) * rows.fs
        first, last = math.ceil(places[0]), math.ceil(places[-1])
        parts.append(Part(int(at[0]), last - first, _interpolated(rows.read, at, places - first)))
        ends.append((first, last))
    return _joined(request, rows, parts, [b[0] - a[1] for a, b in pairwise(ends)])


def _interpolated(read: Read, rows: np.ndarray, places: np.ndarray) -> Read:
    """By cubics, as straight lines would clip the R waves of a slow logger."""

    def resampled(start: int, stop: int) -> np.ndarray:
        whole, x = np.divmod(np.interp(np.arange(start, stop), places, rows), 1)
        near = (whole + np.arange(-1, 3)[:, None]).clip(rows[0], rows[-1] - 1).astype(np.int64)
        a, b, c, d = read(near[0, 0], near[-1, -1] + 1)[:, near - near[0, 0]].swapaxes(0, 1)
        with np.errstate(all="ignore"):
            return b + x / 2 * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))

    return resampled


def _joined(request: Request, rows: Signals, parts: list[Part], jumps: list[int]) -> Signals:
    """The parts, which each start at a row, with the jumps between them as gaps."""
    gaps = [size if 0 < size < _LONGEST_GAP_S * rows.fs else 0 for size in jumps]
    if count := np.count_nonzero(gaps):
        request.warn(
            f"rows are missing in {count:,} place{'s' * int(count > 1)}, "
            f"{sum(gaps) / rows.fs:.3f} s in all; later samples keep their times"
        )
    if anew := [
        p.start for p, size, gap in zip(parts[1:], jumps, gaps, strict=True) if size != gap
    ]:
        request.warn(
            f"the clock steps back or is set anew, first after {anew[0]:,} rows; "
            "the rows are kept in their order"
        )
    placed, end = [], 0
    for part, gap in zip(parts, [0, *gaps], strict=True):
        placed.append(replace(part, start=end + gap))
        end += gap + part.length
    read = joined(placed, len(rows.channels))
    return replace(rows, length=end, read=read, stretches=covered(placed))
