"""Integers stored in frames, which hold a few samples of each channel: WFDB and EDF."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.records.readers.signals import Read

# (first frame, one past the last) to the integers of each channel; fewer where the file ends.
ReadFrames = Callable[[int, int], Sequence[np.ndarray]]


@dataclass(frozen=True)
class Coding:
    per_frame: int
    baseline: float
    scale: float  # value = (integer − baseline) · scale
    invalid: int | None = None  # the integer that marks a missing sample

    def decode(self, integers: np.ndarray, out: np.ndarray) -> None:
        values = out[: len(integers)]
        values[:] = integers
        values -= self.baseline
        values *= self.scale
        if self.invalid is not None:
            values[integers == self.invalid] = np.nan
        out[len(integers) :] = np.nan


def from_frames(read_frames: ReadFrames, codings: Sequence[Coding], per_frame: int) -> Read:
    """Every channel at `per_frame` samples a frame. Slower ones are interpolated linearly."""
    mixed = any(coding.per_frame != per_frame for coding in codings)

    def read(start: int, stop: int) -> np.ndarray:
        first = start // per_frame
        channels = read_frames(first, -(-stop // per_frame) + mixed)
        start, stop = start - first * per_frame, stop - first * per_frame
        signal = np.empty((len(codings), stop - start))
        for coding, integers, out in zip(codings, channels, signal, strict=True):
            if coding.per_frame == per_frame:
                coding.decode(integers[start:stop], out)
            else:
                _interpolate(coding, integers, np.arange(start, stop), per_frame, out)
        return signal

    return read


def _interpolate(
    coding: Coding, integers: np.ndarray, samples: np.ndarray, per_frame: int, out: np.ndarray
) -> None:
    left, remainder = np.divmod(samples * coding.per_frame, per_frame)
    right = np.maximum(np.minimum(left + (remainder > 0), len(integers) - 1), left)
    values = np.empty(right[-1] + 1 - left[0])
    coding.decode(integers[left[0] : right[-1] + 1], values)
    before, after = values[left - left[0]], values[right - left[0]]
    out[:] = before + (after - before) * (remainder / per_frame)


def int24(data: np.ndarray) -> np.ndarray:
    """Bytes as little-endian signed integers of three bytes each."""
    padded = np.zeros((data.size // 3, 4), dtype=np.uint8)
    padded[:, 1:] = data.reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8
