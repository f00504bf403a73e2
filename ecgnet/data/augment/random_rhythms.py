"""Random hearts whose atria and ventricles can go their own ways."""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from ecgnet.data.augment.clips import log_uniform
from ecgnet.data.augment.conduction import (
    DISSOCIATED_P,
    ECTOPIC_P,
    FIBRILLATION,
    FLUTTER,
    OTHER_ECTOPIC_P,
    RETROGRADE_P,
    SINUS_P,
    Rhythm,
    conduct,
)
from ecgnet.data.augment.ectopy import Beats, EctopicHeart
from ecgnet.records.simulator.heart import Heartbeat


def random_rhythm(rng: np.random.Generator, beats: int, episodes: float = 0.3) -> Rhythm:
    """`episodes` is the chance that the heart keeps leaving its sinus rhythm for another."""
    heart = _Heart(rng)
    heartbeats = islice(heart.in_episodes() if rng.random() < episodes else heart.beats(), beats)
    time, symbol, note, focus = map(np.array, zip(*heartbeats, strict=True))
    return conduct(time, symbol, note, focus, rng, heart.p_waves, heart.flutter_s)


class _Heart(EctopicHeart):
    """Each episode takes about how many beats it is to last."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self.p_waves: list[tuple[float, int]] = []
        self.flutter_s = log_uniform(rng, 0.18, 0.32)
        self.escape_s = rng.uniform(1.05, 2.1)

    def in_episodes(self) -> Beats:
        rng = self.rng
        shares: dict[Callable[[int], Beats], float] = {
            self.paroxysm: 0.12,
            self.flutter: 0.14,
            self.tachycardia: 0.11,
            self.atrial_rhythm: 0.08,
            self.overdriven_sinus: 0.06,
            self.junctional_rhythm: 0.13,
            self.wenckebach: 0.11,
            self.mobitz: 0.11,
            self.complete_block: 0.10,
            self.idioventricular: 0.04,
        }
        episodes = list(shares)
        main, other = (episodes[k] for k in rng.choice(len(shares), 2, p=list(shares.values())))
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
        lasts = rng.random() < 0.35
        while True:
            for _ in range(0 if lasts else int(log_uniform(rng, 3, 24))):
                yield from self.step()
            length = int(log_uniform(rng, 30, 200) if lasts else log_uniform(rng, 3.5, 30))
            yield from (main if rng.random() < 0.8 else other)(length)

    def paroxysm(self, length: int) -> Beats:
        """Of fibrillation. It starts with an early beat, and the sinus node may wake slowly."""
        self.fibrillation_beats = (length + 7, length + 8)
        if length < 30:
            self.fibrillation_s = self.rng.uniform(0.36, 0.8)
            self.unevenness = self.rng.uniform(0.08, 0.3)
        yield from self.fibrillation()
        if self.rng.random() < 0.12:  # a focus in the ventricles joins in
            for _ in range(self.rng.integers(3, 14)):
                yield self._beat(self.last + self.ventricular_run_s[0], "V", FIBRILLATION)
            yield from self.fibrillation()
        self.due += log_uniform(self.rng, 0.02, 3) * (self.rng.random() < 0.4)

    def flutter(self, length: int) -> Beats:
        """Every second to fifth wave is conducted, by a ratio that is fixed or changes at times."""
        rng, cycle = self.rng, self.flutter_s
        restless = log_uniform(rng, 0.03, 1) * (rng.random() < 0.7)
        ratios, ectopic = rng.dirichlet([2, 1, 1.5, 0.3, 0.1]), self._sometimes(0.2)
        ratio, wave, tiredness = rng.choice([2, 2, 3, 4, 4]), self.last, rng.uniform(0, 0.07)
        for _ in range(length + 7):
            ratio = 2 + rng.choice(5, p=ratios) if rng.random() < restless else ratio
            wave += ratio * cycle
            delay = tiredness * (ratio == 2) + rng.normal(0, 0.003 + 0.02 * restless)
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
        """Another focus takes over, at a rate not far above the sinus node's."""
        rng = self.rng
        rr = max(0.58, self.mean_interval * rng.uniform(0.58, 0.95))
        first, spread = rng.uniform(0.75, 1.1), log_uniform(rng, 0.008, 0.06)
        symbol = "A" if rr < 0.8 * self.mean_interval else "NA"
        for index in range(length):
            factor = math.exp(spread * rng.normal()) * (1 if index else first)
            yield self._beat(self.last + rr * factor, symbol, "atrial")
            self.p_waves.append((self.last, ECTOPIC_P))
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

    def junctional_rhythm(self, length: int) -> Beats:
        rng = self.rng
        is_escape = rng.random() < 0.7
        factor = rng.uniform(1.08, 1.6) if is_escape else rng.uniform(0.8, 1.05)
        rr = float(np.clip(self.mean_interval * factor, 0.95 if is_escape else 0.6, 1.9))
        symbol = "j" if is_escape and length < 12 else "Nj"
        yield from self._takeover(length, rr, symbol, "junctional")

    def idioventricular(self, length: int) -> Beats:
        rr = max(0.6, self.mean_interval * self.rng.uniform(0.7, 1.4))
        yield from self._takeover(length, rr, "V" if rr < self.mean_interval else "E", "escape")

    def escape(self) -> Beats:
        symbol = "j" if self.rng.random() < 0.65 else "E"
        rr = max(1.1, self.mean_interval * self.rng.uniform(1.2, 1.7))
        yield from self._takeover(int(self.rng.geometric(0.5)), rr, symbol, "escape")

    def _takeover(self, length: int, rr: float, symbol: str, note: str) -> Beats:
        """By a lower pacemaker. The atria are silent, follow it, or drift along beside it."""
        rng = self.rng
        kind, spread, focus = rng.random(), log_uniform(rng, 0.004, 0.03), int(rng.integers(2))
        lag = rng.uniform(0.06, 0.2) if kind < 0.9 else rng.uniform(-0.08, -0.05)
        sway, phase = rng.uniform(0.15, 0.7), 0.0
        ectopic, capture = self._sometimes(0.2), self._sometimes(0.25) * (rr > 1)
        for index in range(length):
            if index and rng.random() < ectopic:
                yield self._beat(self.last + rng.uniform(0.42, 0.6), "V", note, 1 - focus)
            elif index and rng.random() < 2 * capture:  # a slow sinus node gets one through
                yield self._beat(self.last + rr * rng.uniform(0.4, 0.7), "NA", note)
                self.p_waves.append((self.last, SINUS_P))
            yield self._beat(self.last + rr * rng.normal(1, spread), symbol, note, focus)
            if kind < 0.22:
                phase += sway * rng.uniform(0.5, 1.5)
                self.p_waves.append((self.last + 0.03 - 0.11 * math.cos(phase), DISSOCIATED_P))
            elif kind > 0.65:
                self.p_waves.append((self.last + lag, RETROGRADE_P))
        self.due = self.last + self._interval() * rng.uniform(0.85, 1.15)

    def wenckebach(self, length: int) -> Beats:
        rng = self.rng
        longest = min(rng.uniform(0.06, 0.26), 0.3 * self.mean_interval)
        usual, curve = log_uniform(rng, 1.8, 7), rng.uniform(0.5, 1.3)
        while length > 0:
            count = max(round(usual * rng.lognormal(0, 0.3)), 1)
            for index in range(count):
                delay = longest * (index / max(count - 1, 1)) ** curve * rng.uniform(0.85, 1.1)
                note = "2:1" if count == 1 else "wenckebach" if count - index < 6 else "near block"
                yield self._beat(self._sinus_p() + delay, "N", note)
            self._sinus_p()
            length -= count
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
                is_near = index > 0 and count > 3
                yield self._beat(self._sinus_p(), "N", "near block" if is_near else "av_block")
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
