"""What the data modules of the shipped model's nets have in common."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch

from ecgnet.data.corpus import Corpus
from ecgnet.data.loading import NumberedBatches
from ecgnet.data.shipped.chance import one_of
from ecgnet.data.shipped.clips import Clip, record_clip
from ecgnet.data.shipped.training_set import TrainingSet, gather
from ecgnet.data.study import Study
from ecgnet.databases.simulator import simulate
from ecgnet.models.base import Batch

SIMULATED_SEEDS = range(1000, 1032)  # far from those of data=simulated
_gathered: WeakKeyDictionary[Corpus, TrainingSet] = WeakKeyDictionary()  # the stages share it


class ExcerptDataModule(NumberedBatches):
    """An epoch draws as many excerpts as the training records hold, and shows each batch `passes`
    times: making one can take longer than learning from it.

    Of the excerpts, the share `composed` is from patients composed of real beats, `simulated`
    is from the simulator, and `noisy` gets recorded noise.
    """

    REUSE: int  # a synthetic patient takes long to make, so gives this many of a batch's excerpts

    def __init__(
        self,
        study: Study,
        batch_size: int,
        composed: float,
        noisy: float,
        simulated: float = 0,
        passes: int = 1,
    ) -> None:
        super().__init__()
        self.seed, self.labels = study.config["seed"], study.labeller.labels
        self.batch_size, self.noisy, self.simulated = batch_size, noisy, simulated
        self.passes, self.num_workers = passes, study.config["data"]["num_workers"]
        if study.corpus not in _gathered:
            _gathered[study.corpus] = gather(study.corpus, study.draw.train)
        self.training_set = _gathered[study.corpus]
        excerpts = sum(map(self.excerpts_in, self.training_set.records))
        self.steps = max(round(excerpts / batch_size), 4)
        self.composed = composed if self.training_set.composer.ready else 0
        self._to_reuse: list[Clip] = []

    def batch_at(self, epoch: int, step: int) -> Any:
        self._to_reuse = []
        return self.batch(np.random.default_rng([self.seed, epoch, step]))

    def excerpts_in(self, clip: Clip) -> float:
        raise NotImplementedError

    def batch(self, rng: np.random.Generator) -> Any:
        raise NotImplementedError

    def _synthetic(
        self, rng: np.random.Generator, compose: Callable[[], Clip], boost: float = 1
    ) -> Clip | None:
        """A simulated or a composed patient, by their shares; else None."""
        if rng.random() < self.simulated:
            return _simulated_clip(one_of(rng, SIMULATED_SEEDS))
        if rng.random() >= boost * self.composed:
            return None
        self._to_reuse = self._to_reuse or [compose()] * self.REUSE
        return self._to_reuse.pop()


class ClipSampler:
    """Draws clips by their weights."""

    def __init__(self, clips: Sequence[Clip], weights: Sequence[float]) -> None:
        self.clips, self.bounds = clips, np.cumsum(weights)

    def __bool__(self) -> bool:
        return bool(len(self.clips) and self.bounds[-1])

    def draw(self, rng: np.random.Generator) -> Clip:
        return self.clips[self.bounds.searchsorted(rng.random() * self.bounds[-1], "right")]


def stacked(excerpts: Sequence[tuple[np.ndarray, np.ndarray]]) -> Batch:
    return Batch(*(torch.from_numpy(np.stack(each)) for each in zip(*excerpts, strict=True)))


@cache
def _simulated_clip(seed: int) -> Clip:
    return record_clip(simulate(seed, seconds=330))  # a block of beats, even at 40 a minute
