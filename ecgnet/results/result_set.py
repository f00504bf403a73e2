"""A recording's files of results. They change together, and never replace a person's work."""

import csv
import hashlib
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.readers.folders import OUTPUT_SUFFIXES, RESULT_TABLES
from ecgnet.records.annotations import read_annotations
from ecgnet.records.labels import BEAT_SYMBOLS, wfdb_symbols

WRITING = threading.Lock()  # a worker that is told to stop first finishes its files
BEATS, WAVES, SUMMARY, REPORT = ".beats.csv", ".waves.csv", ".summary.json", ".html"
REVIEW = ".review.json"  # a person's work: it lies beside the set, and is no part of it
CHECKSUMS, REVIEW_CHECKSUM = "tables_sha256", "review_sha256"  # the summary's keys
_BEAT_COLUMNS = "sample time_s label confidence quality rr_s nn source p_wave clock"


@dataclass(frozen=True)
class ResultSet:
    folder: Path
    name: str

    def __truediv__(self, suffix: str) -> Path:
        return self.folder / f"{self.name}{suffix}"

    def stored_summary(self) -> dict[str, Any]:
        """Empty if there is none that can be read."""
        with suppress(OSError, TypeError, ValueError):
            return dict(json.loads((self / SUMMARY).read_bytes()))
        return {}

    def checksums(self) -> dict[str, str]:
        return {each: _checksum(self / each) for each in RESULT_TABLES if (self / each).exists()}

    def review_checksum(self) -> str | None:
        """The summary keeps it, so that a change to the review since then can be told."""
        return _checksum(self / REVIEW) if (self / REVIEW).is_file() else None

    def has(self, suffix: str) -> bool:
        """Whether that file is there, and is of ours, though perhaps edited since."""
        if not (path := self / suffix).is_file():
            return False
        if suffix == REPORT:
            return b"Made by ecgnet" in path.read_bytes()
        with path.open("rb") as file:
            is_like_ours = file.read(100).startswith(RESULT_TABLES.get(suffix, b""))
        return is_like_ours or suffix in self.stored_summary().get(CHECKSUMS, ())

    @contextmanager
    def replaced(self) -> Iterator["ResultSet"]:
        """Yield a hidden set to write to. If the block succeeds, it takes this one's place, and
        no file of this one is left.
        """
        with TemporaryDirectory(prefix=".", suffix=".part", dir=self.folder) as hidden:
            new, old = ResultSet(Path(hidden), "new"), ResultSet(Path(hidden), "old")
            yield new
            coming = [each for each in OUTPUT_SUFFIXES if (new / each).exists()]
            with WRITING:
                going = [each for each in OUTPUT_SUFFIXES if self.has(each) or each in coming]
                going = [each for each in going if (self / each).exists()]
                for suffix in going:
                    self._check(suffix, new)
                # All go before any comes, so that not even a killed process leaves a mixture.
                _move_all(
                    [(self / each, old / each) for each in going]
                    + [(new / each, self / each) for each in coming]
                )

    def _check(self, suffix: str, new: "ResultSet") -> None:
        path, problem = self / suffix, "was not written by ecgnet"
        if self.has(suffix):
            if suffix not in RESULT_TABLES or self._is_unchanged(suffix):
                return
            if (new / suffix).exists() and _checksum(new / suffix) == _checksum(path):
                return
            problem = "is not as ecgnet left it"
        raise EcgnetError(
            f"{path}: {problem}, so it may be a person's work, and nothing was replaced; "
            "give another --out folder, or move that file away"
        )

    def _is_unchanged(self, suffix: str) -> bool:
        if checksums := self.stored_summary().get(CHECKSUMS):
            return bool(checksums.get(suffix) == _checksum(self / suffix))
        # Results before format 4 have no checksums, but their beats are in two files.
        with suppress(EcgnetError, OSError, ValueError, csv.Error):
            marks = read_annotations(self.folder / self.name, "ecgnet")
            if suffix != BEATS:
                return True
            with (self / BEATS).open(encoding="utf-8", newline="") as file:
                header, *rows = csv.reader(file)
            sample, _, label = np.array([row[:3] for row in rows], dtype=str).reshape(-1, 3).T
            is_beat = np.isin(marks.symbol, list(BEAT_SYMBOLS))
            return (
                set(header) <= set(_BEAT_COLUMNS.split())
                and np.array_equal(sample.astype(np.int64), marks.sample[is_beat])
                and np.array_equal(wfdb_symbols(label), marks.symbol[is_beat])
            )
        return False


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Or none: a spreadsheet on Windows keeps the file that it shows from being moved."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            done.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(done):
            if not source.exists():
                target.replace(source)
        raise
