"""Reading beats off the learned detector's outputs. NumPy only: the ONNX path uses it too."""

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS, ratio

STRIDE = 8  # working samples per output frame
BLOCK = 240  # working samples per judgement of noise: 2 s
REFRACTORY_S = 0.2
POSSIBLE_NOISE, LIKELY_NOISE = -1.5, 1.0  # logits
SHORTEST_NOISE = 4  # blocks; anything shorter might be a pause, which must be reported as one


def decode(
    presence: np.ndarray, offset: np.ndarray, noise: np.ndarray, fs: float, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Beats and stretches of pure noise, in samples of a signal of `length` samples at `fs`.

    A beat shares a probability of one between the two frames around it, and each frame also says
    how many frames away its beat lies. `noise` is a logit per block.
    """
    p = np.concatenate([[0], presence, [0]], dtype=np.float32)
    peak = np.flatnonzero((p[1:-1] > 0.15) & (p[1:-1] > p[:-2]) & (p[1:-1] >= p[2:]))
    around = peak[:, None] + np.arange(-1, 2)
    share = p[around + 1]
    strength = share.sum(1)
    # Reckoned from the peak, since float32 is too coarse to count from the start.
    lags = np.arange(-1, 2) + offset[around.clip(0, len(offset) - 1)]
    position = (peak + (share**2 * lags).sum(1) / (share**2).sum(1)) * STRIDE
    sure = strength > 0.5
    position = _strongest(position[sure], strength[sure])
    samples = np.rint(position / ratio(fs)).astype(np.int64)
    samples = samples[(samples > -0.03 * fs) & (samples < length + 0.03 * fs)].clip(0, length - 1)
    noisy = np.rint(_noisy_blocks(noise) * BLOCK / ratio(fs)).astype(np.int64)
    return samples, noisy.clip(0, length)


def _strongest(position: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Of two beats closer than a heart allows, the weaker goes."""
    while len(close := np.flatnonzero(np.diff(position) < REFRACTORY_S * WORKING_FS)):
        weaker = close + (strength[close] >= strength[close + 1])
        position, strength = np.delete(position, weaker), np.delete(strength, weaker)
    return position


def _noisy_blocks(logits: np.ndarray) -> np.ndarray:
    """Runs of possible noise that hold enough blocks of likely noise."""
    runs = stretches.where(logits > POSSIBLE_NOISE)
    likely = np.concatenate([[0], np.cumsum(logits > LIKELY_NOISE)])
    runs = runs[np.diff(likely[runs])[:, 0] >= min(SHORTEST_NOISE, (len(logits) + 1) // 2)]
    # A few seconds between two such runs, or at an end of the signal, are noise as well.
    doubt = np.concatenate([[[0, 0]], runs, [[len(logits)] * 2]])
    between = np.stack([doubt[:-1, 1], doubt[1:, 0]], axis=1)
    brief = between[between[:, 1] - between[:, 0] <= 2] if len(runs) else stretches.NONE
    return stretches.merge(np.concatenate([runs, brief]))
