"""Single random draws. `Generator.choice` takes thirty times as long for one."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

Option = TypeVar("Option")


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def one_of(rng: np.random.Generator, options: Sequence[Option] | np.ndarray) -> Option:
    return options[int(rng.random() * len(options))]


def by_share(rng: np.random.Generator, shares: Mapping[Option, float]) -> Option:
    left = rng.random() * sum(shares.values())
    for option, share in shares.items():
        if (left := left - share) < 0:
            return option
    return option


def signs(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return np.sign(rng.random(shape, dtype=np.float32) - 0.5)
