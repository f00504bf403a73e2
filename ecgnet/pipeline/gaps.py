"""Missing, flat and saturated stretches: finding them, and keeping them from doing harm."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp import stretches
from ecgnet.dsp.glitches import mend_glitches
from ecgnet.pipeline.chunks import step_length

FLAT_S = 1.5  # no heart leaves a real signal on one value for so long
RAILED_S = 0.25  # a clipped QRS complex or T wave is shorter
_RAIL_NOISE = 0.03  # as a share of the way from the ECG to the rail
_RAIL_BLOCKS = 5
SHORT_S = 0.05  # a gap this short can hide no beat, and is bridged by a line


def bridge_gaps(signal: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """Mend the glitches of (leads, samples), and level each dead stretch with no step at its ends.

    Returns that signal, and the stretches in which all leads are dead.
    """
    given = list(signal)
    leads, dead = zip(*(_repaired(lead, fs) for lead in given), strict=True)
    if any(new is not old for new, old in zip(leads, given, strict=True)):
        signal = np.array(leads, dtype=signal.dtype)
    if any(each is None for each in dead):
        return signal, stretches.NONE
    return signal, stretches.where(np.logical_and.reduce(dead))


def unreadable_stretches(dead: np.ndarray, noisy: np.ndarray, fs: float) -> np.ndarray:
    """Both kinds as one list. A detector takes a dead stretch for noise too, but judges whole
    seconds at a time; then the exact ends are kept.
    """
    overlap = np.minimum(noisy[:, 1:], dead[:, 1]) - np.maximum(noisy[:, :1], dead[:, 0])
    overlap = overlap.clip(min=0).sum(1)
    explained = (overlap > FLAT_S * fs) & (noisy[:, 1] - noisy[:, 0] - overlap < 4 * fs)
    return stretches.merge(np.concatenate([dead, noisy[~explained]]))


def long_gaps(gaps: np.ndarray, fs: float) -> np.ndarray:
    """Those that may hide a beat."""
    return gaps[gaps[:, 1] - gaps[:, 0] > SHORT_S * fs]


def between_gaps(beats: np.ndarray, gaps: np.ndarray, fs: float) -> list[np.ndarray]:
    """The beats in runs that no gap breaks. An interval between two runs is no RR interval."""
    starts = long_gaps(gaps, fs)[:, 0]
    return np.split(beats, np.flatnonzero(np.diff(np.searchsorted(starts, beats))) + 1)


def _repaired(lead: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray | None]:
    """The lead, and which of its samples are dead, if any. Most leads need one quick look."""
    block = step_length(fs)
    extremes, missing = _extremes(lead, block), None
    if not np.isfinite(lead[extremes]).all():
        missing = ~np.isfinite(lead)
        if missing.all():
            return np.zeros_like(lead), missing
        # The last samples before a link fails may be glitches, so no line is drawn from them.
        unsure = np.convolve(missing, np.ones(5, dtype=bool), "same")
        filled = _filled(lead, missing if unsure.all() else unsure)
        lead = np.where(missing, filled, lead)
        extremes = _extremes(lead, block)
    if (mended := mend_glitches(lead, extremes, block, fs)) is not lead:
        lead, extremes = mended, _extremes(mended, block)
    values = lead[extremes]
    level = [
        *_flat(lead, fs),
        *(run for sign in (1, -1) for run in _railed(lead, values, sign, fs)),
    ]
    if missing is None and not level:
        return lead, None
    dead = np.zeros(len(lead), dtype=bool) if missing is None else missing
    for start, stop in level:
        dead[start:stop] = True
    return _bridged(lead, dead, fs), dead


def _extremes(lead: np.ndarray, block: int) -> np.ndarray:
    """(2, blocks): where each block is lowest and highest, or has its first NaN."""
    whole = len(lead) // block * block
    parts = (lead[:whole].reshape(-1, block), lead[None, whole:])
    places = np.hstack([[part.argmin(1), part.argmax(1)] for part in parts if part.size])
    return places + np.arange(0, len(lead), block)


def _flat(lead: np.ndarray, fs: float) -> np.ndarray:
    step = int(FLAT_S * fs / 8)
    if not (np.diff(stretches.where(lead[step::step] == lead[:-step:step])) >= 6).any():
        return stretches.NONE
    same = stretches.where(lead[1:] == lead[:-1])
    return same[same[:, 1] - same[:, 0] >= FLAT_S * fs] + [0, 1]


def _railed(lead: np.ndarray, extremes: np.ndarray, sign: int, fs: float) -> Iterator[np.ndarray]:
    """Level stretches that nothing near them exceeds, and that lie far beyond the ECG.

    A converter's rail is one value. An amplifier's has noise, and must last longer to be told
    from a wave. Asystole lies within the range of the beats around it, and so is neither.
    """
    tops, sizes, block = (sign * extremes).max(0), np.ptp(extremes, axis=0), step_length(fs)
    near = sliding_window_view(np.pad(tops, _RAIL_BLOCKS, "edge"), 2 * _RAIL_BLOCKS + 1).T
    rails, usual = np.maximum.reduce(near), np.minimum.reduce(near)
    margins = _RAIL_NOISE * (rails - usual)
    # A quick look first: only a block that is level at two points near its top can hold a rail.
    step = int(RAILED_S * fs / 2)
    coarse = sign * lead[::step]
    is_near = coarse > (rails - margins)[np.arange(0, len(lead), step) // block]
    suspects = np.unique(np.flatnonzero(is_near[1:] & is_near[:-1]) * step // block)
    for index in suspects.tolist():
        around = slice(max(index - 3 * _RAIL_BLOCKS, 0), index + 3 * _RAIL_BLOCKS + 1)
        is_clear = tops[around] <= rails[index] - margins[index]
        top, size = np.percentile([tops[around][is_clear], sizes[around][is_clear]], 75, axis=1)
        if rails[index] - usual[index] < 0.5 * size:
            continue
        first = max(index - 1, 0) * block
        part = sign * lead[first : (index + 2) * block]
        on_rail, near_rail = part == rails[index], np.abs(part - rails[index]) < margins[index]
        beyond = stretches.where(part > min(top + margins[index], rails[index] - margins[index]))
        for is_level, shortest_s in ((on_rail, RAILED_S), (near_rail, FLAT_S)):
            runs = stretches.where(is_level)
            for start, stop in runs[runs[:, 1] - runs[:, 0] >= shortest_s * fs]:
                # The way to the rail and back would pass for a beat.
                around_run = beyond[np.searchsorted(beyond[:, 0], start, "right") - 1]
                yield first + around_run.clip(start - 2 * step, stop + 2 * step)


def _filled(lead: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """With lines through the dead samples."""
    ends = (stretches.where(dead) - [1, 0]).ravel()
    ends, filled = ends[(ends >= 0) & (ends < len(lead))], lead.copy()
    filled[dead] = np.interp(np.flatnonzero(dead), ends, lead[ends])
    return filled


def _bridged(lead: np.ndarray, dead: np.ndarray, fs: float) -> np.ndarray:
    """What follows a long gap is shifted to go on from where the signal left off."""
    if dead.all():
        return np.zeros_like(lead)
    start, stop = stretches.where(dead).T
    is_inside = (stop - start > SHORT_S * fs) & (start > 0) & (stop < len(lead))
    start, stop = start[is_inside], stop[is_inside]
    shifts = np.cumsum(np.r_[0, lead[start - 1] - lead[stop]], dtype=np.float64).astype(lead.dtype)
    return _filled(lead + np.repeat(shifts, np.diff(np.r_[0, stop, len(lead)])), dead)
