"""Stretches of samples, as (n, 2) arrays of the first sample and one past the last."""

import numpy as np

NONE = np.empty((0, 2), dtype=np.int64)


def where(flags: np.ndarray) -> np.ndarray:
    padded = np.zeros(len(flags) + 2, dtype=bool)
    padded[1:-1] = flags
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def merge(stretches: np.ndarray) -> np.ndarray:
    """Sorted, without empty ones, and with those that touch made one."""
    stretches = stretches[stretches[:, 1] > stretches[:, 0]]
    if len(stretches) < 2:
        return stretches if len(stretches) else NONE
    stretches = stretches[np.argsort(stretches[:, 0])]
    reach = np.maximum.accumulate(stretches[:, 1])
    apart = np.ones(len(reach) + 1, dtype=bool)
    apart[1:-1] = stretches[1:, 0] > reach[:-1]
    merged = stretches[apart[:-1]]
    merged[:, 1] = reach[apart[1:]]
    return merged


def inside(samples: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """Which samples lie in one of the merged `stretches`."""
    return np.searchsorted(stretches.ravel(), samples, side="right") % 2 == 1


def covered_before(times: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """How much of the merged `stretches` lies before each of `times`."""
    if not len(stretches):
        return np.zeros(times.shape)
    totals = np.repeat(np.r_[0, np.cumsum(np.diff(stretches))], 2)[1:-1]
    return np.interp(times, stretches.ravel(), totals)


def covered(spans: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """How much of each of `spans` lies in the merged `stretches`."""
    return np.diff(covered_before(spans, stretches))[:, 0]


def without(stretches: np.ndarray, others: np.ndarray) -> np.ndarray:
    """What is left of the merged `stretches` outside the merged `others`."""
    if not len(stretches):
        return NONE
    if not len(others):
        return merge(stretches)
    bounds = np.union1d(stretches, others).astype(np.int64)
    kept = inside(bounds[:-1], stretches) & ~inside(bounds[:-1], others)
    return bounds[where(kept)]


def union(*parts: np.ndarray) -> np.ndarray:
    return merge(np.concatenate([NONE, *parts]))


def within(stretches: np.ndarray, others: np.ndarray) -> np.ndarray:
    """What lies both in the merged `stretches` and in the merged `others`."""
    return without(stretches, without(stretches, others))
