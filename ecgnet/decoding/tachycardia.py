"""Tachycardias that outlast a block of beats. NumPy only: the ONNX path uses it too.

In the middle of one, nothing tells it from a fast sinus rhythm. Its ends do: it starts and stops
from one beat to the next. So what the net makes of an end is extended over the whole run, and a
rate that is reached or left little by little is the sinus node's.
"""

from collections.abc import Sequence
from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SLOWEST_RR_S = 0.6
FEWEST_BEATS = 30
END_BEATS, OUTSIDE_BEATS = 8, 12
SUDDEN = 1.35  # the intervals just outside an end are so many times as long, or more
# Logarithms of ratios of intervals:
LEAP = 0.1  # of the running median from one beat to the next
DRIFT = 0.25  # the most within an episode
UNEVEN = 0.025  # the mean change between beats; fibrillation and most flutter have more


def extend_tachycardias(
    probability: np.ndarray, rr: np.ndarray, classes: Sequence[str], least: Sequence[float]
) -> np.ndarray:
    """(beats, classes) with N turned into S within episodes. `rr` is seconds before each beat.

    An end needs the `least` belief in S against N: if it alone is sudden, and if both ends are.
    """
    if "S" not in classes or ((rr > 0) & (rr < SLOWEST_RR_S)).sum() < FEWEST_BEATS:
        return probability
    n, s = classes.index("N"), classes.index("S")
    interval, level = _with_running_median(rr)
    carried = probability.copy()
    for start, stop in _between(np.abs(np.diff(level)) > LEAP):
        stretch = np.arange(start, stop)
        earlier, later = rr[1:start][-OUTSIDE_BEATS:], rr[stop:][:OUTSIDE_BEATS]
        ends = [
            beats
            for beats, outside in ((stretch, earlier), (stretch[::-1], later))
            if len(outside) and outside.mean() >= SUDDEN * np.exp(_at_end(interval, beats))
        ]
        for beats in ends:
            # Doubt between S and V is no reason to report sinus rhythm.
            normal, early = probability[beats[:END_BEATS]].sum(0)[[n, s]]
            belief = early / max(normal + early, 1e-6)
            if belief <= least[len(ends) - 1]:
                continue
            drift = np.abs(level[beats] - _at_end(interval, beats))
            beats = beats[np.logical_and.accumulate(drift < DRIFT)]
            if (
                len(beats) >= FEWEST_BEATS
                and np.median(rr[beats]) < SLOWEST_RR_S
                and np.abs(np.diff(interval[beats])).clip(max=LEAP).mean() < UNEVEN
            ):
                either = carried[beats, n] + carried[beats, s]
                carried[beats, s] = np.maximum(carried[beats, s], (1 + belief) / 2 * either)
                carried[beats, n] = either - carried[beats, s]
    return carried


def warmed_up(rr: np.ndarray) -> np.ndarray:
    """Flags of the fast beats that are on time, and that no leap parts from a far slower rate."""
    flags = (rr > 0) & (rr < SLOWEST_RR_S)
    if flags.sum() < FEWEST_BEATS:
        return np.zeros_like(flags)
    interval, level = _with_running_median(rr)
    leaps, slowest = np.abs(np.diff(level)) > LEAP, level.copy()
    # An ectopic focus may warm up too, but within a few beats.
    leaps[END_BEATS - 1 :] |= np.abs(level[END_BEATS:] - level[:-END_BEATS]) > DRIFT
    for start, stop in _between(leaps):
        slowest[start:stop] = level[start:stop].max()
    return flags & (slowest - level > np.log(SUDDEN)) & (level - interval < LEAP)


def _at_end(interval: np.ndarray, beats: np.ndarray) -> float:
    return median(interval[beats[:FEWEST_BEATS]].tolist())


def _with_running_median(rr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As logarithms."""
    interval = np.log(np.where(rr > 0, rr, 1))
    return interval, np.sort(sliding_window_view(np.pad(interval, 4, "reflect"), 9))[:, 4]


def _between(leaps: np.ndarray) -> np.ndarray:
    """The long stretches of beats without one. `leaps` has a flag between each two beats."""
    starts = np.flatnonzero(leaps) + 1
    bounds = np.stack([np.append(0, starts), np.append(starts, len(leaps) + 1)], axis=1)
    return bounds[bounds[:, 1] - bounds[:, 0] >= FEWEST_BEATS]
