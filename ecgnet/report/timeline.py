"""Heart rate, ectopic beats, variability, signal quality and rhythms on one time axis."""

import math
from dataclasses import dataclass

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.report.events import DOTS_ACROSS, DOUBTS, EXAMPLES, RATE, Event, Lane
from ecgnet.report.svg import WIDTH, Axis, Ticks, band, dots, line, step_for
from ecgnet.results.patterns import BeatSeries, abnormal_stretches
from ecgnet.results.summary import Summary
from ecgnet.results.time_of_day import WallClock, moment
from ecgnet.results.variability import WINDOW_S, hrv
from ecgnet.results.wording import counted, duration

LEFT, RIGHT = 27, WIDTH - 4  # mm
RATE_HEIGHT, BARS_HEIGHT, QUALITY_HEIGHT, LANE_HEIGHT, SPACE = 36, 10, 6, 4, 4.5
COLUMNS = 620  # what is finer than this is merged, so that the size is bounded
BEAT_BY_BEAT_S = 180  # longer recordings show mean rates, and counts of ectopic beats
MINUTE, HOUR, DAY = 60, 3600, 86400
ROUND_TIMES = [1, 2, 5, 10, 30, MINUTE, 120, 300, 600, 1800, HOUR, 7200, 10800, 21600, 43200, DAY]

Linked = tuple[Event, str]  # and the id of its strip


@dataclass(frozen=True)
class RateChart:
    axis: Axis
    ticks: Ticks
    period: str  # of each mean; empty if every beat is drawn
    line: str
    band: str
    beats: list[tuple[str, str]]  # class and path
    extremes: list[tuple[float, float, str, Linked]]  # x, y and text


@dataclass(frozen=True)
class BarChart:
    label: str
    axis: Axis
    period: str
    bars: list[tuple[float, float, float, str]]  # left, right, top and tooltip


@dataclass(frozen=True)
class Track:
    name: str
    label: str
    y: float
    spans: list[tuple[float, float]]
    dots: list[tuple[float, Linked]]


class TimelineChart:
    def __init__(
        self, rhythm: BeatSeries, summary: Summary, lanes: list[Lane], events: list[Linked]
    ):
        self.series, self.summary = rhythm, summary
        self.wall_clock = WallClock.of(summary)
        self.seconds = summary["duration_s"]
        self.time = Axis(0, self.seconds, LEFT, RIGHT)
        self.ticks = self._time_ticks()
        self.unreadable = self._columns(rhythm.beats.unreadable)
        self.poor = self._columns(rhythm.beats.poor)
        self.top = self.bottom = 2.0  # each chart that is added moves the bottom down
        self.rate = self._rate_chart([link for link in events if link[0].lane == RATE])
        found = [label for label in summary["ectopy"] if summary["classes"][label]["count"]]
        self.bar_charts = [
            self._bar_chart(label) for label in found if self.seconds > BEAT_BY_BEAT_S
        ]
        self.variability = self._variability_chart()
        self.quality = self._quality_chart()
        self.bottom += 2
        rows = [
            (name, name, self._spans(*samples.T / rhythm.beats.fs))
            for name, samples in abnormal_stretches(rhythm.beats).items()
        ]
        for lane in lanes:
            ends = rhythm.time[lane.episodes.first], rhythm.time[lane.episodes.last]
            rows.append((lane.name, lane.label, self._spans(*ends)))
        self.tracks = []
        for name, label, spans in [*rows, (EXAMPLES, "", []), (DOUBTS, "", [])]:
            if own := [link for link in events if link[0].lane == name]:
                self.bottom += LANE_HEIGHT
                y = self.bottom - LANE_HEIGHT / 2
                self.tracks.append(Track(name, label, y, spans, self._dots(own)))

    def _time_ticks(self) -> Ticks:
        step = step_for(self.seconds, 14 if self.seconds > 7 * DAY else 12, ROUND_TIMES)
        if wall := self.wall_clock:
            ticks = []
            for at in np.arange(-wall.since_midnight_s % step, self.seconds, step).tolist():
                text = wall.at(at + 0.001).strftime("%H:%M" if step >= MINUTE else "%H:%M:%S")
                is_midnight = text == "00:00" and step >= HOUR
                ticks.append((self.time.at(at), wall.day(at + 1) if is_midnight else text))
            return ticks
        units = (("d", DAY), ("h", HOUR), ("min", MINUTE), ("s", 1))
        name, unit = next((name, unit) for name, unit in units if step >= unit)
        times = self.time.multiples(step)
        return [(self.time.at(at), f"{at / unit:g} {name}" if at else "0") for at in times]

    def _columns(self, samples: np.ndarray) -> list[tuple[float, float, float]]:
        """Left, right and the share of that time in these stretches, rounded up to a quarter."""
        ends = samples.reshape(-1, 2) / self.series.beats.fs
        edges = np.linspace(0, self.seconds, COLUMNS + 1)
        shares = np.diff(stretches.covered_before(edges, ends)) / edges[1]
        quarters = np.ceil(4 * shares - 1e-6)
        return [
            (self.time.at(edges[start]), self.time.at(edges[stop]), level / 4)
            for level in range(1, 5)
            for start, stop in stretches.where(quarters == level).tolist()
        ]

    def _rate_chart(self, extremes: list[Linked]) -> RateChart | None:
        series = self.series
        if not series.joined.any():
            return None
        if self.seconds <= BEAT_BY_BEAT_S:
            period, times = "", series.time[1:]
            mean = low = high = 60 / series.rr
        else:
            step = max(step_for(self.seconds, 360, ROUND_TIMES), 10)
            period = duration(step)
            times, mean, low, high = self._mean_rates(step)
        floor, ceiling = float(np.nanmin(low)) - 8, float(np.nanmax(high)) + 8
        tick = step_for(ceiling - floor, 5, [10, 20, 50])
        floor, ceiling = max(tick * math.floor(floor / tick), 0), tick * math.ceil(ceiling / tick)
        self.bottom += RATE_HEIGHT
        axis = Axis(floor, ceiling, self.bottom, self.top)
        x, y = self.time(times), axis(mean)
        beats = []
        for label in () if period else self.summary["classes"]:
            own = (series.beats.label[1:] == label) & series.joined
            beats.append((label, dots(x[own], y[own])))
        marks = []
        for extreme, (event, strip) in zip(("lowest", "highest"), extremes, strict=False):
            bpm = self.summary["heart_rate"][extreme]["bpm"]
            middle = self.time.at((event.start_s + event.end_s) / 2)
            marks.append((middle, axis.at(bpm), f"{bpm:.0f}", (event, strip)))
        spread = band(x, axis(low), axis(high)) if period else ""
        return RateChart(axis, axis.ticks(tick), period, line(x, y), spread, beats, marks)

    def _mean_rates(self, step: float) -> tuple[np.ndarray, ...]:
        """For each step of time: its middle, its mean rate, and its lowest and highest."""
        series, edges = self.series, self._edges(step)
        middles = (series.time[1:] - series.rr / 2)[series.joined]
        intervals, _ = np.histogram(middles, edges)
        seconds, _ = np.histogram(middles, edges, weights=series.rr[series.joined])
        mean = 60 * intervals / np.where(intervals, seconds, np.nan)
        windows = series.rate_windows()
        at = np.searchsorted(edges, series.time[windows.first] + series.seconds(windows) / 2) - 1
        low, high = mean.copy(), mean.copy()
        np.fmin.at(low, at, series.rate(windows))
        np.fmax.at(high, at, series.rate(windows))
        return (edges[:-1] + edges[1:]) / 2, mean, low, high

    def _bar_chart(self, label: str) -> BarChart:
        step = step_for(self.seconds, 64, ROUND_TIMES)
        edges = self._edges(step)
        counts, _ = np.histogram(self.series.time[self.series.beats.label == label], edges)
        self.bottom += SPACE + BARS_HEIGHT
        axis = Axis(0, int(counts.max(initial=1)), self.bottom, self.bottom - BARS_HEIGHT)
        bars = [
            (
                self.time.at(start),
                self.time.at(end),
                min(axis.at(count), self.bottom - 0.3),  # a single beat stays visible
                f"{counted(count, f'{label} beat')} from {moment(self.summary, start)}",
            )
            for start, end, count in zip(edges[:-1], edges[1:], counts.tolist(), strict=True)
            if count
        ]
        return BarChart(label, axis, duration(step).removeprefix("1 "), bars)

    def _variability_chart(self) -> tuple[Axis, str, str] | None:
        """RMSSD in steps of five minutes or their multiples: its axis, path and period."""
        windows = hrv(self.series.beats, self.seconds)["windows"]
        known = np.isfinite(windows["rmssd_ms"])
        if known.sum() < 3:
            return None
        step = max(step_for(self.seconds, 360, ROUND_TIMES), WINDOW_S)
        edges, starts = self._edges(step), windows["start_s"][known]
        counts, _ = np.histogram(starts, edges)
        sums, _ = np.histogram(starts, edges, weights=windows["rmssd_ms"][known])
        means = sums / np.where(counts, counts, np.nan)
        self.bottom += SPACE + BARS_HEIGHT
        top = 10 * max(math.ceil(np.nanmax(means) / 10), 1)
        axis = Axis(0, top, self.bottom, self.bottom - BARS_HEIGHT)
        path = line(self.time(np.repeat(edges, 2)[1:-1]), axis(np.repeat(means, 2)))
        return axis, path, duration(step).removeprefix("1 ")

    def _quality_chart(self) -> tuple[Axis, str] | None:
        """The area under the beats' quality: of each beat, or their mean in each period."""
        series, quality = self.series, self.series.beats.quality
        if quality is None or not len(quality):
            return None
        if self.seconds <= BEAT_BY_BEAT_S:
            breaks = np.flatnonzero(~series.joined) + 1
            times = np.insert(series.time, breaks, series.time[breaks])
            values = np.insert(quality.astype(float), breaks, np.nan)
        else:
            edges = self._edges(max(step_for(self.seconds, 360, ROUND_TIMES), 5))
            counts, _ = np.histogram(series.time, edges)
            sums, _ = np.histogram(series.time, edges, weights=quality.astype(float))
            times = np.repeat(edges, 2)[1:-1]
            values = np.repeat(sums / np.where(counts, counts, np.nan), 2)
        self.bottom += SPACE + QUALITY_HEIGHT
        axis = Axis(0, 1, self.bottom, self.bottom - QUALITY_HEIGHT)
        return axis, band(self.time(times), axis(0 * values), axis(values))

    def _edges(self, step: float) -> np.ndarray:
        return np.r_[np.arange(0, self.seconds, step), self.seconds]

    def _spans(self, starts_s: np.ndarray, ends_s: np.ndarray) -> list[tuple[float, float]]:
        edges = np.linspace(0, self.seconds, COLUMNS + 1)
        begun = np.searchsorted(starts_s, edges[1:])
        ended = np.searchsorted(ends_s, edges[:-1])
        spans = stretches.where(begun > ended).tolist()
        return [(self.time.at(edges[start]), self.time.at(edges[stop])) for start, stop in spans]

    def _dots(self, events: list[Linked]) -> list[tuple[float, Linked]]:
        """Each event at its start, nudged where one would hide another."""
        events = sorted(events, key=lambda link: link[0].start_s)
        room = np.arange(len(events)) * (RIGHT - LEFT) / DOTS_ACROSS
        slack = np.array([self.time.at(event.start_s) for event, _ in events]) - room
        pushed_right = np.maximum.accumulate(slack)
        pushed_left = np.minimum.accumulate(slack[::-1])[::-1]
        x = ((pushed_left + pushed_right) / 2).clip(LEFT, RIGHT - room[-1]) + room
        return list(zip(x.round(2).tolist(), events, strict=True))
