"""Settling the rate of a table between its clock, its title rows and --fs."""

import math

from ecgnet.records.limits import HIGHEST_FS, LOWEST_FS
from ecgnet.records.readers.signals import SAME_RATE, Request
from ecgnet.records.readers.text.columns import Clock, Layout
from ecgnet.records.readers.text.timeline import Fit, Timeline

# The accepted rates span less than a factor of 1,000, so at most one of these units fits.
_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_LONGEST_GAP_S = 7 * 86_400  # a longer jump is a clock being set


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
