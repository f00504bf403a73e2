"""Noise with the spectra and the burstiness of the real thing."""

from typing import Literal

import numpy as np

from ecgnet.errors import EcgnetError

NoiseKind = Literal["em", "bw", "ma"]

# The corners of the band in Hz, the RMS in mV, and how much the loudness comes and goes.
_KINDS = {
    "bw": (0.05, 0.3, 0.45, 0.2),
    "em": (0.6, 3.5, 0.6, 0.5),
    "ma": (4.0, 45.0, 0.15, 0.7),
}


def noise(kind: NoiseKind, length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """(length, 2) in mV."""
    if kind not in _KINDS:
        raise EcgnetError(f"noise '{kind}' is unknown; choose from {', '.join(_KINDS)}")
    low_hz, high_hz, rms, burstiness = _KINDS[kind]
    # Slow noise is made at a low rate, which is cheaper.
    rate = min(fs, 30 * high_hz)
    size = int(length * rate / fs) + 2
    padded = -(-size // 4096) * 4096  # a length at which the FFT is quick
    f = np.fft.rfftfreq(padded, 1 / rate)
    response = f / np.hypot(f, low_hz) / (1 + (f / high_hz) ** 2)
    spectrum = rng.standard_normal((2, 2 * len(f)), np.float32).view(np.complex64)
    made = np.fft.irfft(spectrum * response.astype(np.float32), padded)[:, :size]
    loudness = np.exp(burstiness * rng.standard_normal((2, int(size / rate) + 2)))  # each second
    made = made * _stretch(loudness, size, rate)
    made *= rms / np.sqrt(np.mean(made**2, axis=1, keepdims=True))
    return (made[:, :length] if rate == fs else _stretch(made, length, fs / rate)).T


def everyday_noise(length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """What a good Holter recording has: some wander, a little muscle, and mains hum."""
    wander, muscle, hum = rng.uniform([0.08, 0.05, 0], [0.25, 0.13, 0.008])
    mains_hz = rng.choice([50, 60])
    total = wander * noise("bw", length, fs, rng) + muscle * noise("ma", length, fs, rng)
    if fs > 2 * mains_hz:
        total += hum * np.sin(2 * np.pi * mains_hz / fs * np.arange(length))[:, None]
    return total


def _stretch(rows: np.ndarray, length: int, factor: float) -> np.ndarray:
    at = np.arange(length) / factor
    return np.stack([np.interp(at, np.arange(len(row)), row) for row in rows])
