"""Random heart rhythms, from the simulator's heart with traits drawn anew for each patient.

Real training patients show few runs of supraventricular beats, and few of the rhythms that look
like them: exercise, and the wide sinus arrhythmia of the young. This makes both, in any number.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ecgnet.data.augment.clips import log_uniform
from ecgnet.data.augment.conduction import Rhythm, conduct
from ecgnet.records.simulator.heart import Heart, Heartbeat, PatientKind

Beats = Iterator[Heartbeat]


def random_rhythm(rng: np.random.Generator, beats: int) -> Rhythm:
    heartbeats = islice(_RandomHeart(rng).beats(), beats)
    time, symbol, note, focus = map(np.array, zip(*heartbeats, strict=True))
    return conduct(time, symbol, note, focus, rng)


class _RandomHeart(Heart):
    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(PatientKind("N", ()), rng)
        self.mean_interval = float(np.clip(rng.lognormal(math.log(0.88), 0.3), 0.42, 2.0))
        self.goal, self.haste = self.mean_interval, log_uniform(rng, 0.01, 0.12)
        self.drift, self.drift_step = 0.0, log_uniform(rng, 0.003, 0.03)
        self.breath, self.jitter = log_uniform(rng, 0.004, 0.12), log_uniform(rng, 0.003, 0.03)
        self.breath_hz, self.breath_phase = 1 / rng.uniform(3, 11), 0.0
        if is_young := rng.random() < 0.12:
            self.breath, self.jitter = rng.uniform(0.08, 0.24), rng.uniform(0.01, 0.05)
        self.spread = log_uniform(rng, 0.015, 0.1)  # of ectopic beats' coupling
        self.atrial_coupling = rng.uniform(0.4, 0.85)
        self.coupling = rng.uniform(0.48, 0.92, size=2) * min(1, 1.1 / self.mean_interval)
        self.recovery = tuple(rng.uniform(0.97, 1.28) + np.array([-0.05, 0.05]))
        self.atrial_run_beats = (2, round(log_uniform(rng, 4, 40)))
        self.ventricular_run_beats = (
            3,
            round(log_uniform(rng, 5, 12 if rng.random() < 0.6 else 90)),
        )
        self.ventricular_run_s = tuple(log_uniform(rng, 0.29, 0.65) * np.array([0.95, 1.05]))
        self.fibrillation_beats = (25, 150)
        self.fibrillation_s, self.unevenness = rng.uniform(0.42, 1.2), rng.uniform(0.12, 0.32)

        def sometimes(patients: float, low: float, high: float) -> float:
            is_affected = rng.random() < patients * (0.3 if is_young else 1)
            return log_uniform(rng, low, high) if is_affected else 0.0

        atrial, ventricular = sometimes(0.55, 0.01, 0.7), sometimes(0.5, 0.01, 0.3)
        runs = rng.uniform(0.2, 1) * (rng.random() < 0.4)
        chances: dict[Callable[[], Beats], float] = {
            self.atrial: atrial * (1 - runs),
            self.atrial_bigeminy: atrial * sometimes(0.4, 0.05, 0.5),
            self.atrial_run: atrial * runs,
            self.ventricular: ventricular,
            self.ventricular_bigeminy: ventricular * sometimes(0.4, 0.05, 0.5),
            self.ventricular_trigeminy: ventricular * sometimes(0.3, 0.05, 0.5),
            self.couplet: ventricular * sometimes(0.35, 0.05, 0.5),
            self.ventricular_run: ventricular * sometimes(0.3, 0.05, 0.5),
            self.interpolated: ventricular * sometimes(0.35, 0.1, 1) * (self.mean_interval > 0.7),
            self.fusion: ventricular * 0.4 * (self.coupling[0] > 0.8),
            self.tachycardia: sometimes(0.1, 0.01, 0.05),
            self.dropped_beats: sometimes(0.15, 0.005, 0.1),
            self.escape: sometimes(0.1, 0.01, 0.1),
            self.fibrillation: sometimes(0.04, 0.005, 0.03),
            self.flutter: sometimes(0.03, 0.005, 0.05),
            self.arousal: sometimes(0.3, 0.01, 0.06),
            self.exercise: sometimes(0.12, 0.01, 0.03),
        }
        self.events, self.thresholds = list(chances), np.cumsum(list(chances.values())).tolist()

    def beats(self) -> Beats:
        luck = self.rng.random()
        if luck < 0.07:
            self.fibrillation_beats = (400, 401)
            yield from self.fibrillation() if luck < 0.05 else self.flutter()
        elif luck > 0.975:  # a ventricular tachycardia that outlasts a block
            self.ventricular_run_s = tuple(self.rng.uniform(0.28, 0.46) * np.array([0.98, 1.02]))
            self.ventricular_run_beats = (60, 400)
            for _ in range(self.rng.choice([0, 5, 40])):
                yield self._ordinary()
            yield from self.ventricular_run()
        elif luck < 0.19:
            self.goal = self.rng.uniform(0.33, 0.55)
            self.mean_interval = self.goal if luck < 0.11 else self.mean_interval
        while True:
            yield self._ordinary()
            luck = self.rng.random() * max(1, self.thresholds[-1])
            for event, threshold in zip(self.events, self.thresholds, strict=True):
                if luck < threshold:
                    yield from event()
                    break

    def tachycardia(self) -> Beats:
        """A supraventricular one: it starts and ends at once, and is very regular between."""
        rr = max(0.3, min(self.mean_interval, 0.85) * self.rng.uniform(0.42, 0.68))
        if rr < 0.75 * self.mean_interval:
            for noise in self.rng.normal(0, 0.01, int(log_uniform(self.rng, 15, 150))).tolist():
                yield self._beat(self.last + rr * math.exp(noise), "A", "(SVTA", focus=1)
            self.due = self.last + self._interval() * self.recovery[1]

    def dropped_beats(self) -> Beats:
        """AV block for one beat or as 2:1, a blocked ectopic P wave, or a sinus pause."""
        kind = self.rng.random()
        if kind < 0.5:
            for _ in range(self.rng.geometric(0.07) if kind < 0.2 else 1):
                self.due += self._interval()
                yield self._ordinary("(BII")
        elif kind < 0.75:
            self.due += self.atrial_coupling * self.mean_interval
        else:
            self.due += log_uniform(self.rng, 0.2, 4)

    def escape(self) -> Beats:
        symbol = "j" if self.rng.random() < 0.65 else "E"
        rr = max(1.1, self.mean_interval * self.rng.uniform(1.2, 1.7))
        for _ in range(self.rng.geometric(0.4 if self.rng.random() < 0.8 else 0.05)):
            yield self._beat(self.last + rr * self.rng.normal(1, 0.02), symbol, focus=1)
        self.due = self.last + self._interval()

    def flutter(self) -> Beats:
        """Every second to fourth flutter wave is conducted, by a ratio that changes at times."""
        cycle, restless = self.rng.uniform(0.19, 0.26), log_uniform(self.rng, 0.05, 1)
        ratio = self.rng.integers(2, 5)
        for _ in range(self.rng.integers(*self.fibrillation_beats)):
            ratio = self.rng.integers(2, 6) if self.rng.random() < restless else ratio
            yield self._beat(self.last + ratio * cycle + self.rng.normal(0, 0.01), "N", "(AFL")
        self.due = self.last + 1.3 * self._interval()

    def arousal(self) -> Beats:
        """The sinus rate leaps, and then settles back."""
        step = self.rng.uniform(-0.07, 0.05)
        for _ in range(self.rng.integers(3, 8)):
            self.drift += step
            yield self._ordinary()

    def exercise(self) -> Beats:
        """It begins or ends, and the rate follows gradually."""
        low, high = (0.33, 0.55) if self.goal > 0.55 else (0.6, 1.0)
        self.goal = self.rng.uniform(low, high)
        yield self._ordinary()

    def _beat(
        self, time: float, symbol: str, rhythm: str | None = None, focus: int = 0
    ) -> Heartbeat:
        return super()._beat(max(time, self.last + 0.26), symbol, rhythm, focus)

    def _conduction_wait(self) -> float:
        wait = self.fibrillation_s * math.exp(self.unevenness * self.rng.normal())
        return max(wait, self.rng.uniform(0.28, 0.36))

    def _early(self, coupling: float) -> float:
        sinus = self.mean_interval * math.exp(self.drift)
        coupling = min(coupling * math.exp(self.spread * self.rng.normal()), 0.93)
        return self.last + max(min(0.33, 0.75 * sinus), coupling * sinus)

    def _interval(self) -> float:
        pace = max(-0.025, min(self.haste * math.log(self.goal / self.mean_interval), 0.025))
        self.mean_interval *= math.exp(pace)
        self.drift = 0.95 * self.drift + self.drift_step * self.rng.normal()
        self.breath_phase += self.breath_hz * self.mean_interval * self.rng.uniform(0.6, 1.4)
        # The rate swings less when it is high, and slows more abruptly than it quickens.
        angle = math.tau * self.breath_phase
        swing = self.breath * (math.sin(angle) + 0.3 * math.sin(2 * angle))
        calm = min(self.mean_interval / 0.85, 1) ** 2
        change = self.drift + swing + self.jitter * self.rng.normal()
        return self.mean_interval * math.exp(calm * change)
