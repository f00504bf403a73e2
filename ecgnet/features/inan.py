"""Inan, Giovangrandi and Kovacs (2006): one wavelet scale around the beat, and an RR ratio."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.windows import beat_windows, rr_intervals
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.features.distortion import Distortion, Originals

BEFORE_S = 0.3
DECIMATION = {21: 12, 25: 10, 31: 8, 42: 6, 63: 4}  # of the 700 ms window, by vector length
WIDEST_RATIO = 2.0
JITTER_S = 0.02  # the largest shift of a jittered copy
JITTER_NOISE = 0.6  # its noise, where the beat's own deviation is 1


class InanFeatures(FeatureSet):
    """`length` samples of wavelet scale 2^`scale` (None: the ECG itself), with mean 0 and
    deviation 1; with `timing`, also the RR interval before the beat over the one after it.

    Where the paper is silent, the window is decimated without a further filter and then scaled,
    and a record's first and last beats have the ratio 1. Unlike the paper, `log_ratio` keeps the
    ratio within ½ and 2 and takes its logarithm; either form is multiplied by `ratio_weight`.
    """

    def __init__(
        self,
        scale: int | None = 4,
        length: int = 42,
        timing: bool = True,
        log_ratio: bool = False,
        ratio_weight: float = 1.0,
    ) -> None:
        super().__init__()
        if length not in DECIMATION:
            raise EcgnetError(f"features.length={length} is not one of {list(DECIMATION)}")
        if not ratio_weight > 0:
            raise EcgnetError(f"features.ratio_weight={ratio_weight} must be above 0")
        self.bank = SplineBank(scale) if scale else None
        self.length = length
        self.timing = timing
        self.log_ratio, self.ratio_weight = log_ratio, ratio_weight
        self.size = length + timing

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        shape = _scaled(beat_windows(self._series(signal[0]), beats, self._offsets(beats.device)))
        if not self.timing:
            return shape
        before, after = rr_intervals(beats, self.fs)
        ratio = before / after
        if self.log_ratio:
            ratio = ratio.clamp(1 / WIDEST_RATIO, WIDEST_RATIO).log()
        return torch.cat([shape, self.ratio_weight * ratio[:, None]], dim=1)

    def distort(
        self, originals: Sequence[Originals], features: Tensor, target: Tensor, by: Distortion
    ) -> Tensor:
        """Only the shapes change; each copy keeps its beat's timing."""
        shape = torch.cat([by.one_lead(self._stretched(each, by)) for each in originals])
        shape = _scaled(by.blended(_scaled(shape), target))
        shape = shape + by.noise * torch.randn_like(shape)
        return torch.cat([shape, features[:, self.length :]], dim=1)

    def jitter(self, features: Tensor) -> Tensor:
        """Shift each shape in time, to first order, and add white noise. The timing stays."""
        shape, timing = features[:, : self.length], features[:, self.length :]
        (slope,) = torch.gradient(shape, spacing=DECIMATION[self.length] / self.fs, dim=1)
        shift_s = JITTER_S * (2 * torch.rand_like(shape[:, :1]) - 1)
        shape = shape + shift_s * slope + JITTER_NOISE * torch.randn_like(shape)
        return torch.cat([shape, timing], dim=1)

    def _series(self, signal: Tensor) -> Tensor:
        if not self.bank:
            return signal
        return self.bank.from_scale(len(self.bank.high_pass), signal)[..., 0, :]

    def _offsets(self, device: torch.device) -> Tensor:
        steps = torch.arange(self.length, device=device)
        return steps * DECIMATION[self.length] - round(BEFORE_S * self.fs)

    def _stretched(self, originals: Originals, by: Distortion) -> Tensor:
        """(leads, copies, length) of the first two leads' transform, read at distorted times."""
        signal, beats = self._at_own_rate(originals.signal[:2], originals.beats, originals.fs)
        times = by.times(self._offsets(beats.device), len(beats), self.fs)
        # Only the stretch around each beat is transformed, and once for all its copies.
        distinct, which = beats.unique(return_inverse=True)
        reach = int(times.abs().max()) + 2 + (self.bank.reach if self.bank else 0)
        around = torch.arange(-reach, reach + 1, device=beats.device)
        series = self._series(beat_windows(signal, distinct, around))
        below = times.floor().long()
        left, right = (series[:, which[:, None], reach + below + step] for step in (0, 1))
        return left.lerp(right, times - below)


def _scaled(shape: Tensor) -> Tensor:
    shape = shape - shape.mean(1, keepdim=True)
    return shape / shape.square().mean(1, keepdim=True).sqrt().clamp(min=1e-12)
