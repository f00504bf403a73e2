"""Keeping the files of results in step with a review, without holding up the page."""

import asyncio
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.records.recording import Source
from ecgnet.report.results import Outputs, write_results
from ecgnet.results.summary import Summary
from ecgnet.review.session import Session, State

QUIET_S = 1.5  # without a change, before the results are written


class ResultWriter:
    def __init__(self, session: Session, notices: Sequence[str], outputs: Outputs) -> None:
        self.session, self.notices, self.outputs = session, notices, outputs
        self.revision: int | None = None  # that the files show
        self.summary: Summary = {}
        self.problem: str | None = None
        self._writing = threading.Lock()

    def write(self) -> None:
        self._write(self.session.state, self.session.notices())

    async def catch_up(self) -> None:
        try:
            await asyncio.to_thread(self._write, self.session.state, self.session.notices())
            self.problem = None
        except (EcgnetError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            self.problem = f"the results were not written: {cause}"

    async def keep_up(self) -> None:
        history = self.session.history
        while True:
            revision = history.revision
            await asyncio.sleep(QUIET_S)
            if history.revision == revision != self.revision:
                await self.catch_up()

    def _write(self, state: State, notices: list[str]) -> None:
        with self._writing:
            if self.revision is None or self.revision < state.revision:
                session, notices = self.session, [*self.notices, *notices]
                self.summary = write_results(
                    session.source, state.beats, session.classes, notices, self.outputs
                )
                self.revision = state.revision


class SharedSource:
    """A source that the page and the report can read from two threads."""

    def __init__(self, source: Source) -> None:
        self._source, self._lock = source, threading.Lock()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def __len__(self) -> int:
        return len(self._source)

    def read(self, start: int, stop: int) -> np.ndarray:
        with self._lock:
            return self._source.read(start, stop)
