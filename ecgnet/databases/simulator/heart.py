"""When the heart beats, and from where: a sinus node, ectopic foci and a pacemaker."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, takewhile
from typing import NamedTuple

import numpy as np


class Heartbeat(NamedTuple):
    time: float  # of the QRS, in s
    symbol: str
    rhythm: str  # as WFDB notes it
    focus: int = 0  # which of a patient's two ventricular foci fires


@dataclass(frozen=True)
class PatientKind:
    conducted: str  # the symbol of an ordinary beat
    events: tuple[str, ...]  # names of `Heart` methods; each happens once a round
    calm_beats: int = 6  # between events, on average
    arrhythmia: float = 0.025  # how much breathing changes the sinus interval


PATIENT_KINDS = (
    PatientKind("N", ("ventricular", "fusion", "ventricular_bigeminy", "atrial", "couplet")),
    PatientKind("L", ("ventricular", "atrial", "ventricular", "couplet")),
    PatientKind("N", ("atrial", "atrial_bigeminy", "ventricular", "atrial", "atrial_run")),
    PatientKind("R", ("atrial", "ventricular", "ventricular_trigeminy", "atrial")),
    PatientKind("N", ("fusion", "ventricular", "fusion", "ventricular_run", "fusion"), 4),
    PatientKind("/", ("ventricular",), 16),
    PatientKind("N", ("fibrillation", "atrial", "ventricular", "atrial")),
    PatientKind("N", ("atrial", "ventricular", "interpolated"), 12, arrhythmia=0.09),
)


def heartbeats(kind: PatientKind, seconds: float, rng: np.random.Generator) -> list[Heartbeat]:
    """The beats whose QRS lies wholly within `seconds`."""
    return list(takewhile(lambda beat: beat.time < seconds - 0.15, Heart(kind, rng).beats()))


class Heart:
    """Each event yields its beats, and leaves `due` at the time of the next ordinary one."""

    # Ranges that each event draws from.
    recovery = (1.03, 1.15)  # sinus intervals after an atrial beat
    atrial_run_beats, ventricular_run_beats = (3, 10), (3, 7)
    ventricular_run_s = (0.38, 0.46)  # between its beats
    fibrillation_beats = (30, 70)

    def __init__(self, kind: PatientKind, rng: np.random.Generator) -> None:
        self.kind, self.rng = kind, rng
        self.paced = kind.conducted == "/"
        self.rest = "(P" if self.paced else "(N"
        self.mean_interval = 60 / rng.uniform(58, 92)
        self.breath_hz, self.drift_hz = rng.uniform(0.18, 0.3), rng.uniform(0.004, 0.012)
        self.coupling = rng.uniform(0.56, 0.72, size=2)  # of each focus, in sinus intervals
        self.atrial_coupling = rng.uniform(0.6, 0.76)
        self.last, self.due = 0.0, rng.uniform(0.3, 0.7)

    def beats(self) -> Iterator[Heartbeat]:
        for event in cycle(self.kind.events):
            for _ in range(2 + self.rng.poisson(self.kind.calm_beats - 2)):
                yield self._ordinary()
            yield from getattr(self, event)()

    def ventricular(self, rhythm: str | None = None) -> Iterator[Heartbeat]:
        """The sinus node keeps its pace, so a full compensatory pause follows."""
        focus = int(self.rng.random() < 0.2)
        yield self._beat(self._early(self.coupling[focus]), "V", rhythm, focus)
        self.due = (self.last if self.paced else self.due) + self._interval()

    def couplet(self) -> Iterator[Heartbeat]:
        yield from self._ventricular_salvo(2, self.rest)

    def ventricular_run(self) -> Iterator[Heartbeat]:
        yield from self._ventricular_salvo(
            int(self.rng.integers(*self.ventricular_run_beats)), "(VT"
        )

    def ventricular_bigeminy(self) -> Iterator[Heartbeat]:
        for _ in range(self.rng.integers(3, 8)):
            yield from self.ventricular("(B")
            yield self._ordinary("(B")

    def ventricular_trigeminy(self) -> Iterator[Heartbeat]:
        for _ in range(self.rng.integers(3, 5)):
            yield from self.ventricular("(T")
            yield self._ordinary("(T")
            yield self._ordinary("(T")

    def interpolated(self) -> Iterator[Heartbeat]:
        """Between two sinus beats, with no pause; the next is conducted a little late."""
        yield self._beat(self._early(0.5), "V")
        self.due = max(self.due + 0.04, self.last + 0.4)

    def fusion(self) -> Iterator[Heartbeat]:
        """A late ventricular beat meets the conducted one."""
        yield self._beat(self.due - self.rng.uniform(0.01, 0.05), "F")
        self.due += self._interval()

    def atrial(self, rhythm: str | None = None) -> Iterator[Heartbeat]:
        """It resets the sinus node, so the pause is less than compensatory."""
        yield self._beat(self._early(self.atrial_coupling), "A", rhythm)
        self.due = self.last + self._interval() * self.rng.uniform(*self.recovery)

    def atrial_bigeminy(self) -> Iterator[Heartbeat]:
        for _ in range(self.rng.integers(3, 6)):
            yield from self.atrial("(AB")
            yield self._ordinary("(AB")

    def atrial_run(self) -> Iterator[Heartbeat]:
        for _ in range(self.rng.integers(*self.atrial_run_beats)):
            yield self._beat(self._early(0.85 * self.atrial_coupling), "A", "(SVTA")
        self.due = self.last + self._interval() * self.rng.uniform(1.15, 1.35)

    def fibrillation(self) -> Iterator[Heartbeat]:
        """Irregular beats without P waves. They count as normal, however early."""
        for _ in range(self.rng.integers(*self.fibrillation_beats)):
            if self.rng.random() < 0.05:
                yield self._beat(self._early(self.coupling[0]), "V", "(AFIB")
                self.last += 0.25  # the AV node is left refractory
            yield self._beat(self.last + self._conduction_wait(), self.kind.conducted, "(AFIB")
        self.due = self.last + 1.3 * self._interval()

    def _conduction_wait(self) -> float:
        return 0.36 + self.rng.gamma(3, 0.12 * self.mean_interval)

    def _ventricular_salvo(self, count: int, rhythm: str) -> Iterator[Heartbeat]:
        yield self._beat(self._early(self.coupling[0]), "V", rhythm)
        for _ in range(count - 1):
            yield self._beat(self.last + self.rng.uniform(*self.ventricular_run_s), "V", rhythm)
        while self.due < self.last + 0.8 * self.mean_interval:
            self.due += self._interval()

    def _ordinary(self, rhythm: str | None = None) -> Heartbeat:
        beat = self._beat(self.due, self.kind.conducted, rhythm)
        self.due += self._interval()
        return beat

    def _beat(
        self, time: float, symbol: str, rhythm: str | None = None, focus: int = 0
    ) -> Heartbeat:
        self.last = time
        return Heartbeat(time, symbol, rhythm or self.rest, focus)

    def _early(self, coupling: float) -> float:
        return self.last + max(0.36, coupling * self.mean_interval * self.rng.normal(1, 0.035))

    def _interval(self) -> float:
        if self.paced:
            return self.mean_interval
        breathing = self.kind.arrhythmia * math.sin(math.tau * self.breath_hz * self.due)
        drift = 0.05 * math.sin(math.tau * self.drift_hz * self.due)
        return self.mean_interval * (1 + breathing + drift + self.rng.normal(0, 0.01))
