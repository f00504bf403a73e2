"""Missing, flat and saturated stretches: finding them, and keeping them from doing harm."""

import numpy as np

from ecgnet.dsp import stretches

FLAT_S = 1.5  # no heart leaves a real signal on one value for so long
SHORT_S = 0.05  # a gap this short can hide no beat, and is bridged by a line


def bridge_gaps(signal: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """Make each dead stretch of (leads, samples) level, with no step at its ends.

    Returns that signal, and the stretches in which all leads are dead.
    """
    suspect = [index for index, lead in enumerate(signal) if _may_have_gaps(lead, fs)]
    if not suspect:
        return signal, stretches.NONE
    signal = signal.copy()
    all_dead = np.full(signal.shape[1], len(suspect) == len(signal))
    for index in suspect:
        dead = _dead(signal[index], fs)
        signal[index] = _bridged(signal[index], dead, fs)
        all_dead &= dead
    return signal, stretches.where(all_dead)


def unreadable_stretches(dead: np.ndarray, noisy: np.ndarray, fs: float) -> np.ndarray:
    """Both kinds as one list. A detector takes a dead stretch for noise too, but judges whole
    seconds at a time; then the exact ends are kept.
    """
    overlap = np.minimum(noisy[:, 1:], dead[:, 1]) - np.maximum(noisy[:, :1], dead[:, 0])
    overlap = overlap.clip(min=0).sum(1)
    explained = (overlap > FLAT_S * fs) & (noisy[:, 1] - noisy[:, 0] - overlap < 4 * fs)
    return stretches.merge(np.concatenate([dead, noisy[~explained]]))


def between_gaps(beats: np.ndarray, gaps: np.ndarray, fs: float) -> list[np.ndarray]:
    """The beats in runs that no gap breaks. An interval between two runs is no RR interval."""
    gaps = gaps[gaps[:, 1] - gaps[:, 0] > SHORT_S * fs]
    return np.split(beats, np.flatnonzero(np.diff(np.searchsorted(gaps[:, 0], beats))) + 1)


def _may_have_gaps(lead: np.ndarray, fs: float) -> bool:
    """A quick look that misses nothing; most leads pass it."""
    step = int(FLAT_S * fs / 8)
    same = stretches.where(lead[step::step] == lead[:-step:step])
    return bool((same[:, 1] - same[:, 0] >= 6).any() or not np.isfinite(lead).all())


def _dead(lead: np.ndarray, fs: float) -> np.ndarray:
    dead = ~np.isfinite(lead)
    same = stretches.where(lead[1:] == lead[:-1])
    for start, stop in same[same[:, 1] - same[:, 0] >= FLAT_S * fs]:
        dead[start : stop + 1] = True
    return dead


def _bridged(lead: np.ndarray, dead: np.ndarray, fs: float) -> np.ndarray:
    alive = np.flatnonzero(~dead)
    if not len(alive):
        return np.zeros_like(lead)
    filled = lead.astype(np.float64)
    filled[dead] = np.interp(np.flatnonzero(dead), alive, lead[alive])
    slope = np.diff(filled, prepend=filled[0])
    gaps = stretches.where(dead)
    for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > SHORT_S * fs]:
        slope[start : stop + 1] = 0
    return slope.cumsum().astype(np.float32)
