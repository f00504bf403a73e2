"""Which recordings the user means, and a name for the results of each."""

import os
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.readers import SUFFIXES, main_file, recording_name
from ecgnet.readers.decoding import open_text
from ecgnet.readers.kinds import TEXT, Kind, plain_name, recognise
from ecgnet.readers.metadata import is_metadata
from ecgnet.readers.wfdb_header import read_header

# How the tables among the results begin, in every version of their format.
RESULT_TABLES = {
    ".beats.csv": b"sample,time_s,label,confidence",
    ".episodes.csv": b"rhythm,start_s,",
    ".rhythms.csv": b"rhythm,start_s,",
    ".waves.csv": b"wave,onset_s,",
    ".hrv.csv": b"start_s,",
}
OF_WHOLE_RECORDINGS = {".predictions.csv": b"record,predicted,p_"}
OUTPUT_SUFFIXES = (*RESULT_TABLES, ".ecgnet", ".summary.json", ".html")
_COMPANION = re.compile(
    r"(readme|licen[cs]e|records|annotators|(sha\d*|md5)sums?)\b.*txt|dicomdir"
    r"|~\$.*"  # Excel's lock on an open workbook
    r"|(participants|sub-.*_(\w*events|stim|scans|sessions|channels|beh))\.tsv(\.gz)?",  # BIDS
    re.I,
)
# Files so named are often no recordings, so their content decides.
_UNSURE_SUFFIXES = (".ecg", ".rec", ".xml", ".json", ".set", ".gdf", ".arc", "")


@dataclass(frozen=True)
class Input:
    path: Path
    name: str  # of its outputs, without their suffixes


def find_recordings(arguments: Sequence[Path]) -> tuple[list[Path], list[Exception]]:
    """Each recording once, in the order given, and what is wrong with the other arguments."""
    found: dict[Path, Path] = {}
    problems: list[Exception] = []
    for argument in arguments:
        try:
            paths = _in_folder(argument, problems) if argument.is_dir() else [main_file(argument)]
        except (EcgnetError, OSError) as problem:
            problems.append(problem)
            continue
        for path in paths:
            found.setdefault(path.parent.resolve() / path.name, path)
    return list(found.values()), problems


def _in_folder(folder: Path, problems: list[Exception]) -> list[Path]:
    files = []
    for parent, folders, names in os.walk(folder, onerror=problems.append):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    taken = [path for path in files if not _is_companion(path) and _is_recording(path)]
    parts = {part for path in taken for part in _parts(path) if part != path}
    used = parts.union(taken)
    passed_over = _by_suffix([path for path in files if path not in used])
    advice = "name a file to have it read whatever it is called"
    if not (recordings := [path for path in taken if path not in parts]):
        held = f"passed over {passed_over}; {advice}" if passed_over else "it is empty"
        raise EcgnetError(f"{folder}: holds no recordings; {held}")
    if passed_over:
        notice = f"{folder}: passed over {passed_over}; {advice}"
        warnings.warn(notice, EcgnetWarning, stacklevel=3)
    return recordings


def _by_suffix(files: list[Path], most: int = 12) -> str:
    """Such as "3 files (2 .pdf, 1 .log)"."""
    suffixes = (plain_name(path).suffix.lower() for path in files)
    counts = Counter(s if re.fullmatch(r"\.\w{1,7}", s) else "other" for s in suffixes)
    listed = ", ".join(f"{number:,} {suffix}" for suffix, number in counts.most_common(most))
    more = ", ..." * (len(counts) > most)
    return f"{len(files):,} file{'s' * (len(files) > 1)} ({listed}{more})" if files else ""


def _is_recording(path: Path) -> bool:
    suffix = plain_name(path).suffix.lower()
    if suffix in SUFFIXES:
        return SUFFIXES[suffix] not in ("text", "excel") or not is_metadata(path)
    is_unsure = suffix in _UNSURE_SUFFIXES or suffix[1:].isdigit()  # DICOM's 1.2.840.5
    if not is_unsure or not path.is_file():
        return False
    try:
        kind = recognise(path)
    except (EcgnetError, OSError):
        return bool(suffix)  # reported when it is opened
    return kind is not TEXT if isinstance(kind, Kind) else bool(kind and kind.is_recording)


def _is_companion(path: Path) -> bool:
    if path.name.endswith((*RESULT_TABLES, *OF_WHOLE_RECORDINGS)):
        with suppress(EcgnetError, OSError), open_text(path) as file:  # perhaps saved anew since
            return bool(re.search(r"label|start|onset|predicted", file.read(2000), re.I))
    return bool(_COMPANION.fullmatch(path.name))


def _parts(path: Path) -> set[Path]:
    """The segments and signal files that belong to a WFDB header or an EEGLAB dataset."""
    if path.suffix.lower() == ".set":
        return {path.with_suffix(".fdt")}
    if path.suffix.lower() == ".hea":
        with suppress(EcgnetError, OSError):  # reported when the record is opened
            return read_header(path).files()
    return set()


def name_outputs(paths: Sequence[Path], out: Path) -> list[Input]:
    """An input's stem, unless its results would then replace an input or another's results."""
    files = {file for path in paths for file in (path, *_parts(path))}
    protected = {_identity(file) for file in files} - {None}
    stems = Counter(_folded(recording_name(path)) for path in paths)
    names = Counter(_folded(path.name) for path in paths)

    def is_safe(name: str) -> bool:
        return not any(_identity(out / f"{name}{end}") in protected for end in OUTPUT_SUFFIXES)

    taken, inputs = set(stems), []
    for path in paths:
        name = recording_name(path)
        if stems[_folded(name)] > 1 or not is_safe(name):
            others = _other_names(path, by_kind=names[_folded(path.name)] == 1)
            name = next(n for n in others if _folded(n) not in taken and is_safe(n))
            taken.add(_folded(name))
        inputs.append(Input(path, name))
    return inputs


def _other_names(path: Path, by_kind: bool) -> Iterator[str]:
    """Folders are often named after people, so their names are not used."""
    name = recording_name(path)
    if by_kind and name != path.name:
        yield name + path.name.removeprefix(name).replace(".", "_")
    yield from (f"{name}_{number}" for number in count(1))


def _folded(name: str) -> str:
    """Names that some file systems take for the same one."""
    return unicodedata.normalize("NFC", name).casefold()


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
