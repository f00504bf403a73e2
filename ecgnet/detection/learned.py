"""A small convolutional QRS detector for any number of leads."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.decoding.frames import BLOCK, Frames, candidates
from ecgnet.decoding.thresholds import DetectorThresholds
from ecgnet.detection.base import Detector
from ecgnet.detection.grading import FRAMES_PER_SECOND, Grader
from ecgnet.detection.layers import (
    FRAMES_PER_BLOCK,
    Magnitudes,
    Residual,
    conv,
    distrust,
    per_frame,
)
from ecgnet.dsp.leads import weigh_leads
from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.resample import to_working_rate


class LearnedDetector(Detector):
    """If it `grades`, it also says of each second whether it is poor, and whether it is VF."""

    def __init__(
        self, width: int = 32, grades: bool = False, thresholds: dict[str, Any] | None = None
    ) -> None:
        super().__init__()
        self.thresholds = DetectorThresholds(**thresholds or {})
        self.net = QrsNet(width, grades)

    def forward(self, signal: Tensor, fs: float) -> Tensor:
        presence, offset, *_ = self.frames(signal, fs)
        beats = candidates(presence, offset, fs, signal.shape[-1])[0]
        return torch.as_tensor(beats, device=signal.device)

    @torch.no_grad()
    def frames(self, signal: Tensor, fs: float) -> Frames:
        with full_precision(signal.device):
            working = to_working_rate(signal, fs)
        working = F.pad(working, (0, -working.shape[-1] % BLOCK), "replicate")
        return Frames(*(each.float().cpu().numpy() for each in self.net.frames(working)))


class QrsNet(Magnitudes):
    """Each lead is read by the same layers; a learned gate then weighs the leads frame by frame."""

    classes = ()
    knows_vf: Tensor

    def __init__(self, width: int, grades: bool = False) -> None:
        super().__init__(width)
        self.lead_layers = nn.ModuleList(Residual(width, d) for d in (1, 3, 9))
        self.surroundings = conv(2 * width, width, 5)
        self.gate = conv(width, 1)
        dilations = (14, 5, 2) if grades else (5, 2)
        self.joint_layers = nn.ModuleList(Residual(width, d) for d in dilations)
        self.beat = conv(width, 2)
        self.grader = Grader(width) if grades else None
        if not grades:
            self.noise = nn.Sequential(conv(width, 16, 3), nn.ReLU(), conv(16, 1, 3))
        # A net that was never shown VF must not claim that a recording has none.
        self.register_buffer("knows_vf", torch.tensor(False), persistent=grades)

    def forward(self, signal: Tensor, beats_only: bool = False) -> tuple[Tensor, ...]:
        """(batch, leads, whole blocks at the working rate) to `Frames`, with logits of presence."""
        batch, leads, samples = signal.shape
        magnitudes, size = self.magnitudes(signal.reshape(-1, 1, 1, samples))
        first, *others = self.lead_layers
        h = first(magnitudes)
        window = (1, FRAMES_PER_BLOCK)
        summary = torch.cat([F.avg_pool2d(h, window), F.max_pool2d(h, window)], dim=1)
        h = h + per_frame(self.surroundings(summary))
        for layer in others:
            h = layer(h)
        block_trust = None
        if leads > 1:
            trust = self.gate(h) + distrust(magnitudes)
            block_trust = F.avg_pool2d(trust, window).reshape(batch, leads, -1, 1)
            h = weigh_leads(*(each.unflatten(0, (batch, leads)) for each in (h, trust)))
        for layer in self.joint_layers:
            h = layer(h)
        presence, offset = self.beat(h)[:, :, 0].unbind(1)
        if beats_only:
            return presence, offset
        if self.grader is None:
            return presence, offset, self.noise(F.avg_pool2d(h, window))[:, 0, 0]
        size = size.reshape(batch, leads, -1, 1)
        noise, poor, vf = self.grader(signal, size, block_trust, h).unbind(1)
        return presence, offset, noise.unflatten(1, (-1, 2)).mean(2), poor, vf

    def frames(self, signal: Tensor) -> tuple[Tensor, ...]:
        """(leads, whole blocks at the working rate) to the fields of `Frames`."""
        presence, *others = (each[0] for each in self(signal[None]))
        return presence.sigmoid(), *others

    def loss(self, outputs: tuple[Tensor, ...], target: Tensor) -> Tensor:
        """`target` is (batch, rows, frames). Its rows are the frames to the nearest beat, pure
        noise, whether the beats are known, and for a net that grades, poor signal and VF.
        Where a grade is unknown, it is negative.
        """
        presence, offset, noise, *grades = outputs
        distance, is_noise, known = target[:, :3].unbind(1)
        share = (1 - distance.abs()).clamp(min=0)
        loss = F.binary_cross_entropy_with_logits(presence, share, known)
        loss = loss + 0.5 * (known * share.sqrt() * (offset - distance).abs()).mean()
        loss = loss + 0.1 * _grade_loss(noise, is_noise, FRAMES_PER_BLOCK)
        if grades:
            (poor, vf), (is_poor, is_vf) = grades, target[:, 3:].unbind(1)
            self.knows_vf |= (is_vf > 0).any()
            loss = loss + 0.06 * _grade_loss(poor, is_poor, FRAMES_PER_SECOND)
            loss = loss + 0.15 * _grade_loss(vf, is_vf, FRAMES_PER_SECOND)
        return loss


def _grade_loss(logits: Tensor, target: Tensor, frames: int) -> Tensor:
    target = target.unflatten(1, (-1, frames))
    known = (target >= 0).all(2).to(target.dtype)
    return F.binary_cross_entropy_with_logits(logits, target.mean(2) * known, known)
