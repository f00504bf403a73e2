"""The beat-by-beat comparison of ANSI/AAMI EC57, with the counts of WFDB's bxb."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ecgnet.records.annotations import Annotations
from ecgnet.records.labels import EC57

START_S = 300.0  # the first five minutes are for learning
WINDOW_S = 0.15
CLASSES = "".join(EC57.classes) + "O"  # O: no beat on this side
KINDS = ("qrs", "veb", "sveb")
MEASURES = {"se": "Se", "ppv": "+P", "f1": "F1"}
# The class of each ectopic kind, and the reference classes that it is an error to call so.
_ECTOPIC = {"veb": ("V", "NSO"), "sveb": ("S", "NVFO")}
_NO_BEAT = -1  # as an index into a list of beats, and into CLASSES


def percentages(tp: Any, fn: Any, fp: Any) -> dict[str, np.ndarray]:
    """Se, +P and F1 of counts, or of arrays of counts; NaN where one is undefined."""
    hits = np.asarray(tp, dtype=float)
    with np.errstate(invalid="ignore"):
        return {
            "se": 100 * hits / (hits + fn),
            "ppv": 100 * hits / (hits + fp),
            "f1": 200 * hits / (2 * hits + fn + fp),
        }


@dataclass(frozen=True)
class Counts:
    """Hits, misses and false calls, with their metrics in percent; None where undefined."""

    tp: int
    fn: int
    fp: int
    se: float | None = field(init=False)
    ppv: float | None = field(init=False)
    f1: float | None = field(init=False)

    def __post_init__(self) -> None:
        for name, value in percentages(self.tp, self.fn, self.fp).items():
            object.__setattr__(self, name, None if np.isnan(value) else float(value))


@dataclass(frozen=True, eq=False)
class BeatComparison:
    """Beats by reference class (rows) and test class (columns), in the order of CLASSES."""

    matrix: np.ndarray = field(default_factory=lambda: np.zeros((len(CLASSES),) * 2, dtype=int))

    def __add__(self, other: "BeatComparison") -> "BeatComparison":
        return BeatComparison(self.matrix + other.matrix)

    def counts(self, kind: str) -> Counts:
        """`kind` is "qrs", "veb" or "sveb"."""
        matrix = self.matrix
        if kind == "qrs":
            return Counts(
                int(matrix[:-1, :-1].sum()), int(matrix[:, -1].sum()), int(matrix[-1].sum())
            )
        name, mistaken = _ECTOPIC[kind]
        k, rows = CLASSES.index(name), [CLASSES.index(row) for row in mistaken]
        hits = int(matrix[k, k])
        return Counts(hits, int(matrix[k].sum()) - hits, int(matrix[rows, k].sum()))

    def as_dict(self) -> dict[str, Any]:
        matrix = {
            row: dict(zip(CLASSES.lower(), counts, strict=True))
            for row, counts in zip(CLASSES, self.matrix.tolist(), strict=True)
        }
        del matrix["O"]["o"]
        return {kind: asdict(self.counts(kind)) for kind in KINDS} | {"matrix": matrix}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "BeatComparison":
        rows = [stored["matrix"][row] for row in CLASSES]
        return cls(np.array([[row.get(column, 0) for column in CLASSES.lower()] for row in rows]))


def compare(reference: Annotations, test: Annotations, start_s: float = START_S) -> BeatComparison:
    """Score one record from `start_s` on. `test` may be at another rate than `reference`."""
    fs, episodes = reference.fs, flutter_episodes(reference)
    reference, test = scored_beats(reference), test.beats()
    test_sample = np.floor(test.sample * (fs / test.fs) + 0.5).astype(np.int64)
    i, j = _align(reference.sample, test_sample, in_samples(start_s, fs), fs)
    rows = np.append(EC57.encode(reference.symbol), _NO_BEAT)[i]
    columns = np.append(EC57.encode(test.symbol), _NO_BEAT)[j]
    excused = (i == _NO_BEAT) & np.append(_within(test_sample, episodes), False)[j]
    comparison = BeatComparison()
    np.add.at(comparison.matrix, (rows[~excused], columns[~excused]), 1)
    return comparison


def scored_beats(annotations: Annotations) -> Annotations:
    """The beats outside ventricular flutter and fibrillation."""
    beats = annotations.beats()
    kept = ~_within(beats.sample, flutter_episodes(annotations))
    return Annotations(beats.sample[kept], beats.symbol[kept], beats.fs)


def match_beats(
    reference_samples: np.ndarray, test_samples: np.ndarray, fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """Indices into the reference and into the test beats of those that pair, over all of both."""
    i, j = _align(np.asarray(reference_samples), np.asarray(test_samples), 0, fs)
    paired = (i != _NO_BEAT) & (j != _NO_BEAT)
    return i[paired], j[paired]


def summarise(comparisons: Mapping[str, BeatComparison]) -> dict[str, Any]:
    """Metrics of each record; gross ones, from the pooled counts; and means over the records.

    A mean leaves out the records where its metric is undefined.
    """
    records = {name: comparison.as_dict() for name, comparison in comparisons.items()}

    def mean(kind: str, key: str) -> float | None:
        values = [each[kind][key] for each in records.values() if each[kind][key] is not None]
        return sum(values) / len(values) if values else None

    return {
        "records": records,
        "gross": sum(comparisons.values(), BeatComparison()).as_dict(),
        "average": {
            kind: {key: mean(kind, key) for key in ("tp", "fn", "fp", *MEASURES)} for kind in KINDS
        },
    }


def _align(
    reference: np.ndarray, test: np.ndarray, start: int, fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """Every beat from `start` on, once: its index in each list, or _NO_BEAT in one of them."""
    window = in_samples(WINDOW_S, fs)
    i, j = int(np.searchsorted(reference, start)), int(np.searchsorted(test, start))
    # Each list ends in beats at infinity, which pair with nothing and rival nothing.
    ref, found = ([*times.tolist(), math.inf, math.inf] for times in (reference, test))
    steps = []
    if j > 0 and ref[i] - found[j - 1] <= window and ref[i] - found[j - 1] < abs(ref[i] - found[j]):
        steps.append((i, j - 1))
        i += 1
    elif start > 0 and found[j] - start <= window:
        # This beat may belong to a reference beat from before the start.
        j += abs(ref[i] - found[j + 1]) < abs(ref[i] - found[j])
    while i < len(reference) or j < len(test):
        test_first = found[j] < ref[i]
        distance = abs(ref[i] - found[j])
        rival = abs(ref[i] - found[j + 1] if test_first else found[j] - ref[i + 1])
        if distance <= window and (distance < rival or abs(ref[i + 1] - found[j + 1]) < rival):
            steps.append((i, j))
            i, j = i + 1, j + 1
        elif test_first:
            steps.append((_NO_BEAT, j))
            j += 1
        else:
            steps.append((i, _NO_BEAT))
            i += 1
    pairs = np.array(steps, dtype=np.int64).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def flutter_episodes(reference: Annotations) -> list[tuple[int, float]]:
    """From each [ to the next ], or to the end if there is none."""
    ends = reference.sample[reference.symbol == "]"]
    return [
        (onset, min(ends[ends >= onset], default=math.inf))
        for onset in reference.sample[reference.symbol == "["]
    ]


def _within(samples: np.ndarray, episodes: list[tuple[int, float]]) -> np.ndarray:
    inside = np.zeros(len(samples), dtype=bool)
    for onset, end in episodes:
        inside |= (onset <= samples) & (samples <= end)
    return inside


def in_samples(seconds: float, fs: float) -> int:
    return math.floor(seconds * fs + 0.5)
