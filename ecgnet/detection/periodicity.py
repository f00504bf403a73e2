"""How evenly the waves between the QRS complexes recur: flutter's do, and fibrillation's do not.

The nets' frames are too coarse to follow waves of 300 a minute, and real flutters are too few to
learn such a measure from.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.decoding.frames import BLOCK
from ecgnet.dsp.leads import sum_rows
from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.working_rate import WORKING_FS

MEASURES = 2
_STEP = 3  # working samples to one of the slope's
_FS, _BLOCK = WORKING_FS // _STEP, BLOCK // _STEP
_STEEP = 2.5  # times the usual slope; what is steeper is a QRS complex, and fades out


class Periodicity(nn.Module):
    """The autocorrelation of the slope over 8 s, at the flutter cycle where it is highest.

    One measure takes one, two and three cycles. The other leaves out two, at which a sinus
    tachycardia recurs as well.
    """

    slope: Tensor
    fourier: Tensor
    combs: Tensor

    def __init__(self) -> None:
        super().__init__()
        hertz, cycles_s = torch.arange(2.5, 16, 0.25), torch.arange(0.16, 0.33, 0.007)
        phase = 2 * torch.pi * hertz[:, None] * torch.arange(2 * _BLOCK) / _FS
        fourier = torch.cat([phase.cos(), phase.sin()]) * torch.hann_window(2 * _BLOCK).sqrt()
        one, two, three = ((2 * torch.pi * n * cycles_s[:, None] * hertz).cos() for n in (1, 2, 3))
        combs = torch.cat([(one + two + three) / 3, (one + three) / 2])
        slope = torch.tensor([-1.0, -1, -1, 0, 1, 1, 1])
        self.register_buffer("slope", slope.view(1, 1, -1), persistent=False)
        # Whole numbers take a byte each in an export, and the scale cancels.
        self.register_buffer("fourier", (127 * fourier[:, None]).round(), persistent=False)
        self.register_buffer("combs", combs[..., None].half().float(), persistent=False)

    def forward(self, signal: Tensor, is_alive: Tensor) -> Tensor:
        """(batch, leads, whole blocks) and (batch, leads, blocks) to (batch, MEASURES, blocks)."""
        batch, leads, samples = signal.shape
        is_alive = is_alive.reshape(batch * leads, -1, 1)
        with full_precision(signal.device):
            padded = F.pad(signal.reshape(-1, 1, samples), (_STEP, _STEP), "replicate")
            slope = F.conv1d(padded, self.slope, stride=_STEP).reshape(batch * leads, -1, _BLOCK)
            usual = slope.abs().sqrt().mean(2, keepdim=True).square().clamp(min=1e-20)
            slope = slope * (is_alive / (_STEEP * usual))
            gentle = (slope / (1 + slope * slope)).flatten(1)[:, None]
            waves = F.conv1d(gentle, self.fourier, stride=_BLOCK, padding=_BLOCK // 2)
            real, imaginary = (waves * waves).chunk(2, dim=1)
            power = F.pad(real + imaginary, (1, 1))
            power = (power[..., :-2] + power[..., 1:-1] + power[..., 2:]) / 3
            echo = F.conv1d(power / sum_rows(power)[:, None].clamp(min=0.01), self.combs).relu()
            # The mean square, since only some leads show the atria.
            echo = sum_rows((echo * echo).unflatten(0, (batch, leads))).unflatten(1, (MEASURES, -1))
            count = is_alive.reshape(batch, leads, -1).sum(1, keepdim=True).clamp(min=1)
            return (echo.amax(2) / count).sqrt()
