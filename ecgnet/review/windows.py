"""The signal around beats, on one grid of times whatever the sampling rate."""

from collections.abc import Iterator

import numpy as np

from ecgnet.records.recording import Source

LONGEST_READ = 2**19  # samples times leads
LONGEST_GAP_S = 10.0  # between beats that share a read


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
