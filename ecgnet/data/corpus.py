"""The records that a `data` config names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgnet.data.patients import SAME_PATIENT, first_records
from ecgnet.errors import EcgnetError
from ecgnet.records.databases import database_folder
from ecgnet.records.labelled import LabelledRecord, read_labelled, read_recording
from ecgnet.records.recording import Recording, lead_order
from ecgnet.records.simulator import simulate, simulate_noise

NOISES = ("em", "bw", "ma")


class Corpus:
    """`train` and `test` hold the records; one that is in both is the same object.

    A run that only evaluates may have no `data.train`, if it says that it `trains` not.
    """

    def __init__(self, data: dict[str, Any], trains: bool = True) -> None:
        self.data = data
        self.simulated = data["database"] == "simulated"
        self._firsts = first_records(data["database"], data.get("same_patient") or [])
        train = self._full_names("train") if trains or data["train"] else []
        test = self._full_names("test") if data["fold"] is None else []
        if data["fold"] is not None:
            train, test = _hold_out(train, data["fold"], data["folds"], self._firsts)
        shared = [name for name in train if name in test]
        if shared and not data["allow_overlap"]:
            raise EcgnetError(
                f"{', '.join(shared)} in both data.train and data.test; if you mean to test on "
                "training patients, add data.allow_overlap=true"
            )
        records = {name: self._load(name) for name in dict.fromkeys(train + test)}
        if len({record.name for record in records.values()}) < len(records):
            raise EcgnetError("two records of data.train and data.test have one name; rename one")
        self.train = [records[name] for name in train]
        self.test = [records[name] for name in test]
        self.database_of = {each.name: name.partition("/")[0] for name, each in records.items()}
        self.patient_of = {
            each.name: self._firsts.get(name, name) for name, each in records.items()
        }

    def seen(self, training_records: Iterable[str]) -> set[str]:
        """The records of whose patients some record is among `training_records`.

        Those go by their bare names, so that a copy of a record in another folder counts too.
        """
        trained = set(training_records)
        kin = {first for name, first in self.patient_of.items() if name in trained}
        kin |= {first for name, first in self._firsts.items() if _bare(name) in trained}
        kin |= {first for first in self._firsts.values() if _bare(first) in trained}
        return {name for name, first in self.patient_of.items() if first in kin}

    def noise(self, kind: str) -> Recording:
        """A whole noise record. Train only on `dsp.noise.training_noise` of it."""
        if kind not in NOISES:
            raise EcgnetError(f"noise '{kind}' is unknown; choose from {', '.join(NOISES)}")
        if self.simulated:
            return simulate_noise(kind, 1800, 360, NOISES.index(kind))  # type: ignore[arg-type]
        return read_recording(database_folder("nstdb", self.data["root"]) / kind)

    def _full_names(self, role: str) -> list[str]:
        listed, database = self.data[role], self.data["database"]
        if isinstance(listed, str) and (file := self._list_file(listed)):
            lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines()
            listed = [name for line in lines if (name := line.partition("#")[0].strip())]
        names = [str(name) for name in (listed if isinstance(listed, list) else [listed])]
        if not names or listed is None:
            raise EcgnetError(f"data.{role} names no record; give a list, as data.{role}=[100,101]")
        # In the user's own folder, A/B can also be record B of the subfolder A.
        own = self.data["folder"] and self._folder(database)
        foreign = {n for n in names if "/" in n and not (own and (own / n).parent.is_dir())}
        return list(dict.fromkeys(n if n in foreign else f"{database}/{n}" for n in names))

    def _list_file(self, name: str) -> Path | None:
        places = (Path(place, name) for place in (".", str(self.data["folder"] or ".")))
        return next((path for path in map(Path.expanduser, places) if path.is_file()), None)

    def _load(self, full_name: str) -> LabelledRecord:
        database, _, name = full_name.partition("/")
        if database == "simulated":
            return simulate(int(name), self.data.get("seconds", 120))
        record = read_labelled(self._folder(database) / name, self.data["annotations"])
        recording = record.recording
        if not len(record.beats) or record.beats.sample[-1] > len(recording) + recording.fs:
            raise EcgnetError(f"{full_name}: its annotations are empty or run past its signal")
        order = lead_order(recording.leads, self.data["lead"])
        return replace(record, recording=recording.with_leads(order))

    def _folder(self, database: str) -> Path:
        if self.data["folder"] is None or database != self.data["database"]:
            return database_folder(database, self.data["root"])
        folder = Path(str(self.data["folder"])).expanduser()
        if not folder.is_dir():
            raise EcgnetError(f"{folder}: no such folder; data.folder names one of WFDB records")
        return folder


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
