"""Inan, Giovangrandi and Kovacs (2006): one wavelet scale around the beat, and an RR ratio."""

import torch
from torch import Tensor

from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.windows import beat_windows, rr_intervals
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet

BEFORE_S = 0.3
DECIMATION = {21: 12, 25: 10, 31: 8, 42: 6, 63: 4}  # of the 700 ms window, by vector length
JITTER_S = 0.02  # the largest shift of a jittered copy
JITTER_NOISE = 0.6  # its noise, where the beat's own deviation is 1


class InanFeatures(FeatureSet):
    """`length` samples of wavelet scale 2^`scale` (None: the ECG itself), with mean 0 and
    deviation 1; with `timing`, also the RR interval before the beat over the one after it.

    Settles: the window is decimated without a further filter and then scaled, and a record's
    first and last beats have the ratio 1. Departs: the paper trains without `jitter`.
    """

    def __init__(self, scale: int | None = 4, length: int = 42, timing: bool = True) -> None:
        super().__init__()
        if length not in DECIMATION:
            raise EcgnetError(f"features.length={length} is not one of {list(DECIMATION)}")
        self.bank = SplineBank(scale) if scale else None
        self.length = length
        self.timing = timing
        self.size = length + timing

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        series = self.bank(signal[0])[-1] if self.bank else signal[0]
        steps = torch.arange(self.length, device=beats.device)
        offsets = steps * DECIMATION[self.length] - round(BEFORE_S * self.fs)
        shape = beat_windows(series, beats, offsets)
        shape = shape - shape.mean(1, keepdim=True)
        shape = shape / shape.square().mean(1, keepdim=True).sqrt().clamp(min=1e-12)
        if not self.timing:
            return shape
        before, after = rr_intervals(beats, self.fs)
        return torch.cat([shape, (before / after)[:, None]], dim=1)

    def jitter(self, features: Tensor) -> Tensor:
        """Shift each shape in time, to first order, and add white noise. The timing stays."""
        shape, timing = features[:, : self.length], features[:, self.length :]
        (slope,) = torch.gradient(shape, spacing=DECIMATION[self.length] / self.fs, dim=1)
        shift_s = JITTER_S * (2 * torch.rand_like(shape[:, :1]) - 1)
        shape = shape + shift_s * slope + JITTER_NOISE * torch.randn_like(shape)
        return torch.cat([shape, timing], dim=1)
