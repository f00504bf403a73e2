"""Reading a chunk with the learned detector: its beats, its quality second by second, and VF.

Every decision rests on the seconds around it, so none depends on where chunks end.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.decoding.frames import BLOCK, LIKELY_NOISE, Frames, candidates, decode, noisy_stretches
from ecgnet.decoding.thresholds import DetectorThresholds
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS, ratio
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.screening import CLOSEST_S, FAINTEST, SURE, screen

# Probabilities, and lengths in seconds.
NOISY, DOUBTFUL = 0.3, 0.15
POOR_HOLE = 2  # so brief a clearing between poor seconds is poor too
VF_REACH, VF_HOLE = 30, 4
VF_SECONDS = (5, 12)  # over which it must be likely
BEAT_S = 0.25  # stays readable on each side of a beat
LONG_INTERVAL = 1.9  # would be reported as a pause, so its signal must be beyond doubt
CALM = 0.3  # of the slope of the QRS complexes around it


# A chunk, its detections and (windows, length) indices of those, to the probability that each is no
# beat.
Screener = Callable[[Chunk, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class SignalQuality:
    """Of a chunk. Stretches count its samples; probabilities are of each second."""

    second: float  # samples
    poor_probability: np.ndarray
    vf_probability: np.ndarray
    poor: np.ndarray
    vf: np.ndarray

    def at(self, samples: np.ndarray) -> np.ndarray:
        seconds = np.arange(len(self.poor_probability)) + 0.5
        return 1 - np.interp(samples / self.second, seconds, self.poor_probability)

    def vf_confidence(self, start: int, stop: int) -> float:
        first = int(start / self.second)
        return float(self.vf_probability[first : max(round(stop / self.second), first + 1)].mean())


@dataclass(frozen=True)
class Detections:
    """What a detector makes of a chunk, in its samples."""

    beats: np.ndarray
    noisy: np.ndarray = field(default_factory=lambda: stretches.NONE)  # and nothing but noise
    quality: SignalQuality | None = None
    refine: bool = False  # the times are to be put on the R peaks


def read_frames(
    frames: Frames, chunk: Chunk, screener: Screener | None, thresholds: DetectorThresholds
) -> Detections:
    fs, length = chunk.fs, chunk.signal.shape[1]
    if frames.poor is None or frames.vf is None:
        return Detections(*decode(frames.presence, frames.offset, frames.noise, fs, length))
    second = WORKING_FS / ratio(fs)
    seconds = max(round(length / second), 1)  # beyond them the signal was only filled up
    poor, vf = (
        1 / (1 + np.exp(-each[:seconds].clip(-30, 30))) for each in (frames.poor, frames.vf)
    )

    def in_samples(flags: np.ndarray) -> np.ndarray:
        spans = stretches.where(flags)
        return np.where(spans == seconds, length, np.rint(spans * second)).astype(np.int64)

    # Drift can have the spectrum of VF, but then the detector takes it for no ECG too.
    vf = vf / (1 + np.exp(frames.noise.clip(-30, 30))).repeat(BLOCK // WORKING_FS)[:seconds]
    fibrillation = in_samples(_fibrillation(vf, thresholds))
    noisy = stretches.without(noisy_stretches(frames.noise, fs, length), fibrillation)
    if screener is None:
        beats = candidates(frames.presence, frames.offset, fs, length)[0]
    else:
        beats, strength = candidates(
            frames.presence, frames.offset, fs, length, FAINTEST, CLOSEST_S
        )
        # What passes for noise may turn out to be two gaps, with a plain beat between them.
        possible = ~stretches.inside(beats, noisy) | (strength > SURE)
        possible &= ~stretches.inside(beats, fibrillation)
        beats, strength = beats[possible], strength[possible]
        is_noisy = poor[(beats / second).astype(int).clip(max=seconds - 1)] > NOISY
        beats = screen(beats, strength, is_noisy, fs, partial(screener, chunk, beats))
    is_poor = _closed(poor > thresholds.poor, POOR_HOLE)
    is_noise = np.repeat(frames.noise > LIKELY_NOISE, BLOCK // WORKING_FS)
    for index in np.flatnonzero(np.diff(beats) > LONG_INTERVAL * fs):
        pair = beats[index : index + 2]
        between = slice(*np.rint(pair / second).astype(int))
        if not _is_calm(chunk, pair):
            is_poor[between] |= poor[between] > DOUBTFUL
        elif (
            poor[between].mean() < thresholds.poor
        ):  # no beat can hide in it, so it is judged as a whole
            is_poor[between] = False
        # However short, what is both no ECG and poor is no pause: an amplifier has failed.
        if (is_noise[between] & (poor[between] > thresholds.poor)).mean() > 0.5:
            lost = pair + np.array([1, -1]) * round(BEAT_S * fs)
            lost = stretches.without(lost[None], fibrillation)
            noisy = stretches.merge(np.vstack([noisy, lost]))
            is_poor[between] = False
    quality = SignalQuality(second, poor, vf, in_samples(is_poor), fibrillation)
    return Detections(beats, noisy, quality, refine=True)


def _is_calm(chunk: Chunk, pair: np.ndarray) -> bool:
    """Whether nothing steep lies between one beat's T wave and the next one's P wave."""
    (first, last), qrs = np.rint(pair * ratio(chunk.fs)).astype(int), WORKING_FS // 15
    part = chunk.working[:, max(first - qrs, 0) : last + qrs]
    slope = np.abs(part[:, 2:] - part[:, :-2]).sum(0)
    between = slope[qrs + WORKING_FS // 2 : -qrs - round(0.3 * WORKING_FS)]
    return bool(between.max() < CALM * min(slope[: 2 * qrs].max(), slope[-2 * qrs :].max()))


def _fibrillation(probability: np.ndarray, thresholds: DetectorThresholds) -> np.ndarray:
    """The seconds of possible VF that adjoin enough seconds of likely VF."""
    found = np.zeros(len(probability), dtype=bool)
    for seconds, least in zip(VF_SECONDS, thresholds.likely_vf, strict=True):
        if len(probability) >= seconds and probability.max() > least:
            likely = sliding_window_view(probability, seconds).mean(1) > least
            found |= np.convolve(likely, np.ones(seconds)) > 0
    if not found.any():
        return found
    possible = _closed(probability > thresholds.possible_vf, VF_HOLE)
    for _ in range(VF_REACH):
        found = possible & (np.convolve(found, np.ones(3))[1:-1] > 0)
    return found


def _closed(flags: np.ndarray, hole: int) -> np.ndarray:
    """With holes of at most that length filled."""
    flags, runs = flags.copy(), stretches.where(flags)
    holes = runs.ravel()[1:-1].reshape(-1, 2)
    for start, stop in holes[holes[:, 1] - holes[:, 0] <= hole]:
        flags[start:stop] = True
    return flags
