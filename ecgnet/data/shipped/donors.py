"""Real beats, taken apart into a P wave and a QRS-T complex for synthetic patients to use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import convolve1d

from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.chance import log_uniform
from ecgnet.data.shipped.clips import Clip, cubic
from ecgnet.dsp.working_rate import WORKING_FS

LAGS = np.arange(-46, 82)  # working samples around a beat
TAKES = 8  # beats borrowed for each shape, so that they differ as real ones do
QRS_END = 8
_HUMP = np.diff(np.hanning(17) ** 2, 2)  # answers most to a wave as wide as a P wave


@dataclass(frozen=True)
class Donor:
    clip: Clip
    beats: np.ndarray  # the numbers of those that it can lend
    # If cardiologists marked them: (leads, P QRS T, onset peak end), in samples from the beat.
    bounds: np.ndarray | None = None


@dataclass(frozen=True)
class Cycle:
    """Two leads of a patient's usual beat, as at 75 a minute."""

    qrst: np.ndarray  # (TAKES, 2, LAGS)
    p_wave: np.ndarray  # (2, LAGS), with its peak at lag 0
    p_lag: int  # where that peak belongs
    bounds: np.ndarray  # as a donor's, with the P wave's counted from `p_lag`; NaN if unknown


@cache
def ramp(start: float, stop: float) -> np.ndarray:
    """Over LAGS, smoothly from 0 at `start` to 1 at `stop`."""
    return np.sin(np.pi / 2 * np.clip((LAGS - start) / (stop - start), 0, 1), dtype="f") ** 2


def qt_lags(scale: float | np.ndarray, lags: np.ndarray = LAGS) -> np.ndarray:
    """Where to read a beat so that the time from the QRS's end on is `scale` times as long."""
    return np.where(lags > QRS_END, QRS_END + (lags - QRS_END) / scale, lags)


def moved(wave: np.ndarray, by: int) -> np.ndarray:
    later = np.zeros_like(wave)
    if by >= 0:
        later[..., by:] = wave[..., : wave.shape[-1] - by]
    else:
        later[..., :by] = wave[..., -by:]
    return later


def find_donors(clips: Sequence[Clip], symbols: str, sinus: bool) -> "Lender":
    """Each clip's beats of those kinds that have room on both sides; in even rhythm if `sinus`."""
    donors = []
    for clip in clips:
        rr = np.diff(clip.beats) / WORKING_FS
        fit = np.isin(clip.symbol[1:-1], list(symbols)) & (rr[1:] > 0.6) & (rr[:-1] > 0.4)
        if sinus:
            fit &= (np.abs(rr[1:] / rr[:-1] - 1) < 0.08) & (clip.symbol[:-2] == clip.symbol[1:-1])
            fit &= rhythm_labels.flags_at(clip.beats[1:-1], clip.rhythm) & rhythm_labels.SINUS > 0
        chosen = np.flatnonzero(fit) + 1
        if len(chosen) >= (max(3, 0.45 * len(rr)) if sinus else 2):
            donors += [Donor(clip, chosen, _usual_bounds(clip))] * (3 if len(rr) > 200 else 1)
    return Lender(donors)


class Lender:
    """Lends the beats of donors. Taking a beat out is slow, so each is kept for the next time."""

    VARIANTS = 3  # of each donor: other beats, leads and widths

    def __init__(self, donors: Sequence[Donor]) -> None:
        self.donors = donors
        self._shapes: dict[int, np.ndarray] = {}
        self._cycles: dict[int, Cycle] = {}

    def __len__(self) -> int:
        return len(self.donors)

    def shape(self, rng: np.random.Generator) -> np.ndarray:
        """(TAKES, 2, LAGS)."""
        if (number := self._number(rng)) not in self._shapes:
            parts = [shapes for shapes, _ in self._two_leads(number)]
            self._shapes[number] = np.hstack(parts)[:, :2]
        return self._shapes[number]

    def cycle(self, rng: np.random.Generator) -> Cycle:
        if (number := self._number(rng)) not in self._cycles:
            parts = [_taken_apart(*each) for each in self._two_leads(number)]
            self._cycles[number] = Cycle(
                np.hstack([each.qrst for each in parts])[:, :2],
                np.vstack([each.p_wave for each in parts])[:2],
                parts[0].p_lag,
                np.vstack([each.bounds for each in parts])[:2],
            )
        return self._cycles[number]

    def _number(self, rng: np.random.Generator) -> int:
        return int(rng.integers(max(self.VARIANTS * len(self), 1500)))

    def _two_leads(self, number: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """A donor with one lead is joined by another."""
        rng, donor = np.random.default_rng(number), self.donors[number % len(self)]
        more = [self.donors[int(rng.integers(len(self)))]] * (len(donor.clip.signal) == 1)
        return [_like_beats(each, rng) for each in (donor, *more)]


def either(lenders: tuple[Lender, Lender], second: float, rng: np.random.Generator) -> Lender:
    return lenders[bool(lenders[1] and (rng.random() < second or not lenders[0]))]


def _usual_bounds(clip: Clip) -> np.ndarray | None:
    if not len(clip.waves):
        return None
    lead, kind, times = clip.waves[:, 0], clip.waves[:, 1], clip.waves[:, 2:]
    # A P wave belongs to the beat after it, and a T wave to the one before.
    expected = times[:, 1] + (1 - kind) * 0.22 * WORKING_FS
    lags = times - clip.beats[np.abs(expected[:, None] - clip.beats).argmin(1), None]
    bounds = np.full((len(clip.signal), 3, 3), np.nan)
    for index in np.ndindex(bounds.shape[:2]):
        own = lags[(lead == index[0]) & (kind == index[1]) & ~np.isnan(lags).any(1)]
        if len(own) >= 3:
            bounds[index] = np.median(own, axis=0)
    return bounds


def _like_beats(donor: Donor, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """(TAKES, at most 2 leads, LAGS), each starting and ending at zero; and their bounds."""
    clip, fit = donor.clip, donor.beats
    chosen = fit[(rng.integers(len(fit)) + np.arange(2 * TAKES)) % len(fit)]
    before, after = (
        np.sort(np.abs(clip.beats[chosen + k] - clip.beats[chosen]))[TAKES] for k in (-1, 1)
    )
    qt = min(max(0.8 * WORKING_FS / ((before + after) / 2), 0.75), 1.3) ** 0.5
    lags = qt_lags(qt) / log_uniform(rng, 0.88, 1.14)
    leads = rng.permutation(len(clip.signal))[:2]
    start = max(int(clip.beats[chosen].min()) - WORKING_FS, 0)
    signal = clip.signal[leads, start : int(clip.beats[chosen].max()) + WORKING_FS]
    shapes = cubic(signal, clip.beats[chosen, None] - start + lags).swapaxes(0, 1)
    unlike = np.square(np.diff(shapes - shapes[0], axis=2)).sum((1, 2))
    shapes = shapes[np.argsort(unlike)[:TAKES]]
    first, last = np.searchsorted(lags, [-0.38 * before, min(0.72 * after, after - 30)])
    start, end = shapes[..., first : first + 4].mean(2), shapes[..., last - 4 : last].mean(2)
    slope = np.clip((np.arange(len(LAGS)) - first) / (last - first), 0, 1).astype(np.float32)
    shapes = shapes - start[..., None] - (end - start)[..., None] * slope
    shapes *= ramp(LAGS[first], LAGS[first] + 5) * ramp(LAGS[last - 1], LAGS[last - 1] - 8)
    if donor.bounds is None:
        return shapes, np.full((len(leads), 3, 3), np.nan)
    return shapes, np.interp(donor.bounds[leads], lags, LAGS)


def _taken_apart(shapes: np.ndarray, bounds: np.ndarray) -> Cycle:
    mean = shapes.mean(0)
    slope = np.abs(np.diff(mean, prepend=0))
    slope = (slope / (slope.max(1, keepdims=True) + 1e-9)).max(0)
    is_calm = np.maximum(slope, np.roll(slope, 1)) < 0.1
    calm = LAGS[is_calm & (LAGS >= -13) & (LAGS <= -4)]
    onset = int(calm[-1]) - 1 if len(calm) else -9
    level = mean[:, onset - LAGS[0], None]
    # The atria recover during the QRS and the ST segment.
    p_wave = np.where(onset > LAGS, mean, level * ramp(onset + 30, onset))
    hump = np.square(convolve1d(p_wave, _HUMP, axis=1)).sum(0)
    p_lag = int(LAGS[(hump * (onset - 3 > LAGS) * (LAGS > -38)).argmax()])
    if not np.isnan(marked := bounds[:, 0, 1]).all():
        p_lag = round(np.nanmean(marked))
    p_lag = min(max(p_lag, -38), -8)
    # Half of what the takes differ by is their own noise, which would recur with them.
    qrst = (mean - p_wave + 0.6 * (shapes - mean)) * ramp(onset - 3, onset)
    bounds = bounds - np.array([[p_lag], [0], [0]])
    return Cycle(qrst, moved(p_wave, -p_lag) * ramp(-15, -9), p_lag, bounds)
