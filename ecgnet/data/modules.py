"""Lightning data modules: how training records become batches. `feed` in the config."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import torch

from ecgnet.data.augmentation import Augment, Augmentation
from ecgnet.data.cache import record_features
from ecgnet.data.disk import release
from ecgnet.data.loading import NumberedBatches
from ecgnet.data.mapped_beats import MappedBeats
from ecgnet.data.study import Study
from ecgnet.features.distortion import Distortion
from ecgnet.models.base import Batch, Examples, check_beats_are_independent
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.recording import Recording

# A training record and a source of noise by kind, to further records with the same beats.
Copies = Callable[[LabelledRecord, Callable[[str], Recording]], Iterable[LabelledRecord]]


class Shuffled(NumberedBatches):
    """Items in shuffled mini-batches or, without a size, all at once. Given the items' `classes`,
    an epoch draws as many of each class, with replacement.
    """

    targets_are_classes = True  # so F1 can be taken from training batches

    def __init__(self, items: int, batch_size: int | None, seed: int) -> None:
        super().__init__()
        self.items, self.batch_size, self.seed = items, batch_size, seed
        self.steps = max(math.ceil(items / batch_size), 1) if batch_size else 1
        self.classes: np.ndarray | None = None
        self._order: tuple[int, np.ndarray] | None = None

    def items_at(self, epoch: int, step: int) -> np.ndarray | None:
        if not self.batch_size:
            return None
        if self._order is None or self._order[0] != epoch:
            self._order = epoch, self._shuffled(np.random.default_rng([self.seed, epoch]))
        return self._order[1][step * self.batch_size : (step + 1) * self.batch_size]

    def _shuffled(self, rng: np.random.Generator) -> np.ndarray:
        if self.classes is None or not self.items:
            return rng.permutation(self.items)
        chance = 1 / np.bincount(self.classes)[self.classes]
        return rng.choice(self.items, self.items, p=chance / chance.sum())


class TensorDataModule(Shuffled):
    """Beats whose inputs are at hand."""

    def __init__(self, batch: Batch, batch_size: int | None = None, seed: int = 0) -> None:
        super().__init__(len(batch.target), batch_size, seed)
        self.batch = batch

    def batch_at(self, epoch: int, step: int) -> Batch:
        if (chosen := self.items_at(epoch, step)) is None:
            return self.batch
        rows = torch.as_tensor(chosen, device=self.batch.target.device)
        return Batch(self.batch.inputs[rows], self.batch.target[rows])


class NetDataModule(Shuffled):
    """The drawn beats, read from disk batch by batch."""

    def __init__(
        self, study: Study, batch_size: int | None = 64, augment: bool | Augment = False
    ) -> None:
        self.beats = MappedBeats(study, study.draw.train)
        super().__init__(len(self.beats), batch_size, study.config["seed"])
        self.num_workers = study.config["data"]["num_workers"]
        self.augmentation = Augmentation(augment, study.labeller.features)
        if study.config["data"].get("sampler"):
            self.classes = self.beats.classes()

    def batch_at(self, epoch: int, step: int) -> Batch:
        chosen = self.items_at(epoch, step)
        inputs, target = self.beats.take(slice(None) if chosen is None else chosen)
        first = () if chosen is None else chosen[:8].tolist()
        return Batch(self.augmentation(inputs, hash((self.seed, *first)) % 2**32), target)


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
        release()
        super().__init__(batch, batch_size, study.config["seed"])
        if study.config["data"].get("sampler"):
            self.classes = batch.target.cpu().numpy()
        if batch_size and not type(model).__module__.startswith("ecgnet."):
            check_beats_are_independent(model, batch.inputs[:8], type(model).__name__)
