"""The beats of the training records on which a run is watched."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from ecgnet.data.draw import Draw, Masks, trainable
from ecgnet.data.study import Study
from ecgnet.models.base import Batch, Examples
from ecgnet.models.context.blocks import BLOCK_BEATS
from ecgnet.records.labels import UNSCORED

SHARE = 0.1  # of a record's beats, up to a block
FEWEST_BEATS = 16  # of a record, up to a quarter of it
BATCH_BEATS = 256
MOST_BLOCKS = 96
BATCH_BLOCKS = 16


def with_validation(study: Study, steering: bool) -> tuple[Draw, Masks]:
    """The draw to go on with, and the beats to validate on.

    They are the protocol's validation beats if it has any, else a run of beats from each training
    record. If they steer training, they neither train nor are scored. If they only draw curves,
    the draw stays as it is, so where all beats train, they train too.
    """
    draw = study.draw
    beats = draw.validation if count(draw.validation) else _runs(study)
    if not steering:
        return draw, beats

    def without(masks: Masks) -> Masks:
        return {name: mask & ~beats.get(name, np.False_) for name, mask in masks.items()}

    return replace(draw, train=without(draw.train), scored=without(draw.scored)), beats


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


@torch.no_grad()
def validation_batches(study: Study, beats: Masks) -> list[Batch]:
    """As the model takes them, with plain class indices for targets."""
    model, records = study.labeller.model, study.examples(beats)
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
