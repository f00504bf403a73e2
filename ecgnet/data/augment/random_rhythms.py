"""Random heart rhythms, as the times of atrial and ventricular events.

Real training patients show few runs of supraventricular beats, and few of the rhythms that look
like them. This makes both, in any number, for `composer` to play with real beats.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ecgnet.data.augment.clips import log_uniform

# Shapes, by index. A patient has one of each; the composer decides what they look like.
SINUS_P, ECTOPIC_P, OTHER_ECTOPIC_P = range(3)
NARROW, BLOCKED, VENTRICULAR, OTHER_VENTRICULAR, FUSED = range(5)


@dataclass
class Rhythm:
    """Times are in seconds. A P wave's time is that of the QRS that it would bring about."""

    qrs: list[tuple[float, int, str]] = field(default_factory=list)  # time, shape, WFDB symbol
    p_waves: list[tuple[float, int]] = field(default_factory=list)
    fibrillation: list[tuple[float, float, bool]] = field(default_factory=list)  # True: flutter


def random_rhythm(rng: np.random.Generator, beats: int) -> Rhythm:
    heart = _Heart(rng)
    while len(heart.rhythm.qrs) < beats:
        heart.go_on()
    return heart.rhythm


class _Heart:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.rhythm = Rhythm()
        self.now = 1.0
        self.base_rr = float(np.clip(rng.lognormal(math.log(0.88), 0.3), 0.42, 2.0))
        if rng.random() < 0.05:  # exercise, which Holter databases hardly hold
            self.base_rr = rng.uniform(0.33, 0.5)
        self.drift, self.drift_step = 0.0, log_uniform(rng, 0.003, 0.03)
        self.breath = log_uniform(rng, 0.004, 0.17) * min(self.base_rr, 1)
        self.breath_s = rng.uniform(3, 9)
        self.jitter = log_uniform(rng, 0.003, 0.03)
        self.shape = NARROW
        self.atrial_coupling = max(0.33, self.base_rr * rng.uniform(0.4, 0.85))
        self.atrial_spread = log_uniform(rng, 0.015, 0.12)
        self.atrial_run = log_uniform(rng, 2, 30) if rng.random() < 0.4 else 1.05
        self.recovery = rng.uniform(0.97, 1.3)
        self.ventricular_coupling = max(0.3, min(self.base_rr, 1.1) * rng.uniform(0.48, 0.92))
        self.ventricular_run = log_uniform(rng, 1.2, 10) if rng.random() < 0.25 else 1.03

        def sometimes(patients: float, low: float, high: float) -> float:
            return log_uniform(rng, low, high) if rng.random() < patients else 0.0

        chances = {
            self.atrial_ectopy: sometimes(0.6, 0.01, 0.8),
            self.ventricular_ectopy: sometimes(0.5, 0.01, 0.3),
            self.tachycardia: sometimes(0.1, 0.01, 0.05),
            self.dropped_beats: sometimes(0.15, 0.005, 0.1),
            self.escape: sometimes(0.1, 0.01, 0.1),
            self.fibrillate: sometimes(0.08, 0.005, 0.03),
            self.bundle_block: sometimes(0.08, 0.01, 0.1),
            self.change_rate: sometimes(0.3, 0.01, 0.06),
        }
        self.events, self.thresholds = list(chances), np.cumsum(list(chances.values())).tolist()
        if rng.random() < 0.16:
            self.fibrillate(400)

    def go_on(self) -> None:
        self.sinus()
        luck = self.rng.random() * max(1, self.thresholds[-1])
        for event, threshold in zip(self.events, self.thresholds, strict=True):
            if luck < threshold:
                event()
                if event in self.events[:2] and self.rng.random() < 0.08:  # bigeminy, trigeminy
                    between = int(self.rng.choice([1, 1, 2, 3]))
                    for _ in range(self.rng.geometric(0.1)):
                        for _ in range(between):
                            self.sinus()
                        event()
                break

    def sinus_rr(self) -> float:
        self.drift = 0.95 * self.drift + self.drift_step * self.rng.normal()
        breath = self.breath * math.sin(2 * math.pi * self.now / self.breath_s)
        return self.base_rr * math.exp(self.drift + breath + self.jitter * self.rng.normal())

    def beat(self, rr: float, shape: int, symbol: str, p_wave: int | None = None) -> None:
        last = self.rhythm.qrs[-1][0] if self.rhythm.qrs else 0
        self.now = max(self.now + rr, last + 0.26)
        self.rhythm.qrs.append((self.now, shape, symbol))
        if p_wave is not None:
            self.rhythm.p_waves.append((self.now, p_wave))

    def sinus(self) -> None:
        self.beat(self.sinus_rr(), self.shape, "N", SINUS_P)

    def atrial_ectopy(self) -> None:
        rng = self.rng
        p_wave = ECTOPIC_P if rng.random() < 0.8 else OTHER_ECTOPIC_P
        rate = self.atrial_coupling * rng.uniform(0.85, 1.05)
        for index in range(rng.geometric(1 / self.atrial_run)):
            rr = rate if index else self.atrial_coupling
            rr *= math.exp(self.atrial_spread * rng.normal() * (0.5 if index else 1))
            aberrant = rr < 0.5 and not index and rng.random() < 0.08
            self.beat(
                min(rr, 0.88 * self.base_rr), BLOCKED if aberrant else self.shape, "A", p_wave
            )
        self.now += self.base_rr * (self.recovery - 1 + 0.04 * rng.normal())

    def tachycardia(self) -> None:
        """A supraventricular one: it starts and ends at once, and is very regular between."""
        rr = max(0.3, min(self.base_rr, 0.85) * self.rng.uniform(0.42, 0.68))
        if rr < 0.8 * self.base_rr:
            for noise in self.rng.normal(0, 0.01, int(log_uniform(self.rng, 15, 150))).tolist():
                self.beat(rr * math.exp(noise), self.shape, "A", OTHER_ECTOPIC_P)
            self.now += self.base_rr * (self.recovery - 1)

    def ventricular_ectopy(self) -> None:
        rng = self.rng
        due = self.now + self.sinus_rr()
        shape = VENTRICULAR if rng.random() < 0.8 else OTHER_VENTRICULAR
        if self.ventricular_coupling > 0.8 * self.base_rr and rng.random() < 0.3:
            self.beat(due - self.now - rng.uniform(0, 0.04), FUSED, "F")
        else:
            for _ in range(rng.geometric(1 / self.ventricular_run)):
                self.beat(self.ventricular_coupling * math.exp(0.06 * rng.normal()), shape, "V")
        # The sinus node keeps its pace; its impulses are lost while the ventricles recover.
        while due < self.now + 0.45:
            self.rhythm.p_waves.append((due, SINUS_P))
            due += self.sinus_rr()
        self.now = due - self.base_rr * (1 if rng.random() < 0.85 else rng.uniform(1, 1.2))

    def dropped_beats(self) -> None:
        """AV block for one beat or as 2:1, a blocked ectopic P wave, or a sinus pause."""
        kind = self.rng.random()
        if kind < 0.5:
            for _ in range(self.rng.geometric(0.07) if kind < 0.2 else 1):
                self.now += self.sinus_rr()
                self.rhythm.p_waves.append((self.now, SINUS_P))
                self.sinus()
        elif kind < 0.75:
            self.now += self.atrial_coupling
            self.rhythm.p_waves.append((self.now, ECTOPIC_P))
        else:
            self.now += log_uniform(self.rng, 0.2, 4)

    def escape(self) -> None:
        shape, symbol = (self.shape, "j") if self.rng.random() < 0.7 else (OTHER_VENTRICULAR, "E")
        rr = max(1.1, self.base_rr * self.rng.uniform(1.2, 1.7))
        for _ in range(self.rng.geometric(0.4)):
            self.beat(rr * math.exp(0.02 * self.rng.normal()), shape, symbol)

    def fibrillate(self, beats: int | None = None) -> None:
        """Atrial fibrillation or flutter, whose conducted beats count as normal."""
        rng, start = self.rng, self.now
        flutter = rng.random() < 0.2
        mean, spread = rng.uniform(0.42, 1.1), rng.uniform(0.12, 0.32)
        cycle = rng.uniform(0.19, 0.25)
        for luck, noise in rng.random((beats or rng.integers(25, 150), 2)).tolist():
            if luck < 0.5 * (self.thresholds[1] - self.thresholds[0]):
                self.beat(self.ventricular_coupling * (0.8 + 0.2 * noise), VENTRICULAR, "V")
                self.now += 0.2
            rr = mean * math.exp(spread * rng.normal())
            rr = cycle * max(2, round(rr / cycle)) + 0.04 * (noise - 0.5) if flutter else rr
            self.beat(max(rr, 0.28 + 0.08 * noise), self.shape, "N")
        self.rhythm.fibrillation.append((start, self.now, flutter))

    def bundle_block(self) -> None:
        self.shape = BLOCKED if self.shape == NARROW else NARROW

    def change_rate(self) -> None:
        """The sinus rate leaps, as on arousal, and then settles back."""
        step = self.rng.uniform(-0.07, 0.05)
        for _ in range(self.rng.integers(3, 8)):
            self.drift += step
            self.sinus()
