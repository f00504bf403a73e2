"""How early a beat is, and how much that means in its surroundings. Shapes: (batch, beats, ...)."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ecgnet.dsp.precision import full_precision, in_float32


class Neighbours:
    """Means over the beats around each beat."""

    def __init__(self, like: Tensor) -> None:
        place = torch.arange(like.shape[1], device=like.device, dtype=like.dtype)
        lag = place[:, None] - place
        others = (lag != 0) + 1e-6
        self.near = (-lag.abs() / 4).exp() * others
        self.far = (-lag.abs() / 24).exp() * others
        self.past = self.near * ((lag > 0) + 1e-4)
        self.future = self.near * ((lag < 0) + 1e-4)

    @staticmethod
    @in_float32
    def mean(kernel: Tensor, values: Tensor, weight: Tensor | None = None) -> Tensor:
        weight = torch.ones_like(values[..., :1]) if weight is None else weight
        # With the beats last, all of the batch is one matrix product.
        stacked = torch.cat([values * weight, weight], dim=-1).transpose(-1, -2).contiguous()
        sums = (stacked @ kernel.T).transpose(-1, -2)
        return sums[..., :-1] / sums[..., -1:].clamp(min=1e-20)


def shifted(values: Tensor, by: int) -> Tensor:
    """The value of the previous (1) or next (−1) beat; zero where there is none."""
    return (
        pad(values, (0, 0, 1, 0))[..., :-1, :] if by > 0 else pad(values, (0, 0, 0, 1))[..., 1:, :]
    )


def log_intervals(rr: Tensor) -> Tensor:
    """Of the seconds before and after each beat. An unknown one becomes its twin, or 0.8 s."""
    twin = torch.cat([rr[..., 1:], rr[..., :1]], dim=-1)
    rr = torch.where(rr > 0, rr, torch.where(twin > 0, twin, 0.8))
    return rr.clamp(0.15, 4.0).log()


def vary_contrast(intervals: Tensor, around: Neighbours) -> Tensor:
    """For training: in half of the blocks, intervals depart less or more from their surroundings.

    Real patients show few ectopic beats that are only just early.
    """
    usual = around.mean(around.far, intervals[..., :1])
    chance, size = torch.rand(2, len(intervals), 1, 1, device=intervals.device)
    return usual + (intervals - usual) * torch.where(chance < 0.5, 0.55 * 2.4**size, 1)


def graded(change: Tensor) -> Tensor:
    """A log ratio, on a coarse scale and on a fine one."""
    return torch.cat([2.5 * change.clamp(-1.2, 1.2), (12 * change).tanh()], dim=-1)


PLAIN = 24


def plain_timing(intervals: Tensor, around: Neighbours) -> Tensor:
    """PLAIN numbers that need no idea of which beats are normal."""
    before, after = intervals.split(1, dim=-1)
    turn = after - before
    kernels = (around.past, around.future, around.far)
    references = [around.mean(kernel, before) for kernel in kernels]
    changes = torch.cat([turn, shifted(turn, 1), *(before - each for each in references)], dim=-1)
    unrest = torch.cat([(12 * turn.abs()).tanh(), (40 * turn.abs()).tanh(), 3 * turn.abs()], dim=-1)
    usual = [2 * around.mean(kernel, unrest) - 1 for kernel in kernels]
    level = 2.5 * torch.cat([intervals, references[-1]], dim=-1) + 0.6
    return torch.cat([graded(changes), graded(after - references[-1]), *usual, level], dim=-1)


RELATIVE = 20


def relative_timing(intervals: Tensor, normal: Tensor, around: Neighbours) -> Tensor:
    """RELATIVE numbers against the patient's normal RR interval, after Basil.

    `normal` is each beat's probability of being normal. An interval is a normal one if both its
    beats are; failing any, one that ends in a normal beat will do.
    """
    before, after = intervals.split(1, dim=-1)
    weight = normal.square() * (shifted(normal, 1).square() + 0.02) + 1e-6
    parts = []
    for kernel in (around.near, around.far + 0.02):
        usual = around.mean(kernel, before, weight)
        spread = around.mean(kernel, (before - usual).abs(), weight) + 0.01
        both = ((before.exp() + after.exp()) / 2).log()  # equals the usual if a pause makes up
        changes = torch.cat([before, after, both], dim=-1) - usual
        surprise = ((before - usual) / (5 * spread)).tanh()
        share = around.mean(kernel, normal)
        parts += [graded(changes), 2 * surprise, spread.log() + 3, 2 * share - 1, 2.5 * usual + 0.6]
    return torch.cat(parts, dim=-1)


def recurrence(intervals: Tensor, around: Neighbours) -> Tensor:
    """How often the beats around have the same two intervals as each beat, as a logarithm.

    Ectopic beats make a rhythm uneven, but in patterns that recur. In fibrillation none does.
    """
    scaled = 20 * (intervals - intervals.mean(1, keepdim=True))
    half = 0.5 * scaled.square().sum(-1, keepdim=True)
    ones = torch.ones_like(half)
    left, right = torch.cat([scaled, -half, ones], -1), torch.cat([scaled, ones, -half], -1)
    with full_precision(intervals.device):
        alike = (left @ right.transpose(1, 2)).clamp(-30.0, 0.0).exp()
    weight = around.far / around.far.sum(1, keepdim=True)
    return 0.6 * ((alike * weight).sum(-1, keepdim=True) + 0.005).log() + 1.5


IRREGULARITY = 16


def irregularity(intervals: Tensor, recurs: Tensor, normal: Tensor, around: Neighbours) -> Tensor:
    """IRREGULARITY numbers: how uneven the rhythm is among the beats that seem normal."""
    before, after = intervals.split(1, dim=-1)
    changes = torch.cat([after - before, after - shifted(before, 1)], dim=-1)
    own = torch.cat([2 * (10 * changes.abs()).tanh() - 1, recurs], dim=-1)
    weight = normal * shifted(normal, 1) * shifted(normal, -1) + 1e-3
    means = [
        around.mean(kernel, own, weight) for kernel in (around.past, around.future, around.far)
    ]
    # Breathing speeds the heart for several beats in a row; fibrillation turns at random.
    turn = (10 * (after - before)).tanh()
    persists = torch.cat([turn * shifted(turn, 1), turn.square()], dim=-1)
    persistence = [
        2 * around.mean(kernel, persists, weight) for kernel in (around.near, around.far)
    ]
    return torch.cat([own, *means, *persistence], dim=-1)
