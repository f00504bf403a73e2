"""Signals that are no ECG, or spikes that are no beats, at the working rate."""

import numpy as np
from scipy.signal import lfilter

from ecgnet.data.shipped.chance import log_uniform, one_of
from ecgnet.dsp.working_rate import WORKING_FS, to_working_rate

_FINE_FS = 3 * WORKING_FS  # edges are drawn at this rate, and then filtered as a recording is


def calibration(samples: int, rng: np.random.Generator) -> np.ndarray:
    """A square wave or a train of pulses, as it is or after an amplifier's high-pass filter."""
    period = 1 / one_of(rng, [0.5, 1, 1, 1, 2, 2, log_uniform(rng, 0.4, 5)])
    width = period / 2 if rng.random() < 0.5 else min(rng.uniform(0.07, 0.3), period / 2)
    time = np.arange(3 * samples + _FINE_FS) / _FINE_FS + rng.uniform(0, period)
    wave = (time % period < width).astype(np.float32)
    if rng.random() < 0.5:
        wave = lfilter([1, -1], [1, 2 * np.pi * log_uniform(rng, 0.05, 0.7) / _FINE_FS - 1], wave)
    if rng.random() < 0.4:
        wave = lfilter([0.4], [1, -0.6], wave)
    wave = to_working_rate(wave[None].astype(np.float32), _FINE_FS)[0, :samples]
    return wave + rng.standard_normal(samples, dtype="f") * log_uniform(rng, 3e-4, 0.015)


def pulse_wave(samples: int, rng: np.random.Generator) -> np.ndarray:
    """As a finger clip or an arterial line gives: a smooth rise, a dicrotic wave, a slow fall."""
    usual = log_uniform(rng, 0.5, 1.3)
    count = int(samples / WORKING_FS / usual) + 8
    rr = usual * rng.lognormal(0, log_uniform(rng, 0.01, 0.15), count)
    lag = np.arange(-0.3, 1.7, 1 / WORKING_FS)
    width = rng.uniform(0.05, 0.1)
    shape = np.exp(-0.5 * (lag / np.where(lag < 0, width, width * rng.uniform(1, 1.8))) ** 2)
    dicrotic = (lag - rng.uniform(0.2, 0.36)) / rng.uniform(0.06, 0.13)
    shape += rng.uniform(0.05, 0.6) * np.exp(-0.5 * dicrotic**2)
    run_off = np.exp(-lag.clip(min=0) / 0.35) / (1 + np.exp(-2 * lag / width))
    shape += run_off * max(rng.uniform(-0.3, 0.8), 0)
    pulses = np.bincount((rr.cumsum() * WORKING_FS).astype(int), rng.normal(1, 0.05, len(rr)))
    wave = np.resize(np.convolve(pulses, shape)[len(lag) :], samples).astype(np.float32)
    return wave + rng.standard_normal(samples, dtype="f") * log_uniform(rng, 3e-4, 0.02)


def recovery(samples: int, rng: np.random.Generator) -> np.ndarray:
    """An amplifier is thrown off scale, and shows nothing while it comes back."""
    time = np.arange(samples) / WORKING_FS
    rise = log_uniform(rng, 0.008, 0.5)
    held = rise + log_uniform(rng, 0.02, 0.8)
    wave = (time / rise).clip(max=1) ** 2 * np.exp(
        -(time - held).clip(min=0) / (time[-1] * rng.uniform(0.1, 0.6))
    )
    noise = rng.standard_normal(samples) * log_uniform(rng, 1e-4, 3e-3)
    return (wave * log_uniform(rng, 1.2, 15) + noise).astype(np.float32)


def spikes(samples: int, rng: np.random.Generator) -> np.ndarray:
    """Of a radio link, a scanner, a stimulator or a popping electrode."""
    if rng.random() < 0.4:
        times = np.arange(rng.random(), samples, WORKING_FS / log_uniform(rng, 0.3, 12))
    else:
        times = rng.uniform(0, samples, 1 + int(samples / WORKING_FS * log_uniform(rng, 0.1, 1.5)))
    sizes = rng.normal(1, one_of(rng, [0.1, 1]), len(times))
    fine = np.bincount((3 * times).astype(int), sizes, 3 * samples + _FINE_FS)
    fine = 4 * fine if rng.random() < 0.5 else lfilter([1], [1, -rng.uniform(0.85, 0.995)], fine)
    return to_working_rate(fine[None].astype(np.float32), _FINE_FS)[0, :samples]


def twitches(leads: int, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Bursts of muscle noise, some as brief as a QRS complex. RMS up to 1 within them."""
    count = 1 + int(samples / WORKING_FS * log_uniform(rng, 0.2, 1.5))
    bursts = np.zeros(samples + WORKING_FS, dtype=np.float32)
    for start, seconds in zip(
        rng.integers(samples, size=count), rng.gamma(2, 0.08, count), strict=True
    ):
        bursts[start : start + int(seconds * WORKING_FS) + 3] = rng.lognormal(0, 0.35)
    noise = rng.standard_normal((leads, samples + 2), dtype="f")
    noise = noise[:, 1:-1] + rng.uniform(-0.3, 0.5) * (noise[:, 2:] + noise[:, :-2])
    return noise * bursts[:samples] * rng.uniform(0.2, 1, (leads, 1)).astype(np.float32)


def fibrillation_waves(leads: int, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Ventricular: waves of 2 to 7 Hz whose period, size and shape never settle. RMS 1."""
    hertz, spread = log_uniform(rng, 2.2, 7), rng.uniform(0.12, 0.3)
    size = 1 << samples.bit_length()
    band = np.exp(-0.5 * ((np.fft.fftfreq(size, 1 / WORKING_FS) / hertz - 1) / spread) ** 2)
    waves = np.fft.ifft(band * (rng.normal(size=(leads, size, 2)) @ [1, 1j]))[:, :samples]
    height, phase = np.abs(waves) ** rng.uniform(0.4, 1), np.angle(waves)
    overtone = rng.uniform(0, 0.45) * np.cos(2 * phase + rng.uniform(0, 2 * np.pi))
    signal = height * (np.cos(phase) + overtone)
    return (signal / signal.std()).astype(np.float32)
