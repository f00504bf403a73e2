"""The run-by-run comparison of ANSI/AAMI EC57, with the counts of WFDB's rxr."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ecgnet.records.annotations import Annotations
from ecgnet.records.labels import EC57
from ecgnet.scoring.ec57 import WINDOW_S, flutter_episodes, in_samples, scored_beats
from ecgnet.scoring.ratios import pool
from ecgnet.scoring.shutdown import marked_shutdown

RUN_CLASSES = {"couplets": (2, 2), "short": (3, 5), "long": (6, math.inf)}  # fewest, most beats
RATIOS = {"se": ("found", "reference"), "ppv": ("true", "test")}

RunCounts = dict[str, dict[str, int]]


class _Event(NamedTuple):
    """A V or F beat, or an episode of VF, which counts as endless beats."""

    onset: float
    end: float
    beats: float
    run: float  # the same for all events with no other beat and no shutdown between them


def compare_runs(reference: Annotations, test: Annotations, start_s: float) -> RunCounts:
    """For each of `RUN_CLASSES`: `found` of `reference` runs, and `true` of `test` runs."""
    truth, called = (_events(each, reference.fs, start_s) for each in (reference, test))
    window = in_samples(WINDOW_S, reference.fs)
    sides = _matches(truth, called, window), _matches(called, truth, window)
    counts = {}
    for name, (fewest, most) in RUN_CLASSES.items():
        found, true = ([b >= fewest for a, b in side if fewest <= a <= most] for side in sides)
        counts[name] = {
            "found": sum(found),
            "reference": len(found),
            "true": sum(true),
            "test": len(true),
        }
    return counts


def pool_runs(records: Iterable[RunCounts | None]) -> tuple[Any, Any]:
    """The gross and the average metrics of each class; None if no record was scored."""
    if not (scored := [each for each in records if each]):
        return None, None
    pools = {name: pool([each[name] for each in scored], RATIOS) for name in RUN_CLASSES}
    gross, average = ({name: both[k] for name, both in pools.items()} for k in range(2))
    return gross, average


def _events(annotations: Annotations, fs: float, start_s: float) -> list[_Event]:
    """Those from `start_s` on, in time order and in samples at `fs`."""
    beats = scored_beats(annotations)
    is_ventricular = np.isin(beats.symbol, [*EC57.symbols["V"], *EC57.symbols["F"]])
    shutdown = marked_shutdown(annotations, annotations.sample.max(initial=0))
    breaks = np.sort(np.r_[beats.sample[~is_ventricular], shutdown[:, 0]])
    spans = [(at, at, 1.0) for at in beats.sample[is_ventricular].tolist()]
    spans += [(onset, end, math.inf) for onset, end in flutter_episodes(annotations)]
    onset, end, count = np.array(sorted(spans)).reshape(-1, 3).T
    run = np.searchsorted(breaks, onset)
    onset, end = (np.floor(each * (fs / annotations.fs) + 0.5) for each in (onset, end))
    start = in_samples(start_s, fs)
    rows = np.column_stack([onset.clip(min=start), end, count, run])[end >= start]
    return [_Event(*row) for row in rows.tolist()]


def _matches(own: list[_Event], others: list[_Event], window: int) -> list[tuple[float, float]]:
    """The length of each run of `own`, and of the longest run of `others` within its window."""
    lengths = []
    for run in _runs(own):
        first = bisect_left(others, run[0].onset - window, key=attrgetter("end"))
        last = bisect_right(others, run[-1].end + window, key=attrgetter("onset"))
        lengths.append((_length(run), max(map(_length, _runs(others[first:last])), default=0)))
    return lengths


def _runs(events: list[_Event]) -> list[list[_Event]]:
    return [list(run) for _, run in groupby(events, attrgetter("run"))]


def _length(run: list[_Event]) -> float:
    return sum(event.beats for event in run)
