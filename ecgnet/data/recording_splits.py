"""Which whole recordings train, validate and test. No label and no seed has a say."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ecgnet.data.recording_files import names_in
from ecgnet.data.recording_labels import Entry
from ecgnet.errors import EcgnetError

TEST_SHARE = 0.2  # of the patients, where nothing else says which test


@dataclass(frozen=True)
class Splits:
    train: list[Entry]
    validation: list[Entry]
    test: list[Entry]


def split(entries: list[Entry], data: dict[str, Any]) -> Splits:
    """As `data.train`, `data.validation` and `data.test` say; else as the table does."""
    marked = entries[0].split is not None
    table = {
        role: [each for each in entries if each.split == role]
        for role in ("train", "validation", "test")
    }
    if data["fold"] is not None:
        test = []
    elif data["test"] is not None:
        test = _named(entries, data, "test")
    else:
        test = table["test"] if marked else share_of(entries, TEST_SHARE)
    if data["train"] not in ("all", None):
        train = _named(entries, data, "train")
    elif data["train"] is None:
        train = []
    elif marked:
        train = table["train"] if data["test"] is None else without(table["train"], test)
    else:
        train = without(entries, test)
    if data["fold"] is not None:  # the test patients stay out of every fold
        train = without(train, split(entries, data | {"fold": None}).test)
        test = folds(train, data["folds"], data["fold"])[data["fold"]]
        train = without(train, test)

    if data["validation"] in (None, "folds") or not train:
        validation = table["validation"] if train else []
        validation = validation if data["test"] is None else without(validation, test)
        _refuse_overlap(data, train=train, validation=validation)
    elif isinstance(data["validation"], float):
        validation = _named(train, data, "validation")
        train = without(train, validation)
    else:
        validation = _named(entries, data, "validation")
        train = without(train, validation)
    _refuse_overlap(data, train=train, test=test)
    _refuse_overlap(data, validation=validation, test=test)
    return Splits(train, validation, test)


def share_of(entries: Sequence[Entry], share: float) -> list[Entry]:
    """All the recordings of that share of the patients, and of one at least."""
    patients = _shuffled(entries)
    return _of(entries, patients[: max(round(share * len(patients)), 1)])


def folds(entries: Sequence[Entry], count: int, asked: int = 0) -> list[list[Entry]]:
    patients = _shuffled(entries)
    if not (0 <= asked < count and 2 <= count <= len(patients)):
        raise EcgnetError(
            f"data.fold={asked} of data.folds={count} cannot be made of {len(patients)} patients; "
            "folds count from 0"
        )
    return [_of(entries, patients[k::count]) for k in range(count)]


def without(entries: Sequence[Entry], others: Sequence[Entry]) -> list[Entry]:
    patients = {each.patient for each in others}
    return [each for each in entries if each.patient not in patients]


def _of(entries: Sequence[Entry], patients: Iterable[str]) -> list[Entry]:
    chosen = set(patients)
    return [each for each in entries if each.patient in chosen]


def _shuffled(entries: Sequence[Entry]) -> list[str]:
    """By a hash, so that few patients change sides when a table grows."""
    patients = {each.patient for each in entries}
    return sorted(patients, key=lambda name: hashlib.sha256(name.encode()).digest())


def _named(entries: list[Entry], data: dict[str, Any], role: str) -> list[Entry]:
    """All; a share; or names and patterns, in a list or in a file."""
    asked = data[role]
    if asked == "all":
        return entries
    if isinstance(asked, float):
        if not 0 < asked < 1 or role == "train":
            raise EcgnetError(
                f"data.{role}={asked}: only data.test and data.validation take a share, between 0 "
                "and 1"
            )
        return share_of(entries, asked)
    if isinstance(asked, str):
        places = (Path(place, asked).expanduser() for place in (".", str(data["folder"] or ".")))
        file = next(filter(Path.is_file, places), None)
        asked = names_in(file) if file and asked not in (e.name for e in entries) else asked
    known, chosen = {each.name for each in entries}, set()
    for name in map(str, asked if isinstance(asked, list) else [asked]):
        found = [name] if name in known else [each for each in known if fnmatchcase(each, name)]
        if not found:
            raise EcgnetError(
                f"data.{role} names {name}, which data.recording_labels has no label for"
                + "; for your own recordings add data=custom" * (data["database"] == "mitdb")
            )
        chosen.update(found)
    return [each for each in entries if each.name in chosen]


def _refuse_overlap(data: dict[str, Any], **roles: list[Entry]) -> None:
    (role, entries), (other, others) = roles.items()
    partner = {each.patient: each.name for each in others}
    shared = next((each for each in entries if each.patient in partner), None)
    if shared and not data["allow_overlap"]:
        raise EcgnetError(
            f"{shared.name} ({role}) and {partner[shared.patient]} ({other}) are of one patient; "
            "give a patient one split, or if you mean it, add data.allow_overlap=true"
        )
