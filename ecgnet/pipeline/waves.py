"""Finding the P, QRS and T waves around a chunk's beats."""

from collections.abc import Callable

import numpy as np

from ecgnet.decoding.wave_frames import STRIDE, Waves, decode, net_input
from ecgnet.dsp.working_rate import WORKING_FS, ratio
from ecgnet.pipeline.chunks import Chunk

Delineator = Callable[[np.ndarray], np.ndarray]  # from `net_input` to probabilities
PART, MARGIN = 120 * WORKING_FS, 6 * WORKING_FS  # small parts stay in the processor's cache


def find_waves(delineator: Delineator, chunk: Chunk, beats: np.ndarray) -> Waves:
    """In samples of the chunk, as `beats` are."""
    scale = ratio(chunk.fs)
    inputs, parts = net_input(chunk.working, beats * scale), []
    for start in range(0, inputs.shape[1], PART):
        before = min(start, MARGIN)
        frames = delineator(inputs[:, start - before : start + PART + MARGIN])
        parts.append(frames[:, before // STRIDE :][:, : PART // STRIDE])
    p, qrs, t, no_p = decode(np.hstack(parts), beats * scale)
    return Waves(p / scale, qrs / scale, t / scale, no_p)
