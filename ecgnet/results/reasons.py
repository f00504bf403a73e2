"""What the beats and waves of an episode show, in words that a reader can check on its strip.

The rhythm's name only chooses what to look at. Every statement is measured, so where the model's
waves do not bear out its rhythm, the words say less, or say so.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.rhythms import NOT_CONDUCTED
from ecgnet.results.patterns import BeatSeries
from ecgnet.results.wording import counted, duration

BLOCKS = ("av_block", "wenckebach")
SAME_PR_MS = 40  # one small square: PR intervals that differ by no more count as the same
REGULAR = 0.15  # the range of the RR intervals of a regular rhythm, over their median
STRIP_BEATS = 12  # whether beats and P waves are related is judged on so many
UNSUPPORTED = "no blocked P wave is marked here, so check the strip"


class Reasons:
    def __init__(self, series: BeatSeries) -> None:
        self.series, self.beats = series, series.beats
        self.intervals, self.p_waves = series.intervals, series.p_waves

    def of_rhythm(self, name: str, start_s: float, end_s: float, is_all: bool = True) -> str:
        """For an episode, or for a part of it."""
        own = self._between(start_s, end_s)
        labels = self.beats.label[own]
        if name == "VF":
            return "no beats can be told apart"
        if name == "asystole":
            return self.of_pause(start_s, end_s)
        if name in BLOCKS:
            return self._block(name, own, start_s, end_s)
        if not len(labels):
            return "no beats are marked"
        rate = self._rate(own)
        at = f" at {rate:.0f} a minute" if rate else ""
        beats = (counted(len(labels), "beat") if is_all else "beats") + at
        if name in ("AF", "flutter", "undetermined"):
            parts = [beats + self._spacing(own), self._p_before(own)]
        elif name in ("VT", "IVR"):
            width = self._against_usual("QRS", self.intervals.qrs_ms, own)
            parts = [f"{beats}, {_how_many(labels == 'V')} ventricular", width]
        elif name in ("bigeminy", "trigeminy"):
            parts = [_repetition(labels)]
        elif name == "paced":
            parts = [f"{beats}, {_how_many(labels == 'Q')} labelled paced (Q)"]
        else:
            parts = [beats + self._change(own, rate), self._p_before(own)]
            if name != "junctional":
                parts.append(self._against_usual("PR", self.intervals.pr_ms, own))
            if name != "ectopic_atrial":
                parts.append(self._against_usual("QRS", self.intervals.qrs_ms, own))
        return "; ".join(filter(None, parts))

    def of_fibrillation(self, spans: np.ndarray, rate: dict[str, Any] | None) -> str:
        """For an episode of AF or flutter that is seen in these stretches, and has this rate."""
        own = np.flatnonzero(stretches.inside(self.beats.sample, spans))
        if not rate:
            return counted(len(own), "beat")
        text = f"beats at {rate['mean_bpm']:.0f} a minute"
        if rate["lowest_bpm"] and rate["highest_bpm"] - rate["lowest_bpm"] >= 2:
            text += f", from {rate['lowest_bpm']:.0f} to {rate['highest_bpm']:.0f} over 10 s"
        return "; ".join(filter(None, [text + self._spacing(own), self._p_before(own)]))

    def of_pause(self, start_s: float, end_s: float) -> str:
        text = f"no beat for {duration(end_s - start_s)}"
        if self.beats.waves is None:
            return text
        blocked = len(self.blocked(start_s, end_s))
        marked = counted(blocked, "blocked P wave") if blocked else "no blocked P wave marked"
        return f"{text}, with {marked}"

    def blocked(self, start_s: float, end_s: float) -> np.ndarray:
        """When the P waves peak that were not conducted."""
        peak_s, beat = self.p_waves.between(start_s, end_s)
        return peak_s[beat == NOT_CONDUCTED]

    def _block(self, name: str, own: np.ndarray, start_s: float, end_s: float) -> str:
        if self.beats.waves is None:
            if not len(rr := self._rr(own)):
                return "too few beats to measure"
            return f"beats at {60 / rr.mean():.0f} a minute, up to {duration(rr.max())} apart"
        peak_s, beat = self.p_waves.between(start_s, end_s)
        is_blocked = beat == NOT_CONDUCTED
        pr_ms = np.full(len(beat), np.nan)
        pr_ms[~is_blocked] = self.intervals.pr_ms[beat[~is_blocked]]
        if name == "wenckebach" and (cycle := _wenckebach_cycle(pr_ms, is_blocked)):
            return cycle
        rate, p_rate = self._rate(own), _atrial_rate(peak_s)
        if rate and p_rate:
            rates = f"P waves at {p_rate:.0f} a minute, beats at {rate:.0f}"
            if p_rate > 1.1 * rate and self._are_unrelated(own, peak_s, 60 / p_rate):
                return f"{rates}, unrelated"
        else:
            rates = f"beats at {rate:.0f} a minute" if rate else ""
        if not is_blocked.any():
            return "; ".join(filter(None, [rates, UNSUPPORTED]))
        count = int(is_blocked.sum())
        text = f"{count} of {counted(len(beat), 'P wave')} {'is' if count == 1 else 'are'} blocked"
        if len(known := pr_ms[np.isfinite(pr_ms)]) > 1:
            text += (
                f", and PR stays near {_ms(np.median(known))} ms"
                if np.ptp(known) <= SAME_PR_MS
                else f", and PR is {_ms(known.min())} to {_ms(known.max())} ms"
            )
        return "; ".join(filter(None, [rates, text]))

    def _are_unrelated(self, own: np.ndarray, peak_s: np.ndarray, period_s: float) -> bool:
        """Whether the beats keep their own pace, at no fixed time after the P waves."""
        rr, time = self._rr(own[:STRIP_BEATS]), self.series.time[own[:STRIP_BEATS]]
        time = time[time > peak_s[0]]
        lag_ms = 1000 * (time - peak_s[np.searchsorted(peak_s, time) - 1])
        lag_ms = lag_ms[lag_ms < 1100 * period_s]  # before a longer one, a P wave went unseen
        if min(len(lag_ms), len(rr) + 1) < 3 or np.ptp(rr) > REGULAR * np.median(rr):
            return False
        alike = np.abs(lag_ms - lag_ms[:, None]) <= SAME_PR_MS / 2
        return bool(alike.sum(axis=0).max() <= len(lag_ms) / 2 and np.ptp(lag_ms) > 3 * SAME_PR_MS)

    def _between(self, start_s: float, end_s: float) -> np.ndarray:
        """The indices of the beats."""
        ends = np.rint(np.multiply([start_s, end_s], self.beats.fs))
        return np.arange(*self.beats.sample.searchsorted(ends))

    def _rr(self, own: np.ndarray) -> np.ndarray:
        rr = self.series.rr[own[:-1][np.diff(own) == 1]]
        return rr[np.isfinite(rr)]

    def _rate(self, own: np.ndarray) -> float | None:
        return 60 / float(rr.mean()) if len(rr := self._rr(own)) else None

    def _spacing(self, own: np.ndarray) -> str:
        if len(rr := self._rr(own)) < 2:
            return ""
        # Of many intervals, a few odd ones do not count.
        low, high = np.quantile(rr, [0.02, 0.98], method="nearest")
        if high - low <= REGULAR * np.median(rr):
            return ", regular"
        return f", {1000 * low:.0f} to {1000 * high:.0f} ms apart"

    def _change(self, own: np.ndarray, rate: float | None) -> str:
        """The rate of the three beats before, if it was clearly another."""
        before = self._rate(np.arange(max(own[0] - 3, 0), own[0]))
        if rate and before and abs(rate / before - 1) > REGULAR:
            return f", {'up' if rate > before else 'down'} from {before:.0f}"
        return ""

    def _p_before(self, own: np.ndarray) -> str:
        if self.beats.p_wave is None:
            return ""
        states = self.beats.p_wave[own]
        if (states == "present").mean() >= 0.05:
            return f"a P wave before {_how_many(states == 'present')}"
        is_absent = (states == "absent").mean() > 0.5
        most = "most of " * bool((states == "present").any())
        return f"no P wave {'before' if is_absent else 'can be made out before'} {most}them"

    def _against_usual(self, title: str, all_ms: np.ndarray, own: np.ndarray) -> str:
        known = all_ms[own][np.isfinite(all_ms[own])]
        if 2 * len(known) < len(all_ms[own]):
            return ""
        here, usual = np.median(known), self._usual[title]
        differs = usual is not None and abs(here - usual) >= SAME_PR_MS / 2
        return f"{title} {_ms(here)} ms" + (f", usually {_ms(usual)}" if differs else "")

    @cached_property
    def _usual(self) -> dict[str, float]:
        medians = self.intervals.medians()
        return {"PR": medians["pr_ms"], "QRS": medians["qrs_ms"]}


def _atrial_rate(peak_s: np.ndarray) -> float | None:
    """Of P waves that keep a pace. One that is hidden in a QRS or T leaves a double interval."""
    pp = np.diff(peak_s)
    if len(pp) < 2:
        return None
    single = pp[np.abs(pp / np.quantile(pp, 0.25, method="lower").clip(min=0.01) - 1) < 0.3]
    return 60 / float(single.mean()) if len(single) >= max(2, len(pp) / 3) else None


def _wenckebach_cycle(pr_ms: np.ndarray, is_blocked: np.ndarray) -> str:
    """The first of the P waves' cycles whose PR grows by more than can be a slip of the marks."""
    ends = [-1, *np.flatnonzero(is_blocked).tolist()]
    for last, end in pairwise(ends):
        cycle = pr_ms[last + 1 : end]
        grows = len(cycle) > 1 and cycle[-1] - cycle[0] >= SAME_PR_MS
        if grows and not (np.diff(cycle) < -SAME_PR_MS).any():
            first, longest = _ms(cycle[0]), _ms(cycle[-1])
            return f"PR lengthens from {first} to {longest} ms, then a P wave is blocked"
    for end in ends[1:]:
        if 0 < end < len(pr_ms) - 1 and pr_ms[end - 1] - pr_ms[end + 1] >= SAME_PR_MS:
            before, after = _ms(pr_ms[end - 1]), _ms(pr_ms[end + 1])
            return f"PR is {before} ms before a blocked P wave, and {after} after it"
    return ""


def _repetition(labels: np.ndarray) -> str:
    ventricular = np.flatnonzero(labels == "V")
    steps = set(np.diff(ventricular).tolist())
    if steps in ({2}, {3}):
        return f"every {'second' if steps == {2} else 'third'} beat is ventricular"
    return f"{len(ventricular)} of {counted(len(labels), 'beat')} labelled ventricular"


def _how_many(flags: np.ndarray) -> str:
    return "all" if flags.all() else f"{flags.sum():,} of {len(flags):,}"


def _ms(value: float) -> int:
    """To 10 ms, which is as well as a wave's bounds are known."""
    return 10 * round(value / 10)
