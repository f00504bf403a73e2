"""Heart-rate variability, by the standards of the 1996 Task Force of the ESC and NASPE."""

import math
from typing import Any

import numpy as np

from ecgnet.records.beats import Beats

WINDOW_S = 300
FEWEST_INTERVALS = 10
SDANN_WINDOWS, SDANN_NN_S = 3, 60  # the fewest windows, and the NN time that each must hold
# The band's edges in Hz, and the seconds of beats that it needs.
BANDS = {"lf_ms2": (0.04, 0.15, 120), "hf_ms2": (0.15, 0.4, 60)}
LEAST_COVER = 0.75  # of that time, by NN intervals
_GRID_HZ = 4
_TAPER = 0.125  # of a window, at each end

_OF_INTERVALS = ("mean_nn_ms", "sdnn_ms")
_OF_PAIRS = ("rmssd_ms", "pnn50_percent", "sd1_ms", "sd2_ms")
_OF_SPECTRUM = (*BANDS, "lf_hf")
_NEEDS = {
    **dict.fromkeys(_OF_INTERVALS, f"needs {FEWEST_INTERVALS} NN intervals"),
    "sdann_ms": f"needs {SDANN_WINDOWS} periods of five minutes with NN intervals",
    **dict.fromkeys(_OF_PAIRS, f"needs {FEWEST_INTERVALS} pairs of successive NN intervals"),
    **{
        name: f"needs {least_s} s of which {LEAST_COVER:.0%} are NN intervals"
        for name, (_, _, least_s) in BANDS.items()
    },
    "lf_hf": "needs both LF and HF power",
}


def hrv(beats: Beats, duration_s: float | None = None) -> dict[str, Any]:
    """Measure heart-rate variability on the intervals that `beats.nn` marks.

    Parameters
    ----------
    beats : Beats
        What `annotate` gave.
    duration_s : float, optional
        The recording's length, at which the last window ends. By default, the last beat's time.

    Returns
    -------
    dict
        For the whole recording "nn_intervals", "mean_nn_ms", "sdnn_ms", "sdann_ms", "rmssd_ms",
        "pnn50_percent", "sd1_ms", "sd2_ms", "lf_ms2", "hf_ms2" and "lf_hf". One that lacks
        normal beats or time is None, and "reasons" says why. "windows" has the columns of
        `NAME.hrv.csv` as arrays: a row for every five minutes, with NaN for None.

    Examples
    --------
    >>> found = ecgnet.hrv(ecgnet.annotate("100.hea"))
    >>> rmssd_ms, by_window = found["rmssd_ms"], found["windows"]["rmssd_ms"]
    """
    time = beats.sample / beats.fs
    nn_ms = np.where(beats.nn, beats.rr_s * 1000, np.nan)  # at the beat that ends each
    windows = _windows(time, nn_ms, duration_s or float(time.max(initial=0)))
    metrics = time_domain(nn_ms) | {"sdann_ms": _sdann(time, nn_ms)}
    nn_time = windows["nn_intervals"] * windows["mean_nn_ms"]
    for name in BANDS:
        known = np.isfinite(windows[name])
        if known.any():
            metrics[name] = float(np.average(windows[name][known], weights=nn_time[known]))
    metrics["lf_hf"] = _ratio(metrics)
    lacking = [name for name in _NEEDS if math.isnan(metrics.get(name, math.nan))]
    return {
        "nn_intervals": metrics["nn_intervals"],
        **{name: None if name in lacking else metrics[name] for name in _NEEDS},
        "reasons": {name: _NEEDS[name] for name in lacking},
        "windows": windows,
    }


def time_domain(nn_ms: np.ndarray) -> dict[str, float]:
    """The metrics that can be given. NaN marks a left-out interval, which no difference spans."""
    known = nn_ms[np.isfinite(nn_ms)]
    metrics: dict[str, float] = {"nn_intervals": len(known)}
    if len(known) >= FEWEST_INTERVALS:
        metrics |= {"mean_nn_ms": float(known.mean()), "sdnn_ms": float(known.std(ddof=1))}
    steps, sums = nn_ms[1:] - nn_ms[:-1], nn_ms[1:] + nn_ms[:-1]
    steps, sums = steps[np.isfinite(steps)], sums[np.isfinite(sums)]
    if len(steps) >= FEWEST_INTERVALS:
        metrics |= {
            "rmssd_ms": math.sqrt(np.mean(steps**2)),
            # The Task Force divides by the number of intervals, which is one more.
            "pnn50_percent": 100 * int((np.abs(steps) > 50).sum()) / (len(steps) + 1),
            "sd1_ms": math.sqrt(steps.var(ddof=1) / 2),
            "sd2_ms": math.sqrt(sums.var(ddof=1) / 2),
        }
    return metrics


def _windows(time: np.ndarray, nn_ms: np.ndarray, duration_s: float) -> dict[str, np.ndarray]:
    starts = np.arange(0.0, duration_s, WINDOW_S)
    bounds = np.r_[np.searchsorted(time, starts), len(time)]
    rows = []
    for own in map(slice, bounds[:-1], bounds[1:]):
        row = time_domain(nn_ms[own]) | _band_powers(time[own], nn_ms[own])
        rows.append(row | {"lf_hf": _ratio(row)})
    return {
        "start_s": starts,
        "end_s": np.minimum(starts + WINDOW_S, duration_s),
        "nn_intervals": np.array([row["nn_intervals"] for row in rows], dtype=np.int64),
        **{
            name: np.array([row.get(name, np.nan) for row in rows])
            for name in (*_OF_INTERVALS, *_OF_PAIRS, *_OF_SPECTRUM)
        },
    }


def _sdann(time: np.ndarray, nn_ms: np.ndarray) -> float:
    """Its periods count from the first NN interval. A last one must be half there."""
    time, nn_ms = time[np.isfinite(nn_ms)], nn_ms[np.isfinite(nn_ms)]
    if not len(time):
        return math.nan
    periods = (time - time[0] + nn_ms[0] / 1000) / WINDOW_S
    index, count = periods.astype(np.int64), round(periods[-1])
    sums, sizes = np.bincount(index, nn_ms)[:count], np.bincount(index)[:count]
    kept = sums >= 1000 * SDANN_NN_S
    means = sums[kept] / sizes[kept]
    return float(means.std(ddof=1)) if len(means) >= SDANN_WINDOWS else math.nan


def _band_powers(time: np.ndarray, nn_ms: np.ndarray) -> dict[str, float]:
    """In ms², from the periodogram of the NN intervals joined by straight lines."""
    time, nn_ms = time[np.isfinite(nn_ms)], nn_ms[np.isfinite(nn_ms)]
    if len(time) < FEWEST_INTERVALS:
        return {}
    nn_s = nn_ms / 1000
    span_s, gaps_s = time[-1] - time[0] + nn_s[0], np.diff(time) - nn_s[1:]
    if nn_s.sum() < LEAST_COVER * span_s:
        return {}
    values = np.interp(np.arange(time[0], time[-1], 1 / _GRID_HZ), time, nn_ms)
    ramp = np.linspace(-1, 1, len(values))
    values -= values.mean() + ramp * (ramp @ values) / (ramp @ ramp)
    taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(ramp)) / (2 * _TAPER), 1)) ** 2
    size = WINDOW_S * _GRID_HZ
    power = 2 * np.abs(np.fft.rfft(values * taper, size)) ** 2 / (size * (taper @ taper))
    hz = np.arange(len(power)) / WINDOW_S
    per_beat = hz * nn_s.mean()
    powers = {}
    for name, (low, high, least_s) in BANDS.items():
        if span_s >= least_s:
            # Straight lines damp a wave by sinc², and lose it in a gap of half its period.
            own = (hz >= low) & (hz < high) & (per_beat <= 0.5)
            lost_s = gaps_s[gaps_s + nn_s.mean() > 0.5 / high].sum()
            total = (power[own] / np.sinc(per_beat[own]) ** 4).sum()
            powers[name] = float(total / (1 - lost_s / span_s))
    return powers


def _ratio(metrics: dict[str, float]) -> float:
    """Below a millionth of a ms², power is rounding error."""
    lf, hf = (metrics.get(name, math.nan) for name in BANDS)
    return lf / hf if hf > 1e-6 else math.nan
