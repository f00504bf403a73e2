"""The classifiers' loss, with its two remedies for rare classes: `loss` in the config."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from ecgnet.records.labels import UNSCORED


class Criterion(nn.Module):
    """Cross-entropy, as a mean weighted by class. A `focal_gamma` above 0 makes it the focal loss
    (Lin and others, 2017), in which a beat of probability p counts (1 − p)^gamma times.
    """

    weights: Tensor | None

    def __init__(self, weights: Sequence[float] | None = None, focal_gamma: float = 0.0) -> None:
        super().__init__()
        tensor = None if weights is None else torch.tensor(weights, dtype=torch.float32)
        self.register_buffer("weights", tensor, persistent=False)
        self.focal_gamma = focal_gamma

    def forward(self, logits: Tensor, target: Tensor) -> Tensor:
        """(..., classes) and (...). Beats whose target is UNSCORED do not count."""
        logits, target = logits.flatten(0, -2), target.flatten()
        if self.weights is None and not self.focal_gamma:
            return cross_entropy(logits, target, ignore_index=UNSCORED)
        losses = cross_entropy(logits, target, ignore_index=UNSCORED, reduction="none")
        if self.focal_gamma:  # clamped, as at 0 the slope of a root is infinite
            losses = losses * (1 - (-losses).exp()).clamp(min=1e-6) ** self.focal_gamma
        weights = self.weight_of(target)
        return (weights * losses).sum() / weights.sum().clamp(min=1e-12)

    def weight_of(self, target: Tensor) -> Tensor:
        shown = (target != UNSCORED).float()
        return shown if self.weights is None else shown * self.weights[target]
