"""What resampling needs that has no need of torch."""

import math
from typing import TYPE_CHECKING, TypeVar

import numpy as np

if TYPE_CHECKING:
    from torch import Tensor

Values = TypeVar("Values", "Tensor", np.ndarray)
CUTOFF = 0.45  # of the new rate


def catmull_rom(a: Values, b: Values, c: Values, d: Values, t: Values) -> Values:
    """The spline through four samples in a row, the fraction `t` of the way from `b` to `c`."""
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def resampled(signal: np.ndarray, fs: float, target_fs: float) -> np.ndarray:
    """What `resample.resample` does, for (leads, samples) float32."""
    if fs == target_fs:
        return signal
    step = fs / target_fs
    if step > 1:
        reach = math.ceil(3 * step / CUTOFF)
        n = np.arange(-reach, reach + 1)
        taps = np.sinc(2 * CUTOFF / step * n) * np.cos(np.pi * n / (2 * reach + 2)) ** 2
        taps = (taps / taps.sum()).astype(np.float32)
        signal = np.array([np.convolve(np.pad(x, reach, "edge"), taps, "valid") for x in signal])
    t, left = np.modf(np.arange(math.floor((signal.shape[1] - 1) / step) + 1) * step)
    a, b, c, d = (signal.take(left.astype(np.int64) + k, 1, mode="clip") for k in (-1, 0, 1, 2))
    return catmull_rom(a, b, c, d, t.astype(np.float32))
