"""The perceptron that several papers use."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from ecgnet.errors import EcgnetError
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


def perceptron(inputs: int, hidden: int | Sequence[int], outputs: int) -> nn.Sequential:
    """`hidden` is the number of tanh neurons in each layer, or in the only one."""
    sizes: list[Any] = [inputs, *(hidden if isinstance(hidden, Sequence) else [hidden])]
    if not all(type(size) is int for size in sizes[1:]):
        raise EcgnetError(f"model.hidden={hidden} must be a whole number, or a list of them")
    if len(sizes) < 2 or min(sizes[1:]) < 1:
        raise EcgnetError(
            f"model.hidden={hidden} leaves no neuron; give sizes such as 8 or [32,16]"
        )
    layers = [layer for pair in pairwise(sizes) for layer in (nn.Linear(*pair), nn.Tanh())]
    return nn.Sequential(*layers, nn.Linear(sizes[-1], outputs))


class Mlp(Classifier):
    """Standardised features, tanh layers (by default one, a neuron per feature), a softmax.

    With `initial_variance`, the weights start from a uniform distribution of that variance.
    """

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        hidden: int | Sequence[int] | None = None,
        standardise: bool = True,
        initial_variance: float | None = None,
    ) -> None:
        super().__init__(n_features, classes)
        self.standardises = standardise
        self.standardise = Standardise(n_features)
        self.net = perceptron(n_features, n_features if hidden is None else hidden, len(classes))
        if initial_variance is not None:
            if not initial_variance > 0:
                raise EcgnetError(f"model.initial_variance={initial_variance} must be above 0")
            bound = (3 * initial_variance) ** 0.5
            for weights in self.net.parameters():
                nn.init.uniform_(weights, -bound, bound)

    def prepare(self, records: Sequence[Examples]) -> Batch:
        batch = labelled_beats(records)
        if self.standardises:
            self.standardise.fit(batch.inputs)
        return batch

    def forward(self, features: Tensor) -> Tensor:
        return self.net(self.standardise(features))
