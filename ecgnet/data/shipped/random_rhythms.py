"""Random hearts whose atria and ventricles can go their own ways."""

import math
from collections.abc import Callable
from itertools import chain, islice

import numpy as np

from ecgnet.data.shipped.chance import by_share, log_uniform, one_of
from ecgnet.data.shipped.conduction import (
    DISSOCIATED_P,
    ECTOPIC_P,
    FIBRILLATION,
    FLUTTER,
    LOW_ATRIAL_P,
    OTHER_ECTOPIC_P,
    POLYMORPHIC,
    RETROGRADE_P,
    SINUS_P,
    Rhythm,
    conduct,
)
from ecgnet.data.shipped.ectopy import Beats, EctopicHeart
from ecgnet.databases.simulator.heart import Heartbeat


def random_rhythm(rng: np.random.Generator, beats: int, episodes: float = 0.3) -> Rhythm:
    """`episodes` is the chance that the heart keeps leaving its sinus rhythm for another."""
    heart = _Heart(rng)
    heartbeats = islice(heart.in_episodes() if rng.random() < episodes else heart.beats(), beats)
    time, symbol, note, focus = map(np.array, zip(*heartbeats, strict=True))
    return conduct(time, symbol, note, focus, rng, heart.p_waves, heart.flutter_s)


def own_beats(
    rng: np.random.Generator, beats: int, interval_s: float, in_af: bool, paced_s: float
) -> tuple[np.ndarray, ...]:
    """The times, symbols, notes and foci of a heart whose pacemaker is switched off."""
    heart = _Heart(rng)
    heart.goal = heart.mean_interval = heart.fibrillation_s = interval_s
    # Its ectopic beats follow the paced ones.
    heart.coupling = rng.uniform(0.45, 0.85, 2) * min(paced_s / interval_s, 1)
    heart.atrial_coupling *= min(paced_s / interval_s, 1)
    if in_af:
        heart.fibrillation_beats = (beats, beats + 1)
    events = [heart.fibrillation()] if in_af else (heart.step() for _ in range(beats))
    time, symbol, note, focus = map(
        np.array, zip(*islice(chain.from_iterable(events), beats), strict=True)
    )
    return time, symbol.astype("U2"), note, focus


def _near_drop(since: int, until: int, block: str) -> str:
    """The note of a conducted beat, by how many beats lie between it and a blocked P wave."""
    if since == 0 or until <= 3:
        return block
    return "near block" if since == 1 or until <= 5 else "sinus"


class _Heart(EctopicHeart):
    """Each episode takes about how many beats it is to last."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self.p_waves: list[tuple[float, int]] = []
        self.flutter_s = log_uniform(rng, 0.17, 0.31)
        self.escape_s = rng.uniform(1.05, 2.1)

    def in_episodes(self) -> Beats:
        rng = self.rng
        shares: dict[Callable[[int], Beats], float] = {
            self.paroxysm: 0.14,
            self.flutter: 0.15,
            self.tachycardia: 0.12,
            self.atrial_rhythm: 0.10,
            self.overdriven_sinus: 0.05,
            self.junctional_rhythm: 0.13,
            self.wenckebach: 0.12,
            self.mobitz: 0.08,
            self.complete_block: 0.09,
            self.idioventricular: 0.04,
            self.salvos: 0.05,
        }
        main, other = by_share(rng, shares), by_share(rng, shares)
        blocks = [self.wenckebach, self.mobitz, self.complete_block]
        if main in blocks:
            other = blocks[rng.integers(3)]
            self.goal = self.mean_interval = log_uniform(rng, 0.55, 1.15)
        elif main == self.overdriven_sinus:
            self.goal = self.mean_interval = log_uniform(rng, 1.1, 2.2)
        else:
            self.goal = self.mean_interval = log_uniform(rng, 0.62, 1.3)
        self.thresholds = [0.3 * each for each in self.thresholds]
        self.breath = min(self.breath, 0.08)
        racing = [self.paroxysm, self.flutter, self.tachycardia]
        lasts = rng.random() < (0.45 if main in racing else 0.28)
        while True:
            for _ in range(0 if lasts else int(log_uniform(rng, 3, 24))):
                yield from self.step()
            length = int(log_uniform(rng, 30, 200) if lasts else log_uniform(rng, 3.5, 30))
            episode, sequel = main if rng.random() < 0.8 else other, rng.random()
            yield from episode(length)
            if episode in racing and sequel < 0.2:  # the sinus node is slow to wake
                self.last += log_uniform(rng, 0.02, 2)
                yield from self.junctional_rhythm(int(log_uniform(rng, 3, 20)), escapes=1)
            elif episode in racing and sequel < 0.3:  # one atrial rhythm breaks into another
                yield from [*racing, self.atrial_rhythm][rng.integers(4)](length // 2 + 3)

    def paroxysm(self, length: int) -> Beats:
        """Of fibrillation. It starts with an early beat, and the sinus node may wake slowly."""
        rng, kind = self.rng, self.rng.random()
        self.fibrillation_beats = (length + 7, length + 8)
        if kind < 0.04:  # nothing is conducted, and an escape rhythm makes the beats even
            self.fibrillation_s, self.unevenness = self.escape_s, log_uniform(rng, 0.005, 0.04)
            self.tone = self.tone_step = 0
        elif kind < 0.3:  # so do the AV node's limits, when the rate is high
            self.fibrillation_s, self.unevenness = rng.uniform(0.34, 0.55), rng.uniform(0.04, 0.16)
        else:
            self.fibrillation_s = rng.uniform(0.4, 0.85 if length < 30 else 1.4)
            self.unevenness = rng.uniform(0.1, 0.3)
        if rng.random() < 0.2:  # a focus in the ventricles joins in
            self.fibrillation_beats = (4, min(length + 7, 24))
            yield from self.fibrillation()
            rr, spread = rng.uniform(0.3, 0.9), log_uniform(rng, 0.01, 0.15)
            for _ in range(rng.integers(3, 14)):
                yield self._beat(self.last + rr * rng.lognormal(0, spread), "V", FIBRILLATION)
            self.last += 0.3
        yield from self.fibrillation()
        self.due += log_uniform(rng, 0.02, 4) * (rng.random() < 0.4)

    def flutter(self, length: int) -> Beats:
        """Every second to fifth wave is conducted, by a ratio that is fixed or changes at times.

        A block at two levels of the AV node makes the beats as uneven as in fibrillation.
        """
        rng, cycle = self.rng, self.flutter_s
        restless = log_uniform(rng, 0.03, 1) * (rng.random() < 0.6)
        scatter = 0.003 + 0.02 * restless
        if rng.random() < 0.35:
            restless, scatter = rng.uniform(0.4, 1), rng.uniform(0.1, 0.35) * cycle
        ratios = dict(enumerate(rng.dirichlet([2, 1, 1.5, 0.3, 0.1]).tolist(), start=2))
        ectopic = self._sometimes(0.2)
        ratio, wave, tiredness = one_of(rng, [2, 2, 2, 3, 4, 4]), self.last, rng.uniform(0, 0.07)
        for _ in range(length + 7):
            ratio = by_share(rng, ratios) if rng.random() < restless else ratio
            wave += ratio * cycle
            delay = tiredness * (ratio == 2) + rng.normal(0, scatter)
            if rng.random() < ectopic and wave - self.last > 0.7:
                yield self._beat(self.last + rng.uniform(0.4, 0.6), "V", FLUTTER)
                continue
            yield self._beat(wave + delay, "N", FLUTTER)
        self.due = self.last + 1.3 * self._interval()

    def tachycardia(self, length: int) -> Beats:
        """From an atrial focus, or a loop in the AV node that hides its P waves."""
        rng = self.rng
        slowest = min(0.58 if length < 30 else 0.45, 0.72 * self.mean_interval)
        rr = rng.uniform(0.27, max(slowest, 0.3))
        is_focal = rng.random() < 0.6
        spread = log_uniform(rng, 0.005, 0.09 if is_focal and length < 15 else 0.02)
        echo_s, warm_up = rng.uniform(0, 0.13), rng.normal(0.05, 0.1)
        for index in range(length):
            change = warm_up * 0.6**index + spread * rng.normal()
            yield self._beat(self.last + rr * math.exp(change), "A", "atrial")
            if is_focal or not index:
                self.p_waves.append((self.last, ECTOPIC_P))
            else:
                self.p_waves.append((self.last + echo_s, RETROGRADE_P))
        self.due = self.last + self._interval() * rng.uniform(1, 1.5)

    def atrial_rhythm(self, length: int) -> Beats:
        """Another focus takes over. If its rate does not give it away, its P wave does."""
        rng = self.rng
        is_low = rng.random() < 0.5
        rr = max(0.58, self.mean_interval * rng.uniform(*(0.7, 1.15) if is_low else (0.55, 0.88)))
        first, spread = rng.uniform(0.75, 1.1), log_uniform(rng, 0.008, 0.06)
        symbol = "A" if rr < 0.8 * self.mean_interval else "NA"
        for index in range(length):
            factor = math.exp(spread * rng.normal()) * (1 if index else first)
            yield self._beat(self.last + rr * factor, symbol, "atrial")
            self.p_waves.append((self.last, LOW_ATRIAL_P if is_low else ECTOPIC_P))
        self.due = self.last + self._interval() * rng.uniform(1, 1.3)

    def overdriven_sinus(self, length: int) -> Beats:
        """A sick sinus node gets a beat in only when a busy atrial focus rests."""
        rng = self.rng
        rr, usual = self.mean_interval * rng.uniform(0.35, 0.6), log_uniform(rng, 1.5, 7)
        while length > 0:
            yield self._ordinary()
            count = rng.geometric(1 / usual)
            for _ in range(count):
                yield self._beat(self.last + rr * rng.normal(1, 0.04), "A", "(SVTA")
            self.due = self.last + self._interval() * rng.uniform(1, 1.4)
            length -= count + 1

    def junctional_rhythm(self, length: int, escapes: float = 0.55) -> Beats:
        rng = self.rng
        is_escape = rng.random() < escapes
        factor = rng.uniform(1.08, 1.75) if is_escape else rng.uniform(0.8, 1.12)
        rr = float(np.clip(self.mean_interval * factor, 0.95 if is_escape else 0.6, 2.3))
        symbol = "j" if is_escape and length < 12 else "Nj"
        yield from self._takeover(length, rr, symbol, "junctional")

    def idioventricular(self, length: int) -> Beats:
        rr = max(0.6, self.mean_interval * self.rng.uniform(0.7, 1.4))
        yield from self._takeover(length, rr, "V" if rr < self.mean_interval else "E", "escape")

    def salvos(self, length: int) -> Beats:
        """Of polymorphic ventricular tachycardia: fast and uneven, and broken by short rests."""
        rng = self.rng
        rr, rests = rng.uniform(0.27, 0.42), rng.uniform(0, 0.3)
        for _ in range(rng.integers(2, 12)):  # without them it could be a fast, aberrant AF
            yield from self.step()
        for _ in range(min(length, 24)):
            wait = rng.uniform(0.5, 1.1) if rng.random() < rests else rr * rng.lognormal(0, 0.2)
            yield self._beat(self.last + wait, "V", POLYMORPHIC)
        self.due = self.last + self._interval() * rng.uniform(1, 1.5)

    def escape(self) -> Beats:
        symbol = "j" if self.rng.random() < 0.65 else "E"
        rr = max(1.1, self.mean_interval * self.rng.uniform(1.2, 1.7))
        yield from self._takeover(int(self.rng.geometric(0.5)), rr, symbol, "escape")

    def _takeover(self, length: int, rr: float, symbol: str, note: str) -> Beats:
        """By a lower pacemaker. The atria are silent, follow it, or drift along beside it."""
        rng = self.rng
        kind, spread, focus = rng.random(), log_uniform(rng, 0.004, 0.03), int(rng.integers(2))
        focus = 1 if symbol == "E" else focus  # an escape never looks like a conducted beat
        lag = rng.uniform(0.06, 0.2) if kind < 0.93 else rng.uniform(-0.08, -0.05)
        sway, phase, slide = log_uniform(rng, 0.05, 0.7), rng.uniform(0, 3), rng.uniform(1, 4)
        ectopic, capture = self._sometimes(0.2), self._sometimes(0.25) * (rr > 1)
        for index in range(length):
            if index and rng.random() < ectopic:
                yield self._beat(self.last + rng.uniform(0.42, 0.6), "V", note, 1 - focus)
            elif index and rng.random() < 2 * capture:  # a slow sinus node gets one through
                yield self._beat(self.last + rr * rng.uniform(0.4, 0.7), "NA", note)
                self.p_waves.append((self.last, SINUS_P))
            yield self._beat(self.last + rr * rng.normal(1, spread), symbol, note, focus)
            if kind < 0.3:  # the P wave slides into the QRS, and at the end out again
                phase += sway * rng.uniform(0.5, 1.5)
                depth = min((index + 1) / slide, (length - index) / slide, 1)
                peak = -0.11 + depth * (0.14 - 0.11 * math.cos(phase))
                self.p_waves.append((self.last + peak, DISSOCIATED_P))
            elif kind > 0.72:
                self.p_waves.append((self.last + lag, RETROGRADE_P))
        self.due = self.last + self._interval() * rng.uniform(0.85, 1.15)

    def wenckebach(self, length: int) -> Beats:
        rng = self.rng
        longest = min(log_uniform(rng, 0.045, 0.28), 0.3 * self.mean_interval)
        usual, curve = log_uniform(rng, 1.3, 11), log_uniform(rng, 0.3, 1.8)
        counts = np.rint(rng.lognormal(math.log(usual), 0.4, int(length / usual) + 1)).clip(min=1)
        vagal, escapes = rng.uniform(0, 0.3) * (rng.random() < 0.3), self._sometimes(0.15)
        for cycle, count in enumerate(counts.astype(int).tolist()):
            # 2:1 block is of this kind if longer cycles beside it show so.
            is_plain = counts[max(cycle - 3, 0) : cycle + 4].max() > 1
            for index in range(count):
                delay = longest * (index / max(count - 1, 1)) ** curve * rng.uniform(0.85, 1.1)
                note = _near_drop(index if cycle else 9, count - index, "wenckebach")
                yield self._beat(self._sinus_p() + delay, "N", note if is_plain else "2:1")
            self._sinus_p()
            self.due += vagal * self.mean_interval * rng.random()
            if rng.random() < 2 * escapes and self.due > self.last + 1.5:
                symbol = "j" if rng.random() < 0.6 else "E"
                yield self._beat(self._sinus_p() - rng.uniform(0.06, 0.2), symbol, "wenckebach")
        yield self._beat(self._sinus_p(), "N", "wenckebach")

    def mobitz(self, length: int) -> Beats:
        """P waves are blocked with no warning: one now and then, each second, or several."""
        rng = self.rng
        usual = 1 if rng.random() < 0.55 else log_uniform(rng, 1.5, 8)
        more, squeeze = rng.uniform(0.1, 0.7) * (rng.random() < 0.25), rng.uniform(0, 0.04)
        while length > 0:
            self.due -= squeeze * self.mean_interval  # a PP interval that holds a QRS is shorter
            for _ in range(rng.geometric(1 - more)):
                self._sinus_p()
            count = 1 + rng.poisson(usual - 1)
            for index in range(count):
                yield self._beat(self._sinus_p(), "N", _near_drop(index, count - index, "av_block"))
            length -= count

    def complete_block(self, length: int) -> Beats:
        """An escape rhythm, into which an ectopic or a conducted beat may break."""
        rng = self.rng
        rr = max(self.escape_s, self.mean_interval * rng.uniform(1.25, 1.6))
        symbol = "Nj" if rng.random() < 0.55 else "E" if length < 20 else "NE"
        ectopic, capture = self._sometimes(0.3), self._sometimes(0.3)
        spread = log_uniform(rng, 0.004, 0.04)
        for _ in range(length):
            if rng.random() < ectopic:
                yield self._beat(self.last + rng.uniform(0.42, 0.7), "V", "av_block")
            escape = self.last + rr * rng.normal(1, spread)
            while self.due < escape:
                at = self._sinus_p()
                if at > self.last + 0.65 and rng.random() < capture:
                    yield self._beat(at, "N", "av_block")
                    break
            else:
                yield self._beat(escape, symbol, "av_block", focus=1)
        while self.due < self.last + 0.6:
            self._sinus_p()

    def dropped_beats(self) -> Beats:
        """What looks like AV block but is none: an early P wave that fails, or a sinus pause."""
        kind = self.rng.random()
        if kind < 0.45:
            early = self.rng.uniform(0.33, 0.5) * min(1, self.mean_interval / 0.8)
            for _ in range(self.rng.geometric(0.2) if kind < 0.1 else 1):
                self.p_waves.append((self.last + early, OTHER_ECTOPIC_P))
                self.due = self.last + early + self._interval() * self.recovery[0]
                yield self._ordinary()
        elif kind < 0.7:  # the impulse does not leave the sinus node
            self.due += self._interval()
        else:
            self.due += log_uniform(self.rng, 0.2, 4)

    def _sometimes(self, patients: float) -> float:
        """The chance of an event at each beat, in that share of the patients; else 0."""
        return log_uniform(self.rng, 0.03, 0.4) * (self.rng.random() < patients)

    def _sinus_p(self) -> float:
        """Fire the sinus node. Return when its beat would come."""
        at = self.due
        self.p_waves.append((at, SINUS_P))
        self.due += self._interval()
        return at

    def _ordinary(self, rhythm: str | None = None) -> Heartbeat:
        self.due = max(self.due, self.last + 0.3)
        return super()._ordinary(rhythm)
