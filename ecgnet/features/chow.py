"""What the nets of Chow, Moody and Mark (1992) see of each beat, in each lead."""

from typing import NamedTuple

import torch
from torch import Tensor

from ecgnet.dsp.repeatable import cumsum
from ecgnet.dsp.windows import beat_windows, rr_intervals
from ecgnet.features.base import FeatureSet

SHAPE_SAMPLES = 16


class Measures(NamedTuple):
    """The feature vector by name. All but `shape` are (beats, leads)."""

    shape: Tensor  # (beats, leads, 16): 8 ms apart from 48 ms before the beat, scaled from 0 to 1
    height: Tensor  # peak to peak of those samples, in the signal's unit; 0 in a flat lead
    width: Tensor  # of the QRS, in seconds
    wander: Tensor  # equation 1, in the signal's unit
    noise: Tensor  # equation 2, in the signal's unit
    before: Tensor  # RR intervals in seconds, the same in every lead
    after: Tensor

    @classmethod
    def of(cls, features: Tensor) -> "Measures":
        return cls(features[..., :SHAPE_SAMPLES], *features[..., SHAPE_SAMPLES:].unbind(-1))


class ChowFeatures(FeatureSet):
    """`Measures`, at the paper's 250 Hz. The model relates them to the patient's normal beat."""

    layout = "chow"
    fs = 250.0
    leads = None
    size = SHAPE_SAMPLES + len(Measures._fields) - 1

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        def around(centres: Tensor, *offsets: int) -> Tensor:
            return beat_windows(signal, centres, torch.arange(*offsets, device=signal.device))

        samples = around(beats, -12, 20, 2)  # (leads, beats, 16)
        height = samples.amax(-1) - samples.amin(-1)
        # Resampling leaves rounding errors on a flat lead; they must not be blown up to a shape.
        height = torch.where(height > 1e-5 * samples.abs().amax(-1), height, 0.0)
        before, after = rr_intervals(beats, self.fs)
        between = around(beats - (before * self.fs / 2).round().long(), -16, 16)
        measures = [
            height,
            _qrs_width(around(beats, -24, 36, 2)) * 2 / self.fs,
            baseline_wander(between[..., 12:20].mean(-1)),
            high_frequency_noise(between),
            before.expand_as(height),
            after.expand_as(height),
        ]
        return torch.cat([unit_range(samples), torch.stack(measures, -1)], -1).transpose(0, 1)


def unit_range(samples: Tensor) -> Tensor:
    """Shift and scale the last axis so that its minimum is 0 and its maximum 1."""
    samples = samples - samples.amin(-1, keepdim=True)
    return samples / samples.amax(-1, keepdim=True).clamp(min=torch.finfo(samples.dtype).tiny)


def baseline_wander(level: Tensor) -> Tensor:
    """Equation 1, |bw[j−1] − bw[j]| + |bw[j+1] − bw[j]|, of the level before each beat."""
    steps = level.diff(prepend=level[..., :1], append=level[..., -1:]).abs()
    return steps[..., :-1] + steps[..., 1:] if level.shape[-1] else level


def high_frequency_noise(samples: Tensor) -> Tensor:
    """Equation 2: the mean distance of the samples from the line through the first and last."""
    along = torch.linspace(0, 1, samples.shape[-1], device=samples.device)
    return (samples - torch.lerp(samples[..., :1], samples[..., -1:], along)).abs().mean(-1)


def _qrs_width(samples: Tensor) -> Tensor:
    """How many steps hold the middle 90% of the squared slope."""
    energy = cumsum(unit_range(samples).diff().square(), -1)
    total = energy[..., -1:]
    return ((energy > 0.05 * total) & (energy < 0.95 * total)).sum(-1) + 1
