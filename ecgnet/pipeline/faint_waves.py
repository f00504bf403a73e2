"""Dropping the P waves and ripples that a detector takes for beats once the ventricles stop.

A detector judges each few seconds on their own scale, so in an arrest it promotes whatever is left.
That is far smaller than the beats before it, or just like their P waves. Beats that have merely
shrunk, as when the gain changes, still have their shape or are sharp.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp.working_rate import WORKING_FS, ratio
from ecgnet.pipeline.chunks import Chunk

USUAL_BEATS = 8
FAINT = 0.3  # of the height of the smaller beats before
DEAD = 0.002  # below this, a lead is missing or flat
SHORTEST_S, LONGEST_S = 3.0, 60.0  # from the last beat; a chunk's margin is longer
SAME_SHAPE = 0.75  # the correlation of their slopes with those of the likest beat before
SHARP_HZ, ALIKE = 12.0, 0.6  # the mean frequency of complexes that share so much of their energy
SAME_P = 0.75  # the share of their slopes' energy that they have in common with the usual P wave
_P, _QRS, _QRST = np.arange(-46, -4), np.arange(-9, 10), np.arange(-9, 40)  # working samples


def are_faint_waves(chunk: Chunk, marks: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
    """A flag for each detection. Only those in clear signal set the scale."""
    flags, clear = np.zeros(len(marks), dtype=bool), np.flatnonzero(is_clear)
    if len(clear) < USUAL_BEATS // 2:
        return flags
    at = np.rint(marks * ratio(chunk.fs)).astype(np.int64)

    def waves(beats: np.ndarray | slice, window: np.ndarray) -> np.ndarray:
        """(leads, time, beats)"""
        return chunk.working.take(window[:, None] + at[beats], axis=1, mode="clip")

    height = np.ptp(waves(slice(None), _QRS[::2]), axis=1)
    recent = sliding_window_view(np.pad(clear, (USUAL_BEATS, 0), "reflect"), USUAL_BEATS)
    before = np.searchsorted(clear, np.arange(len(marks)))
    # A quick look first: the fall is sudden, in the leads as a whole, and lasts.
    total = height.sum(0)
    is_fall = total < 2 * FAINT * np.sort(total[recent])[before, USUAL_BEATS // 3]
    times, done = np.append(marks, chunk.signal.shape[1]) / chunk.fs, 0
    is_fall[1:] &= np.append(is_fall[2:], False) | (times[2:] - times[:-2] >= SHORTEST_S)
    for first in np.flatnonzero(is_fall & (before >= USUAL_BEATS // 2)):
        if first < done:
            continue
        usual = waves(recent[before[first]], _QRST)
        stop = np.searchsorted(times[:-1], times[clear[before[first] - 1]] + LONGEST_S)
        later = waves(slice(first, stop), _QRST)
        share, lead_in = _relative_height(later, usual), waves(recent[before[first]], _P).mean(2)
        is_p = (share < 2 * FAINT) & _are_p_waves(later, lead_in)
        is_faint = is_p | (share < FAINT)
        if not is_faint[:1].any():
            continue
        # A jolt or a lone escape beat does not end it; two beats in a row do.
        count = np.append(~is_faint[:-1] & ~is_faint[1:], True).argmax() + 1
        run, done = np.flatnonzero(is_faint[:count]), int(first + count)
        is_long = times[first + run[-1] + 1] - times[first - 1] >= SHORTEST_S
        are_waves = is_p[run].mean() > 0.5 or not _are_beats(later[..., run], usual)
        flags[first + run] = is_long and are_waves
    return flags


def _are_p_waves(waves: np.ndarray, lead_in: np.ndarray) -> np.ndarray:
    """Whether each has the shape and the size of some part of what led the usual beats."""
    now, known = waves[:, 4:17] - waves[:, 2:15], lead_in[:, 2:] - lead_in[:, :-2]
    known = sliding_window_view(known, now.shape[1], axis=1)
    energy = np.square(now).sum((0, 1)) + np.square(known).sum((0, 2))[:, None]
    return (2 * np.einsum("ltb,lst->sb", now, known) > SAME_P * energy).any(0)


def _relative_height(waves: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """With what may be their T waves. A lead counts by how alike its usual beats are."""
    qrs = usual[:, : len(_QRS)]
    height = np.sort(np.ptp(qrs, axis=1))[:, USUAL_BEATS // 3, None]
    share = np.ptp(waves, axis=1) / (height + 1e-30)
    say = _likeness(qrs)[:, None] ** 4 * height * (share > DEAD) + 1e-30
    return np.where((share > DEAD).any(0), (say * share).sum(0) / say.sum(0), 1)


def _are_beats(waves: np.ndarray, usual: np.ndarray) -> bool:
    """In some lead they are as steep as ever, or have the old shape; or they are sharp."""
    steep, late, before = (
        np.median(np.abs(np.diff(each, axis=1)).max(1), axis=1)
        for each in (waves[:, : len(_QRS)], waves[:, -len(_QRS) :], usual[:, : len(_QRS)])
    )
    if ((steep > 2 * FAINT * before) & (steep > 1.3 * late)).any():
        return True
    now, known = _unit_slopes(waves)[:, 1:-1], _unit_slopes(usual)
    shifted = sliding_window_view(known, now.shape[1], axis=1)  # by a sample either way
    if np.median(np.einsum("ltb,lsut->bsu", now, shifted).max((1, 2))) > SAME_SHAPE:
        return True
    qrs = waves[:, : len(_QRS)].mean(2)
    hz = np.sqrt(np.diff(qrs).var(1).sum() / (qrs.var(1).sum() + 1e-30)) * WORKING_FS / (2 * np.pi)
    is_alike = waves.shape[2] > 2 and _likeness(waves[:, : len(_QRS)]).max() > ALIKE
    return bool(is_alike and hz > SHARP_HZ)


def _likeness(waves: np.ndarray) -> np.ndarray:
    """The share of each lead's energy that is in the mean wave."""
    return waves.mean(2).var(1) / (waves.var(1).mean(1) + 1e-30)


def _unit_slopes(waves: np.ndarray) -> np.ndarray:
    slopes = np.diff(waves, axis=1)
    return slopes / (np.linalg.norm(slopes, axis=(0, 1)) + 1e-30)
