"""The signal and the timing around beats, in forms in which they can be compared."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source

LONGEST_READ = 2**19  # samples times leads
LONGEST_GAP_S = 10.0  # between beats that share a read
DIMENSIONS = 12  # that are kept of a shape, or of the net's hidden layer
BEATS_AT_ONCE = 2**14


def windows(source: Source, samples: np.ndarray, edges_s: np.ndarray) -> Iterator[np.ndarray]:
    """For one group of the rising `samples` after another: (beats, leads, bins) float32.

    Each value is the signal's mean between two of `edges_s`, which count from the beat. What is
    missing, or lies beyond the ends, is bridged by a straight line.
    """
    offsets = edges_s * source.fs + 0.5  # a sample stands for the half step on either side of it
    left = np.floor(offsets).astype(np.int64)
    block = samples // (LONGEST_READ // len(source.leads))
    is_apart = (np.diff(samples) > LONGEST_GAP_S * source.fs) | (np.diff(block) > 0)
    for group in np.split(samples, np.flatnonzero(is_apart) + 1) if len(samples) else ():
        start = int(group[0] + left[0])
        signal = _bridged(source, start, int(group[-1] + left[-1]) + 1)
        at = group[:, None] + left - start
        before = signal.cumsum(axis=1, dtype=np.float64)[:, at] - signal[:, at]
        means = np.diff(before + signal[:, at] * (offsets - left)) / np.diff(offsets)
        yield (means - means.mean(axis=2, keepdims=True)).transpose(1, 0, 2).astype(np.float32)


def _bridged(source: Source, start: int, stop: int) -> np.ndarray:
    first, last = max(start, 0), min(stop, len(source))
    signal = np.full((len(source.leads), stop - start), np.nan, dtype=np.float32)
    signal[:, first - start : last - start] = source.read(first, last).T
    for lead in signal:
        is_known = np.isfinite(lead)
        if not is_known.all():
            known, missing = np.flatnonzero(is_known), np.flatnonzero(~is_known)
            lead[missing] = np.interp(missing, known, lead[known]) if len(known) else 0
    return signal


def spread(values: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of them, evenly from first to last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)]


def lead_sizes(waves: np.ndarray) -> np.ndarray:
    """(leads, 1): what to divide by, so that a typical wave of all the leads has a length of 1."""
    sizes = np.linalg.norm(waves, axis=2)
    # A lead that is flat most of the time has no typical size, and is left out.
    median = np.median(sizes, axis=0)
    is_live = median > 1e-4 * sizes.mean(axis=0)
    scaled = np.where(is_live, median * np.sqrt(max(is_live.sum(), 1)), np.inf)
    return scaled[:, None].astype(np.float32)


def squashed(vectors: np.ndarray, knee: float = 2) -> np.ndarray:
    """Lengths beyond `knee` grow only as their logarithm."""
    length = np.linalg.norm(vectors, axis=1, keepdims=True) / knee + 1e-9
    return vectors * (np.arcsinh(length) / length)


def principal_axes(examples: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(examples.T @ examples)[1][:, ::-1][:, :DIMENSIONS].copy()


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    around = sliding_window_view(np.pad(values, width // 2, "symmetric"), width)
    starts = range(0, len(values), BEATS_AT_ONCE)
    return np.concatenate([np.median(around[at : at + BEATS_AT_ONCE], axis=1) for at in starts])


def detrended(waves: np.ndarray, terms: int) -> np.ndarray:
    """Without their level, and with two `terms` without their slope too."""
    trend = np.vander(np.linspace(-1, 1, waves.shape[-1]), terms)
    return waves - waves @ (trend @ np.linalg.pinv(trend)).astype(np.float32)


def log_intervals(beats: Beats) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms of the interval before each beat, and of the mean of the two around it.

    An early beat and its pause cancel in that mean, even in bigeminy.
    """
    rr = beats.rr_s
    rr = np.where(np.isnan(rr), np.nanmedian(rr) if np.isfinite(rr).any() else 1, rr).clip(0.2, 3)
    return np.log(rr), np.log((rr + np.r_[rr[1:], rr[-1:]]) / 2)
