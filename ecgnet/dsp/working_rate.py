"""The rate at which the learned detector and the context model work, in NumPy.

A frame of about 0.2 s of input becomes 24 samples. The rate is thus 120 Hz within 2.5%, which
the nets do not mind, and the ratio is exact, so times do not drift.
"""

from functools import lru_cache

import numpy as np

WORKING_FS = 120
FRAME = 24
CUTOFF_HZ = 38  # mains hum, from 50 Hz up, lies in the stop band
REACH_S = 0.075


def frame_length(fs: float) -> int:
    """Input samples per frame."""
    return round(fs * FRAME / WORKING_FS)


def ratio(fs: float) -> float:
    """Working samples per input sample."""
    return FRAME / frame_length(fs)


def locate(samples: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The nearest working sample to each input sample, and the fraction of one that is left."""
    frame = frame_length(fs)
    nearest, rest = np.divmod(samples * FRAME + frame // 2, frame)
    return nearest, ((rest - frame // 2) / frame).astype(np.float32)


@lru_cache(maxsize=8)
def polyphase_filters(fs: float) -> tuple[np.ndarray, int]:
    """A Kaiser-windowed sinc for each output of a frame, (frame + 2·reach, FRAME), and reach."""
    frame, reach = frame_length(fs), round(REACH_S * fs)
    lag = np.arange(-reach, frame + reach)[:, None] - np.arange(FRAME) * frame / FRAME
    inside = np.maximum(1 - (lag / reach) ** 2, 0)
    taps = np.sinc(2 * min(CUTOFF_HZ / fs, 0.45) * lag) * (np.i0(5 * np.sqrt(inside)) - 1)
    return (taps / taps.sum(0)).astype(np.float32), reach


def to_working_rate(signal: np.ndarray, fs: float) -> np.ndarray:
    """(leads, samples) float32 at `fs`, in whole frames. Sample 0 keeps its time."""
    filters, reach = polyphase_filters(fs)
    frame, (leads, samples) = frame_length(fs), signal.shape
    frames = -(-samples // frame)
    padded = np.empty((leads, (frames + 1) * frame), dtype=np.float32)
    padded[:, :reach] = signal[:, :1]
    padded[:, reach : reach + samples] = signal
    padded[:, reach + samples :] = signal[:, -1:]
    padded = padded.reshape(leads, frames + 1, frame)
    working = padded[:, :-1] @ filters[:frame]
    working += padded[:, 1:, : 2 * reach] @ filters[frame:]
    return working.reshape(leads, -1)
