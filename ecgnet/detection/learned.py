"""A small convolutional QRS detector for any number of leads."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.detection.base import Detector
from ecgnet.detection.frames import BLOCK, STRIDE, decode
from ecgnet.dsp.leads import weigh_leads
from ecgnet.dsp.resample import to_working_rate
from ecgnet.dsp.spline import impulse_responses

FRAMES_PER_BLOCK = BLOCK // STRIDE


class LearnedDetector(Detector):
    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.net = QrsNet(width)

    def forward(self, signal: Tensor, fs: float) -> Tensor:
        return torch.as_tensor(self.find(signal, fs)[0], device=signal.device)

    @torch.no_grad()
    def find(self, signal: Tensor, fs: float) -> tuple[np.ndarray, np.ndarray]:
        working = to_working_rate(signal, fs)
        working = F.pad(working, (0, -working.shape[-1] % BLOCK), "replicate")
        presence, offset, noise = (each[0].cpu() for each in self.net(working[None]))
        length = signal.shape[-1]
        return decode(presence.sigmoid().numpy(), offset.numpy(), noise.numpy(), fs, length)


class QrsNet(nn.Module):
    """Each lead is read by the same layers; a learned gate then weighs the leads frame by frame.

    The layers are Conv2d of height one, for which torch and ONNX Runtime have faster kernels.
    """

    classes = ()
    bank: Tensor
    neighbours: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("bank", impulse_responses(4), persistent=False)
        blocks = torch.tensor([1.0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 1])
        self.register_buffer("neighbours", blocks.view(1, 1, 1, -1), persistent=False)
        self.mix = nn.Parameter(torch.randn(width, 4, 13) / 7)  # of scales and lags
        self.lead_layers = nn.ModuleList(_Residual(width, d) for d in (1, 3, 9))
        self.surroundings = _conv(2 * width, width, 5)
        self.gate = _conv(width, 1)
        self.joint_layers = nn.ModuleList(_Residual(width, d) for d in (5, 2))
        self.beat = _conv(width, 2)
        self.noise = nn.Sequential(_conv(width, 16, 3), nn.ReLU(), _conv(16, 1, 3))

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(batch, leads, whole blocks at the working rate) to the outputs of `frames.decode`."""
        batch, leads, samples = signal.shape
        h, alive = self._magnitudes(signal.reshape(-1, 1, 1, samples))
        first, *others = self.lead_layers
        h = first(h)
        window = (1, FRAMES_PER_BLOCK)
        summary = torch.cat([F.avg_pool2d(h, window), F.max_pool2d(h, window)], dim=1)
        h = _by_block(h) + self.surroundings(summary)[..., None]
        h = h.flatten(3)
        for layer in others:
            h = layer(h)
        if leads > 1:
            trust = (_by_block(self.gate(h)) + 30 * (alive[..., None] - 1)).flatten(3)
            h = weigh_leads(h.unflatten(0, (batch, leads)), trust.unflatten(0, (batch, leads)))
        for layer in self.joint_layers:
            h = layer(h)
        beat = self.beat(h)
        return beat[:, 0, 0], beat[:, 1, 0], self.noise(F.avg_pool2d(h, window))[:, 0, 0]

    def loss(self, outputs: tuple[Tensor, Tensor, Tensor], target: Tensor) -> Tensor:
        """`target` is (batch, 3, frames): frames to the nearest beat, pure noise, known."""
        presence, offset, noise = outputs
        distance, is_noise, known = target.unbind(1)
        share = (1 - distance.abs()).clamp(min=0)
        is_noise = F.avg_pool1d(is_noise, FRAMES_PER_BLOCK)
        return (
            F.binary_cross_entropy_with_logits(presence, share, known)
            + 0.5 * (known * share.sqrt() * (offset - distance).abs()).mean()
            + 0.1 * F.binary_cross_entropy_with_logits(noise, is_noise)
        )

    def _magnitudes(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        """Filter outputs that depend on neither sign, unit nor offset; and which blocks live."""
        # The fixed wavelet bank and the learned layer after it are folded into one kernel.
        taps = self.bank.shape[1]
        kernel = F.conv1d(self.mix, self.bank.flip(-1)[None], padding=taps - 1)[:, None]
        reach = kernel.shape[-1] // 2
        padded = F.pad(signal, (reach, reach, 0, 0), "replicate")
        h = F.conv2d(padded, kernel, stride=(1, STRIDE)).abs()
        if self.training:
            h = h.contiguous(memory_format=torch.channels_last)
        peak = F.max_pool2d(h, (1, FRAMES_PER_BLOCK)).mean(1, keepdim=True)
        # On a level signal, rounding errors are all that the filters give.
        alive = (peak > (2e-5 * signal[..., ::BLOCK].abs()).clamp(min=1e-20)).float()

        def around(values: Tensor) -> Tensor:
            return F.conv2d(values, self.neighbours, padding=(0, self.neighbours.shape[-1] // 2))

        typical = around(alive * peak.clamp(min=1e-20).log()) / around(alive).clamp(min=1)
        h = (_by_block(h) * (4 * alive / typical.exp())[..., None]).flatten(3)
        return (h + 0.02).sqrt(), alive


class _Residual(nn.Conv2d):
    """relu(h + conv(h)), with the sum folded into the kernel so that it runs as one operator."""

    identity: Tensor

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__(width, width, (1, 3), padding=(0, dilation), dilation=(1, dilation))
        identity = nn.init.dirac_(torch.empty_like(self.weight))
        self.register_buffer("identity", identity, persistent=False)

    def forward(self, h: Tensor) -> Tensor:
        kernel = self.weight + self.identity
        return F.relu(F.conv2d(h, kernel, self.bias, 1, self.padding, self.dilation))


def _conv(inputs: int, outputs: int, taps: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, (1, taps), padding=(0, taps // 2))


def _by_block(frames: Tensor) -> Tensor:
    return frames.unflatten(3, (-1, FRAMES_PER_BLOCK))
