"""Andreão, Dorizzi, Cortez and Mota (2002): a small net that rejects what it does not know."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import cosine_similarity

from ecgnet.dsp.repeatable import cumsum, median
from ecgnet.errors import EcgnetError
from ecgnet.features.andreao import LENGTH
from ecgnet.models.base import Batch, Classifier, Examples, labelled_beats
from ecgnet.models.mlp import Standardise, perceptron

REJECTED = "other"
REJECT_RULES = ("near_zero", "far_from_targets")
LEANING = 0.2  # the least output for V that counts as such
FEWEST_BEATS = 10  # that have a usual one among them


class RejectingNet(Classifier):
    """`hidden` tanh neurons, and a linear output for each class but `other`, whose target is 0.

    Where the paper is silent, or we depart from it:

    - `reject` "near_zero" is the paper's rule: no output exceeds 1 − `radius`. "far_from_targets"
      rejects outputs farther than `radius` from the nearest class's target, overshoots too.
    - `radius` is the smallest that costs at most `slack` points of the best validation accuracy.
      The paper has no slack.
    - With `usual_likeness`, a beat whose cosine with the recording's median beat is above it is
      never V, and any other is not rejected if the net leans to V. Paced beats and bundle branch
      blocks are as wide as V beats, but are the patient's usual beat. The paper looks at each beat
      alone.
    - With `normalise`, each scale of each beat gets the RMS 1. By default that is done only if
      nothing is to be rejected: size misleads between N and V, but gives other beats away.
    - The features of a scale share one deviation, as one each would undo the Hann window.
    """

    radius: Tensor

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        hidden: int | Sequence[int] = 10,
        normalise: bool | None = None,
        slack: float = 2.0,
        reject: str = "far_from_targets",
        usual_likeness: float | None = None,
    ) -> None:
        super().__init__(n_features, classes)
        if slack < 0:
            raise EcgnetError("model.slack must be at least 0")
        if reject not in REJECT_RULES:
            raise EcgnetError(f"model.reject={reject} is not one of {', '.join(REJECT_RULES)}")
        if usual_likeness is not None and not 0 < usual_likeness < 1:
            raise EcgnetError(f"model.usual_likeness={usual_likeness} must lie between 0 and 1")
        self.reject, self.usual_likeness = reject, usual_likeness
        self.rejects = self.classes[-1] == REJECTED
        self.outputs = len(classes) - self.rejects
        self.normalise = not self.rejects if normalise is None else normalise
        self.slack = slack
        self.scales = 1 if n_features % LENGTH else n_features // LENGTH
        self.standardise = Standardise(n_features)
        self.net = perceptron(n_features, hidden, self.outputs)
        self.register_buffer("radius", torch.tensor(0.5 if self.rejects else torch.inf))

    def prepare(self, records: Sequence[Examples]) -> Batch:
        batch = labelled_beats(records)
        sized = self._sized(batch.inputs)
        deviation = sized.var(0, correction=0).view(self.scales, -1).mean(1).sqrt().clamp(min=1e-6)
        self.standardise.mean = sized.mean(0)
        self.standardise.deviation = deviation.repeat_interleave(self.n_features // self.scales)
        return batch

    def forward(self, features: Tensor) -> Tensor:
        return self.net(self.standardise(self._sized(features)))

    def residuals(self, outputs: Tensor, target: Tensor) -> Tensor:
        wanted = target[:, None] == torch.arange(self.outputs, device=target.device)
        return outputs - wanted.to(outputs.dtype)

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        return self.residuals(outputs, target).square().sum(1).mean()

    def classify(self, outputs: Tensor) -> Tensor:
        distance, nearest = self._nearest(outputs)
        return torch.where(distance > self.radius, self.outputs, nearest)

    def calibrate(self, records: Sequence[Examples]) -> None:
        batch = labelled_beats(records)
        if not (self.rejects and (batch.target == self.outputs).any()):
            return
        distance, nearest = self._nearest(self(batch.inputs))
        distance, order = distance.sort()
        # Widening the radius takes in one beat after another, which wins or loses a hit.
        gain = (nearest == batch.target).float() - (batch.target == self.outputs).float()
        points = 100 * cumsum(gain[order], 0) / len(gain)
        self.radius = distance[points >= points.max() - self.slack][0]

    def predict(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The confidence is one half at the border between two classes."""
        outputs = self(features)
        if not self.rejects:
            best, second = outputs.topk(2).values.unbind(1)
            return self.classify(outputs), ((1 + best - second) / 2).clamp(max=1)
        distance, _ = self._nearest(outputs)
        inside = self.radius / (self.radius + distance).clamp(min=1e-12)
        called, confidence = self.classify(outputs), torch.maximum(inside, 1 - inside)
        if self.usual_likeness is None or "V" not in self.classes or len(features) < FEWEST_BEATS:
            return called, confidence
        # Other feature sets do not swing about 0, and would look alike until they are centred.
        shapes = self.standardise(self._sized(features)) if self.n_features % LENGTH else features
        likeness = cosine_similarity(shapes, median(shapes, 0, keepdim=True))
        is_usual, v = likeness > self.usual_likeness, self.classes.index("V")
        leans_to_v = (outputs.argmax(1) == v) & (outputs[:, v] > LEANING)
        ruled = torch.where(
            is_usual, called.where(called != v, self.outputs), called.where(~leans_to_v, v)
        )
        margin = (likeness - self.usual_likeness).abs() / (1 - self.usual_likeness)
        sure = (1 + margin.clamp(max=1) * outputs[:, v].clamp(0, 1)) / 2
        return ruled, confidence.where(ruled == called, sure)

    def facts(self, records: Sequence[Examples]) -> dict[str, Any]:
        return {"radius": float(self.radius)} if self.rejects else {}

    def _sized(self, features: Tensor) -> Tensor:
        if not self.normalise:
            return features
        by_scale = features.unflatten(1, (self.scales, -1))
        return (by_scale / by_scale.square().mean(2, keepdim=True).add(1e-12).sqrt()).flatten(1)

    def _nearest(self, outputs: Tensor) -> tuple[Tensor, Tensor]:
        """How far the outputs miss the nearest target of a class that has one, and that class."""
        nearest = outputs.argmax(1)
        if self.reject == "near_zero":
            return (1 - outputs.amax(1)).clamp(min=0), nearest
        return self.residuals(outputs, nearest).norm(dim=1), nearest
