"""Batches of beats for a plain net, read from disk as they are needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from ecgnet.data.disk import release
from ecgnet.data.draw import Masks
from ecgnet.data.study import Study
from ecgnet.models.base import Batch
from ecgnet.models.net import sequence_rows
from ecgnet.records.labels import UNSCORED

_BETWEEN_RELEASES = 16  # items; reading one can map megabytes around it


class MappedBeats:
    """The beats in `masks`, as items: single beats, or for a net with `sequence`, runs of that
    many consecutive ones. Together the items show the label of each of those beats once.
    """

    def __init__(self, study: Study, masks: Masks) -> None:
        self.sequence: int | None = getattr(study.labeller.model, "sequence", None)
        self.features: list[np.ndarray] = []
        self.targets: list[np.ndarray] = []
        items = [np.zeros((0, 2), np.int32)]
        for record in study.records(masks):
            mask = masks[record.name]
            first = np.flatnonzero(mask)
            if self.sequence:
                first = np.unique(first // self.sequence) * self.sequence
            items.append(np.column_stack([np.full(len(first), len(self.features)), first]))
            self.features.append(study.stored_features(record))
            self.targets.append(study.target(record, mask).cpu().numpy().astype(np.int8))
        self.items = np.concatenate(items, dtype=np.int32)  # the record, and the first beat

    def __len__(self) -> int:
        return len(self.items)

    def classes(self) -> np.ndarray:
        """Of each item; for a sequence, the rarest that it shows."""
        shown = [target[target != UNSCORED] for target in self.targets]
        if not self.sequence:
            return np.concatenate(shown)
        counts = np.bincount(np.concatenate(shown))
        runs = (self.targets[k][at : at + self.sequence] for k, at in self.items.tolist())
        return np.array([min(set(run) - {UNSCORED}, key=counts.__getitem__) for run in runs])

    def take(self, chosen: np.ndarray | slice) -> Batch:
        items = []
        for number, item in enumerate(self.items[chosen].tolist()):
            if number % _BETWEEN_RELEASES == 0:
                release()
            items.append(self._item(*item))
        inputs, target = zip(*items, strict=True)
        return Batch(torch.from_numpy(np.array(inputs)), torch.from_numpy(np.array(target)).long())

    def _item(self, record: int, first: int) -> tuple[np.ndarray, np.ndarray]:
        features, target = self.features[record], self.targets[record]
        if not self.sequence:
            return features[first].copy(), target[first]
        rows, own = sequence_rows(first, self.sequence, len(target))
        return features[rows], np.where(own, target[rows], UNSCORED)


class InOrder(Sequence[Batch]):
    """All the items, in batches that are made when they are asked for."""

    def __init__(self, beats: MappedBeats, batch_beats: int) -> None:
        self.beats, self.size = beats, max(batch_beats // (beats.sequence or 1), 1)

    def __len__(self) -> int:
        return -(-len(self.beats) // self.size)

    def __getitem__(self, index: Any) -> Any:
        index = range(len(self))[index]
        return self.beats.take(slice(index * self.size, (index + 1) * self.size))
