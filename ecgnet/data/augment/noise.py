"""What other leads, other devices and bad electrodes would make of a clean excerpt."""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch.nn.functional import interpolate

from ecgnet.data.augment.clips import log_uniform
from ecgnet.dsp.noise import training_noise
from ecgnet.dsp.working_rate import WORKING_FS, to_working_rate
from ecgnet.records.recording import Recording


def mix_leads(signal: np.ndarray, leads: int, rng: np.random.Generator) -> np.ndarray:
    """`leads` views of the heart: the real leads in any order, or random blends of them."""
    mixing = np.eye(len(signal))[np.resize(rng.permutation(len(signal)), leads)]
    mixing += rng.normal(size=mixing.shape) * rng.choice([0, 0.3, 1.5], p=[0.4, 0.3, 0.3])
    mixing *= rng.choice([-1, 1], (leads, 1)) / np.linalg.norm(mixing, axis=1, keepdims=True)
    return mixing.astype(np.float32) @ signal


class Augmentation:
    """Adds noise in place. Sizes are those of the stress test, for a QRS of size 1."""

    def __init__(self, noises: Mapping[str, Recording]) -> None:
        self.noises = {}
        for kind, recording in noises.items():
            noise = to_working_rate(training_noise(recording).signal.T, recording.fs)
            seconds = noise[:, : noise.shape[1] // WORKING_FS * WORKING_FS]
            rms = seconds.reshape(len(noise), -1, WORKING_FS).std(2).mean(1, keepdims=True)
            self.noises[kind] = noise / (math.sqrt(8) * rms)

    def spoil(self, signal: np.ndarray, noisy: float, rng: np.random.Generator) -> None:
        """`noisy` is the chance of recorded noise."""
        leads, samples = signal.shape
        if rng.random() < 0.5:
            signal *= np.exp(_wander(samples, rng) * log_uniform(rng, 0.03, 0.4))
        if rng.random() < 0.25:  # another device's pass band
            signal[:, 1:-1] += rng.uniform(-0.3, 0.28) * np.diff(signal, 2)
        if rng.random() < noisy:
            kind = rng.choice(["em", "ma", "bw"], p=[0.65, 0.25, 0.1])
            snr_db = (
                rng.uniform(1, 20)
                + 2 * rng.standard_normal(int(leads))
                - (10 if kind == "bw" else 0)
            )
            during = _stretch(samples, rng)
            for lead, level in zip(signal, snr_db, strict=True):
                _add(lead, during, self.recorded(kind, samples, rng) * 10 ** (-float(level) / 20))
        if leads > 1 and rng.random() < 0.2:  # one lead goes bad, or dead
            lead, during = signal[rng.integers(leads)], _stretch(samples, rng)
            if rng.random() < 0.5:
                _level(lead, during)
            if rng.random() < 0.7:
                _add(lead, during, self.any_noise(samples, rng) * log_uniform(rng, 0.2, 4))
        if rng.random() < 0.25:
            signal += rng.standard_normal(signal.shape, dtype="f") * log_uniform(rng, 0.003, 0.07)
        if rng.random() < 0.05:  # what is left of mains hum after aliasing
            signal += _tone(samples, rng.uniform(30, 60)) * log_uniform(rng, 0.01, 0.3)
        if rng.random() < 0.08:  # an electrode pops
            start = rng.integers(samples)
            decay = np.exp(-np.arange(samples - start) / log_uniform(rng, 20, 400))
            signal[:, start:] += rng.normal(size=(leads, 1)) * log_uniform(rng, 0.5, 20) * decay

    def blank(self, signal: np.ndarray, rng: np.random.Generator) -> slice:
        """Take the heart out of a stretch of all leads, and mostly put noise in its place."""
        during = _stretch(signal.shape[1], rng)
        dead = rng.random() < 0.25
        for lead in signal:
            _level(lead, during)
            if not dead:
                _add(lead, during, self.any_noise(len(lead), rng) * log_uniform(rng, 0.03, 3))
        return during

    def recorded(self, kind: str, samples: int, rng: np.random.Generator) -> np.ndarray:
        """Blended, stretched and perhaps reversed, so that the net cannot learn it by heart."""
        noise, speed = self.noises[kind], log_uniform(rng, 0.85, 1.18)
        span = min(int(samples * speed) + 2, noise.shape[1])
        start = rng.integers(noise.shape[1] - span + 1)
        blend = rng.normal(size=len(noise)) ** 3
        part = (blend / np.linalg.norm(blend)).astype("f") @ noise[:, start : start + span]
        part = part[::-1] if rng.random() < 0.25 else part
        return _stretched(part, samples)

    def any_noise(self, samples: int, rng: np.random.Generator) -> np.ndarray:
        kind = rng.choice(["em", "ma", "bw", "coloured", "tone"], p=[0.3, 0.15, 0.1, 0.35, 0.1])
        if kind in self.noises:
            return self.recorded(kind, samples, rng)
        if kind == "tone":
            noise = _tone(samples, log_uniform(rng, 0.1, 60) if rng.random() < 0.6 else 50)
            return 0.3 * noise + rng.standard_normal(samples, dtype="f") * log_uniform(
                rng, 1e-4, 0.1
            )
        size = 1 << samples.bit_length()
        hertz = np.fft.rfftfreq(size, 1 / WORKING_FS)
        colour = (hertz + 0.5) ** -max(rng.uniform(-0.4, 1.3), 0) / (1 + (hertz / 38) ** 12)
        noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * colour)[:samples]
        return (0.3 * noise / noise.std()).astype(np.float32)


def _stretch(samples: int, rng: np.random.Generator) -> slice:
    """Half of the time all of it."""
    if rng.random() < 0.5:
        return slice(0, samples)
    length = int(samples * rng.uniform(0.15, 0.8))
    start = int(np.clip(rng.integers(-length // 2, samples - length // 2), 0, samples - length))
    return slice(start, start + length)


def _add(lead: np.ndarray, during: slice, noise: np.ndarray) -> None:
    added = noise[during] - noise[during.start]
    lead[during] += added
    lead[during.stop :] += added[-1]


def _level(lead: np.ndarray, during: slice) -> None:
    lead[during.stop :] += lead[during.start] - lead[during.stop - 1]
    lead[during] = lead[during.start]


def _wander(samples: int, rng: np.random.Generator) -> np.ndarray:
    knots = rng.standard_normal(samples // rng.integers(150, 600) + 2, dtype=np.float32)
    return _stretched(knots, samples)


def _stretched(values: np.ndarray, samples: int) -> np.ndarray:
    series = torch.from_numpy(np.ascontiguousarray(values))[None, None]
    return interpolate(series, samples, mode="linear", align_corners=True)[0, 0].numpy()


def _tone(samples: int, hertz: float) -> np.ndarray:
    return np.sin(2 * np.pi * hertz / WORKING_FS * np.arange(samples)).astype(np.float32)
