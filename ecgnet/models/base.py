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

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "verdict" in vars(cls):  # the released name of `classify`
            cls.classify = vars(cls)["verdict"]  # type: ignore[method-assign]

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

    def predict(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Class index (or UNCLASSIFIED) and confidence for the beats of one record, in order."""
        confidence, index = self(features).softmax(-1).max(-1)
        return index, confidence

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
