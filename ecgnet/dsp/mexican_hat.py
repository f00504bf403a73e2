"""The continuous wavelet transform by the Mexican hat, at chosen scales."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from ecgnet.dsp.spline import fixed_conv
from ecgnet.errors import EcgnetError


def mexican_hat(scale: float) -> Tensor:
    """ψ(n / s) / √s, where ψ(t) = (1 − t²) · exp(−t² / 2) / √(2π), for |t| up to 5.

    Andreão's equation 1 lacks the minus sign in the exponent. The pass band peaks at
    √2 / (2π s) cycles per sample.
    """
    reach = math.ceil(5 * scale)
    t = torch.arange(-reach, reach + 1, dtype=torch.float64) / scale
    taps = (1 - t**2) * torch.exp(-(t**2) / 2) / math.sqrt(2 * math.pi * scale)
    return taps - taps.mean()  # cutting the tails must not let an offset through


class MexicanHatBank(nn.Module):
    """The continuous wavelet transform by the Mexican hat: a zero-phase filter for each scale.

    A peak of the signal is a peak at every scale. The signal is continued by its first and last
    values.

    Parameters
    ----------
    scales : sequence of float
        Widths in samples. At a rate of fs Hz, scale s passes most at 0.225 · fs / s Hz.

    Examples
    --------
    >>> ecgnet.nn.MexicanHatBank(scales=[4, 8, 16])(torch.randn(8, 1000)).shape
    torch.Size([8, 3, 1000])
    """

    def __init__(self, scales: Sequence[float]) -> None:
        super().__init__()
        if isinstance(scales, int | float) or not len(scales) or min(scales) <= 0:
            raise EcgnetError(f"scales={scales}: give a list of widths in samples, as [4, 8, 16]")
        self.filters = nn.ModuleList(fixed_conv(mexican_hat(scale)[None]) for scale in scales)

    def forward(self, signal: Tensor) -> Tensor:
        """(..., samples) to (..., scales, samples)."""
        samples = signal.shape[-1]
        rows = signal.reshape(-1, 1, samples)
        details = []
        for layer in self.filters:
            assert isinstance(layer, nn.Conv1d)
            reach = layer.kernel_size[0] // 2
            details.append(layer(pad(rows, (reach, reach), "replicate")))
        return torch.cat(details, dim=1).reshape(*signal.shape[:-1], len(details), samples)
