"""What a reader must not miss: the one list that the terminal, the report and the table show."""

from functools import cached_property
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.results.derivation import derive
from ecgnet.results.episodes import abnormal_episodes, heart_rate_within, joined
from ecgnet.results.intervals import median_intervals
from ecgnet.results.limits import Limits
from ecgnet.results.patterns import RATE_WINDOW_S, BeatSeries, abnormal_stretches
from ecgnet.results.reasons import Reasons
from ecgnet.results.rhythms import TACHYCARDIA_BPM
from ecgnet.results.wording import RHYTHM_TITLES, duration

Finding = dict[str, Any]

NO_BEATS = "no_beats"  # a pause that may be a lost lead; its name is "pause"
_GRAVE = ("VF", "asystole", "VT", "av_block", NO_BEATS, "pause")
_ORDER = (
    *_GRAVE,
    *("AF", "flutter", "SVT", "wenckebach", "IVR", "junctional", "long_qt"),
    *("bradycardia", "tachycardia", "undetermined", "paced", "wide_qrs", "first_degree_block"),
    *("bigeminy", "trigeminy", "ectopic_atrial"),
)
TITLES = RHYTHM_TITLES | {
    NO_BEATS: "no beats",
    "pause": "long pause",
    "bradycardia": "bradycardia",
    "tachycardia": "tachycardia",
    "long_qt": "long QT",
    "wide_qrs": "wide QRS",
    "first_degree_block": "first-degree AV block",
}
OF_INTERVALS = ("long_qt", "wide_qrs", "first_degree_block")
SEVERE = 0.8  # of the limit of bradycardia: so slow a heart need not stay so
UNDETERMINED_S = 5.0  # briefer doubts are no finding
BRIEF_NOISE_S = 5.0  # a VT is taken to go on through so much


def kind_of(finding: Finding) -> str:
    """Its key in TITLES."""
    return NO_BEATS if finding["title"] == TITLES[NO_BEATS] else finding["name"]


def is_grave(finding: Finding) -> bool:
    return finding["name"] in _GRAVE


def gravity(finding: Finding) -> tuple[int, float]:
    """To sort by, the gravest first."""
    return _ORDER.index(kind_of(finding)), -finding["duration_s"]


class Findings:
    """Those of `series`, in a recording of so many samples."""

    def __init__(self, series: BeatSeries, length: int, limits: Limits) -> None:
        self.series, self.beats, self.length, self.limits = series, series.beats, length, limits
        self.fs = series.beats.fs
        self.intervals = median_intervals(series.beats)

    @cached_property
    def spans(self) -> dict[str, np.ndarray]:
        """The episodes of each kind that occurs, in samples, the gravest kind first."""
        beats, pauses = self.beats, self.series.pause_times(self.limits.pause_s)
        spans = abnormal_episodes(beats) | self._runs() | self._rates()
        spans |= {NO_BEATS: beats.beatless, "pause": pauses * self.fs}
        spans |= {kind: np.array([[0, self.length]]) for kind in self._interval_reasons}
        if "undetermined" in spans:
            size = np.diff(spans["undetermined"])
            is_brief = size.max() < UNDETERMINED_S * self.fs and 2 * size.sum() < self.length
            if is_brief or not beats.names_rhythms:
                del spans["undetermined"]
        return {kind: spans[kind] for kind in _ORDER if len(spans.get(kind, ()))}

    def listed(self) -> list[Finding]:
        """One for each kind, which tells of its longest episode."""
        return [self._finding(kind, spans) for kind, spans in self.spans.items()]

    def changes(self) -> dict[str, list[Finding]]:
        """The episodes that a review "added" to the model's, and those that it "removed"."""
        if self._unreviewed is None:
            return {"added": [], "removed": []}
        ours, theirs = self.spans, self._unreviewed.spans

        def only_in(one: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> list[Finding]:
            alone = {k: own[_share(own, other.get(k)) == 0] for k, own in one.items()}
            return [self._tally(kind, own) for kind, own in alone.items() if len(own)]

        return {"added": only_in(ours, theirs), "removed": only_in(theirs, ours)}

    @cached_property
    def _unreviewed(self) -> "Findings | None":
        if self.beats.source is None or self.beats.evidence is None:
            return None
        return Findings(BeatSeries(derive(self.beats.evidence)), self.length, self.limits)

    def _tally(self, kind: str, spans: np.ndarray) -> Finding:
        start, stop = (_longest(spans)[0] / self.fs).tolist()
        return {
            "name": "pause" if kind == NO_BEATS else kind,
            "title": TITLES[kind],
            "start_s": round(start, 3),
            "duration_s": round(stop - start, 3),
            "count": len(spans),
            "total_s": round(float(np.diff(spans).sum() / self.fs), 3),
        }

    def _finding(self, kind: str, spans: np.ndarray) -> Finding:
        longest, finding = _longest(spans), self._tally(kind, spans)
        is_persons = _share(longest, self.beats.marked_stretches(kind))[0] > 0.5
        if self._unreviewed is not None:
            is_persons |= _share(longest, self._unreviewed.spans.get(kind))[0] < 0.5
        reason = self._reason(kind, longest)
        if kind in self._seen:
            finding["total_s"] = round(float(np.diff(self._seen[kind]).sum() / self.fs), 3)
        if kind == "VT":
            finding["sustained"], words = self._is_sustained(spans)
            reason = f"{words}: {reason}"
        return finding | {"reason": reason, "source": "person" if is_persons else "model"}

    @cached_property
    def _seen(self) -> dict[str, np.ndarray]:
        return abnormal_stretches(self.beats)

    def _reason(self, kind: str, longest: np.ndarray) -> str:
        start_s, end_s = (longest[0] / self.fs).tolist()
        if kind in OF_INTERVALS:
            return self._interval_reasons[kind]
        if kind == NO_BEATS:
            return f"no beats for {duration(round(end_s - start_s))}: asystole or a lost lead"
        if kind == "pause":
            return Reasons(self.series).of_pause(start_s, end_s)
        if kind in ("bradycardia", "tachycardia"):
            return self._rate_reason(kind, longest)
        if kind not in ("AF", "flutter"):
            return Reasons(self.series).of_rhythm(kind, start_s, end_s)
        # Not of the runs of ventricular beats that the episode spans.
        seen = stretches.within(self._seen[kind], longest)
        return Reasons(self.series).of_fibrillation(seen, heart_rate_within(self.series, seen))

    def _runs(self) -> dict[str, np.ndarray]:
        """A run of V beats is a finding even if the model names no rhythms."""
        if self.beats.rhythms is not None:
            return {}
        runs = self.series.ectopy("V").runs
        spans = self.beats.sample[np.column_stack([runs.first, runs.last])] + [0, 1]
        is_fast = self.series.rate(runs) > TACHYCARDIA_BPM
        return {"VT": spans[is_fast], "IVR": spans[~is_fast]}

    def _is_sustained(self, spans: np.ndarray) -> tuple[bool | None, str]:
        """None if the recording does not show both ends of every episode that might be."""
        beats, limit = self.beats, self.limits.sustained_s
        bad = stretches.union(beats.poor, beats.unreadable)
        spans = joined(spans, bad, BRIEF_NOISE_S * self.fs)
        if np.diff(spans).max() >= limit * self.fs:
            return True, "sustained"
        # A beat of another rhythm must lie near each end, or so much time could hide there.
        others = beats.sample[~stretches.inside(beats.sample, stretches.union(spans, bad))]
        around = np.r_[-np.inf, others, np.inf][others.searchsorted(spans) + np.arange(2)]
        if np.diff(around).max() >= limit * self.fs:
            return None, "perhaps sustained, as an episode's start or end is not seen"
        return False, "not sustained"

    def _rates(self) -> dict[str, np.ndarray]:
        """Where the rate over 10 s stays beyond a limit. Bad signal is passed over."""
        series, limits, sample = self.series, self.limits, self.beats.sample
        own = np.flatnonzero(series.trusted)
        clock = np.append(0, np.cumsum(series.rr[own]))
        middles = (clock[1:] + clock[:-1]) / 2
        ends = np.clip(middles + np.array([[-0.5], [0.5]]) * RATE_WINDOW_S, 0, clock[-1])
        counts = np.interp(ends, clock, np.arange(len(clock)))
        rate = (60 * np.diff(counts, axis=0) / np.diff(ends, axis=0))[0].round()
        is_far = np.append(False, np.diff(series.time[own]) > 2 * limits.sustained_s)[: len(own)]

        def episodes(flags: np.ndarray, urgent: np.ndarray) -> np.ndarray:
            runs = stretches.where(flags & ~is_far)
            is_long = np.diff(clock[runs])[:, 0] >= limits.sustained_s
            runs = runs[is_long | (np.diff(np.append(0, urgent.cumsum())[runs])[:, 0] > 0)]
            return sample[own[runs - [0, 1]] + [0, 1]] + [0, 1]

        # One pause is no slow rhythm.
        is_severe = (rate < SEVERE * limits.bradycardia_bpm) & (series.rr[own] < limits.pause_s)
        is_severe &= series.rr[own] > 60 / limits.bradycardia_bpm
        spans = {
            "bradycardia": episodes(rate < limits.bradycardia_bpm, is_severe),
            "tachycardia": episodes(rate > limits.tachycardia_bpm, np.zeros(len(own), dtype=bool)),
        }
        # So it is throughout, however short the recording. Poor signal may hide a beat, so there
        # a slow rate is not believed.
        if len(rr := series.rr[series.joined]) >= 2:
            rates = np.round([60 / rr.mean(), 60 / np.median(rr)])
            is_slow = rates.max() < limits.bradycardia_bpm and 2 * len(own) > len(rr)
            whole = {"bradycardia": is_slow, "tachycardia": rates.min() > limits.tachycardia_bpm}
            for kind in (kind for kind in spans if whole[kind] and not len(spans[kind])):
                spans[kind] = sample[None, [0, -1]] + [0, 1]
        return spans

    def _rate_reason(self, kind: str, span: np.ndarray) -> str:
        first, stop = self.beats.sample.searchsorted(span[0])
        own, series = slice(first, stop - 1), self.series
        is_poor = 2 * series.trusted[own].sum() <= series.joined[own].sum()
        rr = series.rr[own][(series.joined if is_poor else series.trusted)[own]]
        text = f"{60 / rr.mean():.0f} a minute" + ", in poor signal" * bool(is_poor)
        if kind == "bradycardia":
            word, bpm, limit = "down", "lowest_bpm", self.limits.bradycardia_bpm
        else:
            word, bpm, limit = "up", "highest_bpm", self.limits.tachycardia_bpm
        extreme = (heart_rate_within(series, span) or {}).get(bpm)
        if extreme and round(extreme) != round(60 / rr.mean()):
            text += f", {word} to {extreme:.0f}"
        return f"{text}; the limit is {limit:g}"

    @cached_property
    def _interval_reasons(self) -> dict[str, str]:
        """Of those that are beyond their limit, in whole ms as they are shown."""
        limits, reasons = self.limits, {}
        pr, qrs, qtc = (
            round((self.intervals or {}).get(key) or 0) for key in ("pr_ms", "qrs_ms", "qtc_ms")
        )
        if pr > limits.pr_ms:
            reasons["first_degree_block"] = f"median PR {pr} ms; the limit is {limits.pr_ms:g}"
        if qrs >= limits.qrs_ms:
            reasons["wide_qrs"] = f"median QRS {qrs} ms; the limit is {limits.qrs_ms:g}"
        # A wide QRS lengthens QT by itself.
        excess = max(qrs - int(Limits.qrs_ms), 0)
        if qtc - excess >= limits.qtc_ms:
            less = f", or {qtc - excess} less the QRS's extra width" * bool(excess)
            reasons["long_qt"] = f"median QTc {qtc} ms{less}; the limit is {limits.qtc_ms:g}"
        return reasons


def _longest(spans: np.ndarray) -> np.ndarray:
    return spans[np.diff(spans).argmax(axis=0)]


def _share(spans: np.ndarray, others: np.ndarray | None) -> np.ndarray:
    """How much of each of `spans` lies in `others`."""
    others = stretches.NONE if others is None else stretches.merge(others)
    return stretches.covered(spans, others) / np.diff(spans)[:, 0]
