"""The one-hidden-layer perceptron that several papers use."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgnet.models.base import Batch, Classifier, Examples, labelled_beats


class Standardise(nn.Module):
    """Gives each feature the mean 0 and the deviation 1 over the training beats."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(n_features))
        self.register_buffer("deviation", torch.ones(n_features))

    def fit(self, features: Tensor) -> None:
        self.mean = features.mean(0)
        deviation = features.std(0, correction=0)
        self.deviation = torch.where(deviation > 1e-6, deviation, 1.0)

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.deviation


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.Tanh(), nn.Linear(hidden, outputs))


class Mlp(Classifier):
    """Standardised features, `hidden` tanh neurons (by default one per feature), a softmax."""

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        hidden: int | None = None,
        standardise: bool = True,
    ) -> None:
        super().__init__(n_features, classes)
        self.standardises = standardise
        self.standardise = Standardise(n_features)
        self.net = perceptron(n_features, hidden or n_features, len(classes))

    def prepare(self, records: Sequence[Examples]) -> Batch:
        batch = labelled_beats(records)
        if self.standardises:
            self.standardise.fit(batch.inputs)
        return batch

    def forward(self, features: Tensor) -> Tensor:
        return self.net(self.standardise(features))
