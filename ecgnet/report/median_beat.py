"""The median of the normal beats, with the summary's PR, QRS and QT drawn on it."""

from dataclasses import dataclass

import numpy as np

from ecgnet.report.strips import MM_PER_MV, Paper
from ecgnet.report.svg import Axis, line
from ecgnet.results.intervals import BeatIntervals
from ecgnet.results.summary import Summary

MOST_BEATS = 200
LEFT, RIGHT = 10, 104  # mm
HEIGHTS = {1: 34, 2: 46, 3: 54}  # mm for the traces, by the number of leads
STEP_S = 0.002


@dataclass(frozen=True)
class MedianBeat:
    time: Axis  # seconds from the QRS onset
    height: float
    traces: list[tuple[float, str]]  # baseline and path
    spans: list[tuple[str, float, float]]  # key in the summary, left and right
    mm_per_mv: float
    beats: int


def draw_median_beat(paper: Paper, summary: Summary) -> MedianBeat | None:
    metrics, series = summary["intervals"], paper.series
    if series.beats.bounds is None or not metrics["qrs_ms"]:
        return None
    intervals = BeatIntervals(series.beats, series.beats.bounds)
    measured = np.flatnonzero(intervals.is_measured)
    spans = {
        key: sorted([0, sign * metrics[key] / 1000])
        for key, sign in (("pr_ms", -1), ("qrs_ms", 1), ("qt_ms", 1))
        if metrics[key] is not None
    }
    ends = np.ravel(list(spans.values()))
    time = Axis(min(ends.min() - 0.08, -0.28), max(ends.max() + 0.1, 0.56), LEFT, RIGHT)

    # Beats are aligned on their peaks, which are sharper than their onsets.
    onset_s = np.median(intervals.qrs_onset_s[measured] - series.time[measured])
    chosen = measured[:: -(-len(measured) // MOST_BEATS)]
    seconds = np.arange(time.low, time.high, STEP_S)
    shape = np.median(paper.windows(series.beats.sample[chosen], seconds + onset_s), axis=0)
    shape -= shape[:, np.abs(seconds + 0.01).argmin(), None]

    height, margin = HEIGHTS[len(shape)], 2
    above, below = shape.max(axis=1).clip(min=2), (-shape.min(axis=1)).clip(min=2)
    scale = min((height - margin * (len(shape) + 1)) / (above + below).sum(), 4)
    baselines = np.cumsum((above + below) * scale + margin) - below * scale
    traces = [
        (baseline, line(time(seconds), baseline - scale * lead))
        for baseline, lead in zip(baselines.tolist(), shape, strict=True)
    ]
    drawn = [(key, time.at(start), time.at(end)) for key, (start, end) in spans.items()]
    bottom = float(baselines[-1] + below[-1] * scale + margin)
    return MedianBeat(time, bottom, traces, drawn, float(MM_PER_MV * scale), len(chosen))
