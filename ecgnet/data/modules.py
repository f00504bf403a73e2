"""Lightning data modules: how training records become batches. `feed` in the config."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from ecgnet.data.cache import record_features
from ecgnet.data.study import Study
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


class WholeSet(LightningDataModule):
    """All drawn beats as one batch, so that an epoch is one step of the optimiser."""

    def __init__(self, study: Study, copies: Copies | None = None, jittered: int = 0) -> None:
        super().__init__()
        records = study.examples(study.draw.train)
        for record in study.corpus.train if copies else []:
            target = study.target(record, study.draw.train[record.name])
            for copy in copies(record, study.corpus.noise) if copies else []:
                features = record_features(study.labeller, copy, study.device)
                records.append(Examples(copy.name, features, target))
        records += study.jittered(records, jittered)
        self.batch = study.labeller.model.prepare(records)

    def train_dataloader(self) -> DataLoader[Batch]:
        return DataLoader([self.batch], batch_size=None)  # type: ignore[arg-type]
