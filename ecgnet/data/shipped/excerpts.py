"""What the data modules of the detector and of the context model have in common."""

from collections.abc import Sequence
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from ecgnet.data.corpus import Corpus
from ecgnet.data.shipped.clips import Clip, record_clip
from ecgnet.data.shipped.training_set import TrainingSet, gather
from ecgnet.data.study import Study
from ecgnet.databases.simulator import simulate

SIMULATED_SEEDS = range(1000, 1064)  # far from those of data=simulated
_gathered: WeakKeyDictionary[Corpus, TrainingSet] = WeakKeyDictionary()  # the stages share it


class ExcerptDataModule(LightningDataModule):
    """Draws new batches for each epoch, and goes through them `passes` times: making a batch can
    take longer than learning from it.

    Of the excerpts, the share `composed` is from patients composed of real beats, `simulated`
    is from the simulator, and `noisy` gets recorded noise.

    A batch depends only on the seed, the epoch and its number, so a run can resume, and
    processes can share an epoch.
    """

    REUSE: float  # a synthetic patient takes long to make, so gives this many of `excerpts_in`

    def __init__(
        self,
        study: Study,
        batch_size: int,
        composed: float,
        simulated: float,
        noisy: float,
        passes: int = 1,
    ) -> None:
        super().__init__()
        self.seed, self.labels = study.config["seed"], study.labeller.labels
        self.batch_size, self.noisy, self.simulated = batch_size, noisy, simulated
        if study.corpus not in _gathered:
            _gathered[study.corpus] = gather(study.corpus, study.draw.train)
        self.training_set = _gathered[study.corpus]
        self.steps = max(
            round(sum(map(self.excerpts_in, self.training_set.records)) / batch_size), 4
        )
        self.composed = composed if self.training_set.composer.ready else 0
        self.epoch, self.passes = 0, passes
        self.patients: dict[int, Clip] = {}
        self.batches: dict[int, Any] = {}

    def train_dataloader(self) -> DataLoader[Any]:
        numbers = [*range(self.steps)] * self.passes
        return DataLoader(numbers, batch_size=None, collate_fn=self._batch_number)  # type: ignore[arg-type]

    def _batch_number(self, step: Any) -> Any:
        if self.trainer and self.trainer.current_epoch != self.epoch:
            self.epoch = self.trainer.current_epoch
            self.patients.clear()
            self.batches.clear()
        batch = self.batches.get(step) or self.batch(
            np.random.default_rng([self.seed, self.epoch, step])
        )
        if self.passes > 1:
            self.batches[step] = batch
        return batch

    def excerpts_in(self, clip: Clip) -> float:
        """An epoch has about as many excerpts as the training records hold."""
        raise NotImplementedError

    def batch(self, rng: np.random.Generator) -> Any:
        raise NotImplementedError

    def compose(self, rng: np.random.Generator) -> Clip:
        return self.training_set.synthetic_patient(rng)

    def _synthetic(self, rng: np.random.Generator) -> Clip | None:
        """A simulated or a composed patient, by their shares; else None."""
        if rng.random() < self.simulated:
            return _simulated_clip(SIMULATED_SEEDS[rng.integers(len(SIMULATED_SEEDS))])
        if rng.random() >= self.composed:
            return None
        patients = int(self.steps * self.batch_size * self.composed / self.REUSE) + 1
        number = int(rng.integers(patients))
        if number not in self.patients:
            own_rng = np.random.default_rng([self.seed, self.epoch, number, 1])
            self.patients[number] = self.compose(own_rng)
        return self.patients[number]


class ClipSampler:
    """Draws clips by their weights."""

    def __init__(self, clips: Sequence[Clip], weights: Sequence[float]) -> None:
        self.clips, self.bounds = clips, np.cumsum(weights)

    def __bool__(self) -> bool:
        return bool(len(self.clips) and self.bounds[-1])

    def draw(self, rng: np.random.Generator) -> Clip:
        return self.clips[
            int(np.searchsorted(self.bounds, rng.random() * self.bounds[-1], "right"))
        ]


@cache
def _simulated_clip(seed: int) -> Clip:
    return record_clip(simulate(seed, seconds=330))  # a block of beats, even at 40 a minute
