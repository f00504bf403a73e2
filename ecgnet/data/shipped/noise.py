"""What other leads, other devices and bad electrodes would make of a clean excerpt."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.signal import lfilter

from ecgnet.data.shipped import non_cardiac
from ecgnet.data.shipped.chance import by_share, log_uniform, one_of, signs
from ecgnet.data.shipped.clips import ANY, Clip, at_speed, random_speed
from ecgnet.dsp import stretches
from ecgnet.dsp.noise import training_noise
from ecgnet.dsp.working_rate import WORKING_FS, to_working_rate
from ecgnet.records.recording import Recording


def in_other_leads(
    signal: np.ndarray, start: int, samples: int, speed: float, leads: int, rng: np.random.Generator
) -> np.ndarray:
    """An excerpt in `leads` views of the heart: real leads in any order, or blends of them."""
    chosen = rng.permutation(len(signal))[: max(leads, 3)]
    mixing = rng.standard_normal((leads, len(chosen)), dtype="f")
    mixing *= by_share(rng, {0: 0.4, 0.3: 0.3, 1.5: 0.3}) * (len(chosen) > 1)
    for lead in range(leads):
        mixing[lead, lead % len(chosen)] += 1
    mixing *= signs(rng, leads, 1) / np.sqrt(np.square(mixing).sum(1, keepdims=True))
    first = max(start - 1, 0)
    part = np.dot(mixing, signal[chosen, first : start + int((samples + 50) * speed)])
    return at_speed(part, start - first, samples, speed)


def take_turns(signal: np.ndarray, rng: np.random.Generator) -> None:
    """In place: the leads follow each other as on a printout, perhaps beside one rhythm strip."""
    length = int(rng.uniform(2, 5) * WORKING_FS)
    turns = signal[int(rng.random() < 0.5) :]
    for turn, start in enumerate(range(-int(rng.integers(length)), signal.shape[1], length)):
        for index, lead in enumerate(turns):
            if index != turn % max(len(turns), 2):
                _level(lead, slice(max(start, 0), min(start + length, len(lead))))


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
                _add(lead, during, artefact * size * signs(rng) * rng.uniform(0.6, 1.4))
            noisy /= 3
        if rng.random() < noisy:
            kind = by_share(rng, {"em": 0.65, "ma": 0.25, "bw": 0.1})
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
        if rng.random() < 0.2 * noisy:
            signal += non_cardiac.twitches(leads, samples, rng) * log_uniform(rng, 0.03, 0.25)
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
                _add(lead, during, other * log_uniform(rng, 0.5, 2) * signs(rng))
            elif kind < 0.87:
                _add(lead, during, self.any_noise(len(lead), rng) * log_uniform(rng, 0.03, 3))
        return during, other is not None

    def recorded(self, kind: str, samples: int, rng: np.random.Generator) -> np.ndarray:
        """Blended, stretched and perhaps reversed, so that the net cannot learn it by heart."""
        noise, speed = self.noises[kind], random_speed(rng, 0.85, 1.18)
        span = min(int((samples + 50) * speed), noise.shape[1])
        start = rng.integers(noise.shape[1] - span + 1)
        blend = rng.standard_normal(len(noise), dtype="f") ** 3
        part = blend / math.hypot(*blend) @ noise[:, start : start + span]
        return at_speed(part[None, :: -1 if rng.random() < 0.25 else 1], 1, samples, speed)[0]

    def any_noise(self, samples: int, rng: np.random.Generator) -> np.ndarray:
        if len(self.artefacts) > samples and rng.random() < 0.25:
            return self.artefact(samples, rng)
        kind = by_share(rng, {"em": 0.3, "ma": 0.15, "bw": 0.1, "coloured": 0.35, "tone": 0.1})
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
        level = noise_level(seconds[None], clip.signal - clip.artefact)[0]
        disturbed = np.convolve(level > 0.08, np.ones(3), "same") > 0
        if ANY not in clip.symbol:
            for start, stop in stretches.where(disturbed) * WORKING_FS:
                fade = np.minimum(np.arange(stop - start), np.arange(stop - start)[::-1]) / 24
                parts.append(seconds[start:stop] * fade.clip(max=1).astype(np.float32))
    return np.concatenate(parts)


def noise_level(noise: np.ndarray, heart: np.ndarray) -> np.ndarray:
    """For each lead and second, the RMS of the noise over the QRS, both at 5 to 30 Hz.

    `noise` is (leads, whole seconds), and `heart` is the signal without it.
    """

    def band(signal: np.ndarray, length: int) -> np.ndarray:
        signal = signal[:, : signal.shape[1] // length * length].reshape(len(signal), -1, length)
        steps = signal[..., 2:] - signal[..., :-2]
        return steps[..., 1:] + steps[..., :-1]

    peaks = np.sort(np.abs(band(heart, 2 * WORKING_FS)).max(2))
    # The median, unless the heart stands still for most of the time.
    size = np.maximum(peaks[:, peaks.shape[1] // 2], 0.15 * peaks[:, -1])[:, None]
    steps = band(noise, WORKING_FS)
    return np.sqrt(np.einsum("lst,lst->ls", steps, steps) / steps.shape[2]) / (size + 1e-6)


def add_cut_hum(signal: np.ndarray, rng: np.random.Generator) -> None:
    """The filter that removes mains hum rings where the signal starts and ends."""
    fs, hertz = one_of(rng, [130, 250, 500]), one_of(rng, [50, 60])
    hum = np.sin(2 * np.pi * (hertz / fs * np.arange(fs) + rng.random((2, 1))), dtype="f")
    ringing = to_working_rate(hum, fs)[:, :12] * log_uniform(rng, 0.3, 6)
    signal[:, :12] += ringing[0]
    signal[:, -12:] += ringing[1, ::-1]


def _stretch(samples: int, rng: np.random.Generator) -> slice:
    """Half of the time all of it."""
    if rng.random() < 0.5:
        return slice(0, samples)
    length = int(samples * rng.uniform(0.15, 0.8))
    start = max(min(int(rng.random() * samples) - length // 2, samples - length), 0)
    return slice(start, start + length)


def _add(lead: np.ndarray, during: slice, noise: np.ndarray) -> None:
    added = noise[during] - noise[during.start]
    lead[during] += added
    lead[during.stop :] += added[-1]


def _level(lead: np.ndarray, during: slice) -> None:
    lead[during.stop :] += lead[during.start] - lead[during.stop - 1]
    lead[during] = lead[during.start]


def _wander(samples: int, rng: np.random.Generator) -> np.ndarray:
    apart = int(rng.uniform(150, 600))
    knots = rng.standard_normal((samples // apart + 2, 1), dtype="f")
    lines = knots[:-1] + (knots[1:] - knots[:-1]) * (np.arange(apart, dtype="f") / apart)
    return lines.ravel()[:samples]


def _tone(samples: int, hertz: float) -> np.ndarray:
    return np.sin(2 * np.pi * hertz / WORKING_FS * np.arange(samples)).astype(np.float32)
