"""Finding a recording in a folder by the name that a config or a table gives it."""

import re
import warnings
from functools import cached_property
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.readers import recording_name
from ecgnet.readers.folders import find_recordings


class RecordingFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def by_name(self) -> dict[str, list[Path]]:
        """The files that `annotate` would read there, by their paths without suffix."""
        with warnings.catch_warnings(action="ignore"):  # that it passes over the labels
            found = find_recordings([self.folder])[0]
        files: dict[str, list[Path]] = {}
        for path in found:
            if not path.name.endswith((".beats.csv", ".episodes.csv")):
                name = without_suffix(path.relative_to(self.folder).as_posix())
                files.setdefault(name, []).append(path)
        return files

    @cached_property
    def _in_subfolders(self) -> dict[str, list[Path]]:
        files: dict[str, list[Path]] = {}
        for name, paths in self.by_name.items():
            files.setdefault(name.rpartition("/")[2], []).extend(paths)
        return files

    def find(self, name: str) -> Path:
        """With or without its suffix, and its subfolder."""
        path = self.folder / name
        if path.is_file() or Path(f"{path}.hea").is_file():
            return path
        found = self.by_name.get(name) or self._in_subfolders.get(name, [])
        if len(found) == 1:
            return found[0]
        if found:
            one, other = (each.relative_to(self.folder) for each in found[:2])
            raise EcgnetError(f"{path}: could be {one} or {other}; name one")
        raise EcgnetError(
            f"{path}.hea: no such file, nor another recording of that name; check the name"
        )


def without_suffix(name: str) -> str:
    return name.removesuffix(name.rpartition("/")[2]) + recording_name(Path(name))


def own_folder(named: object) -> Path:
    folder = Path(str(named)).expanduser()
    if not folder.is_dir():
        raise EcgnetError(f"{folder}: no such folder; data.folder names one of recordings")
    return folder


def names_in(file: Path) -> list[str]:
    """One a line, and # begins a comment."""
    lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return [name for line in lines if (name := line.partition("#")[0].strip())]


def in_config_words(message: object) -> str:
    """The readers name the options of annotate."""
    return re.sub(r"--(fs|leads)\b", r"data.\1=", str(message))
