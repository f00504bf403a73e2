"""Labels in a beats.csv that no person has checked are no truth: `data.trust_unchecked`."""

import warnings
from dataclasses import replace

import numpy as np

from ecgnet.errors import EcgnetWarning
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.annotations import Annotations

NOT_CLASSIFIED = "?"  # WFDB's. Such a beat never trains, and EC57 counts it for no class
_MODELS_OWN = ("model", "inferred")  # values of the column `source`


def without_unchecked(records: dict[str, LabelledRecord]) -> dict[str, LabelledRecord]:
    """If any of the records was reviewed, all keep only the labels that a person gave.

    Without a review, nothing tells which labels a person has edited in the table, so all count.
    """
    own = {name: _has_source(record, *_MODELS_OWN) for name, record in records.items()}
    if not (count := sum(int(mask.sum()) for mask in own.values())):
        return records
    if not any(_has_source(record, "person").any() for record in records.values()):
        _warn(
            f"{count:,} labels have the source 'model' and none 'person', so they may be a "
            "model's own, from which fine-tuning learns only a little; if you have checked them, "
            "set data.trust_unchecked=true"
        )
        return records
    _warn(
        f"{count:,} labels that no person gave neither train nor are scored; if you have checked "
        "those too, set data.trust_unchecked=true"
    )
    return {
        name: _hiding(record, own[name]) if own[name].any() else record
        for name, record in records.items()
    }


def has_unchecked(record: LabelledRecord) -> bool:
    return bool(_has_source(record, *_MODELS_OWN).any())


def _has_source(record: LabelledRecord, *sources: str) -> np.ndarray:
    note = record.annotations.note
    return np.zeros(0, bool) if note is None else np.isin(note, sources)


def _hiding(record: LabelledRecord, hidden: np.ndarray) -> LabelledRecord:
    """The marks of episodes go too, as they are the model's."""
    marks = record.annotations
    symbol = np.where(hidden, NOT_CLASSIFIED, marks.symbol)
    return replace(record, annotations=Annotations(marks.sample, symbol, marks.fs).beats())


def _warn(message: str) -> None:
    warnings.warn(message, EcgnetWarning, stacklevel=1)
