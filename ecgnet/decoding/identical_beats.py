"""Skipping beats that only repeat the last. NumPy only: the ONNX path uses it too."""

import numpy as np

from ecgnet.decoding.blocks import BLOCK_BEATS

SHAPE = 60  # the first features of a lead
LIKE_SHAPE = 0.3  # the energy of the difference from the last beat, as a share of the beat's
LIKE_RR = 0.15  # of the intervals before and after it
LIKE_RATE = 0.08  # of the EVERY beats before and after it; skipped, a drift would seem sudden
LIKELY_SINUS = 0.5
AROUND = 2  # beats on each side of an odd one are read too
SOME, EVERY = 4, 32  # and so many of each so many, whatever they are like


def worth_reading(features: np.ndarray, sinus: np.ndarray) -> np.ndarray:
    """Flags of (beats, leads, features). A beat that is not read gets the last one's answer.

    `sinus` is the atrial net's probability of that rhythm.
    """
    if len(features) <= BLOCK_BEATS:
        return np.ones(len(features), dtype=bool)
    shape, (before, after) = features[..., :SHAPE], features[:, 0, -2:].T
    change = shape[1:] - shape[:-1]
    moved, size = (np.einsum("blf,blf->bl", each, each) for each in (change, shape[1:]))
    is_odd = (np.abs(after - before) > LIKE_RR * before) | (sinus < LIKELY_SINUS)
    is_odd[1:] |= (moved / (size + 1e-30)).sum(1) > LIKE_SHAPE * np.count_nonzero(size, axis=1)
    time = np.cumsum(before, dtype=float)
    span = time[EVERY:] - time[:-EVERY]
    is_odd[EVERY:-EVERY] |= np.abs(span[EVERY:] - span[:-EVERY]) > LIKE_RATE * span[EVERY:]
    is_near = np.convolve(is_odd, np.ones(2 * AROUND + 1, dtype=bool), "same")
    return is_near | (np.arange(len(features)) % EVERY < SOME)
