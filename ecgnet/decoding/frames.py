"""Reading beats off the learned detector's outputs. NumPy only: the ONNX path uses it too."""

from typing import NamedTuple

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS, ratio

STRIDE = 8  # working samples per output frame
BLOCK = 240  # working samples per judgement of noise: 2 s
REFRACTORY_S = 0.2
POSSIBLE_NOISE, LIKELY_NOISE = -1.5, 1.0  # logits
SHORTEST_NOISE = 4  # blocks; anything shorter might be a pause, which must be reported as one


class Frames(NamedTuple):
    """What the learned detector says of a signal.

    A beat shares a probability of one between the two frames around it, and each frame also says
    how many frames away its beat lies. The rest are logits; a detector that does not grade has
    neither `poor` nor `vf`.
    """

    presence: np.ndarray  # per frame
    offset: np.ndarray  # per frame
    noise: np.ndarray  # per block
    poor: np.ndarray | None = None  # per second
    vf: np.ndarray | None = None  # per second


def decode(
    presence: np.ndarray, offset: np.ndarray, noise: np.ndarray, fs: float, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Beats and stretches of pure noise, in samples of a signal of `length` samples at `fs`."""
    return candidates(presence, offset, fs, length)[0], noisy_stretches(noise, fs, length)


def candidates(
    presence: np.ndarray,
    offset: np.ndarray,
    fs: float,
    length: int,
    least: float = 0.5,
    refractory_s: float = REFRACTORY_S,
) -> tuple[np.ndarray, np.ndarray]:
    """The sample number and the probability of each beat that is likelier than `least`."""
    p = np.concatenate([[0], presence, [0]], dtype=np.float32)
    peak = np.flatnonzero((p[1:-1] > 0.3 * least) & (p[1:-1] > p[:-2]) & (p[1:-1] >= p[2:]))
    around = peak[:, None] + np.arange(-1, 2)
    share = p[around + 1]
    strength = share.sum(1)
    # Reckoned from the peak, since float32 is too coarse to count from the start.
    lags = np.arange(-1, 2) + offset[around.clip(0, len(offset) - 1)]
    position = (peak + (share**2 * lags).sum(1) / (share**2).sum(1)) * STRIDE
    position, strength = position[strength > least], strength[strength > least]
    kept = strongest(position, strength, refractory_s * WORKING_FS)
    samples = np.rint(position[kept] / ratio(fs)).astype(np.int64)
    inside = (samples > -0.03 * fs) & (samples < length + 0.03 * fs)
    return samples[inside].clip(0, length - 1), strength[kept][inside]


def strongest(position: np.ndarray, strength: np.ndarray, apart: float) -> np.ndarray:
    """The indices that stay when, of two beats closer than `apart`, the weaker goes."""
    kept = np.arange(len(position))
    while len(close := np.flatnonzero(np.diff(position[kept]) < apart)):
        kept = np.delete(kept, close + (strength[kept[close]] >= strength[kept[close + 1]]))
    return kept


def noisy_stretches(noise: np.ndarray, fs: float, length: int) -> np.ndarray:
    return np.rint(_noisy_blocks(noise) * BLOCK / ratio(fs)).astype(np.int64).clip(0, length)


def _noisy_blocks(logits: np.ndarray) -> np.ndarray:
    """Runs of possible noise that hold enough blocks of likely noise."""
    runs = stretches.where(logits > POSSIBLE_NOISE)
    likely = np.concatenate([[0], np.cumsum(logits > LIKELY_NOISE)])
    return runs[np.diff(likely[runs])[:, 0] >= min(SHORTEST_NOISE, (len(logits) + 1) // 2)]
