"""Augmentation: copies of a labelled beat as it might look in another patient or lead."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from ecgnet.errors import EcgnetError

SWELL_KNOTS = 8  # over the window, so about one for each wave
FARTHEST = 3.0  # deviations of the stretch and the shift, so that a copy stays near its beat


class Originals(NamedTuple):
    """The beats of one record that are to be copied."""

    signal: Tensor  # (leads, samples)
    beats: Tensor  # sample numbers, once for each copy
    fs: float


@dataclass(frozen=True)
class Distortion:
    """How far copies stray from their beat. With every amount at 0 they equal it."""

    stretch: float = 0.0  # deviation of the logarithm of the time scale
    shift_s: float = 0.0  # deviation of the beat's time
    second_lead: float = 0.0  # deviation of the weight with which it is added: another heart axis
    swell: float = 0.0  # deviation of the logarithm of each wave's size
    flip: float = 0.0  # the share of copies that are turned upside down
    blend: float = 0.0  # the largest share of another beat of the same class
    noise: float = 0.0  # deviation of white noise, where the beat's own is 1
    most: int = 20_000  # copies in all, however many beats train

    def __post_init__(self) -> None:
        for field in fields(self):
            value, share = getattr(self, field.name), field.name in ("flip", "blend")
            if value < 0 or (share and value > 1):
                limits = "from 0 to 1" if share else "at least 0"
                raise EcgnetError(f"feed.distortion.{field.name}={value} must be {limits}")

    def times(self, offsets: Tensor, copies: int, fs: float) -> Tensor:
        """(copies, offsets): where each copy is read, in fractional samples from its beat."""
        stretch, shift = torch.randn(2, copies, 1, device=offsets.device).clamp(-FARTHEST, FARTHEST)
        return offsets * (self.stretch * stretch).exp() + self.shift_s * fs * shift

    def one_lead(self, leads: Tensor) -> Tensor:
        """(1 or 2 leads, copies, samples) to (copies, samples)."""
        shapes, column = leads[0], leads[0, :, :1]
        if len(leads) > 1:
            shapes = shapes + self.second_lead * torch.randn_like(column) * leads[1]
        knots = torch.randn(len(shapes), 1, SWELL_KNOTS, device=shapes.device)
        swell = interpolate(knots, shapes.shape[1], mode="linear", align_corners=True)[:, 0]
        sign = torch.where(torch.rand_like(column) < self.flip, -1, 1)
        return shapes * (self.swell * swell).exp() * sign

    def blended(self, shapes: Tensor, target: Tensor) -> Tensor:
        """Each of (copies, samples) moved towards another of its class."""
        shuffled = torch.randperm(len(target), device=target.device)
        partner = torch.empty_like(shuffled)
        partner[target.argsort(stable=True)] = shuffled[target[shuffled].argsort(stable=True)]
        return shapes.lerp(shapes[partner], self.blend * torch.rand_like(shapes[:, :1]))
