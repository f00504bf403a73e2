"""The measurements of scripts/model_figures.py. Each takes models, and scores each on what it has
not seen.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.data.shipped.clips import Clip
from ecgnet.data.shipped.training_set import handheld_clips, split
from ecgnet.databases.locations import database_folder
from ecgnet.dsp import stretches
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording

NO_FINDING = {"sinus", "noise", "undetermined"}


@dataclass
class Model:
    annotator: Pipeline
    data: dict[str, Any]  # the config that it was trained by
    records: list[tuple[str, LabelledRecord]]  # its test records, after their databases' names

    def held_out(self, database: str) -> list[Path]:
        return split(database, database_folder(database), self.data)[1]

    def handheld_clips(self) -> dict[str, Clip]:
        names = [path.name for path in self.held_out("cinc2017")]
        return handheld_clips(database_folder("cinc2017"), names)

    def label(self, signal: np.ndarray, fs: float, waves: bool = False) -> Beats:
        """`signal` is (leads, samples)."""
        leads = tuple(map(str, range(len(signal))))
        return self.annotator(Recording("", signal.T, fs, leads), waves=waves)


def named(beats: Beats) -> set[str]:
    return {each.rhythm for each in beats.rhythms or beats.episodes or ()}


def main_rhythm(beats: Beats) -> str:
    """The one that lasts longest in all."""
    seconds: defaultdict[str, float] = defaultdict(float)
    for each in beats.rhythms or ():
        seconds[each.rhythm] += each.end_s - each.start_s
    return max(seconds, key=seconds.__getitem__)


def is_in_af(beats: Beats, samples: int) -> bool:
    """For half of its readable time or more."""
    af = length(beats.episode_stretches("AF"))
    return af > 0 and af >= (samples - length(beats.unreadable)) / 2


def se_ppv_f1(hits: int, true: int, called: int) -> str:
    return ", ".join([share(hits, true), share(hits, called), share(2 * hits, true + called)])


def length(spans: np.ndarray) -> int:
    return int(np.diff(spans).sum())


def overlap(some: np.ndarray, others: np.ndarray) -> int:
    return length(some) - length(stretches.without(some, others))


def share(part: float, whole: float, digits: int = 1) -> str:
    return f"{100 * part / whole:.{digits}f}%" if whole else "–"


def of(part: int, whole: int) -> str:
    return f"{share(part, whole)} ({part:,} of {whole:,})"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *rows))
