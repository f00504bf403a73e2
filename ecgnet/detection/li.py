"""The multi-scale QRS detector of Li, Zheng and Tai (1995), on Andreão's Mexican hat."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from ecgnet.detection.base import Detector
from ecgnet.dsp.mexican_hat import MexicanHatBank

# All constants were chosen on the DS1 records of MIT-BIH.
SCALES_S = (2**2 / 360, 2**3 / 360, 2**4 / 360)
SCALE_WEIGHTS = (0.25, 0.65, 0.1)
FINEST, SEARCHED = 0, 1  # the scale that times a beat, and the one that proposes it
WORKING_FS = 120  # faster signals are averaged down to between this rate and twice as much
TRACE_S = 0.05  # how far a peak may move from one scale to the next
WAVE_S = 0.07  # from one wave of a QRS to the next, at most
BLOCK_S = 1.5  # long enough to hold a beat, mostly
T_WAVE_S, P_WAVE_S = 0.36, 0.3  # how far from its QRS each is looked for


class _Peaks(NamedTuple):
    time: np.ndarray  # seconds, rising
    strength: np.ndarray  # the modulus over its local level, averaged across scales; 1 is usual
    sharpness: np.ndarray  # the modulus at the finest scale
    sign: np.ndarray  # 1 for a crest, -1 for a trough

    def take(self, which: np.ndarray | slice) -> "_Peaks":
        return _Peaks(*(values[which] for values in self))


class LiDetector(Detector):
    """Finds the beats of the first lead, in any polarity and unit, at any rate.

    Peaks of the transform's modulus at scale 2³ are traced to the other scales, measured against
    each scale's adaptive level, and timed at the finest. A beat is a peak above `threshold`, the
    strongest within `refractory_s`. When none comes for `overdue` usual intervals, the gap is
    searched again at half the threshold.

    Departures from the papers: the levels are running medians that look both ways, so that an
    artefact cannot lock them and the first beat is found; the scales vote by a weighted geometric
    mean, not by a veto each; and scale 2⁵, which shows T waves more than QRS, is left out.
    """

    def __init__(
        self, threshold: float = 0.35, refractory_s: float = 0.24, overdue: float = 1.5
    ) -> None:
        super().__init__()
        self.threshold = threshold
        self.refractory_s = refractory_s
        self.overdue = overdue

    def forward(self, signal: Tensor, fs: float) -> Tensor:
        lead = signal[0].detach().float()
        if len(lead) < self.refractory_s * fs:
            return torch.zeros(0, dtype=torch.int64, device=signal.device)
        step = max(1, int(fs // WORKING_FS))
        # Without its offset, a flat lead is exactly zero and leaves no rounding errors to detect.
        lead = (lead - lead[0])[: len(lead) // step * step].reshape(-1, step).mean(1)
        bank = MexicanHatBank([scale * fs / step for scale in SCALES_S]).to(signal.device)
        peaks = _trace_peaks(bank(lead).cpu().numpy(), fs / step)
        peaks = peaks.take(peaks.strength > self.threshold / 2)
        beats = _without_p_and_t(_strongest_within(peaks, self.refractory_s))
        times = _on_the_usual_wave(_without_intruders(self._search_back(beats)), peaks)
        samples = np.rint(times * fs + (step - 1) / 2).astype(np.int64)
        return torch.as_tensor(samples.clip(0, signal.shape[-1] - 1), device=signal.device)

    def _search_back(self, peaks: _Peaks) -> _Peaks:
        """The peaks above the threshold, and the best weaker ones wherever a beat is overdue."""
        time, is_beat = peaks.time, peaks.strength > self.threshold
        while is_beat.sum() > 2:
            beats = np.flatnonzero(is_beat)
            rr = np.diff(time[beats])
            for gap in np.flatnonzero(rr > self.overdue * _running_median(rr, 8)):
                before, after = beats[gap : gap + 2]
                inside = np.arange(before + 1, after)
                clearance = np.minimum(time[inside] - time[before], time[after] - time[inside])
                inside = inside[clearance > P_WAVE_S]
                if len(inside):
                    is_beat[inside[peaks.strength[inside].argmax()]] = True
            if is_beat.sum() == len(beats):
                break
        return peaks.take(is_beat)


def _trace_peaks(details: np.ndarray, fs: float) -> _Peaks:
    """`details` is (scales, samples)."""
    modulus = abs(details)
    last = modulus.shape[1] - 1
    searched = modulus[SEARCHED]
    at = 1 + np.flatnonzero((searched[1:-1] > searched[:-2]) & (searched[1:-1] >= searched[2:]))
    level = _levels(modulus, at, fs)
    notable = (searched[at] > 0.05 * level[SEARCHED]) & (level > 0).all(0)
    at, level = at[notable], level[:, notable]

    reach = round(TRACE_S * fs)
    near = (at[:, None] + np.arange(-reach, reach + 1)).clip(0, last)  # (peaks, offsets)
    height = modulus[:, near].max(-1)
    height[SEARCHED] = searched[at]
    strength = ((height / level) ** np.array(SCALE_WEIGHTS)[:, None]).prod(0)

    # The finest scale's peak of the same sign, placed between samples by a parabola.
    sign = np.sign(details[SEARCHED, at])
    top = near[np.arange(len(at)), (details[FINEST, near] * sign[:, None]).argmax(1)]
    a, b, c = (details[FINEST, (top + k).clip(0, last)] * sign for k in (-1, 0, 1))
    bend = 2 * b - a - c
    shift = np.divide(c - a, 2 * bend, out=np.zeros(len(at)), where=bend > 0).clip(-0.5, 0.5)
    peaks = _Peaks((top + shift) / fs, strength, height[FINEST], sign)
    return peaks.take(np.argsort(peaks.time, kind="stable"))


def _levels(modulus: np.ndarray, at: np.ndarray, fs: float) -> np.ndarray:
    """(scales, len(at)): the height of a usual beat around those samples."""
    block = round(BLOCK_S * fs)
    starts = np.arange(max(1, modulus.shape[1] // block)) * block
    highest = np.maximum.reduceat(modulus, starts, axis=1)
    # The floors keep the level from sinking into the noise of a pause, or of a lead that is off.
    floor = np.maximum(
        0.2 * _running_median(highest, 40), 0.02 * np.quantile(highest, 0.9, axis=1, keepdims=True)
    )
    levels = np.maximum(_running_median(highest, 4), floor)
    return np.stack([np.interp(at, starts + block / 2, level) for level in levels])


def _strongest_within(peaks: _Peaks, reach_s: float) -> _Peaks:
    first, stop = np.searchsorted(peaks.time, [peaks.time - reach_s, peaks.time + reach_s]).tolist()
    free, kept = np.ones(len(first), dtype=bool), np.zeros(len(first), dtype=bool)
    for k in np.argsort(-peaks.strength, kind="stable").tolist():
        if free[k]:
            kept[k], free[first[k] : stop[k]] = True, False
    return peaks.take(kept)


def _without_p_and_t(peaks: _Peaks) -> _Peaks:
    """A T wave is half as sharp as the peak before it; a P wave half as strong as the next."""
    time, strength, sharpness, _ = peaks
    is_wave = np.zeros(len(time), dtype=bool)
    is_wave[1:] |= (np.diff(time) < T_WAVE_S) & (sharpness[1:] < sharpness[:-1] / 2)
    is_wave[:-1] |= (np.diff(time) < P_WAVE_S) & (strength[:-1] < strength[1:] / 2)
    return peaks.take(~is_wave | (strength >= 1))


def _without_intruders(beats: _Peaks) -> _Peaks:
    """Drop a weak beat that splits one usual interval between two stronger ones."""
    if len(beats.time) < 3:
        return beats
    rr, strength = np.diff(beats.time), beats.strength
    splits = rr[:-1] + rr[1:] < 1.15 * _running_median(rr, 8)[1:]
    weak = strength[1:-1] < 0.7 * np.minimum(strength[:-2], strength[2:])
    return beats.take(~np.pad(splits & weak, 1))


def _on_the_usual_wave(beats: _Peaks, peaks: _Peaks) -> np.ndarray:
    """The beats' times. Where R and S are about as large, always those of the same one.

    Otherwise the time would jump between them, and a classifier would see two shapes for one.
    """
    times = beats.time.copy()
    if not len(times):
        return times
    usual = np.sign(beats.sign.sum()) or beats.sign[0]
    peaks = peaks.take(peaks.sign == usual)
    for k in np.flatnonzero(beats.sign != usual):
        near = peaks.take(
            slice(*np.searchsorted(peaks.time, times[k] + np.array([-1, 1]) * WAVE_S))
        )
        if near.strength.max(initial=0) > 0.9 * beats.strength[k]:
            times[k] = near.time[near.strength.argmax()]
    return times


def _running_median(values: np.ndarray, reach: int) -> np.ndarray:
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "symmetric")
    return np.median(sliding_window_view(padded, 2 * reach + 1, axis=-1), axis=-1)
