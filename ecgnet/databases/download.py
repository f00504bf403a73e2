"""Downloading a database from PhysioNet or GitHub, or from $ECGNET_MIRROR."""

import os
import re
import shutil
import warnings
import zipfile
import zlib
from fnmatch import fnmatchcase
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch
from filelock import FileLock

from ecgnet.databases.catalogue import Database, Unreachable, holds_records
from ecgnet.databases.transfer import RETRIES, Busy, Checksums, TransferError, get_files
from ecgnet.errors import EcgnetError, EcgnetWarning

PHYSIONET = "https://physionet.org/files"
GITHUB = "https://github.com"
MANIFEST = "SHA256SUMS.txt"
_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?(?:\./)?(\S.*?)\s*$", re.MULTILINE)
_EXTRAS = re.compile(r"^(mitdbdir|x_mitdb|old)/|(\.xws|[-_])$")  # web pages, superseded files
_OUTSIDE = re.compile(r"^/|[\\:]|(^|/)\.\.(/|$)")  # paths that could leave the folder


def download(database: Database, folder: Path) -> int:
    """Get a whole database, and return the number of files fetched."""
    url, published = _published(database, folder)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        held = _lock(folder).acquire()
    except OSError as error:
        raise Unreachable(
            f"{folder}: cannot be made ({error.strerror}); set ECGNET_DATA to a writable folder"
        ) from error
    with held:
        if holds_records(folder, database.records):  # another job got it while we waited
            return 0
        return _complete(database, url, published, folder)


def repair(database: Database, folder: Path) -> int:
    """Verify a database on disk, fetch what is missing or damaged, and return how many files.

    Without a connection it is verified against the checksums that it came with.
    """
    kept = _read_manifest(folder) if (folder / MANIFEST).is_file() else {}
    try:
        url, published = _published(database, folder)
    except Unreachable as error:
        server = _server(database)
        if not kept:
            raise Unreachable(
                f"{folder}: has no {MANIFEST}, and {server} cannot be reached to verify it"
            ) from error
        if bad := _faulty(folder, kept):
            raise Unreachable(
                f"{folder / min(bad)}: missing or damaged ({len(bad)} in all), and {server} "
                "cannot be reached; try again with a connection, or set ECGNET_MIRROR"
            ) from error
        notice = f"{server} cannot be reached; verified against {folder / MANIFEST} alone"
        warnings.warn(notice, EcgnetWarning, stacklevel=2)
        return 0
    # An archive is not kept, so what came out of it is verified against the list made then.
    expected = kept if database.unpacked else published
    if expected and not _faulty(folder, expected):
        return 0
    with _lock(folder):
        return _complete(database, url, published, folder)


def _server(database: Database) -> str:
    publisher = GITHUB if database.repository else PHYSIONET
    return (os.environ.get("ECGNET_MIRROR") or publisher).rstrip("/")


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_name(f".{folder.name}.lock"))


def _published(database: Database, folder: Path) -> tuple[str, Checksums]:
    """The database's URL and its files. A zip file that is not listed has checksums of its own."""
    server = _server(database)
    archives = {name: None for name in database.files if name.endswith(".zip")}
    if database.repository:
        return f"{server}/{database.repository}/archive", archives
    project = f"{database.project or database.name}/{database.version}"
    # A mirror may stand for PhysioNet's /files folder, or for the whole site.
    for url in (f"{server}/{project}", f"{server}/files/{project}"):
        try:
            with TemporaryDirectory() as scratch:
                # Being offline is common, so a server that is not there gets only one more try.
                get_files(url, {MANIFEST: None}, Path(scratch), f"Asking {server}", retries=1)
                listed = _read_manifest(Path(scratch))
        except Busy as error:
            raise _stopped(database, url, error) from error
        except TransferError as error:
            cause = str(error)
            if error.status is None or error.status >= 500:
                break
            continue
        files = archives | {name: listed[name] for name in listed if _matches(name, database.files)}
        if listed and all("*" in name or name in files for name in database.files):
            return url, files
        cause = f"{MANIFEST} does not list its files"
    raise Unreachable(
        f"{folder}: not on disk, and {server} does not serve it ({cause}); connect and run "
        f"'ecgnet fetch {database.name}', or set ECGNET_DATA to a folder with {database.name}/"
    )


def _complete(database: Database, url: str, published: Checksums, folder: Path) -> int:
    """Fetch what `folder` lacks. The caller holds the lock.

    Files gather in a hidden folder, from which a later attempt goes on, until all have come.
    """
    staging = folder.with_name(f".{folder.name}.partial")
    lacking, on_disk = _faulty(folder, published), dict(published)
    staging.mkdir(exist_ok=True)
    try:
        get_files(url, lacking, staging, f"Downloading {database.name}", RETRIES)
        for name in lacking:
            if database.unpacked and name.endswith(".zip"):
                del on_disk[name]
                on_disk |= _unpack(staging / name, database.unpacked)
    except TransferError as error:
        raise _stopped(database, url, error) from error
    lines = (f"{checksum} {name}\n" for name, checksum in on_disk.items())
    (staging / MANIFEST).write_text("".join(lines), encoding="utf-8", newline="")
    if not folder.exists():
        staging.replace(folder)
        return len(lacking)
    # The folder may be a mount. Headers come last, since they make it count as a database.
    for name in sorted([*on_disk, MANIFEST], key=lambda name: name.endswith(".hea")):
        if (staging / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(staging / name, folder / name)
    shutil.rmtree(staging)
    return len(lacking)


def _stopped(database: Database, url: str, error: TransferError) -> EcgnetError:
    return EcgnetError(
        f"{url}/{error}; run 'ecgnet fetch {database.name}' later to go on from here, or set "
        "ECGNET_MIRROR to another server"
    )


def _unpack(path: Path, patterns: tuple[str, ...]) -> Checksums:
    """Replace a zip file by those of its files that match, without their own folders."""
    names = []
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                member.filename = re.split(r"[/\\:]", member.filename)[-1]
                if _matches(member.filename, patterns):
                    archive.extract(member, path.parent)
                    names.append(member.filename)
    except (zipfile.BadZipFile, zlib.error):
        names = []
    path.unlink()
    if not names:
        raise TransferError(f"{path.name}: the archive is damaged, or holds no records")
    return {name: pooch.file_hash(str(path.parent / name)) for name in names}


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def _read_manifest(folder: Path) -> dict[str, str | None]:
    return {
        name: checksum
        for checksum, name in _LINE.findall((folder / MANIFEST).read_text("utf-8", "replace"))
        if name != MANIFEST and not _OUTSIDE.search(name) and not _EXTRAS.search(name)
    }


def _faulty(folder: Path, checksums: Checksums) -> Checksums:
    return {
        name: checksum
        for name, checksum in checksums.items()
        if not (folder / name).is_file() or pooch.file_hash(str(folder / name)) != checksum
    }
