"""A small net that follows the atria: where the P waves are, and what rhythm they suggest."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.detection.layers import Magnitudes, Residual, conv, per_frame
from ecgnet.dsp.leads import sum_rows, weigh_leads
from ecgnet.records.rhythms import ATRIAL_RHYTHMS

TRACKS = 1 + len(ATRIAL_RHYTHMS)  # of each frame: a P wave's peak, then each rhythm


class AtrialNet(Magnitudes):
    """Built like the detector, but it looks four seconds to each side. So it finds a P wave that
    a T wave or a QRS complex hides from the pace of the others.
    """

    classes = ()

    def __init__(self, width: int = 32) -> None:
        super().__init__(3 * width // 2)
        self.first = conv(3 * width // 2, width, 3)
        self.lead_layers = nn.Sequential(*(Residual(width, d) for d in (2, 5)))
        self.gate = conv(width, 1)
        self.joint_layers = nn.Sequential(*(Residual(width, d) for d in (11, 15, 24, 4, 1)))
        self.out = conv(width, TRACKS)

    def forward(self, signal: Tensor) -> Tensor:
        """(batch, leads, whole blocks at the working rate) to logits, (batch, TRACKS, frames)."""
        batch, leads, samples = signal.shape
        h, alive, _ = self.magnitudes(signal.reshape(-1, 1, 1, samples))
        h = self.lead_layers(self.first(h - 0.6).relu())
        if leads > 1:
            trust = self.gate(h) + per_frame(30 * (alive - 1))
            h = weigh_leads(*(each.unflatten(0, (batch, leads)) for each in (h, trust)))
        return self.out(self.joint_layers(h))[:, :, 0]

    def tracks(self, signal: Tensor) -> Tensor:
        """The probabilities."""
        logits = self(signal)
        odds = logits[:, 1:].clamp(-60.0, 60.0).exp()
        return torch.cat([logits[:, :1].sigmoid(), odds / sum_rows(odds)[:, None]], dim=1)

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        """`target` is like `outputs`: a P wave's share of the frame, negative if that is unknown;
        and flags for the rhythms that the frame may lie in.
        """
        known = (target[:, 0] >= 0).to(target.dtype)
        waves = F.binary_cross_entropy_with_logits(outputs[:, 0], target[:, 0] * known, known)
        logits = outputs[:, 1:].float()
        surprise = logits.logsumexp(1) - logits.masked_fill(target[:, 1:] == 0, -1e4).logsumexp(1)
        return 3 * waves + 0.5 * surprise.mean()
