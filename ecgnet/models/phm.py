"""PHM Society (2011): one net for each class, and three rules for when several claim a beat.

The paper's other method, one net for all classes, is `mlp.Mlp`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, one_hot

from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch, Classifier, Examples, labelled_beats
from ecgnet.models.mlp import Mlp
from ecgnet.records.labels import UNCLASSIFIED

RULES = ("A", "B", "C")
HIDDEN = 8


def apply_rule(rule: str, belief: Tensor, claimed: Tensor) -> Tensor:
    """The class of each beat, from every net's `belief` (beats, nets) that the beat is its own.

    A net claims a beat if its belief is above one half; `claimed[i, j]` is the share of class j
    that net i is known to claim. Where several nets claim a beat,

    A. it is unclassified;
    B. it goes to the net that recognises most of its own class;
    C. it goes to the net that is best at turning away the other claimants' classes. The paper
       describes two claimants; with more, a net counts as good as against its worst rival.

    The stronger belief breaks a tie. A beat that no net claims is unclassified.
    """
    claims = belief > 0.5
    if rule == "C":
        rivals = claims[:, None, :] & ~torch.eye(len(claimed), device=claimed.device).bool()
        merit = 1 - (claimed * rivals).amax(2)
    else:
        merit = claimed.diagonal().expand_as(belief)
    merit = merit.where(claims, -1)
    winner = belief.where(merit == merit.amax(1, keepdim=True), -1).argmax(1)
    decided = claims.sum(1) == 1 if rule == "A" else claims.any(1)
    return winner.where(decided, UNCLASSIFIED)


class OneVsRest(Mlp):
    """Two outputs: the class numbered `own`, and all others."""

    def __init__(self, n_features: int, own: int, hidden: int) -> None:
        super().__init__(n_features, ("own", "rest"), hidden)
        self.own = own

    def side(self, target: Tensor) -> Tensor:
        return (target != self.own).long()

    def residuals(self, outputs: Tensor, target: Tensor) -> Tensor:
        return super().residuals(outputs, self.side(target))


class ParallelNets(Classifier):
    """A `OneVsRest` for each class, with `hidden` neurons by class name (else 8), and a `rule`.

    Rules B and C need to know what share of each class each net claims. The paper takes that from
    its test beats. Here it comes from validation beats, unless `claims[net][class]` gives it.
    """

    claimed: Tensor

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        hidden: Mapping[str, int] | None = None,
        rule: str = "C",
        claims: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        super().__init__(n_features, classes)
        if rule not in RULES:
            raise EcgnetError(f"model.rule={rule} is unknown; choose from {', '.join(RULES)}")
        if not isinstance(hidden, Mapping | None):
            raise EcgnetError(f"model.hidden={hidden} names no class; write model.hidden.V=8")
        self.rule = rule
        self.parts: Any = nn.ModuleList(
            OneVsRest(n_features, own, (hidden or {}).get(name, HIDDEN))
            for own, name in enumerate(classes)
        )
        self.register_buffer("claimed", torch.eye(len(classes)))
        self.given_claims = claims is not None
        if claims is not None:
            self.claimed = _claim_shares(claims, self.classes)
        self._trained_on: set[str] = set()

    def prepare(self, records: Sequence[Examples]) -> Batch:
        self._trained_on = {each.record for each in records}
        batch = labelled_beats(records)
        for net in self.parts:
            net.standardise.fit(batch.inputs)
        return batch

    def forward(self, features: Tensor) -> Tensor:
        return torch.stack([net(features) for net in self.parts], dim=1)  # (beats, nets, 2)

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        sides = torch.stack([net.side(target) for net in self.parts], dim=1)
        return cross_entropy(outputs.flatten(0, 1), sides.flatten())

    def classify(self, outputs: Tensor) -> Tensor:
        return apply_rule(self.rule, _belief(outputs), self.claimed)

    def calibrate(self, records: Sequence[Examples]) -> None:
        if not self.given_claims:
            claims, beats = self._count_claims(records)
            self.claimed = claims / beats.clamp(min=1)

    def predict(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The confidence is the winner's share of all belief; 0 for an unclassified beat."""
        belief = _belief(self(features))
        index = apply_rule(self.rule, belief, self.claimed)
        share = belief.gather(1, index.clamp(min=0)[:, None])[:, 0] / belief.sum(1).clamp(min=1)
        return index, share.where(index != UNCLASSIFIED, 0)

    def probabilities(self, features: Tensor) -> Tensor:
        """Each net's share of all belief."""
        belief = _belief(self(features)).clamp(min=1e-12)
        return belief / belief.sum(1, keepdim=True)

    def facts(self, records: Sequence[Examples]) -> dict[str, Any]:
        """The paper's Tables 2 to 8: how each net does alone, on seen and on unseen patients."""
        groups = {
            "seen": [each for each in records if each.record in self._trained_on],
            "unseen": [each for each in records if each.record not in self._trained_on],
        }
        return {name: self._net_metrics(group) for name, group in groups.items() if group}

    def _count_claims(self, records: Sequence[Examples]) -> tuple[Tensor, Tensor]:
        """Beats claimed, by (net, class), and beats by class."""
        batch = labelled_beats(records)
        truth = one_hot(batch.target, len(self.classes)).float()
        return (_belief(self(batch.inputs)) > 0.5).float().T @ truth, truth.sum(0)

    def _net_metrics(self, records: Sequence[Examples]) -> dict[str, Any]:
        claims, beats = (counts.long().tolist() for counts in self._count_claims(records))
        metrics = {}
        for own, (name, row) in enumerate(zip(self.classes, claims, strict=True)):
            errors = (beats[own] - row[own]) + (sum(row) - row[own])
            metrics[name] = {
                "claimed": dict(zip(self.classes, row, strict=True)),
                "specific_accuracy": 100 * row[own] / beats[own] if beats[own] else None,
                "total_accuracy": 100 - 100 * errors / sum(beats),
                "separation": {
                    other: 100 - 100 * row[k] / beats[k] if beats[k] else None
                    for k, other in enumerate(self.classes)
                    if k != own
                },
            }
        return metrics


def _claim_shares(claims: Mapping[str, Mapping[str, float]], classes: Sequence[str]) -> Tensor:
    try:
        shares = torch.tensor([[float(claims[net][name]) for name in classes] for net in classes])
    except (KeyError, TypeError, ValueError):
        shares = torch.tensor(torch.nan)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise EcgnetError(
            f"model.claims needs a share from 0 to 1 for each pair of {', '.join(classes)}; "
            "null measures them"
        )
    return shares


def _belief(outputs: Tensor) -> Tensor:
    return outputs.softmax(-1)[..., 0]
