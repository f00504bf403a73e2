"""The dyadic quadratic-spline wavelet transform, by the algorithme à trous."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Self

import torch
from torch import Tensor, nn
from torch.nn.functional import conv1d, pad

from ecgnet.errors import EcgnetError

LOW_PASS = (1 / 8, 3 / 8, 3 / 8, 1 / 8)
# Inan's equation 5 prints 2·[1, 1], a sign error. Conv1d correlates, so the taps stand reversed.
HIGH_PASS = (-2.0, 2.0)


class _FixedConv(nn.Conv1d):
    """Computes in float32 or better, whatever precision the net around it trains in.

    Half precision and TF32 keep three digits, which is too few for a P wave on an offset.
    """

    def forward(self, signal: Tensor) -> Tensor:
        dtype = torch.promote_types(signal.dtype, torch.float32)
        # Neither autocast nor TF32 touches float64. Unlike switching them off, that holds in the
        # backward pass and under torch.compile too.
        working = torch.float64 if signal.is_cuda else dtype
        signal, taps = signal.to(working), self.weight.to(working)
        device = signal.device.type
        is_autocast = device != "meta" and torch.is_autocast_enabled(device)
        with torch.autocast(device, enabled=False) if is_autocast else nullcontext():
            return conv1d(signal, taps, stride=self.stride, dilation=self.dilation).to(dtype)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """The taps follow the net to its device, but `half()` does not round them."""
        taps = self.weight
        super()._apply(fn, recurse)
        if self.weight.dtype in (torch.float16, torch.bfloat16):
            self._buffers["weight"] = taps.to(self.weight.device)
        return self


def fixed_conv(taps: Tensor, dilation: int = 1) -> nn.Conv1d:
    """A layer of untrained filters, `taps` being (filters, length). Checkpoints leave them out."""
    layer = _FixedConv(1, len(taps), taps.shape[1], dilation=dilation, bias=False, device="meta")
    del layer.weight
    layer.register_buffer("weight", taps[:, None].float(), persistent=False)
    return layer


class SplineBank(nn.Module):
    """The dyadic quadratic-spline wavelet transform of Li, Zheng and Tai (1995).

    Scale k is the slope of the signal smoothed k − 1 times, so a peak becomes a zero crossing.
    Each scale's delay is removed: the filters have even length, and output n is centred between
    samples n and n + 1. The signal is continued by its first and last values.

    Parameters
    ----------
    scales : int
        How many scales, from 2¹ to 2^`scales` samples. Each is an octave below the one before;
        at 360 Hz, the third and fourth hold most of the QRS complex.

    Examples
    --------
    >>> ecgnet.nn.SplineBank(scales=4)(torch.randn(8, 2, 1000)).shape
    torch.Size([8, 2, 4, 1000])
    """

    def __init__(self, scales: int = 5) -> None:
        super().__init__()
        if scales < 1:
            raise EcgnetError(f"a spline bank of {scales} scales is empty; give 1 or more")
        low, high = torch.tensor([LOW_PASS]), torch.tensor([HIGH_PASS])
        self.low_pass = nn.ModuleList(fixed_conv(low, 2**k) for k in range(scales - 1))
        self.high_pass = nn.ModuleList(fixed_conv(high, 2**k) for k in range(scales))
        self.reach = 2**scales - 1  # samples that the coarsest filter looks ahead

    def forward(self, signal: Tensor) -> Tensor:
        """(..., samples) to (..., scales, samples)."""
        return self.from_scale(1, signal)

    def from_scale(self, first: int, signal: Tensor) -> Tensor:
        """Without the finer scales, which take about half of the time."""
        samples = signal.shape[-1]
        smooth = pad(signal.reshape(-1, 1, samples), (self.reach - 1, self.reach), "replicate")
        details = []
        for k, high_pass in enumerate(self.high_pass):
            if k:
                smooth = self.low_pass[k - 1](smooth)
            if k + 1 >= first:
                spare = self.reach - (2 ** (k + 1) - 1)
                details.append(high_pass(smooth).narrow(-1, spare, samples))
        return torch.cat(details, dim=1).reshape(*signal.shape[:-1], len(details), samples)


def impulse_responses(scales: int) -> Tensor:
    """(scales, 2^(scales + 1) − 1) correlation taps of the bank, centred on the middle one.

    A linear layer that follows the bank can be folded into these, and both run as one.
    """
    bank = SplineBank(scales)
    impulse = torch.zeros(2 * bank.reach + 3)
    impulse[bank.reach + 1] = 1
    return bank(impulse)[:, 1:-1].flip(-1)
