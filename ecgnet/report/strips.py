"""The signal on ECG paper, unfiltered, with the label of each beat above it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.recording import Source
from ecgnet.records.rhythms import NOT_CONDUCTED
from ecgnet.report.svg import WIDTH, Axis, Ticks, line
from ecgnet.results.patterns import BeatSeries, abnormal_stretches
from ecgnet.results.time_of_day import WallClock
from ecgnet.results.wording import clock

MM_PER_S = 25
MM_PER_MV = 10
LEFT = 10  # mm, for the calibration pulse
ROW_S = (WIDTH - LEFT) / MM_PER_S
LEAD_IN_S = 2  # shown before the start of an episode, and after its end
HEAD, FOOT = 5, 5  # mm, for the labels and the clock
TALLEST_LEAD = 60  # mm; three of them still fit on a page
LEADS_PER_PANEL = 3
RHYTHM_LEADS = ("ii", "v1", "v5")  # those to show, if there are too many to show all
UNSCALED_MM = 14  # the height of a typical beat whose unit is unknown
UNJUDGED = "•"  # in place of the label of a beat in poor signal
COLUMNS_PER_S = 125  # each as wide as the pen


@dataclass(frozen=True)
class Trace:
    lead: str
    top: int
    baseline: int
    path: str
    clipped: bool


@dataclass(frozen=True)
class PMark:
    x: float
    y: float  # of the panel's first trace
    is_blocked: bool
    pr_ms: int | None  # given within a block, where it tells the kind


@dataclass(frozen=True)
class Panel:
    """One row of paper: up to `ROW_S` seconds of up to `LEADS_PER_PANEL` leads."""

    time: Axis
    height: int
    traces: list[Trace]
    beats: Ticks
    intervals: Ticks
    clock: Ticks
    unreadable: list[tuple[float, float]]
    poor: list[tuple[float, float]] = field(default_factory=list)
    episodes: list[tuple[str, float, float]] = field(default_factory=list)
    p_waves: list[PMark] = field(default_factory=list)


class Paper:
    def __init__(
        self, source: Source, rhythm: BeatSeries, wall_clock: WallClock | None = None
    ) -> None:
        self.source, self.series, self.wall_clock = source, rhythm, wall_clock
        self.seconds = len(source) / source.fs
        self.episodes = abnormal_stretches(rhythm.beats)
        names = [lead.lower() for lead in source.leads]
        by_use = sorted(range(len(names)), key=lambda lead: names[lead] not in RHYTHM_LEADS)
        self.leads = sorted(by_use[:LEADS_PER_PANEL])
        self.gain = np.full(len(names), MM_PER_MV) if source.millivolts else self._fitted_gain()

    def read(self, start: int, stop: int) -> np.ndarray:
        """(samples, leads), with NaN for what is missing, infinite or beyond the ends."""
        signal = np.full((stop - start, len(self.source.leads)), np.nan, dtype=np.float32)
        first, last = max(start, 0), min(stop, len(self.source))
        if first < last:
            signal[first - start : last - start] = self.source.read(first, last)
        signal[np.isinf(signal)] = np.nan
        return signal

    def windows(self, samples: np.ndarray, offsets_s: np.ndarray) -> np.ndarray:
        """(beats, leads, offsets) in mm of paper. Beats that follow closely share one read."""
        fs = self.source.fs
        offsets = offsets_s * fs
        apart = (np.diff(samples) > 3 * fs) | (np.diff(samples // (120 * fs)) > 0)
        left = np.floor(offsets).astype(int)
        windows = []
        for group in np.split(samples, np.flatnonzero(apart) + 1):
            start = int(group[0] + left[0])
            signal = self.read(start, int(group[-1] + left[-1]) + 2).T[self.leads]
            at = group[:, None] + left - start
            windows.append(signal[:, at] + (signal[:, at + 1] - signal[:, at]) * (offsets - left))
        mm = np.concatenate(windows, axis=1).transpose(1, 0, 2) * self.gain[self.leads, None]
        # Missing samples become level, so that the other leads decide.
        known = np.isfinite(mm)
        level = np.nansum(mm, axis=2, keepdims=True) / known.sum(axis=2, keepdims=True).clip(min=1)
        return np.ascontiguousarray(np.where(known, mm - level, 0).clip(-1e4, 1e4), np.float32)

    def around(self, start_s: float, end_s: float, most_rows: int) -> list[float]:
        """Where the rows start that show a span in their middle, or else its onset and its end."""
        needed = math.ceil((end_s - start_s + 1) / ROW_S)
        if needed > most_rows:
            starts = [start_s - LEAD_IN_S, end_s + LEAD_IN_S - ROW_S][:most_rows]
            return [self._row_start(start, 1) for start in starts]
        first = self._row_start((start_s + end_s - needed * ROW_S) / 2, needed)
        return [first + row * ROW_S for row in range(needed) if first + row * ROW_S < self.seconds]

    def _row_start(self, wanted_s: float, rows: int) -> float:
        """Within the recording, and so that whole seconds fall on bold lines."""
        return max(math.ceil(5 * min(wanted_s, self.seconds - rows * ROW_S)) / 5, 0)

    def row(self, start_s: float, all_leads: bool) -> list[Panel]:
        fs = self.source.fs
        seconds = min(ROW_S, self.seconds - start_s)
        time = Axis(start_s, start_s + seconds, LEFT, round(LEFT + seconds * MM_PER_S, 2))
        start, stop = math.ceil(time.low * fs), math.floor(time.high * fs) + 1
        heights = self.read(start, stop) * self.gain
        x = time(np.arange(start, stop) / fs)
        leads = list(range(len(self.source.leads))) if all_leads else self.leads
        panels = []
        for first in range(0, len(leads), LEADS_PER_PANEL):
            traces, top, curves = [], HEAD, []
            for lead in leads[first : first + LEADS_PER_PANEL]:
                trace, y, top = self._trace(lead, x, heights[:, lead], top)
                traces.append(trace)
                curves.append(np.nan_to_num(y, nan=trace.baseline))
            panel = self._panel(time, top + FOOT, traces)
            panels.append(replace(panel, p_waves=self._p_marks(time, x, curves[0])))
        return panels

    def _trace(
        self, lead: int, x: np.ndarray, mm: np.ndarray, top: int
    ) -> tuple[Trace, np.ndarray, int]:
        """A lead in as many large squares as it needs; its y; and where the next may start."""
        known = mm[np.isfinite(mm)]
        level, low, high = np.percentile(known, [50, 0, 100]) if len(known) else (0, 0, 0)
        above = max(_squares(high - level + 1), MM_PER_MV)  # the pulse needs that much
        below = _squares(level - low + 1)
        clipped = above + below > TALLEST_LEAD
        if clipped:
            above = min(above, max(TALLEST_LEAD - below, TALLEST_LEAD // 2))
            below = TALLEST_LEAD - above
        kept = _extremes(mm, math.ceil(self.source.fs / COLUMNS_PER_S))
        y = top + above - np.clip(mm - level, -below, above)
        trace = Trace(self.source.leads[lead], top, top + above, line(x[kept], y[kept]), clipped)
        return trace, y, top + above + below

    def _panel(self, time: Axis, height: int, traces: list[Trace]) -> Panel:
        series = self.series
        first, stop = np.searchsorted(series.time, [time.low, time.high]).tolist()
        labels = np.where(series.in_poor[first:stop], UNJUDGED, series.beats.label[first:stop])
        beats = list(zip(map(time.at, series.time[first:stop]), labels.tolist(), strict=True))
        middles = {
            i: series.time[i] + series.rr[i] / 2
            for i in range(max(first - 1, 0), min(stop, len(series.rr)))
            if series.rr[i] >= 0.28  # shorter intervals leave no room for their number
        }
        intervals = [
            (time.at(middle), f"{1000 * series.rr[i]:.0f}")
            for i, middle in middles.items()
            if time.low < middle < time.high - 0.12
        ]
        seconds = [(time.at(second), self._time_of(second)) for second in time.multiples(2)]

        def shown(samples: np.ndarray) -> list[tuple[float, float]]:
            ends = samples.reshape(-1, 2) / self.source.fs
            ends = ends[(ends[:, 1] > time.low) & (ends[:, 0] < time.high)]
            return [(time.at(start), time.at(end)) for start, end in ends]

        unreadable, poor = shown(series.beats.unreadable), shown(series.beats.poor)
        episodes = [(name, *ends) for name, own in self.episodes.items() for ends in shown(own)]
        return Panel(time, height, traces, beats, intervals, seconds, unreadable, poor, episodes)

    def _time_of(self, seconds: float) -> str:
        return f"{self.wall_clock.at(seconds):%H:%M:%S}" if self.wall_clock else clock(seconds)

    def _p_marks(self, time: Axis, x: np.ndarray, y: np.ndarray) -> list[PMark]:
        peak_s, beat = self.series.p_waves.between(time.low, time.high)
        blocks = [self.episodes.get(name, stretches.NONE) for name in ("av_block", "wenckebach")]
        marks = []
        for at, own in zip(peak_s.tolist(), beat.tolist(), strict=True):
            pr_ms = math.nan if own == NOT_CONDUCTED else self.series.intervals.pr_ms[own]
            in_block = any(stretches.inside(np.array(at * self.source.fs), b) for b in blocks)
            near = y[np.abs(x - time.at(at)) < 0.5]
            if len(near):
                shown_ms = 10 * round(pr_ms / 10) if in_block and math.isfinite(pr_ms) else None
                marks.append(PMark(time.at(at), float(near.min()), own == NOT_CONDUCTED, shown_ms))
        return marks

    def _fitted_gain(self) -> np.ndarray:
        """Millimetres per unit for each lead, from two seconds at each of a few places."""
        beats, reach = self.series.beats.sample, round(self.source.fs)
        places = np.linspace(0, (len(beats) or len(self.source)) - 1, 15).astype(int)
        centres = (beats[places] if len(beats) else places).tolist()
        pieces = np.stack([self.read(centre - reach, centre + reach) for centre in centres])
        sizes = np.fmax.reduce(pieces, axis=1) - np.fmin.reduce(pieces, axis=1)
        typical = [np.median(size[size > 0]) if (size > 0).any() else 1 for size in sizes.T]
        return UNSCALED_MM / np.array(typical, dtype=np.float64)


def _squares(mm: float) -> int:
    return 5 * math.ceil(mm / 5)


def _extremes(values: np.ndarray, column: int) -> np.ndarray:
    """The indices of the lowest and highest of every `column` values, so that no spike is lost."""
    columns = np.pad(values, (0, -len(values) % column), mode="edge").reshape(-1, column)
    starts = np.arange(0, len(values), column)
    return np.unique([starts + columns.argmin(axis=1), starts + columns.argmax(axis=1)])
