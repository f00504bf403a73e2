"""Finding a pacemaker's spikes. They last under 2 ms, so only the recording's own rate has them."""

import numpy as np

LOWEST_FS = 240  # below it a spike is no sharper than an R wave
_BLOCK_S, _CALM_S, _OWN_S = 2.0, 0.05, 0.012
# A spike's curvature is so many times the block's mean, the most just before, and the most after.
_ABOVE_USUAL, _ABOVE_BEFORE, _ABOVE_AFTER = 6.0, 7.0, 3.0
_SUDDEN_S = 0.004  # a spike's slope turns within so long, and an R wave's in about twice that
_SMALLEST = 0.03  # of the range around it; a single step of the converter is no spike
# Seconds before a beat: a spike that paces the atria, and one that paces the ventricles.
_ZONES = np.array([0.36, 0.15, -0.02])
ZONES = len(_ZONES) - 1
_QRS_S = 0.08  # after a beat
_AT_ONCE = 2**15  # samples: few enough to stay in the processor's cache


def find_spikes(signal: np.ndarray, fs: float) -> np.ndarray:
    """The sample numbers of the spikes in any lead of (leads, samples), in order."""
    found = [_in_lead(lead, fs) for lead in signal] if fs >= LOWEST_FS else []
    return np.sort(np.concatenate([np.zeros(0, dtype=np.int64), *found]))


def spikes_before(beats: np.ndarray, spikes: np.ndarray, fs: float) -> np.ndarray:
    """(beats, ZONES) of 1 where a beat has an atrial spike, and where it has a ventricular one.

    In a fast heart the zones would reach the QRS before, whose sharp peak may pass for a spike.
    """
    earliest = np.append(-np.inf, beats + _QRS_S * fs)[:-1, None]
    counts = np.searchsorted(spikes, np.maximum(beats[:, None] - _ZONES * fs, earliest))
    return (np.diff(counts) > 0).astype(np.float32)


def _in_lead(lead: np.ndarray, fs: float) -> np.ndarray:
    """A spike breaks a calm baseline, and turns more suddenly than any QRS complex."""
    lag = max(round(fs / 500), 1)
    block, calm, own = (round(seconds * fs) for seconds in (_BLOCK_S, _CALM_S, _OWN_S))
    curvature = _curvature(lead, lag)
    if len(curvature) <= block:
        return np.zeros(0, dtype=np.int64)
    whole = len(curvature) // block * block
    blocks = curvature[:whole].reshape(-1, block)
    limit = _ABOVE_USUAL * blocks.mean(1, keepdims=True)
    at = np.append(
        np.flatnonzero(blocks > limit), whole + np.flatnonzero(curvature[whole:] > limit[-1])
    )
    at = at[(at >= calm + own) & (at < len(curvature) - calm - own)]
    at = at[curvature[at] > _ABOVE_BEFORE * curvature[at - own]]  # a quick look first
    at = at[curvature[at] > np.maximum(curvature[at - 1], curvature[at + 1] * 0.999)]
    near = lead[at + np.arange(-own, own + lag + 1)[:, None]]
    steepest = np.abs(near[lag:] - near[:-lag]).max(0, initial=0)
    at = at[curvature[at] * (_SUDDEN_S * fs / lag) ** 0.5 > 1.1 * steepest]
    beside = own + np.arange(calm)[:, None]
    before, after = (curvature[at + side * beside].max(0, initial=0) for side in (-1, 1))
    at = at[curvature[at] > np.maximum(_ABOVE_BEFORE * before, _ABOVE_AFTER * after)]
    around = lead.take(at + np.arange(-block // 4, block // 4, own)[:, None], mode="clip")
    return at[curvature[at] > _SMALLEST * np.ptp(around, axis=0)] + lag


def _curvature(lead: np.ndarray, lag: int) -> np.ndarray:
    curvature = np.empty(max(len(lead) - 2 * lag, 0), lead.dtype)
    for start in range(0, len(curvature), _AT_ONCE):
        part = lead[start : start + _AT_ONCE + 2 * lag]
        slope = part[lag:] - part[:-lag]
        np.abs(slope[lag:] - slope[:-lag], out=curvature[start : start + _AT_ONCE])
    return curvature
