"""A small net that follows the atria: where the P waves are, and what rhythm they suggest."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.detection.layers import (
    FRAMES_PER_BLOCK,
    Magnitudes,
    Residual,
    conv,
    distrust,
    per_frame,
)
from ecgnet.detection.periodicity import MEASURES, Periodicity
from ecgnet.dsp.leads import sum_rows, weigh_leads
from ecgnet.records.rhythms import ATRIAL_RHYTHMS

TRACKS = 1 + len(ATRIAL_RHYTHMS)  # of each frame: a P wave's peak, then each rhythm
_POOLED = (1, 5)  # frames, for the layers that name the rhythm


class AtrialNet(Magnitudes):
    """Built like the detector. It finds a hidden P wave from the pace of the others.

    Further layers, at a fifth of the rate, look twelve seconds to each side. A rhythm is known
    by how it starts and ends, and P waves are missed only where they were seen before.
    """

    classes = ()

    def __init__(self, width: int = 32, rhythm_width: int = 48, periodicity: bool = False) -> None:
        super().__init__(width)
        self.periodicity = Periodicity() if periodicity else None
        self.first = conv(width, width, 3)
        self.lead_layers = nn.Sequential(*(Residual(width, d) for d in (2, 5)))
        self.gate = conv(width, 1)
        self.joint_layers = nn.Sequential(*(Residual(width, d) for d in (11, 15, 4)))
        self.p_wave = conv(width, 1)
        self.rhythm = nn.Sequential(
            conv(2 * width + MEASURES * periodicity, rhythm_width),
            nn.ReLU(),
            *(Residual(rhythm_width, d) for d in (1, 2, 4, 8, 15)),
            conv(rhythm_width, len(ATRIAL_RHYTHMS)),
        )

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, leads, whole blocks at the working rate) to logits: of a P wave in each frame,
        and of the rhythms in each few frames. Both are (batch, rows, 1, time).
        """
        batch, leads, samples = signal.shape
        magnitudes, size = self.magnitudes(signal.reshape(-1, 1, 1, samples))
        h = self.lead_layers(self.first(magnitudes - 0.6).relu())
        if leads > 1:
            trust = self.gate(h) + distrust(magnitudes)
            h = weigh_leads(*(each.unflatten(0, (batch, leads)) for each in (h, trust)))
        h = self.joint_layers(h)
        pooled = [F.avg_pool2d(h, _POOLED), F.max_pool2d(h, _POOLED)]
        if self.periodicity:
            even = 12 * self.periodicity(signal, size.sign())[:, :, None] - 2.5
            pooled.append(per_frame(even, FRAMES_PER_BLOCK // _POOLED[1]))
        return self.p_wave(h), self.rhythm(torch.cat(pooled, dim=1))

    def tracks(self, signal: Tensor) -> Tensor:
        """The probabilities, (batch, TRACKS, frames)."""
        p_wave, rhythm = self(signal)
        odds = rhythm.float().clamp(-60.0, 60.0).exp()
        rhythm = per_frame(odds / sum_rows(odds)[:, None], _POOLED[1])
        return torch.cat([p_wave.sigmoid(), rhythm], dim=1).squeeze(2)

    def loss(self, outputs: tuple[Tensor, Tensor], target: Tensor) -> Tensor:
        """`target` is like `tracks`: a P wave's share of the frame, negative if that is unknown;
        and flags for the rhythms that the frame may lie in.
        """
        known = (target[:, 0] >= 0).to(target.dtype)
        waves = F.binary_cross_entropy_with_logits(outputs[0][:, 0, 0], target[:, 0] * known, known)
        logits = F.interpolate(outputs[1].float(), scale_factor=_POOLED)[:, :, 0]
        surprise = logits.logsumexp(1) - logits.masked_fill(target[:, 1:] == 0, -1e4).logsumexp(1)
        return 3 * waves + 0.5 * surprise.mean()
