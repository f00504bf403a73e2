"""A review's changes, with undo and redo, and NAME.review.json, which keeps them."""

import json
import os
from collections.abc import Container, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.files import replacing
from ecgnet.records.recording import Source
from ecgnet.review.changes import Change
from ecgnet.review.fingerprint import fingerprint, is_same_signal

FORMAT = 1


def review_file(folder: Path, name: str) -> Path:
    return folder / f"{name}.review.json"


class History:
    """In memory only."""

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.undone: list[Change] = []  # the next to redo is last
        self._touched: list[set[Change]] = []  # made or taken back by each revision

    @property
    def revision(self) -> int:
        """It rises whenever `changes` or `undone` does change."""
        return len(self._touched)

    def since(self, revision: int) -> set[Change]:
        """Those that were made or taken back after it."""
        return set().union(*self._touched[revision:])

    def add(self, change: Change) -> None:
        with self.editing():
            self._keep([*self.changes, change], [])

    def undo(self, among: Container[Change] | None = None) -> Change | None:
        """Take back the last change, or the last of those `among`."""
        with self.editing():
            choices = [each for each in self.changes if among is None or each in among]
            if not choices:
                return None
            kept = [each for each in self.changes if each is not choices[-1]]
            self._keep(kept, [*self.undone, choices[-1]])
            return choices[-1]

    def redo(self) -> Change | None:
        with self.editing():
            if not self.undone:
                return None
            self._keep([*self.changes, self.undone[-1]], self.undone[:-1])
            return self.changes[-1]

    def refresh(self) -> None:
        """Take in what another process has done."""

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Within it, no other process changes the review."""
        yield

    def _keep(self, changes: list[Change], undone: list[Change]) -> None:
        self._touched.append(set(changes) ^ set(self.changes))
        self.changes, self.undone = changes, undone


class SavedHistory(History):
    """A change counts only once it is on disk. Several processes may share the file."""

    def __init__(self, path: Path, source: Source) -> None:
        super().__init__()
        self.path = path
        self._signal = fingerprint(source)
        self._seen: tuple[int, int, int] | None = None
        self.refresh()

    def refresh(self) -> None:
        version = self._version()
        if version and version != self._seen:
            super()._keep(*self._read())
            self._seen = version

    @contextmanager
    def editing(self) -> Iterator[None]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._lock:
            self.refresh()
            yield

    @cached_property
    def _lock(self) -> AbstractContextManager[object]:
        from filelock import FileLock  # slow to import, and `annotate` only reads

        return FileLock(self.path.with_name(f".{self.path.name}.lock"))

    def _keep(self, changes: list[Change], undone: list[Change]) -> None:
        def lines(entries: list[Change]) -> str:
            return ",".join(f"\n    {each.as_json}" for each in entries)

        with replacing(self.path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            file.write(
                f'{{\n  "format": {FORMAT},\n  "changes": [{lines(changes)}\n  ],\n'
                f'  "undone": [{lines(undone)}\n  ],\n  "signal": {json.dumps(self._signal)}\n}}\n'
            )
            file.flush()
            os.fsync(file.fileno())  # a person's work should outlast a power cut too
        self._seen = self._version()
        super()._keep(changes, undone)

    def _version(self) -> tuple[int, int, int] | None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _read(self) -> tuple[list[Change], list[Change]]:
        try:
            stored = json.loads(self.path.read_text(encoding="utf-8"))
            if stored["format"] > FORMAT:
                problem = f"has the newer format {stored['format']}; upgrade ecgnet"
            elif not is_same_signal(stored["signal"], self._signal):
                problem = (
                    "is the review of another signal, or of other leads; "
                    "use another folder for the results, or move that file away"
                )
            else:
                # A change that is already known stays the same object: a tab knows its own by that.
                known = {each.as_json: each for each in (*self.changes, *self.undone)}
                changes, undone = (
                    [known.pop(each.as_json, each) for each in map(Change.from_json, stored[key])]
                    for key in ("changes", "undone")
                )
                return changes, undone
        except (KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            problem = f"is damaged ({cause}); restore it, or move it away to start anew"
        raise EcgnetError(f"{self.path}: {problem}")
