"""What the steps of one run share: its records, its draw of beats, and the method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgnet.checkpoints.labeller import Labeller, lead_tensor
from ecgnet.data.cache import record_features
from ecgnet.data.corpus import Corpus
from ecgnet.data.disk import on_disk, release
from ecgnet.data.draw import Draw, Masks
from ecgnet.features.base import FeatureSet
from ecgnet.features.distortion import Distortion, Originals
from ecgnet.models.base import Classifier, Examples, labelled_beats
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.labels import UNSCORED


@dataclass
class BaseStudy:
    """Whether it labels beats or whole recordings."""

    config: dict[str, Any]
    folder: Path
    device: torch.device
    labeller: Labeller

    def sample_features(self) -> Tensor:
        """Some to try the model on."""
        raise NotImplementedError


@dataclass
class Study(BaseStudy):
    corpus: Corpus
    draw: Draw
    # Training comes after data, so the job hands it in.
    fit_trial: Callable[["Study", Sequence[Examples], int | None], Classifier] | None = None
    _features: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @property
    def fine_tunes(self) -> bool:
        """Whether the model goes on from trained weights, as one in closed form cannot."""
        return bool(self.config.get("init_from")) and "none" not in self.labeller.model.methods

    def features(self, record: LabelledRecord) -> Tensor:
        """Of a record of the corpus, at its reference beat times."""
        return torch.from_numpy(self.stored_features(record)).to(self.device)

    def sample_features(self) -> Tensor:
        return self.features((self.corpus.train or self.corpus.test)[0])

    def stored_features(self, record: LabelledRecord) -> np.ndarray:
        """The same, mapped from disk."""
        release()
        if record.name not in self._features:
            features = record_features(self.labeller, record, self.device)
            self._features[record.name] = on_disk(features.cpu().numpy())
        return self._features[record.name]

    def records(self, masks: Masks) -> list[LabelledRecord]:
        """Those that have a beat in `masks`."""
        corpus = self.corpus
        records = {each.name: each for each in corpus.train + corpus.validation + corpus.test}
        return [records[name] for name, mask in masks.items() if mask.any()]

    def target(self, record: LabelledRecord, shown: np.ndarray | bool = True) -> Tensor:
        classes = np.where(shown, self.labeller.labels.encode(record.beats.symbol), UNSCORED)
        return torch.as_tensor(classes, device=self.device)

    def examples(self, masks: Masks) -> list[Examples]:
        """The records that have a beat in `masks`, showing the labels of those beats alone."""
        return [
            Examples(each.name, self.features(each), self.target(each, masks[each.name]))
            for each in self.records(masks)
        ]

    def jittered(
        self, records: Sequence[Examples], copies: int, distortion: Distortion | None = None
    ) -> list[Examples]:
        """Copies of the shown beats of training records, if the feature set can make them."""
        if copies < 1:
            return []
        if distortion:
            return self._distorted(records, copies, distortion)
        features, target = labelled_beats(records)
        made = (self.labeller.features.jitter(features) for _ in range(copies))
        return [Examples("", each, target) for each in made if each is not None]

    def use_features(self, **arguments: Any) -> None:
        """Go on with the feature set built from other arguments, and a new model to fit it."""
        recipe = self.labeller.recipe
        self.labeller = Labeller(recipe | {"features": recipe["features"] | arguments})
        self.labeller.to(self.device)
        self.forget_features()

    def forget_features(self) -> None:
        self._features.clear()

    def trial(self, records: Sequence[Examples], epochs: int | None = None) -> Classifier:
        """Train a throwaway model as the config says. Searches use this."""
        if self.fit_trial is None:
            raise TypeError("this Study cannot train; get one from open_study")
        return self.fit_trial(self, records, epochs)

    def _distorted(
        self, records: Sequence[Examples], copies: int, distortion: Distortion
    ) -> list[Examples]:
        if type(self.labeller.features).distort is FeatureSet.distort:
            return self.jittered(records, copies)
        sources = {record.name: record for record in self.corpus.train}
        shown = [(each.target != UNSCORED).nonzero()[:, 0] for each in records]
        share = min(1, distortion.most / (copies * sum(map(len, shown))))
        originals, copied = [], []
        for each, beats in zip(records, shown, strict=True):
            if not (count := int(share * copies * len(beats))):
                continue
            beats = beats[torch.randperm(len(beats), device=beats.device)]
            beats = beats[torch.arange(count, device=beats.device) % len(beats)]
            source = sources[each.record]
            samples = torch.as_tensor(source.beats.sample, device=self.device)[beats]
            signal = lead_tensor(source.recording.signal[:, :2], self.device)
            originals.append(Originals(signal, samples, source.recording.fs))
            copied.append(Examples(each.record, each.features[beats], each.target[beats]))
        if not copied:
            return []
        features, target = labelled_beats(copied)
        made = self.labeller.features.distort(originals, features, target, distortion)
        return [] if made is None else [Examples("", made, target)]
