"""Where databases and the cache live on disk, and the standard division of mitdb."""

import os
from pathlib import Path

from ecgnet.databases.catalogue import DATABASES, Database, Unreachable, holds_records
from ecgnet.errors import EcgnetError

__all__ = [
    "DATABASES",
    "DS1",
    "DS2",
    "PACED",
    "Database",
    "Unreachable",
    "cache_folder",
    "data_root",
    "database_folder",
    "holds_records",
]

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
    elif not holds_records(folder, DATABASES[name].records):
        from ecgnet.databases.download import download  # requests is slow to import

        download(DATABASES[name], folder)
    return folder


def _user_cache() -> str:
    from platformdirs import user_cache_dir

    return user_cache_dir("ecgnet", appauthor=False)
