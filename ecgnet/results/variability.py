"""Heart-rate variability, by the standards of the 1996 Task Force of the ESC and NASPE."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.errors import EcgnetError
from ecgnet.records.beats import Beats

WINDOW_S = 300
FEWEST_INTERVALS = 10
SDANN_WINDOWS, SDANN_NN_S = 3, 60  # the fewest windows, and the NN time that each must hold
HISTOGRAM_INTERVALS, HISTOGRAM_BIN_MS = 100, 1000 / 128
DFA_BOXES, DFA_FEWEST_BOXES = range(4, 17), 6  # their sizes in beats; how many of the largest
# The band's edges in Hz, and the seconds of beats that it needs.
BANDS = {"vlf_ms2": (0.0, 0.04, 270), "lf_ms2": (0.04, 0.15, 120), "hf_ms2": (0.15, 0.4, 60)}
LEAST_COVER = 0.75  # of that time, by NN intervals
_GRID_HZ = 4
_TAPER = 0.125  # of a window, at each end
# Times are rounded to binary fractions, so what is exactly 50 ms can come out a little more.
_ROUNDING_MS = 1e-4

_NEEDS = {
    **dict.fromkeys(("mean_nn_ms", "sdnn_ms"), f"needs {FEWEST_INTERVALS} NN intervals"),
    "sdann_ms": f"needs {SDANN_WINDOWS} periods of five minutes with NN intervals",
    **dict.fromkeys(
        ("rmssd_ms", "pnn50_percent", "sd1_ms", "sd2_ms"),
        f"needs {FEWEST_INTERVALS} pairs of successive NN intervals",
    ),
    **{
        name: f"needs {BANDS[name][2]} s of which {LEAST_COVER:.0%} are NN intervals"
        for name in ("lf_ms2", "hf_ms2")
    },
    **dict.fromkeys(("lf_hf", "lf_nu", "hf_nu"), "needs both LF and HF power"),
    **dict.fromkeys(
        ("vlf_ms2", "total_power_ms2"),
        f"needs {BANDS['vlf_ms2'][2]} s of which {LEAST_COVER:.0%} are NN intervals",
    ),
    "triangular_index": f"needs {HISTOGRAM_INTERVALS} NN intervals",
    "dfa_alpha1": f"needs {DFA_FEWEST_BOXES} times {DFA_BOXES[-1]} NN intervals in a row that vary",
}
METRICS = tuple(_NEEDS)

Span = tuple[float, float]


def hrv(
    beats: Beats,
    duration_s: float | None = None,
    spans: Mapping[Any, Span] | Iterable[Span] | None = None,
) -> dict[str, Any]:
    """Measure heart-rate variability on the intervals that `beats.nn` marks.

    Parameters
    ----------
    beats : Beats
        What `annotate` gave.
    duration_s : float, optional
        The recording's length, at which the last window ends. By default, the last beat's time.
    spans : dict or list of (start_s, end_s), optional
        Parts of the recording, such as rest and task. Each is also measured by itself, from the
        intervals that lie wholly within it.

    Returns
    -------
    dict
        For the whole recording "nn_intervals", "mean_nn_ms", "sdnn_ms", "sdann_ms", "rmssd_ms",
        "pnn50_percent", "sd1_ms", "sd2_ms", "vlf_ms2", "lf_ms2", "hf_ms2", "total_power_ms2",
        "lf_hf", "lf_nu", "hf_nu", "triangular_index" and "dfa_alpha1". One that lacks normal
        beats or time is None, and "reasons" says why. "windows" has the columns of
        `NAME.hrv.csv` as arrays: a row for every five minutes, with NaN for None. "spans", if any
        were given, has the same metrics for each, by name or in a list, with its "start_s",
        "end_s" and "nn_percent": the share of it that NN intervals cover.

    Examples
    --------
    >>> beats = ecgnet.annotate("100.hea")
    >>> found = ecgnet.hrv(beats, spans={"rest": (0, 30), "task": (30, 60)})
    >>> rmssd_ms, by_window = found["rmssd_ms"], found["windows"]["rmssd_ms"]
    >>> at_rest_ms = found["spans"]["rest"]["rmssd_ms"]
    """
    time = beats.time_s
    nn_ms = np.where(beats.nn, beats.rr_s * 1000, np.nan)  # at the beat that ends each
    found = _measure(time, nn_ms, duration_s or float(time.max(initial=0)))
    if isinstance(spans, Mapping):
        found["spans"] = {name: _measure_span(time, nn_ms, span) for name, span in spans.items()}
    elif spans is not None:
        found["spans"] = [_measure_span(time, nn_ms, span) for span in spans]
    return found


def time_domain(nn_ms: np.ndarray) -> dict[str, float]:
    """The metrics that can be given. NaN marks a left-out interval, which no difference spans."""
    known = nn_ms[np.isfinite(nn_ms)]
    metrics: dict[str, float] = {"nn_intervals": len(known)}
    if len(known) >= FEWEST_INTERVALS:
        metrics |= {"mean_nn_ms": float(known.mean()), "sdnn_ms": float(known.std(ddof=1))}
    steps, sums = nn_ms[1:] - nn_ms[:-1], nn_ms[1:] + nn_ms[:-1]
    steps, sums = steps[np.isfinite(steps)], sums[np.isfinite(sums)]
    if len(steps) >= FEWEST_INTERVALS:
        nn50 = int((np.abs(steps) > 50 + _ROUNDING_MS).sum())
        metrics |= {
            "rmssd_ms": math.sqrt(np.mean(steps**2)),
            # The Task Force divides by the number of intervals, which is one more.
            "pnn50_percent": 100 * nn50 / (len(steps) + 1),
            "sd1_ms": math.sqrt(steps.var(ddof=1) / 2),
            "sd2_ms": math.sqrt(sums.var(ddof=1) / 2),
        }
    return metrics


def _measure(time: np.ndarray, nn_ms: np.ndarray, duration_s: float) -> dict[str, Any]:
    windows = _windows(time, nn_ms, duration_s)
    nn_time = windows["nn_intervals"] * windows["mean_nn_ms"]
    powers = {
        name: float(np.average(windows[name][known], weights=nn_time[known]))
        for name in BANDS
        if (known := np.isfinite(windows[name])).any()
    }
    metrics = _metrics(nn_ms, powers) | {
        "sdann_ms": _sdann(time, nn_ms),
        "dfa_alpha1": _dfa_alpha1(nn_ms, np.array([0, len(nn_ms)])).item(),
    }
    lacking = [name for name in METRICS if math.isnan(metrics.get(name, math.nan))]
    return {
        "nn_intervals": metrics["nn_intervals"],
        **{name: None if name in lacking else metrics[name] for name in METRICS},
        "reasons": {name: _NEEDS[name] for name in lacking},
        "windows": windows,
    }


def _measure_span(time: np.ndarray, nn_ms: np.ndarray, span: Span) -> dict[str, Any]:
    try:
        start_s, end_s = map(float, span)
    except (TypeError, ValueError):
        start_s = end_s = math.nan
    if not 0 <= start_s < end_s < math.inf:
        raise EcgnetError(
            f"spans: {span!r} is no span; give each as (start_s, end_s), in seconds from the start "
            "of the recording, such as spans={'rest': (0, 300)}"
        )
    first, last = np.searchsorted(time, start_s), np.searchsorted(time, end_s, side="right")
    own = slice(first + 1, last)  # the first beat's interval begins before the span
    time, nn_ms = time[own] - start_s, nn_ms[own]
    found = _measure(time, nn_ms, float(time.max(initial=0)))
    del found["windows"]
    nn_percent = float(np.nansum(nn_ms)) / 10 / (end_s - start_s)
    return {"start_s": start_s, "end_s": end_s, "nn_percent": nn_percent, **found}


def _windows(time: np.ndarray, nn_ms: np.ndarray, duration_s: float) -> dict[str, np.ndarray]:
    starts = np.arange(0.0, duration_s, WINDOW_S)
    bounds = np.r_[np.searchsorted(time, starts), len(time)]
    rows = [
        _metrics(nn_ms[own], _band_powers(time[own], nn_ms[own]))
        for own in map(slice, bounds[:-1], bounds[1:])
    ]
    return {
        "start_s": starts,
        "end_s": np.minimum(starts + WINDOW_S, duration_s),
        "nn_intervals": np.array([row["nn_intervals"] for row in rows], dtype=np.int64),
        **{
            name: np.array([row.get(name, np.nan) for row in rows])
            for name in METRICS
            if name not in ("sdann_ms", "dfa_alpha1")
        },
        "dfa_alpha1": _dfa_alpha1(nn_ms, bounds),
    }


def _metrics(nn_ms: np.ndarray, powers: dict[str, float]) -> dict[str, float]:
    """Those that can be given from the intervals and the bands' powers; others may be NaN."""
    metrics = time_domain(nn_ms) | powers
    if metrics["nn_intervals"] >= HISTOGRAM_INTERVALS:
        metrics["triangular_index"] = _triangular_index(nn_ms)
    vlf, lf, hf = (powers.get(name, math.nan) for name in BANDS)
    if lf >= 0 and hf > _ROUNDING_MS**2:
        metrics |= {"lf_hf": lf / hf, "lf_nu": 100 * lf / (lf + hf), "hf_nu": 100 * hf / (lf + hf)}
    return metrics | {"total_power_ms2": vlf + lf + hf}


def _triangular_index(nn_ms: np.ndarray) -> float:
    """The number of intervals, over that in the fullest bin of their histogram."""
    bins = (nn_ms[np.isfinite(nn_ms)] + _ROUNDING_MS) // HISTOGRAM_BIN_MS
    return len(bins) / int(np.bincount(bins.astype(np.int64)).max())


def _dfa_alpha1(nn_ms: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The short-term exponent of detrended fluctuation analysis (Peng and others, 1995).

    There is one for the intervals between each two `bounds`, or NaN. Boxes tile each series of
    successive NN intervals that can hold the largest box.
    """
    edges = np.union1d(stretches.where(np.isfinite(nn_ms)), bounds)
    starts, lengths = edges[:-1], np.diff(edges)
    kept = (lengths >= DFA_BOXES[-1]) & np.isfinite(nn_ms[starts])
    starts, lengths = starts[kept], lengths[kept]
    parts, n_parts = np.searchsorted(bounds, starts, side="right") - 1, len(bounds) - 1
    squares = []
    for size in DFA_BOXES:
        counts = lengths // size
        place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        boxes = nn_ms[(np.repeat(starts, counts) + size * place)[:, None] + np.arange(size)]
        # One product sums each box up, and takes away the line that fits the sums best.
        line = np.vander(np.arange(size), 2)
        residuals = boxes @ (np.tri(size).T @ (np.eye(size) - line @ np.linalg.pinv(line)))
        part = np.repeat(parts, counts)
        n_boxes = np.bincount(part, minlength=n_parts)
        totals = np.bincount(part, np.einsum("ij,ij->i", residuals, residuals), n_parts)
        squares.append(totals / (size * n_boxes.clip(min=1)))
    is_known = (n_boxes >= DFA_FEWEST_BOXES) & (np.min(squares, axis=0) > _ROUNDING_MS**2)
    scales = np.log(DFA_BOXES) - np.log(DFA_BOXES).mean()
    return scales @ np.log(np.where(is_known, squares, np.nan)) / (2 * scales @ scales)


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
    taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(ramp)) / (2 * _TAPER), 1)) ** 2
    # A trend is part of the VLF power, and must not leak into the other bands.
    centred = values - np.average(values, weights=taper)
    detrended = values - values.mean() - ramp * (ramp @ values) / (ramp @ ramp)
    size = WINDOW_S * _GRID_HZ
    spectra = np.abs(np.fft.rfft(np.stack([centred, detrended]) * taper, size)) ** 2
    hz = np.arange(spectra.shape[1]) / WINDOW_S
    power = 2 * np.where(hz < BANDS["vlf_ms2"][1], *spectra) / (size * (taper @ taper))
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
