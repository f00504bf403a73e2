"""A random heart's sinus node and its ectopic beats."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ecgnet.data.shipped.chance import log_uniform, one_of
from ecgnet.databases.simulator.heart import Heart, Heartbeat, PatientKind

Beats = Iterator[Heartbeat]


class EctopicHeart(Heart):
    """A subclass says what `dropped_beats` and `escape` are."""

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
        unevenness = 1 + log_uniform(rng, 0.02, 0.2) * np.array([-1, 1])
        self.ventricular_run_s = tuple(log_uniform(rng, 0.28, 0.65) * unevenness)
        self.fibrillation_beats = (25, 150)
        self.fibrillation_s, self.unevenness = rng.uniform(0.42, 1.2), rng.uniform(0.12, 0.32)
        self.tone, self.tone_step = 0.0, rng.uniform(0, 0.08)

        def sometimes(patients: float, low: float, high: float) -> float:
            is_affected = rng.random() < patients * (0.3 if is_young else 1)
            return log_uniform(rng, low, high) if is_affected else 0.0

        atrial, ventricular = sometimes(0.55, 0.01, 0.7), sometimes(0.5, 0.01, 0.3)
        runs = rng.uniform(0.2, 1) * (rng.random() < 0.4)
        chances: dict[Callable[[], Beats], float] = {
            self.atrial: atrial * (1 - runs),
            self.atrial_bigeminy: atrial * sometimes(0.4, 0.05, 0.5),
            self.atrial_run: atrial * runs,
            self.atria_stirred: atrial * sometimes(0.2, 0.05, 0.4),
            self.ventricular: ventricular,
            self.ventricular_bigeminy: ventricular * sometimes(0.4, 0.05, 0.5),
            self.ventricular_trigeminy: ventricular * sometimes(0.3, 0.05, 0.5),
            self.couplet: ventricular * sometimes(0.35, 0.05, 0.5),
            self.ventricular_run: ventricular * sometimes(0.3, 0.05, 0.5),
            self.interpolated: ventricular * sometimes(0.35, 0.1, 1) * (self.mean_interval > 0.7),
            self.fusion: ventricular * 0.4 * (self.coupling[0] > 0.8),
            self.dropped_beats: sometimes(0.15, 0.005, 0.1),
            self.escape: sometimes(0.07, 0.01, 0.1),
            self.fibrillation: sometimes(0.04, 0.005, 0.03),
            self.arousal: sometimes(0.3, 0.01, 0.06),
            self.exercise: sometimes(0.12, 0.01, 0.03),
        }
        self.events, self.thresholds = list(chances), np.cumsum(list(chances.values())).tolist()

    def beats(self) -> Beats:
        luck = self.rng.random()
        if luck < 0.05:
            self.fibrillation_beats = (400, 401)
            yield from self.fibrillation()
        elif luck > 0.975:  # a ventricular tachycardia that outlasts a block
            self.ventricular_run_s = tuple(self.rng.uniform(0.28, 0.46) * np.array([0.98, 1.02]))
            self.ventricular_run_beats = (60, 400)
            for _ in range(one_of(self.rng, [0, 5, 40])):
                yield self._ordinary()
            yield from self.ventricular_run()
        elif luck < 0.17:
            self.goal = self.rng.uniform(0.33, 0.55)
            self.mean_interval = self.goal if luck < 0.1 else self.mean_interval
        while True:
            yield from self.step()

    def step(self) -> Beats:
        """A sinus beat, and what chance brings after it."""
        yield self._ordinary()
        luck = self.rng.random() * max(1, self.thresholds[-1])
        for event, threshold in zip(self.events, self.thresholds, strict=True):
            if luck < threshold:
                yield from event()
                break

    def dropped_beats(self) -> Beats:
        raise NotImplementedError

    def escape(self) -> Beats:
        raise NotImplementedError

    def atria_stirred(self) -> Beats:
        """A ventricular beat, early or late, sets off a few atrial ones."""
        time = self.last + self.rng.uniform(0.5, 1) * (self.due - self.last)
        yield self._beat(time, "V", focus=1)
        for _ in range(self.rng.geometric(0.45)):
            yield self._beat(self._early(0.85 * self.atrial_coupling), "A")
        self.due = self.last + self._interval() * self.rng.uniform(*self.recovery)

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
        """The AV node's tone wanders, so that the rate does too."""
        self.tone = 0.85 * self.tone + self.tone_step * self.rng.normal()
        wait = self.fibrillation_s * math.exp(self.tone + self.unevenness * self.rng.normal())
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
