"""What the steps of a run on whole recordings share, and how those become batches."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgnet.data.augmentation import Augment, Augmentation
from ecgnet.data.disk import on_disk, release
from ecgnet.data.modules import Shuffled
from ecgnet.data.recording_files import in_config_words
from ecgnet.data.recording_labels import Entry
from ecgnet.data.recording_splits import Splits
from ecgnet.data.study import BaseStudy
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.features.recording import RecordingCrops
from ecgnet.models.base import Batch
from ecgnet.models.recording_net import RecordingNet
from ecgnet.readers import FileSource, open_recording
from ecgnet.terminal import progress_bars

MOST_UNREADABLE = 0.01  # of the recordings; large databases have a few damaged files
_VALIDATION_BATCH = 64


@dataclass
class RecordingStudy(BaseStudy):
    """The labels of its entries are classes. Their signals are mapped from disk."""

    splits: Splits
    unreadable: dict[str, str] = field(default_factory=dict)  # by name, the cause
    signals: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def cropper(self) -> RecordingCrops:
        assert isinstance(self.labeller.features, RecordingCrops)
        return self.labeller.features

    @property
    def model(self) -> RecordingNet:
        assert isinstance(self.labeller.model, RecordingNet)
        return self.labeller.model

    def load(self) -> None:
        """Read every recording once, and leave out the few that cannot be read."""
        roles = self.splits.train, self.splits.validation, self.splits.test
        entries, data = {each.name: each for role in roles for each in role}, self.config["data"]
        with progress_bars() as bars, warnings.catch_warnings(record=True, action="always") as said:
            for each in bars.track(entries.values(), description="Reading the recordings"):
                try:
                    source = open_entry(each, data)
                    signal = self.cropper.signal(source, each.path, bool(data["leads"]))
                    self.signals[each.name] = on_disk(signal.numpy())
                except EcgnetError as error:
                    self.unreadable[each.name] = cause = in_config_words(error)
                    if len(self.unreadable) > MOST_UNREADABLE * len(entries):
                        raise EcgnetError(cause) from None
        notices = [str(each.message) for each in said or () if each.category is EcgnetWarning]
        _warn_of_first([in_config_words(each) for each in notices], "")
        _warn_of_first([*self.unreadable.values()], "left out: ")
        self.splits = Splits(*([e for e in role if e.name in self.signals] for role in roles))

    def signal(self, entry: Entry) -> Tensor:
        return torch.from_numpy(self.signals[entry.name])

    def crops(self, entry: Entry) -> Tensor:
        release()
        return self.cropper.crops(self.signal(entry)).to(self.device)

    def truth(self, entries: Sequence[Entry]) -> np.ndarray:
        """(recordings, classes) flags."""
        classes = self.model.classes
        flags = [[name in each.labels for name in classes] for each in entries]
        return np.array(flags, bool).reshape(len(entries), len(classes))

    def target(self, entries: Sequence[Entry]) -> Tensor:
        flags = torch.from_numpy(self.truth(entries)).float()
        return flags if self.model.multi_label else flags.argmax(1)

    def sample_features(self) -> Tensor:
        return self.crops((self.splits.train or self.splits.test)[0])


def open_entry(entry: Entry, data: dict[str, Any]) -> FileSource:
    return open_recording(entry.path, data["fs"], data["leads"])


def _warn_of_first(notices: list[str], prefix: str) -> None:
    if notices:
        more = f" (and {len(notices) - 1:,} more such)" * (len(notices) > 1)
        warnings.warn(prefix + notices[0] + more, EcgnetWarning, stacklevel=1)


class RecordingDataModule(Shuffled):
    """An epoch has one crop of each training recording, from a place drawn anew."""

    def __init__(
        self, study: RecordingStudy, batch_size: int | None = 32, augment: bool | Augment = False
    ) -> None:
        entries, data = study.splits.train, study.config["data"]
        super().__init__(len(entries), batch_size, study.config["seed"])
        self.num_workers = data["num_workers"]
        self.signals = [study.signals[each.name] for each in entries]
        self.cropper, self.target = study.cropper, study.target(entries)
        self.augmentation = Augmentation(augment, study.cropper)
        if data["sampler"]:  # a recording counts as its rarest class, or as one of its own
            truth = study.truth(entries)
            rarest = np.where(truth, truth.sum(0), np.inf).argmin(1)
            self.classes = np.where(truth.any(1), rarest, truth.shape[1])

    def batch_at(self, epoch: int, step: int) -> Batch:
        chosen = self.items_at(epoch, step)
        chosen = np.arange(self.items) if chosen is None else chosen
        # Batch norm has no spread to go by in a last batch of one.
        chosen = chosen.repeat(2) if len(chosen) == 1 else chosen
        rng, crops = np.random.default_rng([self.seed, epoch, step, 1]), []
        for item in chosen:
            signal = torch.from_numpy(self.signals[item])
            crop = self.cropper.crop(signal, int(rng.integers(self.cropper.last_start(signal) + 1)))
            crops.append(-crop if self.cropper.either_polarity and rng.random() < 0.5 else crop)
        inputs = self.augmentation(torch.stack(crops), int(rng.integers(2**32)))
        release()
        return Batch(inputs, self.target[torch.from_numpy(chosen)])


class MiddleCrops(Sequence[Batch]):
    """One of each recording, to watch training by."""

    def __init__(self, study: RecordingStudy, entries: Sequence[Entry]) -> None:
        self.signals = [study.signals[each.name] for each in entries]
        self.cropper, self.target = study.cropper, study.target(entries)

    def __len__(self) -> int:
        return -(-len(self.signals) // _VALIDATION_BATCH)

    def __getitem__(self, index: Any) -> Any:
        first = range(0, len(self.signals), _VALIDATION_BATCH)[index]
        rows = slice(first, first + _VALIDATION_BATCH)
        signals = map(torch.from_numpy, self.signals[rows])
        crops = [self.cropper.crop(each, self.cropper.last_start(each) // 2) for each in signals]
        return Batch(torch.stack(crops), self.target[rows])
