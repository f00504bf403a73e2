"""The public databases that we know, and where they and the cache live on disk."""

import os
from dataclasses import dataclass
from pathlib import Path

from ecgnet.errors import EcgnetError


class Unreachable(EcgnetError):
    """A known database is not on disk, and cannot be had."""


@dataclass(frozen=True)
class Database:
    name: str
    version: str
    title: str
    authors: str

    @property
    def credit(self) -> str:
        return (
            f"{self.title} {self.version} ({self.authors}), from PhysioNet (Goldberger and others, "
            "2000), under the Open Data Commons Attribution License 1.0"
        )


DATABASES = {
    database.name: database
    for database in (
        Database("mitdb", "1.0.0", "MIT-BIH Arrhythmia Database", "Moody and Mark"),
        Database("svdb", "1.0.0", "MIT-BIH Supraventricular Arrhythmia Database", "Greenwald"),
        Database("nstdb", "1.0.0", "MIT-BIH Noise Stress Test Database", "Moody, Muldrow and Mark"),
        Database("ludb", "1.0.1", "Lobachevsky University ECG Database", "Kalyakulina and others"),
    )
}

# Records of mitdb: de Chazal's training and test sets, and the four that he leaves out.
# fmt: off
DS1 = ("101", "106", "108", "109", "112", "114", "115", "116", "118", "119", "122",
       "124", "201", "203", "205", "207", "208", "209", "215", "220", "223", "230")
DS2 = ("100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210",
       "212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234")
# fmt: on
PACED = ("102", "104", "107", "217")


def cache_folder() -> Path:
    """Where results that can be computed again are kept. It may not exist yet."""
    return Path(os.environ.get("ECGNET_CACHE") or _user_cache()).expanduser()


def data_root(root: str | Path | None = None) -> Path:
    """The folder that holds one folder per database. It may not exist yet."""
    return Path(root or os.environ.get("ECGNET_DATA") or _user_cache()).expanduser().absolute()


def database_folder(name: str, root: str | Path | None = None) -> Path:
    """The folder of a database. A known one is downloaded if none of its records is there."""
    folder = data_root(root) / name
    if name not in DATABASES:
        if not folder.is_dir():
            raise EcgnetError(
                f"{folder}: no such folder; put your own WFDB records there, or name one of "
                f"{', '.join(DATABASES)}"
            )
    elif not holds_records(folder):
        from ecgnet.records.download import download

        download(DATABASES[name], folder)
    return folder


def holds_records(folder: Path) -> bool:
    return any(folder.glob("*.hea")) or any(folder.glob("*/*.hea"))


def _user_cache() -> str:
    from platformdirs import user_cache_dir

    return user_cache_dir("ecgnet", appauthor=False)
