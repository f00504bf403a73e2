"""Downloading from PhysioNet, or from $ECGNET_MIRROR, with every file's checksum verified."""

import hashlib
import os
import re
import shutil
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import requests
from filelock import FileLock

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.files import replacing, write_text
from ecgnet.records.databases import Database, Unreachable, holds_records
from ecgnet.terminal import progress_bars

PHYSIONET = "https://physionet.org/files"
MANIFEST = "SHA256SUMS.txt"
PAUSES_S = (0.2, 1.0, 4.0)  # before each further attempt at a file
TIMEOUTS_S = (4.0, 30.0)  # to connect, and between bytes
CONNECTIONS = 4
_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?(?:\./)?(\S.*?)\s*$", re.MULTILINE)
_EXTRAS = re.compile(r"^(mitdbdir|x_mitdb|old)/|(\.xws|[-_])$")  # web pages, superseded files

Checksums = dict[str, str]  # by path inside the database
T = TypeVar("T")


class _Failure(Exception):
    def __init__(self, cause: str, lasting: bool = False) -> None:
        super().__init__(cause)
        self.lasting = lasting


def download(database: Database, folder: Path) -> int:
    """Get a whole database, and return the number of files fetched.

    `folder` appears only once it is complete. Until then files gather in a hidden folder beside
    it, from which a later attempt goes on.
    """
    url, checksums = _remote_checksums(database, folder)
    staging = folder.with_name(f".{folder.name}.partial")
    lock = _lock(folder)
    try:
        staging.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise Unreachable(
            f"{folder}: cannot be made ({error.strerror}); set ECGNET_DATA to a writable folder"
        ) from error
    try:
        if holds_records(folder):  # another job got it while we waited
            return 0
        fetched = _complete(database, url, checksums, staging)
        _move(staging, folder)
        return fetched
    finally:
        lock.release()


def repair(database: Database, folder: Path) -> int:
    """Verify a database on disk, fetch what is missing or damaged, and return how many files.

    Without a connection it is verified against the checksums that it came with.
    """
    try:
        url, checksums = _remote_checksums(database, folder)
    except Unreachable as error:
        own = folder / MANIFEST
        checksums = _parse(own.read_text("utf-8", errors="replace")) if own.is_file() else {}
        if not checksums:
            raise Unreachable(
                f"{folder}: has no {MANIFEST}, and {_base_url()} cannot be reached to verify it"
            ) from error
        if bad := _faulty(folder, checksums):
            raise Unreachable(
                f"{folder / bad[0]}: missing or damaged ({len(bad)} in all), and {_base_url()} "
                "cannot be reached; try again with a connection, or set ECGNET_MIRROR"
            ) from error
        notice = f"{_base_url()} cannot be reached; verified against {own} alone"
        warnings.warn(notice, EcgnetWarning, stacklevel=2)
        return 0
    if not _faulty(folder, checksums):
        return 0
    with _lock(folder):
        return _complete(database, url, checksums, folder)


def _base_url() -> str:
    return (os.environ.get("ECGNET_MIRROR") or PHYSIONET).rstrip("/")


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_name(f".{folder.name}.lock"))


def _remote_checksums(database: Database, folder: Path) -> tuple[str, Checksums]:
    """The database's URL and its files. It gives up soon, since being offline is common."""

    def read(url: str) -> Checksums:
        with requests.Session() as session:
            checksums = _parse(_get(session, f"{url}/{MANIFEST}", TIMEOUTS_S[0]).text)
        if not checksums:
            raise _Failure("no list of checksums there", lasting=True)
        return checksums

    # A mirror may stand for PhysioNet's /files folder, or for the whole site.
    for prefix in ("", "/files"):
        url = f"{_base_url()}{prefix}/{database.name}/{database.version}"
        try:
            return url, _retrying(read, url, PAUSES_S[:1])
        except _Failure as failure:
            cause = failure
            if not failure.lasting:
                break
    raise Unreachable(
        f"{folder}: not on disk, and {_base_url()} does not serve it ({cause}); connect and run "
        f"'ecgnet fetch {database.name}', or set ECGNET_DATA to a folder with {database.name}/"
    )


def _parse(manifest: str) -> Checksums:
    def stays_inside(name: str) -> bool:
        return not (re.search(r"^/|[\\:]", name) or ".." in name.split("/"))

    return {
        name: checksum
        for checksum, name in _LINE.findall(manifest)
        if stays_inside(name) and name != MANIFEST and not _EXTRAS.search(name)
    }


def _faulty(folder: Path, checksums: Checksums) -> list[str]:
    return [
        name
        for name, checksum in checksums.items()
        if not (folder / name).is_file() or _checksum(folder / name) != checksum
    ]


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _complete(database: Database, url: str, checksums: Checksums, folder: Path) -> int:
    """Bring `folder` in line with the checksums. The caller holds the lock."""
    for leftover in folder.rglob(".*.part"):  # of a killed process
        leftover.unlink()
    names = _faulty(folder, checksums)
    own = threading.local()

    def attempt(name: str) -> None:
        own.session = getattr(own, "session", None) or requests.Session()
        content = _get(own.session, f"{url}/{name}", TIMEOUTS_S[1]).content  # a few MB at most
        if hashlib.sha256(content).hexdigest() != checksums[name]:
            raise _Failure("wrong checksum")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as draft:
            draft.write_bytes(content)

    def fetch(name: str) -> None:
        try:
            _retrying(attempt, name, PAUSES_S)
        except _Failure as failure:
            raise EcgnetError(
                f"{url}/{name}: {failure}; run 'ecgnet fetch {database.name}' to go on from "
                "here, or set ECGNET_MIRROR to another server"
            ) from failure

    with progress_bars() as bars, ThreadPoolExecutor(CONNECTIONS) as pool:
        title = f"Downloading {database.name}"
        for _ in bars.track(pool.map(fetch, names), len(names), description=title):
            pass
    write_text(folder / MANIFEST, "".join(f"{checksums[name]} {name}\n" for name in checksums))
    return len(names)


def _get(session: requests.Session, url: str, patience_s: float) -> requests.Response:
    try:
        response = session.get(url, timeout=(TIMEOUTS_S[0], patience_s))
    except requests.Timeout as error:
        raise _Failure("no answer in time") from error
    except requests.exceptions.SSLError as error:
        raise _Failure("its certificate cannot be verified") from error
    except requests.exceptions.ChunkedEncodingError as error:
        raise _Failure("the transfer was cut") from error
    except requests.ConnectionError as error:
        raise _Failure("no connection") from error
    except requests.RequestException as error:
        raise _Failure(str(error), lasting=True) from error
    if not response.ok:
        status = response.status_code
        raise _Failure(f"HTTP {status}", lasting=status < 500 and status not in (408, 429))
    return response


def _retrying(action: Callable[[str], T], argument: str, pauses_s: tuple[float, ...]) -> T:
    for pause in pauses_s:
        try:
            return action(argument)
        except _Failure as failure:
            if failure.lasting:
                raise
        time.sleep(pause)
    return action(argument)


def _move(staging: Path, folder: Path) -> None:
    try:
        staging.replace(folder)
    except OSError:  # the user has made the folder, as a mount or with other files in it
        for path in sorted(staging.iterdir(), key=lambda path: path.suffix == ".hea"):
            shutil.move(path, folder / path.name)
        staging.rmdir()
