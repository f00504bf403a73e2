"""What every classifier has in common, and the order in which training calls it."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from ecgnet.errors import EcgnetError
from ecgnet.models.criterion import Criterion
from ecgnet.records.labels import UNSCORED


@dataclass(frozen=True)
class Examples:
    """Every beat of one record, in time order. Only the labels that may be used are shown."""

    record: str
    features: Tensor  # (beats, ...) as the feature set gives them
    target: Tensor  # (beats,) class indices; UNSCORED on beats that were not drawn


class Batch(NamedTuple):
    """What an optimiser steps on."""

    inputs: Tensor
    target: Tensor


class Assessment(NamedTuple):
    """Of the beats of one record."""

    called: Tensor  # class indices, or UNCLASSIFIED
    confidence: Tensor
    probability: Tensor  # (beats, classes)


def labelled_beats(records: Sequence[Examples]) -> Batch:
    """The beats of all records whose labels are shown."""
    return Batch(
        torch.cat([each.features[each.target != UNSCORED] for each in records]),
        torch.cat([each.target[each.target != UNSCORED] for each in records]),
    )


class Classifier(nn.Module):
    """Training calls `prepare`, optimises `loss` or `residuals`, then calls `calibrate`.

    All that `predict` needs must be in the state dict, in shapes that the constructor sets.
    """

    layout: ClassVar[str] = "vector"  # of the feature sets that it takes
    other_layouts: ClassVar[tuple[str, ...]] = ()
    # What it can be trained by: "gradient", "least_squares", or "none" if `prepare` does it all.
    methods: ClassVar[tuple[str, ...]] = ("gradient", "least_squares")

    def __init__(self, n_features: int, classes: Sequence[str]) -> None:
        super().__init__()
        self.n_features = n_features
        self.classes = tuple(classes)
        self.criterion = Criterion()

    def prepare(self, records: Sequence[Examples]) -> Batch:
        """Fit whatever needs no optimiser, and return the batch for the rest."""
        return labelled_beats(records)

    def batch(self, records: Sequence[Examples]) -> Batch:
        """What `prepare` would return, with nothing fitted: to validate or fine-tune on."""
        return deepcopy(self).prepare(records)

    def loss(self, outputs: Tensor, target: Tensor) -> Tensor:
        """The mean loss of `self(batch.inputs)`, for gradient methods."""
        return self.criterion(outputs, target)

    def residuals(self, outputs: Tensor, target: Tensor) -> Tensor:
        """(beats, outputs) errors of `self(batch.inputs)`, for least-squares methods."""
        errors = outputs.softmax(-1) - one_hot(target, len(self.classes))
        return errors * self.criterion.weight_of(target).sqrt()[..., None]

    def classify(self, outputs: Tensor) -> Tensor:
        """The class indices that `self(batch.inputs)` stands for, for the training curves."""
        return outputs.argmax(-1)

    def calibrate(self, records: Sequence[Examples]) -> None:
        """Set thresholds on validation beats; on training beats if the protocol draws none."""

    def probabilities(self, features: Tensor) -> Tensor:
        """(beats, classes) for the beats of one record, in order."""
        return self(features).softmax(-1)

    def predict(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Class index (or UNCLASSIFIED) and confidence for the beats of one record, in order."""
        confidence, index = self.probabilities(features).max(-1)
        return index, confidence

    def assess(self, features: Tensor) -> Assessment:
        """Of a model that has its own `predict` and no `probabilities`, the named class gets the
        confidence, and the others share the rest.
        """
        if type(self).predict is Classifier.predict:
            probability = self.probabilities(features)
            confidence, called = probability.max(-1)
            return Assessment(called, confidence, probability)
        called, confidence = self.predict(features)
        if type(self).probabilities is not Classifier.probabilities:
            return Assessment(called, confidence, self.probabilities(features))
        named = called[:, None] == torch.arange(len(self.classes), device=called.device)
        own = named * confidence[:, None].clamp(0, 1)
        rest = (1 - own.sum(1, keepdim=True)) / (~named).sum(1, keepdim=True).clamp(min=1)
        return Assessment(called, confidence, own.where(named, rest))

    def facts(self, records: Sequence[Examples]) -> dict[str, Any]:
        """Plain values for metrics.json, given the scored beats once all is trained."""
        return {}


@torch.no_grad()
def check_beats_are_independent(model: nn.Module, inputs: Tensor, name: str) -> None:
    """Refuse a model that reads along its batch, which in training is shuffled."""
    was_training = model.training
    forwards, backwards = model.eval()(inputs), model(inputs.flip(0))
    is_repeatable = torch.equal(forwards, model(inputs))
    model.train(was_training)
    if not is_repeatable or len(forwards) != len(inputs):
        return
    if (forwards - backwards.flip(0)).abs().max() > 1e-4 * forwards.abs().max():
        raise EcgnetError(
            f"{name} lets a beat's output depend on the others in its batch, and those are "
            "shuffled; give a recurrent layer batch_first=True, and to read consecutive beats "
            "use model=net model.sequence=32"
        )
