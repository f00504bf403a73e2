"""The beats on which a run is watched: of held-out patients, or else of the training records."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from ecgnet.data.draw import Draw, Masks, trainable
from ecgnet.data.mapped_beats import InOrder, MappedBeats
from ecgnet.data.study import Study
from ecgnet.decoding.blocks import BLOCK_BEATS
from ecgnet.errors import EcgnetWarning
from ecgnet.models.base import Batch, Classifier, Examples
from ecgnet.models.net import Net
from ecgnet.records.labels import UNSCORED

SHARE = 0.1  # of a record's beats, up to a block
FEWEST_BEATS = 16  # of a record, up to a quarter of it
BATCH_BEATS = 256
MOST_BLOCKS = 96
BATCH_BLOCKS = 16


def with_validation(study: Study, steering: bool) -> tuple[Draw, Masks]:
    """The draw to go on with, and the beats to validate on.

    They are all the beats of the validation patients. Without those, they are the protocol's
    validation beats if it has any, else a run of beats from each training record. If these steer
    training, they neither train nor are scored. If they only draw curves, the draw stays as it
    is, so where all beats train, they train too.
    """
    draw, labels = study.draw, study.labeller.labels
    if patients := study.corpus.validation:
        return draw, {record.name: trainable(record, labels, None) for record in patients}
    beats = draw.validation if count(draw.validation) else _runs(study)
    if not steering:
        return draw, beats

    def without(masks: Masks) -> Masks:
        return {name: mask & ~beats.get(name, np.False_) for name, mask in masks.items()}

    return replace(draw, train=without(draw.train), scored=without(draw.scored)), beats


def warn_of_absent_classes(study: Study, beats: Masks) -> None:
    """Of the classes that train, those that no validation metric can speak for."""
    trained, watched = (class_counts(study, masks) for masks in (study.draw.train, beats))
    classes = np.array(study.labeller.labels.classes)
    if len(absent := classes[(trained > 0) & (watched == 0)]):
        warnings.warn(
            f"no validation beat is {' or '.join(absent)}, so val/f1 is the mean over "
            f"{', '.join(classes[watched > 0]) or 'nothing'}; data.validation chooses the patients",
            EcgnetWarning,
            stacklevel=1,
        )


def class_counts(study: Study, masks: Masks) -> np.ndarray:
    labels = study.labeller.labels
    counts = np.zeros(len(labels.classes), int)
    for record in study.records(masks):
        shown = labels.encode(record.beats.symbol[masks[record.name]])
        counts += np.bincount(shown, minlength=len(counts))
    return counts


def count(masks: Masks) -> int:
    return int(sum(mask.sum() for mask in masks.values()))


def _runs(study: Study) -> Masks:
    draw, until_s = study.draw, study.config["data"]["draw"].get("train_until_s")
    allowed = {
        record.name: trainable(record, study.labeller.labels, until_s) & ~draw.sample[record.name]
        for record in study.corpus.train
    }
    spare = {name: mask & ~draw.train[name] for name, mask in allowed.items()}
    pool = spare if count(spare) >= SHARE * count(allowed) else allowed
    rng = np.random.default_rng([study.config["seed"], 1])  # apart from the draw's own numbers
    runs = {}
    for name, mask in pool.items():
        beats = np.flatnonzero(mask)
        length = max(int(SHARE * len(beats)), min(FEWEST_BEATS, len(beats) // 4))
        length = min(length, BLOCK_BEATS)
        start = rng.integers(len(beats) - length + 1)
        runs[name] = np.isin(np.arange(len(mask)), beats[start : start + length])
    return runs


def validation_batches(study: Study, beats: Masks) -> Sequence[Batch]:
    if isinstance(study.labeller.model, Net):
        return InOrder(MappedBeats(study, beats), BATCH_BEATS)
    return batches_of(study.labeller.model, study.examples(beats))


@torch.no_grad()
def batches_of(model: Classifier, records: Sequence[Examples]) -> list[Batch]:
    """As the model takes them, with plain class indices for targets."""
    if not records:
        return []
    if model.layout != "sequence":
        inputs, target = model.batch(records)
        return list(map(Batch, inputs.split(BATCH_BEATS), target.split(BATCH_BEATS)))
    blocks = [block for record in records for block in _blocks(record)]
    blocks.sort(key=lambda block: -int((block.target != UNSCORED).sum()))
    by_shape: dict[torch.Size, list[Examples]] = {}
    for block in blocks[:MOST_BLOCKS]:
        by_shape.setdefault(block.features.shape, []).append(block)
    return [
        model.batch(alike[at : at + BATCH_BLOCKS])
        for alike in by_shape.values()
        for at in range(0, len(alike), BATCH_BLOCKS)
    ]


def _blocks(record: Examples) -> list[Examples]:
    """Runs of consecutive beats that show each of the record's labels once."""
    blocks, target = [], record.target.clone()
    while len(left := (target != UNSCORED).nonzero()):
        start = max(min(int(left[0]), len(target) - BLOCK_BEATS), 0)
        span = slice(start, start + BLOCK_BEATS)
        blocks.append(Examples(record.record, record.features[span], target[span].clone()))
        target[span] = UNSCORED
    return blocks


def add_validation(data: LightningDataModule, batches: Sequence[Batch]) -> None:
    """Unless the data module brings its own."""
    if batches and type(data).val_dataloader is LightningDataModule.val_dataloader:
        vars(data)["val_dataloader"] = partial(loader, batches)


def loader(batches: Sequence[Any]) -> DataLoader[Any]:
    return DataLoader(batches, batch_size=None)  # type: ignore[arg-type]
