"""The part of the learned detector that judges each second: is it noise, poor, or VF?"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.decoding.frames import BLOCK, STRIDE
from ecgnet.dsp.leads import weigh_leads
from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.working_rate import WORKING_FS

FRAMES_PER_SECOND = WORKING_FS // STRIDE
_WIDTH = 32


class Grader(nn.Module):
    """Reads the detector's last layer, and each block's spectrum.

    The detector's frames are too coarse to follow VF's waves, but their spectrum is narrow.
    """

    fourier: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        hertz = torch.arange(1, 17, 0.5)
        phase = 2 * torch.pi * torch.arange(BLOCK)[:, None] / WORKING_FS * hertz
        window = torch.hann_window(BLOCK)[:, None].sqrt()
        waves = torch.cat([phase.cos(), phase.sin()], dim=1) * hertz.sqrt().repeat(2)
        fourier = window * (waves - (window * waves).sum(0) / window.sum())  # blind to an offset
        self.register_buffer("fourier", fourier / BLOCK, persistent=False)
        self.spectrum = nn.Sequential(
            nn.Linear(len(hertz) + 1, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, _WIDTH)
        )
        self.frames = nn.Conv1d(2 * width, _WIDTH, 1)
        self.across = nn.ModuleList(
            nn.Conv1d(_WIDTH, _WIDTH, 3, padding=d, dilation=d) for d in (1, 3)
        )
        self.out = nn.Conv1d(_WIDTH, 3, 1)

    def forward(self, signal: Tensor, size: Tensor, trust: Tensor | None, h: Tensor) -> Tensor:
        """Logits of (batch, 3, seconds).

        `signal` is (batch, leads, samples). `size`, the inverse of a typical beat's or 0 for a
        dead lead, and `trust` are (batch, leads, blocks, 1). `h` is (batch, width, 1, frames).
        """
        with full_precision(signal.device):
            real, imaginary = (signal.unflatten(2, (-1, BLOCK)) @ self.fourier * size).chunk(2, -1)
        power = (real.square() + imaginary.square()).clamp(min=1e-8)
        level = power.mean(-1, keepdim=True)
        spectrum = self.spectrum(
            torch.cat([(power / level).sqrt() - 0.7, 0.3 * level.log() + 1], -1)
        )
        spectrum = spectrum[:, 0] if trust is None else weigh_leads(spectrum, trust)
        window = (1, FRAMES_PER_SECOND)
        pooled = torch.cat([F.avg_pool2d(h, window), F.max_pool2d(h, window)], dim=1)[:, :, 0]
        each_second = torch.stack([spectrum, spectrum], dim=2).flatten(1, 2)
        h = (self.frames(pooled) + each_second.transpose(1, 2)).relu()
        for layer in self.across:
            h = (h + layer(h)).relu()
        return self.out(h)
