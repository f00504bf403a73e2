"""Rates, pauses and patterns of ectopic beats.

None reaches across an unreadable stretch or a VF episode. Poor signal enters the mean rate alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats
from ecgnet.results.intervals import BeatIntervals, PWaves
from ecgnet.results.wording import RHYTHM_TITLES

ECTOPIC = ("V", "S")
PAUSE_S, ASYSTOLE_S = 2.0, 4.0
RATE_WINDOW_S = 10.0
PATTERN_BEATS = 3  # the ectopic beats that it takes to make a run, bigeminy or trigeminy


@dataclass(frozen=True)
class Spans:
    """Spans of beats in time order, by the indices of their first and last beat."""

    first: np.ndarray
    last: np.ndarray

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, which: np.ndarray) -> "Spans":
        return Spans(self.first[which], self.last[which])

    @property
    def beats(self) -> np.ndarray:
        return self.last - self.first + 1


@dataclass(frozen=True)
class Ectopy:
    """How the beats of one class are grouped. Each is a single, or in a couplet or a run."""

    singles: Spans
    couplets: Spans
    runs: Spans
    bigeminy: Spans
    trigeminy: Spans


class BeatSeries:
    """The times of beats and the intervals between them, with those that can be trusted."""

    def __init__(self, beats: Beats) -> None:
        self.beats = beats
        self.time = beats.time_s
        self.rr = beats.rr_s[1:]  # from each beat to the next
        self.joined = ~np.isnan(self.rr)
        self.trusted = self.joined & ~beats.touches(beats.poor)[1:]
        self.in_poor = stretches.inside(beats.sample, beats.poor)
        # Between beats with the same number, every interval is trusted.
        self.stretch = np.cumsum(np.r_[False, ~self.trusted])[: len(beats)]

    @cached_property
    def intervals(self) -> BeatIntervals:
        return BeatIntervals.of_waves(self.beats)

    @cached_property
    def p_waves(self) -> PWaves:
        return PWaves(self.beats)

    def seconds(self, episodes: Spans) -> np.ndarray:
        return (self.time[episodes.last] - self.time[episodes.first]).round(9)

    def rate(self, episodes: Spans) -> np.ndarray:
        """Beats a minute, from the intervals inside each episode."""
        return 60 * (episodes.beats - 1) / self.seconds(episodes)

    def mean_rate(self) -> float | None:
        return float(60 / np.nanmean(self.rr)) if self.joined.any() else None

    def rate_windows(self) -> Spans:
        """From each beat to the first one that is at least `RATE_WINDOW_S` later."""
        return self._rate_windows

    @cached_property
    def _rate_windows(self) -> Spans:
        sample = self.beats.sample
        last = np.searchsorted(sample, sample + RATE_WINDOW_S * self.beats.fs)
        windows = Spans(np.arange(len(sample)), last)[last < len(sample)]
        return windows[self.stretch[windows.first] == self.stretch[windows.last]]

    def unbroken(self) -> Spans:
        """The stretches in which every interval is trusted."""
        return _chains(np.arange(len(self.time)), self.trusted)

    def pauses(self, least_s: float = PAUSE_S) -> Spans:
        """Those between two beats."""
        first = np.flatnonzero(self.trusted & (self.rr >= least_s))
        return Spans(first, first + 1)

    def pause_times(self, least_s: float = PAUSE_S) -> np.ndarray:
        """(pauses, 2) in seconds, with those at an end, and asystole that runs into bad signal."""
        beats, pauses = self.beats, self.pauses(least_s)
        between = self.time[np.column_stack([pauses.first, pauses.last])]
        spans = _without_beats(beats)
        # Its edge, if it lies on a beat, is that beat's time.
        near = (beats.sample.searchsorted(spans) - [1, 0]).clip(0, len(beats))
        sample, time = np.append(beats.sample, -2), np.append(self.time, np.nan)
        rest = np.where(sample[near] == spans - [1, 0], time[near], spans / beats.fs)
        rest = rest[~stretches.inside(rest.mean(axis=1), between)]
        both = np.vstack([between, rest[rest[:, 1] - rest[:, 0] >= least_s]])
        return both[np.argsort(both[:, 0])]

    def ectopy(self, label: str) -> Ectopy:
        members = np.flatnonzero(self.beats.label == label)
        goes_on = self.trusted[members[:-1]] & (self.rr[members[:-1]] < ASYSTOLE_S)
        groups = _chains(members, (np.diff(members) == 1) & goes_on)
        singles = groups[groups.beats == 1]
        return Ectopy(
            singles,
            groups[groups.beats == 2],
            groups[groups.beats >= PATTERN_BEATS],
            self._repeats(singles.first, period=2),
            self._repeats(singles.first, period=3),
        )

    def paced(self) -> Spans:
        """From Q beat to Q beat, until the heart's own rhythm has three beats in a row."""
        label = self.beats.label
        members = np.flatnonzero(label == "Q")
        is_own = ~np.isin(label, ["Q", "V", "F"]) & ~self.in_poor
        chains = _chains(members, np.diff(np.cumsum(is_own)[members]) < PATTERN_BEATS)
        count = members.searchsorted(chains.last) - members.searchsorted(chains.first) + 1
        chains = chains[(count >= PATTERN_BEATS) & (2 * count >= chains.beats)]
        # Too few beats to show another rhythm, at either end of the recording, belong to it.
        first = np.where(chains.first < PATTERN_BEATS, 0, chains.first)
        last = np.where(len(label) - chains.last <= PATTERN_BEATS, len(label) - 1, chains.last)
        return Spans(first, last)

    @cached_property
    def _ectopic_so_far(self) -> np.ndarray:
        return np.cumsum(np.isin(self.beats.label, ECTOPIC))

    def _repeats(self, singles: np.ndarray, period: int) -> Spans:
        """Where every `period`th beat is one of `singles`, and none between them is ectopic."""
        if len(singles) < PATTERN_BEATS:
            return Spans(singles[:0], singles[:0])
        linked = (
            (np.diff(singles) == period)
            & (np.diff(self._ectopic_so_far[singles]) == 1)
            & (np.diff(self.stretch[singles]) == 0)
        )
        chains = _chains(singles, linked)
        return chains[chains.beats > period * (PATTERN_BEATS - 1)]


def arrests(sample: np.ndarray, bad: np.ndarray, length: int, fs: float) -> np.ndarray:
    """Where the signal outside `bad` holds no beat for `ASYSTOLE_S`, from beat to beat."""
    gaps = np.column_stack([np.append(0, sample + 1), np.append(sample, length)])
    gaps = stretches.without(gaps[gaps[:, 1] - gaps[:, 0] + 1 >= ASYSTOLE_S * fs], bad)
    gaps = gaps[gaps[:, 1] - gaps[:, 0] + 1 >= ASYSTOLE_S * fs]
    # A lone beat between two keeps a moment of its own.
    gaps[1:, 0] += (gaps[1:, 0] - gaps[:-1, 1] == 1) * round(0.1 * fs)
    return gaps


def _without_beats(beats: Beats) -> np.ndarray:
    """Asystole; and the time before the first beat and after the last, if all of it is good."""
    still = beats.rhythm_stretches("asystole")
    if beats.evidence is None:
        return still
    length, vf = beats.evidence.length, beats.episode_stretches("VF")
    bad = stretches.union(beats.poor, beats.unreadable, beats.uncounted, vf)
    if beats.rhythms is None:
        still = arrests(beats.sample, bad, length, beats.fs)
    if not len(beats):
        return still
    ends = np.array([[0, beats.sample[0]], [beats.sample[-1] + 1, length]])
    return stretches.union(still, ends[stretches.covered(ends, bad) == 0])


def abnormal_stretches(beats: Beats) -> dict[str, np.ndarray]:
    """Those of each rhythm that occurs, but sinus and noise, the gravest first.

    AF and VF are those of `episodes`, which more models have, less what is named flutter.
    """
    spans = {name: beats.rhythm_stretches(name) for name in RHYTHM_TITLES}
    if beats.episodes is not None:
        af = beats.episode_stretches("AF")
        spans |= {
            "AF": stretches.without(af, spans["flutter"]),
            "VF": beats.episode_stretches("VF"),
        }
    return {name: own for name, own in spans.items() if len(own)}


def _chains(members: np.ndarray, linked: np.ndarray) -> Spans:
    """Cut `members` wherever one is not `linked` to the next."""
    if not len(members):
        return Spans(members, members)
    return Spans(members[np.r_[True, ~linked]], members[np.r_[~linked, True]])
