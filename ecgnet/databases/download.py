"""Downloading from PhysioNet or GitHub, or from $ECGNET_MIRROR, with checksums verified."""

import hashlib
import io
import os
import re
import shutil
import threading
import time
import warnings
import zipfile
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeVar

import requests
from filelock import FileLock

from ecgnet.databases.catalogue import Database, Unreachable, holds_records
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.files import replacing, write_text
from ecgnet.terminal import progress_bars

PHYSIONET = "https://physionet.org/files"
GITHUB = "https://github.com"
MANIFEST = "SHA256SUMS.txt"
PAUSES_S = (0.2, 1.0, 4.0)  # before each further attempt at a file
TIMEOUTS_S = (4.0, 30.0)  # to connect, and between bytes
CONNECTIONS = 4
_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?(?:\./)?(\S.*?)\s*$", re.MULTILINE)
_EXTRAS = re.compile(r"^(mitdbdir|x_mitdb|old)/|(\.xws|[-_])$")  # web pages, superseded files

Checksums = dict[str, str]  # by path inside the database; empty where none is published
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
        if holds_records(folder, database.records):  # another job got it while we waited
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
    own = folder / MANIFEST
    kept = _parse(own.read_text("utf-8", errors="replace")) if own.is_file() else {}
    try:
        url, checksums = _remote_checksums(database, folder)
    except Unreachable as error:
        server = _base_url(database)
        if not kept:
            raise Unreachable(
                f"{folder}: has no {MANIFEST}, and {server} cannot be reached to verify it"
            ) from error
        if bad := _faulty(folder, kept):
            raise Unreachable(
                f"{folder / bad[0]}: missing or damaged ({len(bad)} in all), and {server} "
                "cannot be reached; try again with a connection, or set ECGNET_MIRROR"
            ) from error
        notice = f"{server} cannot be reached; verified against {own} alone"
        warnings.warn(notice, EcgnetWarning, stacklevel=2)
        return 0
    # An archive is not kept, so what came out of it is verified against the list made then.
    expected = kept if database.unpacked else checksums
    if expected and not _faulty(folder, expected):
        return 0
    with _lock(folder):
        return _complete(database, url, checksums, folder)


def _base_url(database: Database) -> str:
    publisher = GITHUB if database.repository else PHYSIONET
    return (os.environ.get("ECGNET_MIRROR") or publisher).rstrip("/")


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_name(f".{folder.name}.lock"))


def _remote_checksums(database: Database, folder: Path) -> tuple[str, Checksums]:
    """The database's URL and its files. It gives up soon, since being offline is common."""

    def read(url: str) -> Checksums:
        with requests.Session() as session:
            if database.repository:  # GitHub lists no checksums; the zip file holds its own
                archive = f"{database.version}.zip"
                _get(session, f"{url}/{archive}", TIMEOUTS_S[1], stream=True).close()
                return {archive: ""}
            listed = _parse(_get(session, f"{url}/{MANIFEST}", TIMEOUTS_S[0]).text)
        if not listed:
            raise _Failure("no list of checksums there", lasting=True)
        for pattern in database.files:
            if "*" not in pattern and pattern not in listed:
                raise _Failure(f"{pattern} is not listed there", lasting=True)
        return {name: listed[name] for name in listed if _matches(name, database.files)}

    server = _base_url(database)
    if database.repository:
        urls = [f"{server}/{database.repository}/archive"]
    else:  # a mirror may stand for PhysioNet's /files folder, or for the whole site
        project = f"{database.project or database.name}/{database.version}"
        urls = [f"{server}/{project}", f"{server}/files/{project}"]
    for url in urls:
        try:
            return url, _retrying(read, url, PAUSES_S[:1])
        except _Failure as failure:
            cause = failure
            if not failure.lasting:
                break
    raise Unreachable(
        f"{folder}: not on disk, and {server} does not serve it ({cause}); connect and run "
        f"'ecgnet fetch {database.name}', or set ECGNET_DATA to a folder with {database.name}/"
    )


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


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
    on_disk = dict(checksums)

    def attempt(name: str) -> None:
        own.session = getattr(own, "session", None) or requests.Session()
        content = _get(own.session, f"{url}/{name}", TIMEOUTS_S[1]).content  # 100 MB at most
        if checksums[name] and hashlib.sha256(content).hexdigest() != checksums[name]:
            raise _Failure("wrong checksum")
        if database.unpacked and name.endswith(".zip"):
            on_disk.update(_unpack(content, database.unpacked, folder))
            del on_disk[name]
        else:
            _write(folder / name, content)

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
    write_text(folder / MANIFEST, "".join(f"{on_disk[name]} {name}\n" for name in on_disk))
    return len(names)


def _unpack(content: bytes, patterns: tuple[str, ...], folder: Path) -> Checksums:
    """Put the files of a zip archive that match into `folder`, without their own folders."""
    checksums = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.infolist():
                name = re.split(r"[/\\:]", member.filename)[-1]
                if _matches(name, patterns):
                    data = archive.read(member)
                    checksums[name] = hashlib.sha256(data).hexdigest()
                    if _faulty(folder, {name: checksums[name]}):
                        _write(folder / name, data)
    except (zipfile.BadZipFile, zlib.error) as error:
        raise _Failure("the archive is damaged") from error
    if not checksums:
        raise _Failure("the archive holds no records", lasting=True)
    return checksums


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_bytes(content)


def _get(
    session: requests.Session, url: str, patience_s: float, stream: bool = False
) -> requests.Response:
    try:
        response = session.get(url, timeout=(TIMEOUTS_S[0], patience_s), stream=stream)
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
