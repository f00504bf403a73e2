"""The VEB detectors ANN2 and ANN3 of Chow, Moody and Mark (1992).

Each lead of each record gets a net of its own, trained without labels on the patient's dominant
normal beat and seven fixed VEBs. Where two leads disagree, a rule or a third net decides.

Where the paper is silent: the seven VEBs are those nearest to k-means centres of the training
records' VEBs; the noise of the normal beat's four copies follows the lead's own beat-to-beat
variation; and with more than two leads, every pair of leads has a vote. Each departure from it is
an argument.
"""

import warnings
from collections.abc import Iterator, Sequence
from itertools import accumulate, combinations, pairwise
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.features.chow import Measures
from ecgnet.models.base import Batch, Classifier, Examples
from ecgnet.models.chow_nets import DECAY, NetTrainer
from ecgnet.models.chow_templates import (
    Normal,
    common_shapes,
    dominant_normal,
    first_normal,
    timing,
)
from ecgnet.models.mlp import Standardise, perceptron
from ecgnet.records.labels import UNCLASSIFIED, UNSCORED

# A dispute holds the margin, wander and noise of one lead (by default the one that says V), then
# of the other, then the beat's prematurity and pause.
DISPUTE_SIZE = 8
PREMATURE, PAUSE = 0.08, 0.05  # of the usual interval
FAINT = 0.2  # of the normal beat's height
FEWEST_DISPUTES = 10  # of each class, to train an arbiter on


class Opinions(NamedTuple):
    """What the nets of one record make of its beats."""

    evidence: Tensor  # (beats, leads, 3): the net's margin, log wander, log noise
    votes: Tensor  # (beats, leads): false where a lead is flat or has no normal beat
    timing: Tensor  # (beats, 2)

    def disputes(self, v_first: bool = True) -> Iterator[tuple[Tensor, Tensor]]:
        """For each pair of leads: on which beats they disagree, and the disputes."""
        says_v = self.evidence[..., 0] > 0
        for a, b in combinations(range(self.votes.shape[1]), 2):
            which = (says_v[:, a] != says_v[:, b]) & self.votes[:, a] & self.votes[:, b]
            pair = self.evidence[which][:, [a, b]]
            if v_first:
                pair = torch.where(says_v[which, a, None, None], pair, pair.flip(1))
            yield which, torch.cat([pair.flatten(1), self.timing[which]], dim=1)


class ChowAnn2(Classifier):
    """A beat that one lead alone calls V is normal, unless it is early and a pause follows.

    The normal beat is chosen over the whole record, or over its first `learning_s` seconds as in
    the paper. The paper has neither the leads' nets' `weight_decay` nor `faint`, the share of the
    normal beat's height below which a lead says N.
    """

    layout = "chow"
    v_first = True
    methods: ClassVar[tuple[str, ...]] = ("none",)

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        vebs: int = 7,
        hidden: int = 6,
        learning_s: float | None = None,
        weight_decay: float = DECAY,
        faint: float = FAINT,
    ) -> None:
        super().__init__(n_features, classes)
        if not (learning_s is None or learning_s > 0):
            raise EcgnetError(f"model.learning_s={learning_s} must be above 0, or null for all")
        if not (0 <= weight_decay <= 1 and 0 <= faint <= 1):
            raise EcgnetError("model.weight_decay and model.faint must be from 0 to 1")
        self.learning_s, self.faint = learning_s, faint
        if self.classes != ("N", "V"):
            raise EcgnetError("Chow's nets tell V from N alone; use labels=veb or labels=n_v")
        self.net_trainer = NetTrainer(vebs, hidden, weight_decay)
        self.learning_set = {"N": 0, "V": 0}

    def prepare(self, records: Sequence[Examples]) -> Batch:
        """Choose the VEBs, and gather the disputes of the training records."""
        # Noisy copies follow the records whose names they bear, and give no VEB.
        originals = {each.record: each for each in reversed(records)}
        vebs = []
        for _, each in sorted(originals.items()):
            measures = Measures.of(each.features[each.target == 1])
            vebs.append(measures.shape[measures.height > 0])
        if not any(map(len, vebs)):
            raise EcgnetError("the training records hold no V beat; add some to data.train")
        self.net_trainer.vebs = common_shapes(vebs, len(self.net_trainer.vebs))
        batch = self.batch(records)
        self.learning_set = dict(
            zip("NV", batch.target.bincount(minlength=2).tolist(), strict=True)
        )
        return batch

    def batch(self, records: Sequence[Examples]) -> Batch:
        """The disputes of the shown beats."""
        inputs = [records[0].features.new_zeros(0, DISPUTE_SIZE)]
        targets = [records[0].target[:0]]
        opinions = self.adapt([each.features for each in records])
        for each, opinion in zip(records, opinions, strict=True):
            for which, disputes in opinion.disputes(self.v_first) if opinion else []:
                shown = each.target[which] != UNSCORED
                inputs.append(disputes[shown])
                targets.append(each.target[which][shown])
        return Batch(torch.cat(inputs), torch.cat(targets))

    def adapt(self, records: Sequence[Tensor]) -> list[Opinions | None]:
        """Train the nets of all these records' leads as one batch; None without a normal beat."""
        measures = [Measures.of(features) for features in records]
        normals = {k: found for k, each in enumerate(records) if (found := self._normal(each))}
        opinions: list[Opinions | None] = [None] * len(records)
        if not normals:
            return opinions
        nets = self.net_trainer(torch.cat([normal.shapes for normal in normals.values()]))
        bounds = pairwise(accumulate((len(n.shapes) for n in normals.values()), initial=0))
        for (k, normal), (start, stop) in zip(normals.items(), bounds, strict=True):
            own, height = measures[k], torch.where(normal.height > 0, normal.height, 1.0)
            margins = nets.part(start, stop).margins(own.shape)
            if self.faint:  # scaling hides that a lead shows next to nothing, as at a false beat
                ceiling = 5 * (own.height / height / self.faint).clamp(min=0.1).log()
                margins = margins.minimum(ceiling)
            evidence = [
                margins,
                (own.wander / height + 0.02).log(),  # the small terms stand for a clean lead
                (own.noise / height + 0.003).log(),
            ]
            opinions[k] = Opinions(
                torch.stack(evidence, dim=-1),
                (own.height > 0) & (normal.height > 0),
                torch.stack(timing(own), dim=-1).clamp(-1, 1),
            )
        return opinions

    def forward(self, disputes: Tensor) -> Tensor:
        """(disputes, 8) to (disputes, 1) log odds of V: those of the lead that the rule backs."""
        ectopic = (disputes[:, 6] > PREMATURE) & (disputes[:, 7] > PAUSE)
        margins = disputes[:, [0, 3]]
        return torch.where(ectopic, margins.amax(1), margins.amin(1))[:, None]

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        total = binary_cross_entropy_with_logits(outputs[:, 0], target.float(), reduction="sum")
        return total / max(len(target), 1)

    def residuals(self, outputs: Tensor, target: Tensor) -> Tensor:
        return outputs.sigmoid() - target[:, None]

    def classify(self, outputs: Tensor) -> Tensor:
        return (outputs[:, 0] > 0).long()

    def predict(self, features: Tensor) -> tuple[Tensor, Tensor]:
        (opinions,) = self.adapt([features])
        if opinions is None:
            warnings.warn(
                f"no usable normal beat among {len(features)} (too few, flat or all unlike), so "
                "they stay unclassified; try a longer or cleaner recording",
                EcgnetWarning,
                stacklevel=2,
            )
            nothing = features.new_zeros(len(features))
            return torch.full_like(nothing, UNCLASSIFIED, dtype=torch.int64), nothing
        # The chance of V is a mean over pairs of leads. A pair that agrees gives the mean of its
        # two outputs, which over all pairs is the mean of the leads; a dispute gives its ruling.
        voters = opinions.votes.sum(1)
        chance = (opinions.evidence[..., 0].sigmoid() * opinions.votes).sum(1) / voters.clamp(min=1)
        pairs = voters * (voters - 1) / 2
        for which, disputes in opinions.disputes(self.v_first):
            unruled = disputes[:, [0, 3]].sigmoid().mean(1)
            chance[which] += (self(disputes)[:, 0].sigmoid() - unruled) / pairs[which]
        index = torch.where(voters > 0, (chance > 0.5).long(), UNCLASSIFIED)
        return index, torch.maximum(chance, 1 - chance).clamp(max=1) * (voters > 0)

    def facts(self, records: Sequence[Examples]) -> dict[str, Any]:
        opinions = self.adapt([each.features for each in records])
        pairs = zip(records, opinions, strict=True)
        return {
            "training_disputes": self.learning_set,
            "test_disputes": sum(len(d) for each in opinions if each for _, d in each.disputes()),
            "records_without_normal_beat": [each.record for each, found in pairs if not found],
        }

    def _normal(self, features: Tensor) -> Normal | None:
        if self.learning_s is None:
            return dominant_normal(Measures.of(features))
        return first_normal(features, self.learning_s)


class ChowAnn3(ChowAnn2):
    """An 8-6-1 net, trained on the disputes of the training records, takes the rule's place.

    It sees the lead that says V first, and logarithms. With `plain_inputs` it sees what the
    paper's does: the leads in their own order, outputs from 0 to 1, and the noise as measured.
    """

    methods = ("gradient", "least_squares")
    has_arbiter: Tensor

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        vebs: int = 7,
        hidden: int = 6,
        learning_s: float | None = None,
        weight_decay: float = DECAY,
        faint: float = FAINT,
        plain_inputs: bool = False,
    ) -> None:
        super().__init__(n_features, classes, vebs, hidden, learning_s, weight_decay, faint)
        self.plain_inputs, self.v_first = plain_inputs, not plain_inputs
        self.standardise = Standardise(DISPUTE_SIZE)
        self.arbiter = perceptron(DISPUTE_SIZE, hidden, 1)
        self.register_buffer("has_arbiter", torch.tensor(True))

    def prepare(self, records: Sequence[Examples]) -> Batch:
        batch = super().prepare(records)
        self.has_arbiter.fill_(min(self.learning_set.values()) >= FEWEST_DISPUTES)
        if self.has_arbiter:
            self.standardise.fit(self._inputs(batch.inputs))
        else:
            warnings.warn(
                "the training records' leads disagree too seldom to train the arbiter, so the "
                "rule of chow_ann2 decides; train on more records with two leads or more",
                EcgnetWarning,
                stacklevel=2,
            )
        return batch

    def forward(self, disputes: Tensor) -> Tensor:
        ruling = self.arbiter(self.standardise(self._inputs(disputes)))
        return torch.where(self.has_arbiter, ruling, super().forward(disputes))

    def _inputs(self, disputes: Tensor) -> Tensor:
        if not self.plain_inputs:
            return disputes
        leads = disputes[:, :6].unflatten(1, (2, 3))
        plain = torch.cat([leads[..., :1].sigmoid(), leads[..., 1:].exp()], dim=2)
        return torch.cat([plain.flatten(1), disputes[:, 6:]], dim=1)
