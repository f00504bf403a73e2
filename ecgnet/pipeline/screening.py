"""Letting the classifier decide on the detections of which the detector is not sure.

The classifier knows the patient's beats and rhythm, so it can tell a blip from a beat, and a
faint beat from a blip. It sees only the seconds around such detections, which keeps this quick.
"""

from collections.abc import Callable

import numpy as np

from ecgnet.decoding.frames import REFRACTORY_S, strongest
from ecgnet.pipeline.chunks import TILE_STEPS, step_length

FAINTEST = 0.1  # the probability from which a detection is put to the classifier
WEAK, SURE = 0.3, 0.75  # from the last on, only in a noisy second can the classifier drop it
UNASKED, UNASKED_IN_NOISE = 0.6, 0.9  # from these on, the classifier hardly ever disagrees
OVERDUE = 1.4  # times the intervals beside it
FEWEST, WINDOW_STEP = 5, 16  # detections
CLOSEST_S = 0.13  # between detections, so that a blip does not shoulder a beat aside
CUT_OFF_S = 0.15  # this near an edge or a gap, too little of a beat is there to call it ectopic
CONTEXT_S, REACH_S = 5.0, 20.0  # the least and the most that is shown around the doubts
DETECTOR_WEIGHT, BIAS = 0.6, 0.5  # of the detector's log odds beside the classifier's


def screen(
    samples: np.ndarray,
    strength: np.ndarray,
    is_noisy: np.ndarray,
    fs: float,
    no_beat: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The detections that are beats.

    `no_beat` takes (windows, length) indices of detections, and gives each one's probability.
    """
    # In clean signal, a weak detection is worth asking about only where a beat is overdue.
    in_doubt = np.where(
        is_noisy, strength < UNASKED_IN_NOISE, (strength < UNASKED) & (strength > WEAK)
    )
    if (strength <= WEAK).any():
        in_doubt |= (strength <= WEAK) & _is_overdue(samples, strength > WEAK)
    tile = TILE_STEPS * step_length(fs)  # 10 s, on the grid that chunks start on
    doubts = samples[in_doubt]
    tiles = np.split(doubts, np.flatnonzero(np.diff(doubts // tile)) + 1)
    windows: dict[int, list[tuple[int, int, int]]] = {}  # by length: its start, and its own part
    for asked in filter(len, tiles):
        bounds = np.array([0, CONTEXT_S, REACH_S])[:, None] * [-fs, fs] + [asked[0], asked[-1] + 1]
        own, least, most = np.searchsorted(samples, bounds).tolist()
        if least[1] - least[0] < FEWEST:
            continue  # too few to show the patient's beats: the detector decides alone
        # Few lengths make few calls.
        length = min(-(-(least[1] - least[0]) // WINDOW_STEP) * WINDOW_STEP, most[1] - most[0])
        first = min(max((sum(least) - length) // 2, most[0]), most[1] - length)
        windows.setdefault(length, []).append((first, *own))
    odds = np.full(len(samples), np.inf)
    for length, each in windows.items():
        rows = no_beat(np.array(each)[:, :1] + np.arange(length))
        for (first, start, stop), row in zip(each, rows, strict=True):
            odds[start:stop] = -_log_odds(row[start - first : stop - first], 1e-5)
    odds += DETECTOR_WEIGHT * _log_odds(strength, 0.03) + BIAS
    is_judged = np.isfinite(odds) & (is_noisy | (strength < SURE))
    odds = np.where(is_judged, odds, np.where(strength > 0.5, 20 + strength, -1))
    samples, odds = samples[odds > 0], odds[odds > 0]
    return samples[strongest(samples, odds, REFRACTORY_S * fs)]


def _is_overdue(samples: np.ndarray, is_strong: np.ndarray) -> np.ndarray:
    """Whether each detection lies in a long interval between the strong ones, or beyond them."""
    rr = np.diff(samples[is_strong], prepend=-np.inf, append=np.inf)
    beside = np.minimum(np.append(np.inf, rr[:-1]), np.append(rr[1:], np.inf))
    return (rr >= OVERDUE * beside)[np.searchsorted(samples[is_strong], samples)]


def _log_odds(probability: np.ndarray, margin: float) -> np.ndarray:
    probability = probability.clip(margin, 1 - margin)
    return np.log(probability / (1 - probability))
