"""A small U-Net that finds the P, QRS and T waves around known beats, in any number of leads."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.decoding.wave_frames import CHANNELS, COARSE, STRIDE
from ecgnet.dsp.leads import weigh_leads
from ecgnet.dsp.precision import full_precision


class WaveNet(nn.Module):
    """Fine layers at 60 Hz place the bounds; coarse ones at 15 Hz look four seconds around."""

    classes = ()

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        wide = 3 * width // 2
        self.filters = nn.Conv2d(1, width, (1, 21), (1, STRIDE), (0, 10), bias=False)
        self.beats = nn.Conv2d(1, width, (1, 9), (1, STRIDE), (0, 4))
        self.fine = nn.Sequential(_Residual(width, 5, 1), _Residual(width, 3, 3))
        self.down = nn.Conv2d(width, wide, (1, COARSE), (1, COARSE))
        self.lead_layers = nn.Sequential(*(_Residual(wide, 3, d) for d in (1, 3, 9)))
        self.gate = nn.Conv2d(wide, 1, 1)
        self.joint_layers = nn.Sequential(*(_Residual(wide, 3, d) for d in (12, 25, 6, 2, 1)))
        self.up = nn.Conv2d(wide, width * COARSE, 1)
        self.last = nn.Sequential(_Residual(width, 3, 2), _Residual(width, 5, 1))
        self.out = nn.Conv2d(width, len(CHANNELS), 1)

    def forward(self, inputs: Tensor) -> Tensor:
        """(batch, leads + 1, samples) as `wave_frames.net_input` gives it, to the logits of
        (batch, CHANNELS, frames).
        """
        batch, leads = len(inputs), inputs.shape[1] - 1
        slopes = inputs[:, :-1].reshape(batch * leads, 1, 1, -1)
        with full_precision(inputs.device):
            h = (8 * self.filters(slopes).abs() + 0.01).sqrt()  # blind to polarity
        h = (h.unflatten(0, (batch, leads)) + self.beats(inputs[:, -1:, None])[:, None]).flatten(
            0, 1
        )
        if not torch.compiler.is_exporting():  # torch is quicker so
            h = h.contiguous(memory_format=torch.channels_last)
        fine = self.fine(h)
        h = self.lead_layers(self.down(fine).relu())
        if torch.compiler.is_exporting() or leads > 1:
            trust = F.avg_pool2d(self.gate(h), (1, 15), 1, (0, 7)).unflatten(0, (batch, leads))
            h = weigh_leads(h.unflatten(0, (batch, leads)), trust)
            fine = fine.unflatten(0, (batch, leads)).unflatten(-1, (-1, COARSE))
            fine = weigh_leads(fine, trust[..., None]).flatten(3)
        up = self.up(self.joint_layers(h)).unflatten(1, (COARSE, -1))
        return self.out(self.last(fine + up.permute(0, 2, 3, 4, 1).flatten(3)))[:, :, 0]

    def frames(self, inputs: Tensor) -> Tensor:
        """Of one signal, the probabilities."""
        return self(inputs[None])[0].sigmoid()

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        """`target` is like `outputs`, and negative where it is unknown."""
        known = (target >= 0).to(target.dtype)
        # The bounds of the QRS are wanted most exactly, and add least to the loss.
        weights = target.new_tensor([[3.0 if name == "QRS" else 1.0] for name in CHANNELS])
        return 5 * F.binary_cross_entropy_with_logits(outputs, target * known, known * weights)


class _Residual(nn.Conv2d):
    def __init__(self, width: int, taps: int, dilation: int) -> None:
        padding = (0, taps // 2 * dilation)
        super().__init__(width, width, (1, taps), padding=padding, dilation=(1, dilation))

    def forward(self, h: Tensor) -> Tensor:
        return (h + super().forward(h)).relu()
