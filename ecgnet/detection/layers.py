"""What the nets that read a signal frame by frame are made of.

The layers are Conv2d of height one, for which torch and ONNX Runtime have faster kernels.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.decoding.frames import BLOCK, STRIDE
from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.spline import impulse_responses

FRAMES_PER_BLOCK = BLOCK // STRIDE
_FLOOR = 0.02  # under the magnitudes


class Magnitudes(nn.Module):
    """A first layer of learned blends of the wavelet bank's scales."""

    bank: Tensor
    neighbours: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("bank", impulse_responses(4), persistent=False)
        blocks = torch.tensor([1.0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 1])
        self.register_buffer("neighbours", blocks.view(1, 1, 1, -1), persistent=False)
        self.mix = nn.Parameter(torch.randn(width, 4, 13) / 7)  # of scales and lags

    def magnitudes(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        """Filter outputs that depend on neither sign, unit nor offset; and the factor that each
        block was scaled by, which is 0 for a dead one.
        """
        with full_precision(signal.device):
            return self._magnitudes(signal)

    def _magnitudes(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        # The fixed wavelet bank and the learned layer after it are folded into one kernel.
        taps = self.bank.shape[1]
        kernel = F.conv1d(self.mix, self.bank.flip(-1)[None], padding=taps - 1)[:, None]
        reach = kernel.shape[-1] // 2
        padded = F.pad(signal, (reach, reach, 0, 0), "replicate")
        # The absolute value, in a form that ONNX Runtime folds into the convolution.
        h = F.leaky_relu(F.conv2d(padded, kernel, stride=(1, STRIDE)), -1.0)
        if not torch.compiler.is_exporting():  # torch is quicker so
            h = h.contiguous(memory_format=torch.channels_last)
        peak = F.max_pool2d(h, (1, FRAMES_PER_BLOCK)).mean(1, keepdim=True)
        # On a level signal, rounding errors are all that the filters give.
        alive = (peak > (2e-5 * signal[..., ::BLOCK].abs()).clamp(min=1e-20)).float()

        def around(values: Tensor) -> Tensor:
            return F.conv2d(values, self.neighbours, padding=(0, self.neighbours.shape[-1] // 2))

        typical = around(alive * peak.clamp(min=1e-20).log()) / around(alive).clamp(min=1)
        size = 4 * alive / typical.exp()
        return (h * per_frame(size) + _FLOOR).sqrt(), size


def distrust(magnitudes: Tensor) -> Tensor:
    """Log odds that take a lead's say away in the frames where it is flat, or missing."""
    return -30 * (magnitudes[:, :1] + magnitudes[:, 1:2] < 2 * _FLOOR**0.5 + 1e-4).float()


class Residual(nn.Conv2d):
    """relu(h + conv(h)), with the sum folded into the kernel so that it runs as one operator."""

    identity: Tensor

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__(width, width, (1, 3), padding=(0, dilation), dilation=(1, dilation))
        identity = nn.init.dirac_(torch.empty_like(self.weight))
        self.register_buffer("identity", identity, persistent=False)

    def forward(self, h: Tensor) -> Tensor:
        kernel = self.weight + self.identity
        return F.relu(F.conv2d(h, kernel, self.bias, 1, self.padding, self.dilation))


def conv(inputs: int, outputs: int, taps: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, (1, taps), padding=(0, taps // 2))


def per_frame(blocks: Tensor, frames: int = FRAMES_PER_BLOCK) -> Tensor:
    """In ONNX Runtime this is quicker than broadcasting along so short an axis."""
    if torch.compiler.is_exporting() and blocks.shape[1] < 8:  # and for few rows, this still more
        return (blocks[..., None] @ blocks.new_ones(1, frames)).flatten(-2)
    return F.interpolate(blocks, scale_factor=(1, frames))
