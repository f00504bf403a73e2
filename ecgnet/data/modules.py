"""Lightning data modules: how training records become batches. `feed` in the config."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from ecgnet.data.cache import record_features
from ecgnet.data.study import Study
from ecgnet.features.distortion import Distortion
from ecgnet.models.base import Batch, Examples
from ecgnet.records.labelled import LabelledRecord
from ecgnet.records.recording import Recording

# A training record and a source of noise by kind, to further records with the same beats.
Copies = Callable[[LabelledRecord, Callable[[str], Recording]], Iterable[LabelledRecord]]


@dataclass
class Excerpt:
    """A stretch of signal, at the feature set's rate, whose features are still to be computed."""

    signal: Tensor  # (leads, samples)
    beats: Tensor
    target: Tensor


class TensorDataModule(LightningDataModule):
    """Beats whose inputs are at hand, in shuffled mini-batches or, without a size, all at once.

    A batch depends only on the seed, the epoch and its number, so a run can resume, and
    processes can share an epoch.
    """

    targets_are_classes = True  # so F1 can be taken from training batches

    def __init__(self, batch: Batch, batch_size: int | None = None, seed: int = 0) -> None:
        super().__init__()
        self.batch, self.batch_size, self.seed = batch, batch_size, seed
        self._order: tuple[int, Tensor] | None = None

    def train_dataloader(self) -> DataLoader[Any]:
        steps = math.ceil(len(self.batch.target) / self.batch_size) if self.batch_size else 1
        return DataLoader(range(max(steps, 1)), batch_size=None, collate_fn=self._batch_number)  # type: ignore[arg-type]

    def _batch_number(self, step: Any) -> Batch:
        if not self.batch_size:
            return self.batch
        inputs, target = self.batch
        epoch = self.trainer.current_epoch if self.trainer else 0
        if getattr(self.trainer, "overfit_batches", 0):
            epoch = 0
        if self._order is None or self._order[0] != epoch:
            order = np.random.default_rng([self.seed, epoch]).permutation(len(target))
            self._order = epoch, torch.as_tensor(order, device=target.device)
        chosen = self._order[1][step * self.batch_size : (step + 1) * self.batch_size]
        return Batch(inputs[chosen], target[chosen])


class BeatDataModule(TensorDataModule):
    """The drawn beats, with their noisy and jittered copies. Features are computed once."""

    def __init__(
        self,
        study: Study,
        copies: Copies | None = None,
        jittered: int = 0,
        batch_size: int | None = None,
        distortion: Distortion | None = None,
    ) -> None:
        records = study.examples(study.draw.train)
        for record in study.corpus.train if copies else []:
            target = study.target(record, study.draw.train[record.name])
            for copy in copies(record, study.corpus.noise) if copies else []:
                features = record_features(study.labeller, copy, study.device)
                records.append(Examples(copy.name, features, target))
        records += study.jittered(records, jittered, distortion)
        model = study.labeller.model
        # Trained weights go with the scaling that they were trained on.
        batch = model.batch(records) if study.fine_tunes else model.prepare(records)
        super().__init__(batch, batch_size, study.config["seed"])
