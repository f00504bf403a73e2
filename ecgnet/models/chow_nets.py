"""Chow's 16-6-1 nets, which learn to tell one lead's normal beat from seven fixed VEBs."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ecgnet.features.chow import SHAPE_SAMPLES

RATE, MOMENTUM, DECAY, STEPS = 0.5, 0.9, 0.02, 100
THRESHOLD = 0.35  # of the way from the highest output for a normal to the lowest for a VEB


class Nets(NamedTuple):
    """A batch of nets."""

    hidden_weight: Tensor  # (nets, 16, hidden)
    hidden_bias: Tensor  # (nets, 1, hidden)
    output_weight: Tensor  # (nets, hidden, 1)
    output_bias: Tensor  # (nets, 1, 1)

    def layers(self, shapes: Tensor) -> tuple[Tensor, Tensor]:
        """For (nets, beats, 16): the hidden neurons, and the output before its sigmoid."""
        hidden = torch.baddbmm(self.hidden_bias, shapes - 0.5, self.hidden_weight).tanh()
        return hidden, torch.baddbmm(self.output_bias, hidden, self.output_weight)

    def margins(self, shapes: Tensor) -> Tensor:
        """(beats, nets, 16) to (beats, nets): log odds above the threshold; positive for a VEB."""
        return self.layers(shapes.transpose(0, 1))[1][..., 0].T

    def part(self, start: int, stop: int) -> "Nets":
        return Nets(*(weights[start:stop] for weights in self))


class NetTrainer(nn.Module):
    """Holds what every patient's nets start from: the VEBs, and the first weights."""

    vebs: Tensor
    first_hidden: Tensor
    first_output: Tensor

    def __init__(self, vebs: int, hidden: int, decay: float = DECAY) -> None:
        super().__init__()
        self.decay = decay
        self.register_buffer("vebs", torch.zeros(vebs, SHAPE_SAMPLES))
        self.register_buffer("first_hidden", 0.1 * torch.randn(SHAPE_SAMPLES, hidden))
        self.register_buffer("first_output", 0.1 * torch.randn(hidden, 1))

    def forward(self, normals: Tensor) -> Nets:
        """Train a net on each row of (nets, 5, 16), and fold its threshold into its output bias."""
        count, n_normal, _ = normals.shape
        shapes = torch.cat([normals, self.vebs.expand(count, -1, -1)], dim=1)
        target = (torch.arange(shapes.shape[1], device=shapes.device) >= n_normal).float()[:, None]
        nets = Nets(
            self.first_hidden.repeat(count, 1, 1),
            shapes.new_zeros(count, 1, len(self.first_output)),
            self.first_output.repeat(count, 1, 1),
            shapes.new_zeros(count, 1, 1),
        )
        velocities = [torch.zeros_like(weights) for weights in nets]
        for _ in range(STEPS):
            slopes = gradients(nets, shapes, target)
            for weights, velocity, slope in zip(nets, velocities, slopes, strict=True):
                velocity.mul_(MOMENTUM).add_(slope + self.decay * weights)
                weights.sub_(RATE * velocity)
        outputs = nets.layers(shapes)[1].sigmoid()
        highest = outputs[:, :n_normal].amax(1, keepdim=True)
        threshold = highest.lerp(outputs[:, n_normal:].amin(1, keepdim=True), THRESHOLD)
        return nets._replace(output_bias=nets.output_bias - threshold.logit())


def gradients(nets: Nets, shapes: Tensor, target: Tensor) -> Nets:
    """Back-propagation of each net's mean cross-entropy.

    It is written out because the nets learn while a recording is labelled, with autograd off.
    """
    hidden, output = nets.layers(shapes)
    error = (output.sigmoid() - target) / shapes.shape[1]
    hidden_error = error @ nets.output_weight.mT * (1 - hidden.square())
    return Nets(
        (shapes - 0.5).mT @ hidden_error,
        hidden_error.sum(1, keepdim=True),
        hidden.mT @ error,
        error.sum(1, keepdim=True),
    )
