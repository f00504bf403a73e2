"""Cutting a run of beats into overlapping blocks. NumPy only: the ONNX path uses it too."""

from collections.abc import Callable

import numpy as np

BLOCK_BEATS = 192
OVERLAP = 48


def in_blocks(
    beats: int, score: Callable[[np.ndarray], np.ndarray], overlap: int = OVERLAP
) -> np.ndarray:
    """(beats, outputs) probabilities. `score` takes (blocks, length) beat numbers, and gives
    theirs. Where blocks overlap, each counts by how far the beat lies from its edge.
    """
    length = min(beats, BLOCK_BEATS)
    starts = np.unique(np.arange(0, beats, BLOCK_BEATS - overlap).clip(max=beats - length))
    place = np.arange(length)
    weight = np.minimum(place + 1, length - place).astype(np.float32)[:, None]
    scores = score(starts[:, None] + place) * weight
    total = np.zeros((beats, scores.shape[-1]), dtype=np.float32)
    weights = np.zeros((beats, 1), dtype=np.float32)
    for start, block in zip(starts, scores, strict=True):
        total[start : start + length] += block
        weights[start : start + length] += weight
    return total / weights
