"""Seeded two-lead patients with known beats, so that every method runs without files.

The figures that a method reaches here say that it works, not how well it does on people.
"""

import numpy as np

from ecgnet.databases.simulator.heart import PATIENT_KINDS, heartbeats
from ecgnet.databases.simulator.noise import NoiseKind, everyday_noise, noise
from ecgnet.databases.simulator.waves import draw_heartbeats
from ecgnet.errors import EcgnetError
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.annotations import Annotations
from ecgnet.records.recording import Recording

__all__ = ["simulate", "simulate_noise"]


def simulate(seed: int, seconds: float = 300, fs: float = 360) -> LabelledRecord:
    """Patient number `seed`, in mV. Any eight seeds in a row hold N, A, V, F, L, R and paced beats.

    The seed alone settles the patient: another rate gives the same beats, and a longer record
    goes on where a shorter one ends.
    """
    _check(seed, seconds, fs)
    timing, shaping, noising = np.random.default_rng(seed).spawn(3)
    kind = PATIENT_KINDS[seed % len(PATIENT_KINDS)]
    beats = heartbeats(kind, seconds, timing)
    length = round(seconds * fs)
    signal = draw_heartbeats(beats, length, fs, shaping) + everyday_noise(length, fs, noising)

    marks, rhythm = [], ""
    for beat in beats:
        if beat.rhythm != rhythm:
            rhythm = beat.rhythm
            marks.append((beat.time - 0.1, "+", rhythm))
        marks.append((beat.time, beat.symbol, ""))
    times, symbols, notes = map(np.array, zip(*marks, strict=True))
    annotations = Annotations(np.rint(times * fs).astype(np.int64), symbols, float(fs), notes)
    recording = Recording(f"sim{seed}", signal.astype(np.float32), float(fs), ("MLII", "V1"))
    return LabelledRecord(recording, annotations)


def simulate_noise(kind: NoiseKind, seconds: float, fs: float, seed: int) -> Recording:
    """Two channels like the noise stress test's electrode motion, baseline wander or muscle."""
    _check(seed, seconds, fs)
    signal = noise(kind, round(seconds * fs), fs, np.random.default_rng(seed))
    return Recording(kind, signal.astype(np.float32), float(fs), ("noise1", "noise2"))


def _check(seed: int, seconds: float, fs: float) -> None:
    if seed < 0 or seconds < 1 or fs < 50:
        raise EcgnetError(
            f"cannot simulate seed {seed} for {seconds} s at {fs} Hz; the least are 0, 1 s, 50 Hz"
        )
