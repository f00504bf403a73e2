"""What other leads, other devices and bad electrodes would make of a clean excerpt."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from scipy.signal import lfilter
from torch.nn.functional import interpolate

from ecgnet.data.shipped import non_cardiac
from ecgnet.data.shipped.clips import ANY, Clip, log_uniform
from ecgnet.dsp import stretches
from ecgnet.dsp.noise import training_noise
from ecgnet.dsp.working_rate import WORKING_FS, to_working_rate
from ecgnet.records.recording import Recording


def mix_leads(signal: np.ndarray, leads: int, rng: np.random.Generator) -> np.ndarray:
    """`leads` views of the heart: the real leads in any order, or random blends of them."""
    if len(signal) > 3:
        signal = signal[rng.permutation(len(signal))[:3]]
    mixing = np.eye(len(signal))[np.resize(rng.permutation(len(signal)), leads)]
    mixing += rng.normal(size=mixing.shape) * rng.choice([0, 0.3, 1.5], p=[0.4, 0.3, 0.3])
    mixing *= rng.choice([-1, 1], (leads, 1)) / np.linalg.norm(mixing, axis=1, keepdims=True)
    return mixing.astype(np.float32) @ signal


class Augmentation:
    """Adds noise in place. Sizes are those of the stress test, for a QRS of size 1.

    What is left of `handheld` clips without their beats is added at about its own size.
    """

    def __init__(self, noises: Mapping[str, Recording], handheld: Sequence[Clip] = ()) -> None:
        self.artefacts = artefacts_of(handheld)
        self.noises = {}
        for kind, recording in noises.items():
            noise = to_working_rate(training_noise(recording).signal.T, recording.fs)
            seconds = noise[:, : noise.shape[1] // WORKING_FS * WORKING_FS]
            rms = seconds.reshape(len(noise), -1, WORKING_FS).std(2).mean(1, keepdims=True)
            self.noises[kind] = noise / (math.sqrt(8) * rms)

    def spoil(self, signal: np.ndarray, noisy: float, rng: np.random.Generator) -> None:
        """`noisy` is the chance of recorded noise."""
        self.distort(signal, rng)
        self.add_noise(signal, noisy, rng)

    def distort(self, signal: np.ndarray, rng: np.random.Generator) -> None:
        if rng.random() < 0.5:
            signal *= np.exp(_wander(signal.shape[1], rng) * log_uniform(rng, 0.03, 0.4))
        if rng.random() < 0.25:  # another device's pass band
            signal[:, 1:-1] += rng.uniform(-0.3, 0.28) * np.diff(signal, 2)
        if rng.random() < 0.12:  # straps and watches cut off the slowest waves
            pole = np.float32(1 - 2 * np.pi * log_uniform(rng, 0.5, 4) / WORKING_FS)
            signal[:] = lfilter([1, -1], [1, -pole], signal - signal[:, :1])

    def add_noise(self, signal: np.ndarray, noisy: float, rng: np.random.Generator) -> None:
        leads, samples = signal.shape
        if len(self.artefacts) > samples and rng.random() < noisy:
            during, size = _stretch(samples, rng), log_uniform(rng, 0.3, 1.4)
            artefact = self.artefact(samples, rng)
            for lead in signal:  # an electrode that leads share disturbs them alike
                artefact = artefact if rng.random() < 0.4 else self.artefact(samples, rng)
                _add(lead, during, artefact * size * rng.choice([-1, 1]) * rng.uniform(0.6, 1.4))
            noisy /= 3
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
        if rng.random() < 0.04:  # a tremor or a stride: rhythmic like VF, but the beats go on
            pace = 2 * np.pi * log_uniform(rng, 2, 9) / WORKING_FS
            phase = (pace * (1 + _wander(samples, rng) * rng.uniform(0, 0.15))).cumsum()
            waves = np.sin(phase) * np.exp(0.4 * _wander(samples, rng))
            during, size = _stretch(samples, rng), log_uniform(rng, 0.03, 0.35)
            for lead in signal:
                _add(lead, during, waves * size * rng.normal())
        if rng.random() < 0.05:  # what is left of mains hum after aliasing
            signal += _tone(samples, rng.uniform(30, 60)) * log_uniform(rng, 0.01, 0.3)
        if rng.random() < 0.15 * noisy:
            spikes = non_cardiac.spikes(samples, rng) * log_uniform(rng, 0.2, 3)
            during = _stretch(samples, rng)
            signal[:, during] += rng.normal(size=(leads, 1)).astype("f") * spikes[during]
        if rng.random() < 0.08:  # an electrode pops
            start = rng.integers(samples)
            decay = np.exp(-np.arange(samples - start) / log_uniform(rng, 20, 400))
            signal[:, start:] += rng.normal(size=(leads, 1)) * log_uniform(rng, 0.5, 20) * decay

    def artefact(self, samples: int, rng: np.random.Generator) -> np.ndarray:
        start = rng.integers(len(self.artefacts) - samples)
        return self.artefacts[start : start + samples]

    def blank(self, signal: np.ndarray, rng: np.random.Generator) -> tuple[slice, bool]:
        """Take the heart out of a stretch of all leads, and mostly put something else there.

        Return the stretch, and whether that is plainly no ECG, however calm it is.
        """
        samples, kind = signal.shape[1], rng.random()
        during = _stretch(samples, rng)
        if kind < 0.18:
            length = min(round(log_uniform(rng, 1.5, 8) * WORKING_FS), samples - 1)
            start = int(rng.integers(samples - length))
            during = slice(start, start + length)
        other = None
        if kind < 0.45:
            make = non_cardiac.calibration if kind < 0.33 else non_cardiac.pulse_wave
            make = non_cardiac.recovery if kind < 0.18 else make
            other = np.zeros(samples, dtype=np.float32)
            other[during] = make(during.stop - during.start, rng)
        for lead in signal:
            _level(lead, during)
            if other is not None:
                _add(lead, during, other * log_uniform(rng, 0.5, 2) * rng.choice([-1, 1]))
            elif kind < 0.87:
                _add(lead, during, self.any_noise(len(lead), rng) * log_uniform(rng, 0.03, 3))
        return during, other is not None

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
        if len(self.artefacts) > samples and rng.random() < 0.25:
            return self.artefact(samples, rng)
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


def artefacts_of(handheld: Sequence[Clip]) -> np.ndarray:
    """The disturbed parts of recordings with no ectopic beats, end to end and without steps."""
    parts = [np.zeros(0, dtype=np.float32)]
    for clip in handheld:
        if clip.artefact is None or clip.unknown_symbol != "N" or not len(clip.beats):
            continue
        seconds = clip.artefact[: len(clip.artefact) // WORKING_FS * WORKING_FS]
        level = noise_level(seconds[None], clip.signal - clip.artefact)[0, ::WORKING_FS]
        disturbed = np.convolve(level > 0.08, np.ones(3), "same") > 0
        if ANY not in clip.symbol:
            for start, stop in stretches.where(disturbed) * WORKING_FS:
                fade = np.minimum(np.arange(stop - start), np.arange(stop - start)[::-1]) / 24
                parts.append(seconds[start:stop] * fade.clip(max=1).astype(np.float32))
    return np.concatenate(parts)


def noise_level(noise: np.ndarray, heart: np.ndarray) -> np.ndarray:
    """For each lead and sample, the RMS of that second's noise over the QRS, both at 5 to 30 Hz.

    `noise` is (leads, whole seconds), and `heart` is the signal without it.
    """

    def band(signal: np.ndarray, length: int) -> np.ndarray:
        signal = signal[:, : signal.shape[1] // length * length].reshape(len(signal), -1, length)
        steps = signal[..., 2:] - signal[..., :-2]
        return steps[..., 1:] + steps[..., :-1]

    size = np.median(np.abs(band(heart, 2 * WORKING_FS)).max(2), axis=1, keepdims=True)
    return (band(noise, WORKING_FS).std(2) / (size + 1e-6)).repeat(WORKING_FS, axis=1)


def add_cut_hum(signal: np.ndarray, rng: np.random.Generator) -> None:
    """The filter that removes mains hum rings where the signal starts and ends."""
    fs, hertz = rng.choice([130, 250, 500]), rng.choice([50, 60])
    hum = np.sin(2 * np.pi * (hertz / fs * np.arange(fs) + rng.random((2, 1))), dtype="f")
    ringing = to_working_rate(hum, fs)[:, :12] * log_uniform(rng, 0.3, 6)
    signal[:, :12] += ringing[0]
    signal[:, -12:] += ringing[1, ::-1]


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
