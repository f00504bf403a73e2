"""The context model's net."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.decoding.decoder import ATRIAL_RHYTHMS, decode_beats
from ecgnet.decoding.thresholds import ClassifierThresholds
from ecgnet.dsp.leads import weigh_leads
from ecgnet.dsp.pacing_spikes import ZONES
from ecgnet.errors import EcgnetError
from ecgnet.features.context import ATRIA, P_WAVE, ROUGHNESS, SHAPE
from ecgnet.models.base import Batch, Classifier, Examples
from ecgnet.models.context import shape as shapes
from ecgnet.models.context import timing as beat_timing
from ecgnet.models.context.atria import ATRIAL_EVIDENCE, atrial_evidence
from ecgnet.records.labels import UNSCORED

IDEAS = ("relative_timing", "template", "lead_weights", "sequence")


class ContextNet(Classifier):
    """Labels a block of beats in three passes, each of which builds on the one before.

    1. A glance at timing and width guesses which beats are the patient's normal ones.
    2. Each lead compares each beat with a template of those (Chow). Leads are weighed by how
       clean they are, and convolutions run across beats (as Inan proposes).
    3. Timing is measured again, against the beats that now seem normal (Basil), and beats of one
       shape pool their evidence.

    With `rhythms`, more outputs follow the classes': that a detection is no beat at all, and that
    it lies in each of ATRIAL_RHYTHMS; or in fibrillation, if the features do not show the atria.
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
        rhythms: bool = False,
        thresholds: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(n_features, classes)
        if not set(without) <= set(IDEAS):
            raise EcgnetError(f"model.without={list(without)} must be a list of {', '.join(IDEAS)}")
        self.uses = {idea: idea not in without for idea in IDEAS}
        self.rhythms, self.thresholds = rhythms, ClassifierThresholds(**thresholds or {})
        atria, rest = divmod(n_features - SHAPE - 2, ATRIA)
        self.has_atria, self.roughness, self.spikes = map(bool, (atria, *divmod(rest, ROUGHNESS)))
        self.names_rhythms = rhythms and self.has_atria
        outputs = len(classes) + rhythms * (1 + (len(ATRIAL_RHYTHMS) if self.has_atria else 1))
        self.register_buffer("sums", shapes.part_sums(), persistent=False)
        gain = torch.full((SHAPE,), 3.0)
        gain[P_WAVE] = 12  # P waves are small
        self.register_buffer("gain", gain, persistent=False)
        is_normal = torch.tensor([[float(name not in ("S", "V", "F"))] for name in classes])
        is_normal = F.pad(is_normal, (0, 0, 0, int(rhythms)))
        self.register_buffer("is_normal", is_normal, persistent=False)
        self.register_buffer("temperature", torch.tensor(float(temperature)))
        self.drop = nn.Dropout1d(dropout)

        relative = beat_timing.RELATIVE + (beat_timing.IRREGULARITY + 2) * rhythms
        timing, roughness = beat_timing.PLAIN + relative, ROUGHNESS * self.roughness
        self.glance = _mlp(SHAPE + 2 * beat_timing.PLAIN + 1, 32, outputs)
        self.lead_shape = nn.Linear(3 * SHAPE, 2 * width)
        self.lead_rest = nn.Linear(shapes.CONTRASTS + 1 + relative + 2 * roughness, 2 * width)
        self.lead = nn.Sequential(nn.ReLU(), nn.Linear(2 * width, 2 * width))
        others = ATRIAL_EVIDENCE * self.has_atria + 3 * ZONES * self.spikes
        self.join = _mlp(width + timing + others, 2 * width, width)
        self.across = nn.Sequential(*(self._across(width, d) for d in (1, 2, 4)))
        self.interim = nn.Linear(width, outputs)
        self.family = nn.Linear(width, 16)
        self.rejoin = _mlp(3 * width + relative, 2 * width, width)
        self.across_again = nn.Sequential(*(self._across(width, d) for d in (1, 3)))
        self.final = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, outputs))

    def forward(self, features: Tensor) -> Tensor:
        """(batch, beats, leads, features) to each pass's logits, (3, batch, beats, outputs)."""
        return self._passes(features)[0]

    def _passes(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The logits, and the last hidden layer."""
        rr = features[:, :, 0, -2:]
        intervals = beat_timing.log_intervals(rr)
        around = beat_timing.Neighbours(intervals)
        if self.training and not self.has_atria:  # the P waves would give the true ones away
            intervals = beat_timing.vary_contrast(intervals, around)
        plain = beat_timing.plain_timing(intervals, around)
        recurs = beat_timing.recurrence(intervals, around) if self.rhythms else None
        of_lead = SHAPE + ROUGHNESS * self.roughness
        own = features[..., :of_lead].transpose(1, 2)
        sized, alive = shapes.to_unit_size(own, 0.03 * self.rhythms)
        shape = sized[..., :SHAPE]
        kinship, share = shapes.kinship(shape)
        shape = shapes.upright(shape, (2 * share).exp())
        kin = shapes.among_kin(kinship, shape)  # (batch, leads, beats, SHAPE), as all per lead

        def per_lead(values: Tensor) -> Tensor:
            return values[:, None].expand(-1, shape.shape[1], -1, -1)

        def relative(logits: Tensor) -> tuple[Tensor, Tensor]:
            probability = logits.detach()[..., : len(self.is_normal)].float().softmax(-1)
            normal = (probability @ self.is_normal).float()
            timing = beat_timing.relative_timing(intervals, normal, around)
            timing = timing if self.uses["relative_timing"] else 0 * timing
            if recurs is not None:
                uneven = beat_timing.irregularity(intervals, recurs, normal, around)
                timing = torch.cat([timing, uneven, 2 * (rr <= 0).to(rr.dtype)], dim=-1)
            return normal, timing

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
        rest = [contrasts, share + 1, per_lead(timing)]
        if self.roughness:
            rough = 0.7 * (sized[..., SHAPE:] + 5e-4).log() + 2.5
            rest += [rough, 1.5 * (rough - around.mean(around.far, rough, weight))]
        lead = lead + self.lead_rest(torch.cat(rest, dim=-1))
        evidence, trust = self.lead(lead).chunk(2, dim=-1)
        trust = (trust if self.uses["lead_weights"] else 0 * trust) + 30 * (alive - 1)
        evidence = self.drop(weigh_leads(evidence, trust).transpose(1, 2)).transpose(1, 2)
        joined = [evidence, plain, timing]
        if self.has_atria:
            joined.append(atrial_evidence(features[:, :, 0, -ATRIA - 2 : -2], around))
        if self.spikes:  # one that is missed before a beat may be found before its like
            spikes = features[:, :, 0, of_lead : of_lead + ZONES]
            of_kin = (kinship @ per_lead(spikes) * vote).sum(1) / vote.sum(1)
            joined += [2 * spikes, 3 * of_kin, 3 * around.mean(around.far, spikes)]
        h = self.across(self.join(torch.cat(joined, dim=-1)))
        second = self.interim(h)

        family = F.normalize(self.family(evidence), dim=-1)
        pooled = ((10 * family) @ family.transpose(1, 2)).softmax(-1) @ h
        surroundings = around.mean(around.far, h)
        context = torch.cat([pooled, surroundings], dim=-1) * self.uses["sequence"]
        h = h + self.rejoin(torch.cat([h, context, relative(second)[1]], dim=-1))
        normalise, last = self.final
        h = normalise(self.across_again(h))
        return torch.stack([first, second, last(h)]), h

    def prepare(self, records: Sequence[Examples]) -> Batch:
        """Excerpts of equal length, side by side."""
        features, target = zip(*((each.features, each.target) for each in records), strict=True)
        return Batch(torch.stack(features), torch.stack(target))

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        """`target` is class indices, or (batch, beats, columns) of partial labels.

        Those flag each class that a beat may have, whether it may be no beat, and each rhythm that
        it may lie in.
        """
        choices = len(self.is_normal)
        if target.ndim == 2:
            every = torch.arange(choices, device=target.device)
            allowed = (target[..., None] == every) | (target[..., None] == UNSCORED)
        else:
            allowed = target[..., : len(self.classes) + 1] > 0
            if not self.rhythms:  # a false beat called normal does the least harm
                allowed[..., self.classes.index("N")] |= allowed[..., -1].clone()
                allowed = allowed[..., :-1]
        passes = _surprise(outputs[..., :choices], allowed)
        loss = 0.3 * passes[0] + 0.4 * passes[1] + passes[2]
        if target.ndim == 2 or not self.rhythms:
            return loss
        logits = outputs[1:, ..., choices:]
        if not self.names_rhythms:  # its one logit is shared out among the rhythms
            fibrillates = logits.new_tensor([name in ("AF", "flutter") for name in ATRIAL_RHYTHMS])
            sizes = torch.where(fibrillates > 0, fibrillates.sum(), (1 - fibrillates).sum())
            logits = logits * fibrillates - sizes.log()
        passes = _surprise(logits, target[..., choices:] > 0)
        return loss + 0.25 * passes[0] + 0.5 * passes[1]

    def classify(self, outputs: Tensor) -> Tensor:
        return outputs[-1, ..., : len(self.classes)].argmax(-1)

    def evidence(self, blocks: Tensor) -> Tensor:
        """(blocks, beats, ...): the probabilities of the classes and of no beat, which add up to 1;
        those of the rhythms; and the last hidden layer.
        """
        logits, hidden = self._passes(blocks)
        logits, choices = logits[-1], len(self.is_normal)
        probability, rest = (logits[..., :choices] / self.temperature), logits[..., choices:]
        rest = rest.softmax(-1) if self.names_rhythms else rest.sigmoid()
        return torch.cat([probability.softmax(-1), rest, hidden], -1)

    def score(self, blocks: np.ndarray) -> np.ndarray:
        """`evidence`, for the NumPy code that the ONNX path shares."""
        features = torch.as_tensor(blocks, device=self.temperature.device)
        return self.evidence(features).detach().float().cpu().numpy()

    def probabilities(self, features: Tensor) -> Tensor:
        flags = self.rhythms, self.names_rhythms
        decoded = decode_beats(
            features.cpu().numpy(), self.score, self.classes, *flags, 0, self.thresholds
        )
        return torch.as_tensor(decoded.probability, device=features.device)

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


def _surprise(logits: Tensor, allowed: Tensor) -> Tensor:
    """For each pass, the mean cross-entropy of the beats of which something is known."""
    logits = logits.float()
    surprise = logits.logsumexp(-1) - logits.masked_fill(~allowed, -1e4).logsumexp(-1)
    return surprise.sum((1, 2)) / (~allowed.all(-1)).sum().clamp(min=1)


def _mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
