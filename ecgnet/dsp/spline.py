"""The dyadic quadratic-spline wavelet transform, by the algorithme à trous."""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

LOW_PASS = (1 / 8, 3 / 8, 3 / 8, 1 / 8)
# Inan's equation 5 prints 2·[1, 1], a sign error. Conv1d correlates, so the taps stand reversed.
HIGH_PASS = (-2.0, 2.0)


def fixed_conv(taps: Tensor, dilation: int = 1) -> nn.Conv1d:
    """A layer of untrained filters, `taps` being (filters, length). Checkpoints leave them out."""
    layer = nn.Conv1d(1, len(taps), taps.shape[1], dilation=dilation, bias=False, device="meta")
    del layer.weight
    layer.register_buffer("weight", taps[:, None].float(), persistent=False)
    return layer


class SplineBank(nn.Module):
    """Scales 2¹ to 2^`scales` of Li, Zheng and Tai (1995), with each scale's delay removed.

    Scale k is the slope of the signal smoothed k − 1 times, so a peak becomes a zero crossing.
    The filters have even length: output n is centred between samples n and n + 1 at every scale.
    The signal is continued by its first and last values.
    """

    def __init__(self, scales: int = 5) -> None:
        super().__init__()
        low, high = torch.tensor([LOW_PASS]), torch.tensor([HIGH_PASS])
        self.low_pass = nn.ModuleList(fixed_conv(low, 2**k) for k in range(scales - 1))
        self.high_pass = nn.ModuleList(fixed_conv(high, 2**k) for k in range(scales))
        self.reach = 2**scales - 1  # samples that the coarsest filter looks ahead

    def forward(self, signal: Tensor) -> Tensor:
        """(..., samples) to (..., scales, samples)."""
        samples = signal.shape[-1]
        smooth = pad(signal.reshape(-1, 1, samples), (self.reach - 1, self.reach), "replicate")
        details = []
        for k, high_pass in enumerate(self.high_pass):
            if k:
                smooth = self.low_pass[k - 1](smooth)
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
