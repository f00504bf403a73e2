"""Putting each beat on its R peak, at the recording's own rate.

A single beat is a poor judge of its dominant deflection: where R and S, or two leads, are about
equal, noise and breathing would make it flip between them. So the peak is found on a template,
the mean of the similar beats nearby, and the beat is then aligned with that template. Where even
the template is undecided, the time glides from one peak to the other and never jumps.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

STEP_S = 0.005
GRID_S = STEP_S * np.arange(-12, 13)  # where a beat is looked at, from the detector's mark
WINDOW_S = 0.12  # of signal to each side; beyond BASELINE_S it gives the baseline
BASELINE_S = 0.07
SMOOTHING_HZ = 33
NEIGHBOURS, NEIGHBOURS_S = 16, 14.0  # a template reaches no further to each side than either
UNLIKE, ALIKE = 0.7, 0.9  # correlations at which a neighbour counts not at all, and in full
EARLINESS_S = 0.12  # a later peak must be e times as high for each such time: R comes before S
NEARNESS_S = 0.05  # of two leads, that with its peak nearer the detector's mark is preferred
PEAK_POWER, LEAD_POWER = 32, 12  # how sharply the highest peak and the best lead are preferred

_TINY = np.float32(1e-30)
_AT_ONCE = 2**15  # samples of windows: few enough to stay in the processor's cache
_SLOPE = np.gradient(np.eye(len(GRID_S), dtype=np.float32), axis=1)
# Masks over three blocks of beats: those near each of the middle block, and those from i to j.
_AT = np.arange(3 * NEIGHBOURS + 1)
_BAND = (abs(_AT[NEIGHBOURS : 2 * NEIGHBOURS, None] - _AT[:-1]) <= NEIGHBOURS).astype(np.float32)
_BETWEEN = (_AT[:, None, None] <= _AT[:-1]) & (_AT[:-1] < _AT[:, None])


def refine_times(signal: np.ndarray, beats: np.ndarray, fs: float) -> np.ndarray:
    """Move a detector's `beats` to the dominant deflection of `signal`, (leads, samples).

    The times fall between samples. They stay in order and inside the signal, also when rounded.
    Each depends only on what lies within 15 s of it.
    """
    if not len(beats):
        return beats.astype(np.float64)
    shapes, sizes = _shapes(signal, beats, fs)
    templates, sizes = _templates(shapes, sizes, beats / fs)
    peak = _dominant_peaks(templates)
    lag, misfit, sharpness = _lags(shapes, templates)
    lag += _last_step(shapes, peak + lag) / (1 + (misfit / 0.1) ** 2)
    if len(signal) == 1:
        shift = peak[0] + lag[0]
    else:
        # Size counts only so far, or a large lead of noise would outweigh a small clean one.
        size = np.exp(np.maximum(sizes - sizes.max(0), -1))
        merit = size * sharpness * np.exp(-((peak / NEARNESS_S) ** 2)) + _TINY
        merit /= merit.max(0)
        weight = merit**LEAD_POWER
        # A burst of noise in the best lead leaves the peak its own; the others then give the lag.
        shift = _mean(peak, weight) + _mean(lag, np.sqrt(weight) / (misfit + 0.01))
    middles = (beats[:-1] + beats[1:]) // 2
    moved = beats + shift.astype(np.float64) * fs
    return moved.clip(np.append(0, middles + 1), np.append(middles, signal.shape[1] - 1))


@lru_cache(maxsize=8)
def _filters(fs: float) -> np.ndarray:
    """(window, grid): smooths, stops mains hum and takes off the baseline."""
    reach = round(WINDOW_S * fs)
    time = np.arange(-reach, reach + 1) / fs
    hz = np.arange(0.5, min(fs / 2, 3 * SMOOTHING_HZ))
    gain = np.exp(-((hz / SMOOTHING_HZ) ** 2))
    for mains in (50, 60):
        gain *= 1 - np.exp(-(((hz - mains) / 12) ** 2))

    def smoothing(at: np.ndarray) -> np.ndarray:
        phase, centre = (2 * np.pi * np.outer(each, hz) for each in (time, at))
        taps = (np.cos(phase) * gain) @ np.cos(centre).T + (np.sin(phase) * gain) @ np.sin(centre).T
        return taps / taps.sum(0)

    side = np.sin(np.pi * ((time - BASELINE_S) / (WINDOW_S - BASELINE_S)).clip(0, 1)) ** 2
    after = side / side.sum()
    share = (1 + GRID_S / (after @ time)) / 2
    baseline = np.outer(after, share) + np.outer(after[::-1], 1 - share)
    return (smoothing(GRID_S) - baseline).astype(np.float32)


def _shapes(signal: np.ndarray, beats: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """(leads, beats, grid) scaled to length 1, and the logarithm of the length that each had."""
    filters = _filters(fs)
    width, reach = len(filters), len(filters) // 2
    first, stop = np.searchsorted(beats, [reach, signal.shape[1] - reach])
    cut_off = np.r_[:first, max(first, stop) : len(beats)]
    held = (beats[cut_off, None] + np.arange(-reach, reach + 1)).clip(0, signal.shape[1] - 1)
    shapes = np.empty((len(signal), len(beats), len(GRID_S)), dtype=np.float32)
    step = _AT_ONCE // width
    for lead, shape in zip(signal, shapes, strict=True):
        windows = sliding_window_view(lead, min(width, len(lead)))
        for start in range(first, stop, step):
            some = slice(start, min(start + step, stop))
            np.matmul(windows[beats[some] - reach], filters, out=shape[some])
        shape[cut_off] = lead[held] @ filters
    lengths = np.sqrt(_dot(shapes, shapes))
    # A dead lead holds nothing but the rounding errors of its level.
    is_alive = lengths > 1e-5 * np.abs(signal.take(beats, axis=1))
    shapes *= (is_alive / (lengths + _TINY))[..., None]
    return shapes, np.log(lengths + _TINY)


def _templates(
    shapes: np.ndarray, sizes: np.ndarray, time_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean shape and size of each beat's similar neighbours, itself among them.

    Beats go in blocks, each compared with three blocks, so that matrix products do the work.
    """
    leads, count, points = shapes.shape
    block = NEIGHBOURS
    padded = np.zeros((leads, count + -count % block + 2 * block, points + 2), dtype=np.float32)
    own = padded[:, block : block + count]
    own[..., :points], own[..., -2], own[..., -1] = shapes, sizes, 1
    around = sliding_window_view(padded, 3 * block, axis=1)[:, ::block]
    middle = around[:, :, :points, block:-block].swapaxes(2, 3)
    weights = _likeness(middle[0], around[0, :, :points])
    for lead in range(1, leads):
        weights += _likeness(middle[lead], around[lead, :, :points])
    weights *= weights
    weights *= _BAND
    if (time_s[block:] - time_s[:-block] > NEIGHBOURS_S).any() or count <= block:
        ends = np.searchsorted(time_s, [time_s - NEIGHBOURS_S, time_s + NEIGHBOURS_S])
        ends = (ends - (np.arange(count) // block - 1) * block).clip(0, 3 * block)
        weights.reshape(-1, 3 * block)[:count] *= _BETWEEN[ends[0], ends[1]]
    sums = (weights @ around.swapaxes(2, 3)).reshape(leads, -1, points + 2)[:, :count]
    share = 1 / (sums[..., -1] + _TINY)
    return sums[..., :points] * share[..., None], sums[..., -2] * share


def _likeness(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    correlation = rows @ columns
    correlation.clip(UNLIKE, ALIKE, out=correlation)
    correlation -= UNLIKE
    return correlation


def _dominant_peaks(templates: np.ndarray) -> np.ndarray:
    """The time of each template's peak; 0 where it has none."""
    size = np.abs(templates).ravel()
    is_peak = (size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]) & (size[1:-1] > 0.05)
    at = np.flatnonzero(is_peak) + 1
    owner = at // len(GRID_S)
    before, top, after = size[at - 1], size[at], size[at + 1]
    fraction = (after - before) / (2 * ((top - before) + (top - after)))
    time = GRID_S[at - owner * len(GRID_S)] + STEP_S * fraction
    # Peaks fade towards the ends of the grid, so that none pops into view.
    height = (top + (after - before) * fraction / 4) * (3.5 - 64 * np.abs(time)).clip(0, 1)
    weight = np.exp(PEAK_POWER * (np.log(height + 1e-6) - time / EARLINESS_S)) * (height > 0)
    total, time = (np.bincount(owner, w, templates[..., 0].size) for w in (weight, weight * time))
    return (time / (total + 1e-300)).reshape(templates.shape[:2])


def _lags(shapes: np.ndarray, templates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Seconds by which each beat follows its template; the share of it that the template leaves
    unexplained; and how well the template marks time: it is steep, and its beats agree.
    """
    slopes = templates @ _SLOPE
    energy, steepness = _dot(templates, templates) + _TINY, _dot(slopes, slopes) + _TINY
    along = _dot(shapes, templates)
    across = _dot(shapes, slopes) - along * _dot(templates, slopes) / energy
    # A shift turns a narrow-band shape by an angle, from itself towards its slope.
    frequency = np.sqrt(steepness / energy)
    angle = np.arctan2(-across, np.abs(along) * frequency)
    misfit = (1 - along * np.abs(along) / energy - across**2 / steepness).clip(0, 1)
    lag = STEP_S * angle / np.maximum(frequency, 0.1)
    return lag * (1 - misfit), misfit, np.sqrt(np.sqrt(steepness) * energy)


def _last_step(shapes: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Seconds from `time` most of the way to the beat's own peak, if that is very near."""
    place = (time - GRID_S[0]) / STEP_S
    nearest = np.rint(place).clip(1, len(GRID_S) - 2).astype(np.int64)
    at = nearest + np.arange(0, shapes.size, len(GRID_S)).reshape(nearest.shape)
    before, middle, after = (shapes.ravel()[at + step] for step in (-1, 0, 1))
    bend = 2 * (2 * middle - before - after)
    seconds = STEP_S * (nearest - place + (after - before) / np.where(bend == 0, 1e-9, bend))
    return 0.8 * seconds / (1 + np.square(np.square(seconds / 0.003)))


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("lbg,lbg->lb", first, second)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (values * weights).sum(0) / weights.sum(0)
