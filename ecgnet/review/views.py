"""What the page shows, as plain JSON values. Times are seconds from the start."""

import base64
import hashlib
import math
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.errors import EcgnetError
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.labels import EC57
from ecgnet.report.strips import Paper
from ecgnet.results.beat_shapes import spread, windows
from ecgnet.results.families import NO_SHAPE, Family, Shapes, find_families
from ecgnet.results.patterns import BeatSeries
from ecgnet.results.time_of_day import WallClock
from ecgnet.results.wording import RHYTHM_TAGS, class_name, duration
from ecgnet.review.changes import Change
from ecgnet.review.session import Session, differences

Json = dict[str, Any]
LONGEST_STRIP_S = 900
MOST_COLUMNS = 20_000
BEAT_EDGES_S = np.linspace(-0.4, 0.5, 181)  # of the bins in which a single beat is drawn
USUAL_BEATS = 25
DRAWN_MEMBERS = 24


class Views:
    def __init__(self, session: Session, clock: bool = False) -> None:
        self.session, self.source, self.clock = session, session.source, clock
        self.paper = Paper(session.source, BeatSeries(session.found))
        self.seconds = len(self.source) / self.source.fs

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.source, self.session.found)

    def about(self) -> Json:
        source, found = self.source, self.session.found
        leads = self.paper.leads + [
            n for n in range(len(source.leads)) if n not in self.paper.leads
        ]
        wall = WallClock(source.start) if self.clock and source.start is not None else None
        drawn = self._windows(spread(found.sample, 100))
        low, high = np.full(len(leads), -5.0), np.full(len(leads), 10.0)
        if len(drawn):
            low, high = np.percentile(drawn.min(2), 10, 0), np.percentile(drawn.max(2), 90, 0)
        return {
            "name": source.name,
            "description": f"{duration(self.seconds)} at {source.fs:g} Hz",
            "seconds": self.seconds,
            "fs": source.fs,
            "start_s": wall and wall.since_midnight_s,
            "millivolts": source.millivolts,
            "leads": [
                {"index": n, "name": source.leads[n], "low": low[n], "high": high[n]} for n in leads
            ],
            "classes": {label: class_name(label) for label in EC57.classes},
            "found": _counts(found.label),
            "rhythms": {"noise": "Noise", "sinus": "Sinus"} | RHYTHM_TAGS,
            "beat_s": [BEAT_EDGES_S[0], BEAT_EDGES_S[-1]],
        }

    def state(self) -> Json:
        state = self.session.state
        beats = state.beats
        return {
            "revision": state.revision,
            "counts": _counts(beats.label),
            "pauses": len(BeatSeries(beats).pause_times()),
            "af_s": float(np.diff(beats.episode_stretches("AF")).sum() / beats.fs),
            "answers": len(state.edited.answers),
            "by_person": int(np.sum(beats.source == "person")),
            "inferred": int(np.sum(beats.source == "inferred")),
        }

    def effect(self, change: Change, before: Beats) -> Json:
        """What `change`, or taking it back, has really done."""
        after = self.session.state.beats
        samples, old, new = differences(change, before, after)
        moves = Counter(zip(old.tolist(), new.tolist(), strict=True))
        return {
            "change": shown_change(change),
            "changed": self.times(samples),
            "moves": [[*labels, count] for labels, count in moves.most_common()],
            "now_poor": max(_poor_beats(after) - _poor_beats(before), 0),
            "instead": _rhythms_instead(change, after) if change.kind == "mark" else [],
        }

    def question(self) -> Json | None:
        question = self.session.question()
        if question is None:
            return None
        state = self.session.state
        beats = state.beats
        index = int(np.searchsorted(beats.sample, question.sample))
        usual = self._usual_beats(index)
        rr = beats.rr_s
        usual_rr = rr[usual][np.isfinite(rr[usual])]
        return {
            "time": question.sample / beats.fs,
            "label": str(beats.label[index]),
            "gain": question.gain,
            "worthwhile": question.is_worthwhile,
            "beat": _packed(self._windows(beats.sample[[index]])[0]),
            "usual": _packed(np.median(self._windows(beats.sample[usual]), axis=0)),
            "rr": _finite(rr[index]),
            "usual_rr": float(np.median(usual_rr)) if len(usual_rr) else None,
        }

    def strip(self, start_s: float, end_s: float, columns: float) -> Json:
        """The signal in mm of paper; each column's extremes if it has over two samples in one."""
        if not (0 < end_s - start_s <= LONGEST_STRIP_S and 1 <= columns <= MOST_COLUMNS):
            raise EcgnetError(f"a strip takes up to {LONGEST_STRIP_S} s and {MOST_COLUMNS} columns")
        beats, fs = self.session.state.beats, self.source.fs
        width = int((end_s - start_s) * fs / columns)
        width = width if width > 2 else 1
        start = math.floor(start_s * fs / width) * width
        stop = math.ceil(end_s * fs / width + 1) * width
        mm = (self.paper.read(start, stop) * self.paper.gain).T
        if width > 1:
            parts = mm.reshape(len(mm), -1, width)
            places = np.sort([parts.argmin(axis=2), parts.argmax(axis=2)], axis=0)
            mm = np.take_along_axis(parts, places.transpose(1, 2, 0), axis=2).reshape(len(mm), -1)
        first, last = np.searchsorted(beats.sample, [start, stop])
        shown = slice(max(first - 1, 0), last + 1)
        assert beats.source is not None
        columns_of_beats = (
            self.times(beats.sample[shown]),
            beats.label[shown].tolist(),
            beats.source[shown].tolist(),
            stretches.inside(beats.sample[shown], beats.poor).tolist(),
        )
        gaps = beats.unreadable[(beats.unreadable[:, 1] > start) & (beats.unreadable[:, 0] < stop)]
        return {
            "start": start / fs,
            "step": (stop - start) / mm.shape[1] / fs,
            "signal": _packed(mm),
            "beats": [
                dict(zip(("time", "label", "source", "poor"), beat, strict=True))
                for beat in zip(*columns_of_beats, strict=True)
            ],
            "unreadable": self.times(gaps),
            "rhythms": [
                each[:3]
                for each in _rhythms(beats)
                if each.end_s > start_s and each.start_s < end_s
            ],
        }

    def timeline(self, columns: float) -> Json:
        beats = self.session.state.beats
        count = int(np.clip(min(columns, self.seconds / 2), 1, MOST_COLUMNS))
        column = beats.sample * count // len(self.source)
        rr = beats.rr_s
        is_known = np.isfinite(rr)
        intervals = np.bincount(column[is_known], minlength=count)
        seconds = np.bincount(column[is_known], rr[is_known], count)
        rhythms = {
            (name, int(start / self.seconds * 2000), math.ceil(end / self.seconds * 2000))
            for name, start, end, _ in _rhythms(beats)
            if name != "sinus"
        }
        return {
            "bpm": np.rint(60 * intervals / seconds.clip(min=1e-9)).tolist(),
            "V": np.bincount(column[beats.label == "V"], minlength=count).tolist(),
            "S": np.bincount(column[beats.label == "S"], minlength=count).tolist(),
            "rhythms": [[name, start / 2000, end / 2000] for name, start, end in sorted(rhythms)],
        }

    def next(self, what: str, time_s: float, step: float) -> Json:
        """The first event after `time_s`, or with a negative `step` before it."""
        beats = self.session.state.beats
        if what == "pause":
            samples = np.rint(BeatSeries(beats).pause_times()[:, 1] * beats.fs)
        elif what == "rhythm":
            starts = [each.start_s for each in _rhythms(beats) if each.rhythm != "sinus"]
            samples = np.rint(np.array(starts) * beats.fs)
        elif what in ("person", "inferred"):
            samples = beats.sample[beats.source == what]
        else:
            samples = beats.sample[beats.label == what]
        side: Any = "right" if step > 0 else "left"
        index = int(np.searchsorted(samples, round(time_s * beats.fs), side)) - (step <= 0)
        time = float(samples[index] / beats.fs) if 0 <= index < len(samples) else None
        return {"time": time, "number": index + 1, "count": len(samples)}

    def between(self, start_s: float, end_s: float) -> list[float]:
        beats = self.session.state.beats
        first, stop = np.searchsorted(beats.sample, np.array([start_s, end_s]) * beats.fs)
        return self.times(beats.sample[first:stop])

    def families(self) -> list[Family]:
        return find_families(self.session.state.beats, self.shapes)

    def card(self, family: Family) -> Json:
        """Its key changes when its members do."""
        state, members = self.session.state, family.members
        samples = state.beats.sample[members]
        relative_rr = self.shapes.relative_rr.take(state.rows[members], mode="clip")
        drawn = self._windows(spread(samples, DRAWN_MEMBERS))
        return {
            "key": hashlib.sha256(samples.tobytes()).hexdigest()[:16],
            "label": family.label,
            "count": len(members),
            "mixed": family.is_mixed,
            "early": family.is_early,
            "relative_rr": float(np.median(relative_rr)),
            "members": [_packed(each) for each in drawn],
            "median": _packed(np.median(drawn, axis=0)),
        }

    def _usual_beats(self, index: int) -> np.ndarray:
        """The nearest of the commonest shape nearby that is not ectopic, if there is one."""
        state = self.session.state
        is_usual = np.isin(state.beats.label, ["S", "V", "F"], invert=True)
        is_usual &= state.rows < len(self.session.found)
        is_usual[index] = False
        usual = np.flatnonzero(is_usual) if is_usual.any() else np.array([index])
        usual = usual[np.argsort(np.abs(usual - index), kind="stable")[: 40 * USUAL_BEATS]]
        shapes = self.shapes.of(state.rows[usual]) - NO_SHAPE
        return np.sort(usual[shapes == np.bincount(shapes).argmax()][:USUAL_BEATS])

    def _windows(self, samples: np.ndarray) -> np.ndarray:
        """(beats, leads, bins) in mm of paper, about each one's own level."""
        none = np.empty((0, len(self.source.leads), len(BEAT_EDGES_S) - 1))
        mm = np.concatenate([none, *windows(self.source, samples, BEAT_EDGES_S)])
        return (mm - np.median(mm, axis=2, keepdims=True)) * self.paper.gain[:, None]

    def times(self, samples: np.ndarray) -> list[Any]:
        return (samples / self.source.fs).round(6).tolist()


def _rhythms(beats: Beats) -> tuple[Episode, ...] | list[Episode]:
    if beats.rhythms is not None:
        return beats.rhythms
    noise = stretches.merge(np.concatenate([beats.poor, beats.unreadable])) / beats.fs
    episodes = [*(beats.episodes or ()), *(Episode("noise", a, b, 1) for a, b in noise.tolist())]
    return sorted(episodes, key=lambda episode: episode.start_s)


def _rhythms_instead(mark: Change, beats: Beats) -> list[str]:
    """The other rhythms that show in a marked stretch, as where the signal is missing."""
    start_s, end_s = mark.times_s
    others = (each for each in _rhythms(beats) if each.rhythm != mark.label)
    shown = (each for each in others if min(each.end_s, end_s) - max(each.start_s, start_s) > 0.1)
    return sorted({each.rhythm for each in shown})


def _poor_beats(beats: Beats) -> int:
    return int(stretches.inside(beats.sample, beats.poor).sum())


def _counts(labels: np.ndarray) -> dict[str, int]:
    return {label: int((labels == label).sum()) for label in EC57.classes} | {"all": len(labels)}


def shown_change(change: Change) -> Json:
    times = change.times_s
    shown = {"kind": change.kind, "label": change.label, "count": len(times)}
    return shown | {"time": times[0], "end": times[-1]}


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _packed(leads: np.ndarray) -> list[str]:
    """Each lead as the base64 of its float32 values, which unlike JSON's numbers can be NaN."""
    return [base64.b64encode(lead.astype("<f4").tobytes()).decode() for lead in leads]
