"""The classifiers' loss, with its two remedies for rare classes: `loss` in the config."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from ecgnet.errors import EcgnetError
from ecgnet.records.labels import UNSCORED


def is_multi_hot(logits: Tensor, target: Tensor) -> bool:
    return logits.shape == target.shape


class Criterion(nn.Module):
    """Cross-entropy, as a mean weighted by class. A `focal_gamma` above 0 makes it the focal loss
    (Lin and others, 2017), in which a beat of probability p counts (1 − p)^gamma times.

    With multi-hot targets it is the binary one of each class, and `weights` are of the positives.
    """

    weights: Tensor | None

    def __init__(self, weights: Sequence[float] | None = None, focal_gamma: float = 0.0) -> None:
        super().__init__()
        tensor = None if weights is None else torch.tensor(weights, dtype=torch.float32)
        self.register_buffer("weights", tensor, persistent=False)
        self.focal_gamma = focal_gamma

    def forward(self, logits: Tensor, target: Tensor) -> Tensor:
        """(..., classes) and (...). Beats whose target is UNSCORED do not count."""
        if is_multi_hot(logits, target):
            target = target.to(logits.dtype)
            losses = binary_cross_entropy_with_logits(logits, target, reduction="none")
            weights = 1 if self.weights is None else 1 + target * (self.weights - 1)
            return (weights * self._focused(losses)).mean()
        logits, target = logits.flatten(0, -2), target.flatten().long()
        if self.weights is None and not self.focal_gamma:
            return cross_entropy(logits, target, ignore_index=UNSCORED)
        losses = cross_entropy(logits, target, ignore_index=UNSCORED, reduction="none")
        weights = self.weight_of(target)
        return (weights * self._focused(losses)).sum() / weights.sum().clamp(min=1e-12)

    def weight_of(self, target: Tensor) -> Tensor:
        shown = (target != UNSCORED).float()
        return shown if self.weights is None else shown * self.weights[target]

    def _focused(self, losses: Tensor) -> Tensor:
        if not self.focal_gamma:
            return losses
        # Clamped, as at 0 the slope of a root is infinite.
        return losses * (1 - (-losses).exp()).clamp(min=1e-6) ** self.focal_gamma

    def _load_from_state_dict(self, *_: Any, **__: Any) -> None:
        """A checkpoint may hold the state of a user's loss, which labelling does without."""


class OwnLoss(Criterion):
    """A user's. It gets (beats, classes) logits and their targets, and no unscored beat."""

    def __init__(self, loss: Callable[[Tensor, Tensor], Tensor]) -> None:
        super().__init__()
        self.loss = loss

    def forward(self, logits: Tensor, target: Tensor) -> Tensor:
        if is_multi_hot(logits, target):
            target = target.to(logits.dtype)
        else:
            shown = target != UNSCORED
            logits, target = logits[shown], target[shown].long()
        try:
            loss = self.loss(logits, target)
        except (TypeError, ValueError, RuntimeError, IndexError) as error:
            raise EcgnetError(
                f"your loss fails on logits of shape {tuple(logits.shape)} and {target.dtype} "
                f"targets of shape {tuple(target.shape)}: {error}"
            ) from error
        if not isinstance(loss, Tensor):
            raise EcgnetError(f"your loss gives a {type(loss).__name__}; it must give a tensor")
        return loss.mean()
