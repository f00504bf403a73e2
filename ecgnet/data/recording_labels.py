"""What whole recordings are labelled as: `data.recording_labels` in the config."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ecgnet.data.recording_files import RecordingFiles, own_folder
from ecgnet.databases.locations import database_folder
from ecgnet.errors import EcgnetError
from ecgnet.readers import main_file
from ecgnet.readers.decoding import open_text

IN_HEADERS = "headers"
SPLITS = ("train", "validation", "test")
_DIAGNOSES = re.compile(r"^#\s*Dx:(.*)", re.M)
_FORMULA = re.compile(r"[=@]|[+-].*[(|!]")


@dataclass(frozen=True)
class Entry:
    """One recording, which is still on disk."""

    name: str
    path: Path
    labels: tuple[str, ...]
    patient: str  # the name of that patient's first recording
    split: str | None = None


def read_entries(data: dict[str, Any]) -> list[Entry]:
    """In the order of their names, so that the order of a table's rows changes no result."""
    named = data["folder"]
    folder = database_folder(data["database"], data["root"]) if named is None else own_folder(named)
    if (source := data["recording_labels"]) == IN_HEADERS:
        entries = list(_from_headers(folder))
    else:
        places = (Path(source).expanduser(), folder / source)
        if not (table := next(filter(Path.is_file, places[:: 1 if named else -1]), None)):
            raise EcgnetError(f"{source}: no such file, here or in {folder}; name a CSV of labels")
        entries = list(_from_table(table, RecordingFiles(folder)))
    if not entries:
        raise EcgnetError(f"data.recording_labels={source} labels no recording in {folder}")
    for text in (text for each in entries for text in (each.name, *each.labels)):
        if _FORMULA.match(text) or not text.isprintable():  # they go into tables and terminals
            raise EcgnetError(
                f"data.recording_labels={source}: {text!a} looks like a formula, or holds a "
                "control character; rename it"
            )
    return _with_patients(sorted(entries, key=lambda each: each.name), data["same_patient"])


def _from_headers(folder: Path) -> Iterator[Entry]:
    names = set()
    for path in sorted(folder.rglob("[!.]*.hea")):
        if found := _DIAGNOSES.search(path.read_text(encoding="utf-8", errors="replace")):
            if path.stem in names:
                raise EcgnetError(f"{path}: another record in {folder} has that name; remove one")
            names.add(path.stem)
            yield Entry(path.stem, path, _parted(found[1], ","), "")


def _from_table(table: Path, files: RecordingFiles) -> Iterator[Entry]:
    lines: dict[Path, int] = {}
    for line, row in _rows(table):
        where, labels = f"{table}, line {line}", _parted(row["labels"], ";")
        split = row["split"].lower() if "split" in row else None
        if split not in (None, *SPLITS):
            raise EcgnetError(f"{where}: the split '{split}' is none of {', '.join(SPLITS)}")
        if not row["record"]:
            raise EcgnetError(f"{where}: names no record")
        try:
            path = main_file(files.find(row["record"]))
        except EcgnetError as error:
            raise EcgnetError(f"{where}: {error}") from None
        if (first := lines.setdefault(path.resolve(), line)) != line:
            raise EcgnetError(
                f"{where}: {row['record']} is in line {first} too; give a recording one row, with "
                "its labels parted by ;"
            )
        yield Entry(row["record"], path, labels, row.get("patient", ""), split)


def _rows(table: Path) -> Iterator[tuple[int, dict[str, str]]]:
    try:
        with open_text(table) as file:
            delimiter = max(",\t;", key=file.readline().count)
            file.seek(0)
            rows = [[cell.strip() for cell in row] for row in csv.reader(file, delimiter=delimiter)]
    except csv.Error as error:
        raise EcgnetError(f"{table}: is no CSV ({error}); save the labels as one") from None
    numbered = [(line, row) for line, row in enumerate(rows, 1) if any(row)]
    header = [cell.lower() for cell in numbered[0][1]] if numbered else []
    if {"record", "labels"} <= set(header):
        del numbered[0]
    elif table.name.startswith("REFERENCE"):  # as PhysioNet's challenges give them
        header = ["record", "labels"]
    else:
        raise EcgnetError(
            f"{table}: needs the columns record and labels, and has {ascii(header)[1:-1][:100]}"
        )
    for line, row in numbered:
        if any(row[len(header) :]):
            raise EcgnetError(
                f"{table}, line {line}: has more cells than the header; part a recording's labels "
                "by ; within one cell"
            )
        yield line, dict(zip(header, row + [""] * len(header), strict=False))


def _parted(cell: str, separator: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(str.strip, cell.split(separator)))))


def _with_patients(entries: list[Entry], same: list[list[object]]) -> list[Entry]:
    """By their first recordings, so that no hospital's number for a patient gets into a run."""
    firsts: dict[str, str] = {}
    patient = {
        each.name: firsts.setdefault(each.patient, each.name) if each.patient else each.name
        for each in entries
    }
    for group in same:
        if unknown := [name for name in map(str, group) if name not in patient]:
            raise EcgnetError(f"data.same_patient names {unknown[0]}, which has no label")
        joined = {patient[str(name)] for name in group}
        patient |= {name: min(joined) for name, first in patient.items() if first in joined}
    return [replace(each, patient=patient[each.name]) for each in entries]
