"""Samples that a radio link or a faulty converter has thrown to full scale, one or two at a time.

They are mended at the recording's own rate: once resampled, they look like QRS complexes.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_REACH = 4  # samples on each side by which a spike is judged
_AROUND = np.arange(-_REACH, _REACH + 1)
_ISOLATION = 2.5  # a spike's steps are so many times those beside it
_STEEPER = 2.5  # and a glitch's so many times the steepest of the QRS complexes around it
_TALLER = 0.7  # and so many times their height
_NARROWEST_R_S = 0.01
_NEAR_BLOCKS = 4
_MOST_IN_BLOCK = 40
_PACED_S, _LONGEST_PACED_RR_S, _NEAR_S = 0.4, 2.1, 20
_NEIGHBOURS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])


def mend_glitches(lead: np.ndarray, extremes: np.ndarray, block: int, fs: float) -> np.ndarray:
    """`lead`, which has no NaN, with lines in place of its glitches; itself if it has none.

    A sample at full scale is the highest or lowest of its block. So only those, the `extremes`,
    are looked at; and where they are spikes, the next ones, until what is left is the ECG.
    """
    peeled, found = lead, []
    for _ in range(_MOST_IN_BLOCK):
        spikes, jumps = _spikes(peeled, extremes)
        if not len(spikes):
            break
        peeled = lead.copy() if peeled is lead else peeled
        _draw_lines(peeled, spikes)
        found.append((spikes, jumps))
        rows, starts = _rows(peeled, np.unique(spikes[:, 0] // block) * block, block)
        extremes = np.add(starts, [rows.argmin(1), rows.argmax(1)])
    if not found:
        return lead
    spikes, jumps = (np.concatenate(each) for each in zip(*found, strict=True))
    spikes, first = np.unique(spikes, axis=0, return_index=True)
    is_glitch = jumps[first] > _least_jump(peeled, spikes[:, 0], block)
    # At a low rate two samples span a sharp R wave. Two at full scale are level with each other.
    is_glitch &= (2 / fs < _NARROWEST_R_S) | (np.ptp(lead[spikes], axis=1) < 0.05 * jumps[first])
    if is_glitch.any():
        # Beside a tall QRS complex a glitch is known by having the very value of another.
        value, others = lead[spikes[:, 0]], _neighbours(len(spikes))
        is_near = np.abs(spikes[others, 0] - spikes[:, :1]) < _NEAR_S * fs
        is_glitch |= (is_near & is_glitch[others] & (value[others] == value[:, None])).any(1)
        is_glitch &= ~_are_paced(lead, peeled, spikes, fs)
    kept = spikes[~is_glitch]
    peeled[kept] = lead[kept]
    return peeled


def _spikes(lead: np.ndarray, extremes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last sample of those that jump out and straight back, and by how much."""
    span = np.tile(np.ptp(lead[extremes], axis=0), 2)
    at = extremes.ravel()
    is_sharp = np.abs(lead[at] - lead.take([at - 1, at + 1], mode="clip")).max(0) > span / 4
    at, last = at[is_sharp | (at == 0)], len(lead) - 1
    if not len(at):
        return np.empty((0, 2), np.int64), span[:0]
    # What lies beyond the signal's ends is taken to be like the window's other end.
    places = at[:, None] + _AROUND
    places = np.where(places < 0, places[:, -1:], np.where(places > last, places[:, :1], places))
    window = lead.take(places, mode="clip")
    height = window - np.median(window, axis=1, keepdims=True)
    is_out = np.abs(height) > np.abs(height[:, [_REACH]]) / 2
    before, after = (is_out & (height * height[:, [_REACH]] > 0))[:, [_REACH - 1, _REACH + 1]].T
    steps, rows = np.abs(np.diff(window)), np.arange(len(at))
    jump = np.minimum(steps[rows, _REACH - 1 - before], steps[rows, _REACH + after])
    beside = np.where(is_out[:, 1:] | is_out[:, :-1], 0, steps).max(1)
    is_spike = (jump > _ISOLATION * beside) & (is_out.sum(1) <= 3) & ~(before & after)
    spikes = np.column_stack([at - before, at + after]).clip(0, last)
    return spikes[is_spike], jump[is_spike]


def _draw_lines(lead: np.ndarray, spikes: np.ndarray) -> None:
    first, last = spikes.T
    left = lead[np.where(first > 0, first - 1, last + 1)]
    right = lead[np.where(last < len(lead) - 1, last + 1, first - 1)]
    step = (right - left) / (last - first + 2)
    lead[first], lead[last] = left + step, right - step


def _least_jump(lead: np.ndarray, at: np.ndarray, block: int) -> np.ndarray:
    """What a glitch at each sample must exceed: the QRS complexes around it, in slope and size."""
    count = -(-len(lead) // block)
    near = (at // block)[:, None] + np.arange(-_NEAR_BLOCKS, _NEAR_BLOCKS + 1)
    blocks, places = np.unique(np.minimum(np.abs(near), count - 1), return_inverse=True)
    rows = _rows(lead, blocks * block, block)[0]
    least = np.maximum(_STEEPER * np.abs(np.diff(rows)).max(1), _TALLER * np.ptp(rows, axis=1))
    return np.sort(least[places.reshape(near.shape)])[:, -3]  # two blocks may hold an artefact


def _rows(lead: np.ndarray, starts: np.ndarray, block: int) -> tuple[np.ndarray, np.ndarray]:
    """The blocks and their starts. The last, short one starts early."""
    starts = starts.clip(max=max(len(lead) - block, 0))
    return sliding_window_view(lead, min(block, len(lead)))[starts], starts


def _neighbours(count: int) -> np.ndarray:
    """The spikes before and after each; itself where there is none."""
    own = np.arange(count)[:, None]
    others = own + _NEIGHBOURS
    return np.where((others >= 0) & (others < count), others, own)


def _are_paced(lead: np.ndarray, peeled: np.ndarray, spikes: np.ndarray, fs: float) -> np.ndarray:
    """Pacing spikes are each followed by the same waves. Glitches fall anywhere in the beat."""
    at = spikes[:, 0]
    lags = np.rint(np.arange(0.02, _PACED_S, 0.01) * fs).astype(np.int64)
    waves = peeled.take(at[:, None] + lags, mode="clip").astype(np.float64)
    waves = waves[:, 3:] - waves[:, :-3]  # their slopes, as any two slow waves are alike
    waves -= waves.mean(1, keepdims=True)
    waves /= np.linalg.norm(waves, axis=1, keepdims=True) + 1e-30
    others = _neighbours(len(at))
    apart_s = np.abs(at[others] - at[:, None]) / fs
    is_near = (apart_s > 0) & (apart_s < _NEAR_S)
    is_alike = is_near & (np.einsum("it,int->in", waves, waves[others]) > 0.85)
    # Glitches that come like clockwork can keep step with the heart, but all have one value.
    value = lead[at]
    is_rail = ((value[others] == value[:, None]) & is_near).any(1)
    is_alike &= (apart_s < _LONGEST_PACED_RR_S) | ~is_rail[:, None]
    needed = (is_near.sum(1) // 3).clip(min=1)
    return is_alike.sum(1) >= needed
