"""The measurements of docs/model.md. Each takes models, and scores each on what it has not seen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.data.augment.material import split
from ecgnet.dsp import stretches
from ecgnet.inference.pipeline import Pipeline
from ecgnet.records.beats import Beats
from ecgnet.records.databases import database_folder
from ecgnet.records.labelled import LabelledRecord
from ecgnet.records.recording import Recording


@dataclass
class Model:
    annotator: Pipeline
    data: dict[str, Any]  # the config that it was trained by
    records: list[tuple[str, LabelledRecord]]  # its test records, after their databases' names

    def held_out(self, database: str) -> tuple[Path, list[str]]:
        folder = database_folder(database)
        return folder, split(database, folder, self.data)[1]

    def label(self, signal: np.ndarray, fs: float) -> Beats:
        """`signal` is (leads, samples)."""
        leads = tuple(map(str, range(len(signal))))
        return self.annotator(Recording("", signal.T, fs, leads))


def length(spans: np.ndarray) -> int:
    return int(np.diff(spans).sum())


def overlap(some: np.ndarray, others: np.ndarray) -> int:
    return length(some) - length(stretches.without(some, others))


def share(part: float, whole: float, digits: int = 1) -> str:
    return f"{100 * part / whole:.{digits}f}%" if whole else "–"


def of(part: int, whole: int) -> str:
    return f"{share(part, whole)} ({part:,} of {whole:,})"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for line in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(line)} |")
    print(flush=True)
