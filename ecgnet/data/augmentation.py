"""Varying a net's training inputs: `feed.augment` in the config."""

import random
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet

Augment = Callable[[Tensor], Tensor | None]


class Augmentation:
    """True is the feature set's own; a user's takes a batch of inputs, and gives one like it."""

    def __init__(self, asked: bool | Augment | None, features: FeatureSet) -> None:
        if not (asked in (True, False, None) or callable(asked)):
            raise EcgnetError(f"feed.augment={asked} must be true, false, or have a _target_")
        self.is_own = callable(asked)
        self.vary = asked if callable(asked) else features.jitter if asked else None

    def __call__(self, inputs: Tensor, seed: int) -> Tensor:
        """The same for the same seed, whichever process asks."""
        if self.vary is None:
            return inputs
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            varied = _own(self.vary, inputs, seed) if self.is_own else self.vary(inputs)
        return inputs if varied is None else varied


def _own(vary: Augment, inputs: Tensor, seed: int) -> Tensor:
    """It may draw from NumPy's generator or Python's, too."""
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    varied = vary(inputs)
    if getattr(varied, "shape", None) != inputs.shape:
        found = tuple(varied.shape) if isinstance(varied, Tensor) else f"a {type(varied).__name__}"
        raise EcgnetError(
            f"feed.augment gives {found} for a batch of shape {tuple(inputs.shape)}; it must give "
            "a tensor of that shape"
        )
    return torch.as_tensor(varied, dtype=inputs.dtype)
