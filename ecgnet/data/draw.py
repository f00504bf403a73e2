"""Which beats train, validate and are scored: `data.draw` in the config."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgnet.data.unchecked import NOT_CLASSIFIED
from ecgnet.errors import EcgnetError
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.labels import UNSCORED, LabelSet, label_set

Masks = dict[str, np.ndarray]  # by record name, a flag for each of its beats
Count = str | int | dict[str, int] | None


@dataclass(frozen=True)
class Draw:
    train: Masks
    validation: Masks
    scored: Masks
    sample: Masks


def draw_beats(
    train: Sequence[LabelledRecord],
    test: Sequence[LabelledRecord],
    labels: LabelSet,
    rules: dict[str, Any],
    seed: int,
) -> Draw:
    """Training and validation beats come first, so that no test label can sway them."""
    rng = np.random.default_rng(seed)
    pool = _Pool(train or test, labels, rules, rng)
    allowed = np.zeros_like(pool.usable)
    if train:
        allowed = np.concatenate([trainable(r, labels, rules.get("train_until_s")) for r in train])
    validation = pool.take(rules["validation"], allowed)
    training = pool.take(rules["train"], allowed & ~validation)
    if train and not training.any():
        raise EcgnetError(
            f"the training records give no beat of {', '.join(labels.classes)}; check data.train "
            "and data.draw"
        )
    tested = {record.name for record in test} & {record.name for record in train}
    fresh = pool.usable & np.repeat([name in tested for name in pool.names], pool.sizes)
    if rules["seen"] != "all":
        fresh &= ~training & ~validation
        if rules.get("train_until_s") is not None:
            fresh &= ~allowed
    seen = pool.take(rules["seen"], fresh)
    sample = pool.take(rules["sample"], seen & ~training & ~validation)
    scored = {name: mask for name, mask in pool.by_record(seen).items() if name in tested}
    if unseen := [record for record in test if record.name not in scored]:
        others = _Pool(unseen, labels, rules | {"evenness": 0}, rng)
        scored |= others.by_record(others.take(rules["unseen"], others.usable))
    if test and not any(mask.any() for mask in scored.values()):
        raise EcgnetError(
            f"the test records leave no beat of {', '.join(labels.classes)}; check data.test"
        )
    if not train:
        return Draw({}, {}, scored, {})
    return Draw(
        pool.by_record(training), pool.by_record(validation), scored, pool.by_record(sample)
    )


def trainable(record: LabelledRecord, labels: LabelSet, until_s: float | None) -> np.ndarray:
    """The beats of a training record whose labels training may use."""
    end = np.inf if until_s is None else until_s * record.recording.fs
    return has_class(record.beats.symbol, labels) & (record.beats.sample < end)


def has_class(symbols: np.ndarray, labels: LabelSet) -> np.ndarray:
    return (labels.encode(symbols) != UNSCORED) & (symbols != NOT_CLASSIFIED)


def beat_kinds(records: Sequence[LabelledRecord]) -> np.ndarray:
    """For the records' beats end to end, a number for each symbol in each record."""
    symbols = np.unique(np.concatenate([np.unique(record.beats.symbol) for record in records]))
    places = np.argsort(np.argsort([record.name for record in records]))
    return np.concatenate(
        [
            np.searchsorted(symbols, record.beats.symbol) * len(records) + place
            for record, place in zip(records, places, strict=True)
        ]
    )


class _Pool:
    """The beats of some records, end to end."""

    def __init__(
        self,
        records: Sequence[LabelledRecord],
        labels: LabelSet,
        rules: dict[str, Any],
        rng: np.random.Generator,
    ) -> None:
        self.rng = rng
        self.names = [record.name for record in records]
        self.sizes = [len(record.beats) for record in records]
        symbols = np.concatenate([record.beats.symbol for record in records])
        self.usable = has_class(symbols, labels)
        self.counted = label_set(rules["labels"])
        self.counted_class = self.counted.encode(symbols)
        kind = beat_kinds(records)
        self.log_weight = -rules["evenness"] * np.log(np.bincount(kind)[kind])

    def take(self, count: Count, among: np.ndarray) -> np.ndarray:
        """A weighted draw without replacement; all that there are, if that is too few."""
        if count in ("all", "rest"):
            return among.copy()
        taken = np.zeros_like(among)
        if isinstance(count, dict):
            for name, each in count.items():
                index = self.counted.classes.index(name)
                taken |= self.take(each, among & (self.counted_class == index))
        elif isinstance(count, int) and count >= 0:
            candidates = np.flatnonzero(among)
            keys = self.log_weight[candidates] + self.rng.gumbel(size=len(candidates))
            taken[candidates[np.argsort(-keys)[:count]]] = True
        elif count is not None:
            raise EcgnetError(f"data.draw: {count} is not all, rest, null, or a number of beats")
        return taken

    def by_record(self, mask: np.ndarray) -> Masks:
        return dict(zip(self.names, np.split(mask, np.cumsum(self.sizes)), strict=False))
