"""The context model's net."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.dsp.leads import weigh_leads
from ecgnet.errors import EcgnetError
from ecgnet.features.context import P_WAVE, SHAPE
from ecgnet.models.base import Batch, Classifier, Examples
from ecgnet.models.context import shape as shapes
from ecgnet.models.context import timing as beat_timing
from ecgnet.models.context.blocks import in_blocks
from ecgnet.models.context.tachycardia import extend_tachycardias
from ecgnet.records.labels import UNSCORED

IDEAS = ("relative_timing", "template", "lead_weights", "sequence")


class ContextNet(Classifier):
    """Labels a block of beats in three passes, each of which builds on the one before.

    1. A glance at timing and width guesses which beats are the patient's normal ones.
    2. Each lead compares each beat with a template of those (Chow). Leads are weighed by how
       clean they are, and convolutions run across beats (as Inan proposes).
    3. Timing is measured again, against the beats that now seem normal (Basil), and beats of one
       shape pool their evidence.

    `without` names IDEAS to leave out, for ablations.
    """

    layout = "sequence"
    methods = ("gradient",)
    sums: Tensor
    gain: Tensor
    is_normal: Tensor
    temperature: Tensor

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        width: int = 48,
        dropout: float = 0.1,
        temperature: float = 1.0,
        without: Sequence[str] = (),
    ) -> None:
        super().__init__(n_features, classes)
        if not set(without) <= set(IDEAS):
            raise EcgnetError(f"model.without={list(without)} must be a list of {', '.join(IDEAS)}")
        self.uses = {idea: idea not in without for idea in IDEAS}
        self.register_buffer("sums", shapes.part_sums(), persistent=False)
        gain = torch.full((SHAPE,), 3.0)
        gain[P_WAVE] = 12  # P waves are small
        self.register_buffer("gain", gain, persistent=False)
        is_normal = torch.tensor([[float(name not in ("S", "V", "F"))] for name in classes])
        self.register_buffer("is_normal", is_normal, persistent=False)
        self.register_buffer("temperature", torch.tensor(float(temperature)))
        self.drop = nn.Dropout1d(dropout)

        timing = beat_timing.PLAIN + beat_timing.RELATIVE
        self.glance = _mlp(SHAPE + 2 * beat_timing.PLAIN + 1, 32, len(classes))
        self.lead_shape = nn.Linear(3 * SHAPE, 2 * width)
        self.lead_rest = nn.Linear(shapes.CONTRASTS + 1 + beat_timing.RELATIVE, 2 * width)
        self.lead = nn.Sequential(nn.ReLU(), nn.Linear(2 * width, 2 * width))
        self.join = _mlp(width + timing, 2 * width, width)
        self.across = nn.Sequential(*(self._across(width, d) for d in (1, 2, 4)))
        self.interim = nn.Linear(width, len(classes))
        self.family = nn.Linear(width, 16)
        self.rejoin = _mlp(3 * width + beat_timing.RELATIVE, 2 * width, width)
        self.across_again = nn.Sequential(*(self._across(width, d) for d in (1, 3)))
        self.final = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, len(classes)))

    def forward(self, features: Tensor) -> Tensor:
        """(batch, beats, leads, features) to each pass's logits, (3, batch, beats, classes)."""
        intervals = beat_timing.log_intervals(features[:, :, 0, SHAPE:])
        around = beat_timing.Neighbours(intervals)
        if self.training:
            intervals = beat_timing.vary_contrast(intervals, around)
        plain = beat_timing.plain_timing(intervals, around)
        shape, alive = shapes.to_unit_size(features[..., :SHAPE].transpose(1, 2))
        kinship, share = shapes.kinship(shape)
        shape = shapes.upright(shape, (2 * share).exp())
        kin = kinship @ shape  # (batch, leads, beats, SHAPE), like all that is per lead

        def per_lead(values: Tensor) -> Tensor:
            return values[:, None].expand(-1, shape.shape[1], -1, -1)

        def relative(logits: Tensor) -> tuple[Tensor, Tensor]:
            normal = logits.detach().softmax(-1) @ self.is_normal
            timing = beat_timing.relative_timing(intervals, normal, around)
            return normal, timing if self.uses["relative_timing"] else 0 * timing

        glance = [self._squash(kin), per_lead(plain), kinship @ per_lead(plain), share + 1]
        vote = (alive * (0.5 * share).exp()).clamp(min=1e-9)
        first = (self.glance(torch.cat(glance, dim=-1)) * vote).sum(1) / vote.sum(1)

        normal, timing = relative(first)
        weight = (per_lead(normal**3) * share.exp() * alive).clamp(min=1e-9)
        template = around.mean(around.far + 0.01, shape, weight)
        if not self.uses["template"]:
            template = 0 * template
        contrasts = shapes.contrasts(shape, template, kin, weight, self.sums, around)
        waves = [self._squash(each) for each in (shape, shape - template, kin - template)]
        lead = self.lead_shape(torch.cat(waves, dim=-1))
        lead = lead + self.lead_rest(torch.cat([contrasts, share + 1, per_lead(timing)], dim=-1))
        evidence, trust = self.lead(lead).chunk(2, dim=-1)
        trust = (trust if self.uses["lead_weights"] else 0 * trust) + 30 * (alive - 1)
        evidence = self.drop(weigh_leads(evidence, trust).transpose(1, 2)).transpose(1, 2)
        h = self.across(self.join(torch.cat([evidence, plain, timing], dim=-1)))
        second = self.interim(h)

        family = F.normalize(self.family(evidence), dim=-1)
        pooled = ((10 * family) @ family.transpose(1, 2)).softmax(-1) @ h
        surroundings = around.mean(around.far, h)
        context = torch.cat([pooled, surroundings], dim=-1) * self.uses["sequence"]
        h = h + self.rejoin(torch.cat([h, context, relative(second)[1]], dim=-1))
        return torch.stack([first, second, self.final(self.across_again(h))])

    def prepare(self, records: Sequence[Examples]) -> Batch:
        """Excerpts of equal length, side by side."""
        features, target = zip(*((each.features, each.target) for each in records), strict=True)
        return Batch(torch.stack(features), torch.stack(target))

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        first, second, last = (
            F.cross_entropy(logits.flatten(0, 1), target.flatten(), ignore_index=UNSCORED)
            for logits in outputs
        )
        return 0.3 * first + 0.4 * second + last

    def verdict(self, outputs: Tensor) -> Tensor:
        return outputs[-1].argmax(-1)

    def probabilities(self, blocks: Tensor) -> Tensor:
        return (self(blocks)[-1] / self.temperature).softmax(-1)

    def predict(self, features: Tensor) -> tuple[Tensor, Tensor]:
        def score(blocks: np.ndarray) -> np.ndarray:
            beats = torch.as_tensor(blocks, device=features.device)
            return self.probabilities(features[beats]).detach().cpu().numpy()

        probability = in_blocks(len(features), score)
        rr = features[:, 0, SHAPE].cpu().numpy()
        confidence, index = torch.from_numpy(
            extend_tachycardias(probability, rr, self.classes)
        ).max(-1)
        return index, confidence

    def _squash(self, wave: Tensor) -> Tensor:
        """Linear for a P wave's few percent, but bounded for a huge artefact."""
        wave = wave * self.gain
        return wave * (1 + wave.abs()).rsqrt()

    def _across(self, width: int, dilation: int) -> nn.Module:
        return _AcrossBeats(width, 3 if self.uses["sequence"] else 1, dilation)


class _AcrossBeats(nn.Module):
    """A residual, dilated convolution over (batch, beats, width)."""

    def __init__(self, width: int, taps: int, dilation: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        padding = (0, taps // 2 * dilation)
        self.conv = nn.Conv2d(width, width, (1, taps), padding=padding, dilation=(1, dilation))
        self.out = nn.Linear(width, width)

    def forward(self, h: Tensor) -> Tensor:
        mixed = self.conv(self.norm(h)[:, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[:, 0]
        return h + self.out(F.relu(mixed))


def _mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
