"""The records that a `data` config names."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.data.disk import on_disk
from ecgnet.data.patients import SAME_PATIENT, first_records
from ecgnet.data.recording_files import (
    RecordingFiles,
    in_config_words,
    names_in,
    own_folder,
    without_suffix,
)
from ecgnet.data.unchecked import without_unchecked
from ecgnet.databases.locations import database_folder
from ecgnet.databases.simulator import simulate, simulate_noise
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.readers.labelled import LabelledRecord, label_file, read_labelled, read_recording
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Recording, lead_order

NOISES = ("em", "bw", "ma")
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


class Corpus:
    """`train`, `validation` and `test` hold the records, whose signals are mapped from disk. One
    that both trains and tests is the same object.

    A run that only evaluates may have no `data.train`, if it says that it `trains` not.
    """

    def __init__(self, data: dict[str, Any], trains: bool = True) -> None:
        self.data = data
        self.simulated = data["database"] == "simulated"
        self._firsts = first_records(data["database"], data.get("same_patient") or [])
        self._files: dict[Path, RecordingFiles] = {}
        self._records: dict[str, LabelledRecord] = {}
        tests = data["fold"] is None and (data["test"] not in (None, []) or not trains)
        test = self._full_names("test") if tests else []
        train = self._full_names("train") if trains or data["train"] else []
        if data["train"] == "all" and not data["allow_overlap"]:
            train = self._without(train, test)
        if data["fold"] is not None:
            train, test = _hold_out(train, data["fold"], data["folds"], self._firsts)
        if not data["allow_overlap"] and (shared := [name for name in train if name in test]):
            raise EcgnetError(
                f"{', '.join(shared)} in both data.train and data.test; if you mean to test on "
                "training patients, add data.allow_overlap=true"
            )
        validation = self._validation(train, test) if train else []
        train, test = self._without(train, validation), self._without(test, validation)
        if trains and not train:
            raise EcgnetError("data.test and data.validation leave no patient to train on")
        records = {name: self._record(name) for name in train + validation + test}
        if len({record.name for record in records.values()}) < len(records):
            raise EcgnetError("two records of data.train and data.test have one name; rename one")
        if not data.get("trust_unchecked"):
            records = without_unchecked(records)
        self.train, self.validation, self.test = (
            [records[name] for name in names] for names in (train, validation, test)
        )
        self.database_of = {each.name: name.partition("/")[0] for name, each in records.items()}
        self.patient_of = {each.name: self._patient(name) for name, each in records.items()}
        self.full_name_of = {each.name: name for name, each in records.items()}

    def seen(self, training_records: Iterable[str]) -> set[str]:
        """The records of whose patients some record is among `training_records`.

        Those go by their bare names, so that a copy of a record in another folder counts too.
        """
        trained = set(training_records)
        patients = {first for name, first in self.patient_of.items() if name in trained}
        patients |= {first for name, first in self._firsts.items() if _bare(name) in trained}
        patients |= {first for first in self._firsts.values() if _bare(first) in trained}
        return {name for name, first in self.patient_of.items() if first in patients}

    def folds(self) -> list[list[str]]:
        """The training records, with their patients dealt out to `data.folds` parts."""
        names, folds = [self.full_name_of[each.name] for each in self.train], self.data["folds"]
        return [_hold_out(names, k, folds, self._firsts)[1] for k in range(max(folds, 1))]

    def noise(self, kind: str) -> Recording:
        """A whole noise record. Train only on `dsp.noise.training_noise` of it."""
        if kind not in NOISES:
            raise EcgnetError(f"noise '{kind}' is unknown; choose from {', '.join(NOISES)}")
        if self.simulated:
            return simulate_noise(kind, 1800, 360, NOISES.index(kind))  # type: ignore[arg-type]
        return read_recording(database_folder("nstdb", self.data["root"]) / kind)

    def _patient(self, full_name: str) -> str:
        return self._firsts.get(full_name, full_name)

    def _without(self, names: list[str], others: list[str]) -> list[str]:
        patients = set(map(self._patient, others))
        return [name for name in names if self._patient(name) not in patients]

    def _validation(self, train: list[str], test: list[str]) -> list[str]:
        """All the records of the patients that `data.validation` names, or of its share."""
        asked = self.data.get("validation")
        if asked in (None, "folds"):
            return []
        named = (
            self._share(train, asked)
            if isinstance(asked, float)
            else self._full_names("validation")
        )
        patients = set(map(self._patient, named))
        if tested := ", ".join(_bare(name) for name in test if self._patient(name) in patients):
            if not self.data["allow_overlap"]:
                raise EcgnetError(
                    f"data.validation names the test patients of {tested}; name training ones"
                )
            message = f"data.validation takes {tested} out of the test records"
            warnings.warn(message, EcgnetWarning, stacklevel=1)
        return [name for name in dict.fromkeys(train + named) if self._patient(name) in patients]

    def _share(self, train: list[str], share: float) -> list[str]:
        """Evenly spaced by their numbers of ectopic beats, so that rare classes are on both sides.
        No seed has a say, so that the runs of a sweep validate on the same patients.
        """
        ectopic: dict[str, int] = dict.fromkeys(map(self._patient, train), 0)
        count = max(round(share * len(ectopic)), 1)
        if not (0 < share < 1 and count < len(ectopic)):
            raise EcgnetError(
                f"data.validation={share} is no share of {len(ectopic)} training patients that "
                "leaves some to train on; give one between 0 and 1, or a list of records"
            )
        for name in train:
            classes = EC57.decode(EC57.encode(self._record(name).beats.symbol))
            ectopic[self._patient(name)] += int(np.isin(classes, ["S", "V", "F"]).sum())
        ranked = sorted(ectopic, key=ectopic.__getitem__)
        chosen = {ranked[int((k + 0.5) * len(ranked) / count)] for k in range(count)}
        return [name for name in train if self._patient(name) in chosen]

    def _full_names(self, role: str) -> list[str]:
        listed, database = self.data[role], self.data["database"]
        if listed == "all" and not self.simulated:
            listed = self._labelled_in(self._folder(database))
        elif isinstance(listed, str) and (file := self._list_file(listed)):
            listed = names_in(file)
        names = [str(name) for name in (listed if isinstance(listed, list) else [listed])]
        if not names or listed is None:
            raise EcgnetError(f"data.{role} names no record; give a list, as data.{role}=[100,101]")
        # In the user's own folder, A/B can also be record B of the subfolder A.
        own = self.data["folder"] and self._folder(database)
        foreign = {n for n in names if "/" in n and not (own and (own / n).parent.is_dir())}
        names = [n if n in foreign else f"{database}/{n}" for n in names]
        return list(dict.fromkeys(map(self._without_suffix, names)))

    def _without_suffix(self, full_name: str) -> str:
        """So that a.edf and a are one record, unless the suffix tells it from another file."""
        database, _, name = full_name.partition("/")
        if self.data["folder"] and database == self.data["database"] and not self.simulated:
            path = self._folder(database) / name
            files = self._recordings(self._folder(database)).by_name
            if files.get(stem := without_suffix(name)) == [path]:
                return f"{database}/{stem}"
        return full_name

    def _list_file(self, name: str) -> Path | None:
        places = (Path(place, name) for place in (".", str(self.data["folder"] or ".")))
        found = next((path for path in map(Path.expanduser, places) if path.is_file()), None)
        return None if found and label_file(found, self.data["annotations"]) else found

    def _recordings(self, folder: Path) -> RecordingFiles:
        return self._files.setdefault(folder, RecordingFiles(folder))

    def _labelled_in(self, folder: Path) -> list[str]:
        ending, files = self.data["annotations"], self._recordings(folder).by_name
        if names := [name for name, paths in files.items() if label_file(paths[0], ending)]:
            return names
        raise EcgnetError(
            f"{folder}: holds no recording with NAME.{ending or 'beats.csv'} beside it; check "
            "data.folder, and data.annotations (beats.csv for what annotate writes)"
        )

    def _record(self, full_name: str) -> LabelledRecord:
        if full_name not in self._records:
            record = self._load(full_name)
            recording = replace(record.recording, signal=on_disk(record.recording.signal.T).T)
            self._records[full_name] = replace(record, recording=recording)
        return self._records[full_name]

    def _load(self, full_name: str) -> LabelledRecord:
        database, _, name = full_name.partition("/")
        if database == "simulated":
            if not name.isdecimal():
                raise EcgnetError(f"simulated patients go by number, and {name} is none")
            return simulate(int(name), self.data.get("seconds", 120))
        path, data = self._recordings(self._folder(database)).find(name), self.data
        own = (data["annotations"], data.get("fs"), data.get("leads"))
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                record = read_labelled(path, *(own if database == data["database"] else ()))
        except EcgnetError as error:
            raise EcgnetError(in_config_words(error)) from None
        for each in caught or ():
            warnings.warn(in_config_words(each.message), each.category, stacklevel=1)
        recording = record.recording
        if not len(record.beats) or record.beats.sample[-1] > len(recording) + recording.fs:
            raise EcgnetError(f"{full_name}: its annotations are empty or run past its signal")
        order = lead_order(recording.leads, data["lead"])
        if order == sorted(order):
            return record
        return replace(record, recording=recording.with_leads(order))

    def _folder(self, database: str) -> Path:
        if self.data["folder"] is None or database != self.data["database"]:
            return database_folder(database, self.data["root"])
        return own_folder(self.data["folder"])


def _bare(full_name: str) -> str:
    return full_name.rpartition("/")[2]


def _hold_out(
    names: Sequence[str], fold: int, folds: int, firsts: Mapping[str, str] = SAME_PATIENT
) -> tuple[list[str], list[str]]:
    """Deal the patients out to the folds in turn; return (the others, fold number `fold`)."""
    patients = list(dict.fromkeys(firsts.get(name, name) for name in names))
    if not (0 <= fold < folds and 2 <= folds <= len(patients)):
        raise EcgnetError(
            f"data.fold={fold} of data.folds={folds} cannot be made of {len(patients)} patients; "
            "folds count from 0"
        )
    held = [name for name in names if firsts.get(name, name) in patients[fold::folds]]
    return [name for name in names if name not in held], held
