"""What lies between the beats of a synthetic patient: a real baseline, or fibrillating atria."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.chance import log_uniform, signs
from ecgnet.data.shipped.clips import Clip, cubic
from ecgnet.dsp.working_rate import WORKING_FS

_SECONDS = 20  # taken from a clip at a time
_QRS = 8  # samples to each side of a beat, where its subtraction leaves too much


class Baselines:
    """Real recordings with their beats taken out."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        self.quiet: list[np.ndarray] = []
        self.fibrillation: list[np.ndarray] = []
        for clip in clips:
            for start in range(0, clip.signal.shape[1], 15 * _SECONDS * WORKING_FS):
                self._take(clip, start)

    def background(self, samples: int, rng: np.random.Generator) -> np.ndarray:
        """(2, samples). Without it, the calm between beats would give a synthetic patient away."""
        hiss = rng.random((2, samples + 1), dtype=np.float32)
        signal = (hiss[:, 1:] + hiss[:, :-1]) * log_uniform(rng, 0.002, 0.02)
        if self.quiet:
            signal += _drawn(self.quiet, samples, rng) * log_uniform(rng, 0.5, 1.3)
        return signal

    def atrial_waves(
        self, samples: int, flutter_s: float, p_wave: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(2, samples) of flutter with that cycle, or of fibrillation if it is 0."""
        if flutter_s:
            return _flutter(samples, flutter_s * WORKING_FS, p_wave, rng)
        if self.fibrillation and rng.random() < 0.8:
            return _drawn(self.fibrillation, samples, rng) * log_uniform(rng, 0.3, 1.6)
        pace = 2 * np.pi * rng.uniform(4.5, 8) / WORKING_FS
        phase = np.cumsum(rng.normal(pace, 0.2, samples)).astype("f")
        wave = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 6))
        return rng.normal(0, 0.025, (2, 1)).astype(np.float32) * wave

    def _take(self, clip: Clip, start: int) -> None:
        start += WORKING_FS * (clip.artefact is not None)  # while the hands settle
        inside = (clip.beats >= start) & (clip.beats < start + _SECONDS * WORKING_FS)
        beats = clip.beats[inside]
        if len(beats) < 7 or not np.isin(clip.symbol[inside], list("NLR")).all():
            return
        flags = rhythm_labels.flags_at(beats, clip.rhythm)
        fibrillates = bool((flags == rhythm_labels.AF).all())
        rr = np.diff(beats)
        if rr.min() < 40 or not (fibrillates or rr.max() < 1.2 * rr.min()):
            return
        first, last = int(beats[0]), int(beats[-1])
        leads = clip.signal[1:7:5] if len(clip.signal) > 7 else clip.signal  # II and V1
        for lead in _without_beats(leads[:, first:last], beats - first, fibrillates):
            if np.abs(lead[4:] - lead[:-4]).max() < (0.35 if fibrillates else 0.17):
                (self.fibrillation if fibrillates else self.quiet).append(lead)


def _without_beats(signal: np.ndarray, beats: np.ndarray, fibrillates: bool) -> np.ndarray:
    samples = np.arange(signal.shape[1])
    lead_in = 10 if fibrillates else 0.35 * np.median(np.diff(beats))
    owner = (np.searchsorted(beats - lead_in, samples) - 1).clip(min=0)
    lag = samples - beats[owner]
    signal = signal - uniform_filter1d(signal, 3 * WORKING_FS, axis=1)
    place = np.rint(lag + lead_in).astype(int).clip(0, 100) + 2
    aligned = cubic(signal, beats[owner] + place - 2 - lead_in)
    count = np.bincount(place, minlength=106) + 0.5
    usual = np.stack([np.bincount(place, lead, 106) / count for lead in aligned]).astype("f")
    steps = np.diff(signal - cubic(usual, (lag + lead_in).clip(0, 100) + 2), prepend=0)
    # The steps just before a QRS stand in for those within it.
    is_hidden = (np.abs(lag) < _QRS) | (np.diff(owner, prepend=-1) > 0)
    earlier = (samples - 2 * _QRS - 4).clip(min=0)
    steps = np.where(is_hidden, steps[:, earlier] * ~is_hidden[earlier], steps)
    rest = steps.cumsum(1)
    return (rest - uniform_filter1d(rest, WORKING_FS, axis=1)).astype(np.float32)


def _drawn(parts: Sequence[np.ndarray], samples: int, rng: np.random.Generator) -> np.ndarray:
    leads = []
    for number, place, sign in rng.random((2, 3)):
        part = parts[int(number * len(parts))]
        there_and_back = np.concatenate([part, part[-2:0:-1]]) * (1 if sign < 0.5 else -1)
        start = int(place * len(part))
        leads.append(np.resize(there_and_back, start + samples)[start:])
    return np.stack(leads)


def _flutter(
    samples: int, cycle: float, p_wave: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Saw teeth, or a train of P waves, as different leads show it. No two are quite alike."""
    cycles = np.arange(samples) / cycle
    knots = np.arange(int(samples / cycle) + 2)
    lag, swell = (
        np.interp(cycles, knots, rng.normal(0, rng.uniform(0, most), len(knots)))
        for most in (0.1, 0.25)
    )
    phase = np.arange(32) / 32 * 2 * np.pi
    leads = []
    for own in p_wave:
        if rng.random() < 0.3:
            peak = np.abs(own).argmax()
            shape = np.interp(peak + np.linspace(-0.5, 0.5, 32) * cycle, np.arange(len(own)), own)
        else:
            slant = rng.uniform(0.2, 1.1)
            shape = sum(
                slant ** (k - 1) / k**1.4 * np.sin(k * phase + rng.normal(0, 0.5))
                for k in (1, 2, 3, 4)
            )
        shape = (shape - shape.mean()) / (np.ptp(shape) + 1e-6) * log_uniform(rng, 0.05, 0.6)
        at = (cycles + lag + rng.random()) % 1 * 32
        leads.append(np.interp(at, np.arange(33), np.append(shape, shape[0])) * signs(rng))
    return (np.stack(leads) * (1 + swell)).astype(np.float32)
