"""Times of day, for those who ask for them, and a recording's metrics hour by hour."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.results.patterns import ECTOPIC, BeatSeries
from ecgnet.results.variability import time_domain
from ecgnet.results.wording import clock

HOUR_S = 3600


@dataclass(frozen=True)
class WallClock:
    """The recorder's clock. It keeps the offset from UTC that it had at the start."""

    start: datetime | time  # a time alone, if the file has no date

    @classmethod
    def of(cls, summary: dict[str, Any]) -> "WallClock | None":
        if not (text := summary["start"]):
            return None
        return cls(datetime.fromisoformat(text) if "T" in text else time.fromisoformat(text))

    @property
    def has_date(self) -> bool:
        return isinstance(self.start, datetime)

    @property
    def zone(self) -> str:
        """As "+01:00"; empty if the file does not say."""
        offset = self.start.strftime("%z")
        return offset and f"{offset[:3]}:{offset[3:5]}"

    @property
    def since_midnight_s(self) -> float:
        return (self.at(0) - datetime.combine(self.at(0), time())).total_seconds()

    def at(self, seconds: float) -> datetime:
        start = self.start
        start = start if isinstance(start, datetime) else datetime.combine(date(2000, 1, 1), start)
        return start.replace(tzinfo=None) + timedelta(seconds=seconds)

    def stamps(self, seconds: np.ndarray) -> list[str]:
        """ISO 8601, to the millisecond."""
        moments = np.datetime64(self.at(0), "ms") + np.rint(1000 * seconds).astype("m8[ms]")
        skipped, zone = 0 if self.has_date else len("2000-01-01T"), self.zone
        return [text[skipped:] + zone for text in np.datetime_as_string(moments).tolist()]

    def day(self, seconds: float) -> str:
        """As "5 Jan", or as "day 2" without a date."""
        moment = self.at(seconds)
        if self.has_date:
            return f"{moment.day} {moment:%b}"
        return f"day {(moment.date() - self.at(0).date()).days + 1}"


def moment(summary: dict[str, Any], seconds: float) -> str:
    """A time for a reader: of day if the summary has a start, and else since the start."""
    if not (wall := WallClock.of(summary)):
        return clock(seconds)
    has_days = wall.day(summary["duration_s"]) != wall.day(0)
    return f"{wall.day(seconds)}, " * has_days + f"{wall.at(seconds):%H:%M:%S}"


def by_hour(
    series: BeatSeries, wall: WallClock, duration_s: float, rhythms: dict[str, np.ndarray]
) -> list[dict[str, Any]]:
    """A row for each hour of the clock. `rhythms` are the stretches whose time is wanted."""
    beats = series.beats
    first = HOUR_S - wall.since_midnight_s % HOUR_S
    edges = np.r_[0, np.arange(first, duration_s, HOUR_S), duration_s]

    def seconds_in(samples: np.ndarray) -> np.ndarray:
        return np.diff(stretches.covered_before(edges, stretches.merge(samples) / beats.fs))

    good_s = np.diff(edges) - seconds_in(np.vstack([beats.unreadable.reshape(-1, 2), beats.poor]))
    rhythm_s = {name: seconds_in(own).round(3) for name, own in rhythms.items() if len(own)}
    pauses, _ = np.histogram(series.pause_times()[:, 0], edges)
    windows = series.rate_windows()
    rates = np.full(len(beats), np.nan)
    rates[windows.first] = series.rate(windows)
    rr_s = beats.rr_s
    nn_ms = np.where(beats.nn, 1000 * rr_s, np.nan)
    bounds: list[int] = np.asarray(series.time.searchsorted(edges)).tolist()
    hours = []
    for index, stamp in enumerate(wall.stamps(edges[:-1])):
        own = slice(bounds[index], bounds[index + 1])
        rr, held = (each[own][np.isfinite(each[own])] for each in (rr_s, rates))
        metrics = {"mean_bpm": 60 / rr.mean()} if len(rr) else {}
        if len(rr) and len(held) and held.min() - 0.5 < metrics["mean_bpm"] < held.max() + 0.5:
            both = np.append(held, metrics["mean_bpm"])
            metrics |= {"lowest_bpm": both.min(), "highest_bpm": both.max()}
        metrics |= time_domain(nn_ms[own])
        hours.append(
            {
                "start": stamp,
                "start_s": round(float(edges[index]), 3),
                "end_s": round(float(edges[index + 1]), 3),
                "good_s": abs(round(float(good_s[index]), 3)),
                "beats": len(beats.label[own]),
                **{
                    name: round(float(metrics[name]), 2) if name in metrics else None
                    for name in ("mean_bpm", "lowest_bpm", "highest_bpm", "sdnn_ms", "rmssd_ms")
                },
                "ectopic": {label: int((beats.label[own] == label).sum()) for label in ECTOPIC},
                "pauses": int(pauses[index]),
                "rhythms_s": {k: float(s[index]) for k, s in rhythm_s.items() if s[index]},
            }
        )
    return hours
