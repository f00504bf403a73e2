"""Synthetic patients made of real beats: one's P and QRS, others' ectopic beats, any rhythm."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.baselines import Baselines
from ecgnet.data.shipped.chance import log_uniform
from ecgnet.data.shipped.clips import Clip, cubic
from ecgnet.data.shipped.complexes import Complexes, fused, rotation, spike
from ecgnet.data.shipped.conduction import (
    DISSOCIATED_P,
    NARROW,
    OTHER_VENTRICULAR,
    PACED,
    PACED_P,
    RETROGRADE_P,
    SINUS_P,
    VENTRICULAR,
    Rhythm,
)
from ecgnet.data.shipped.donors import (
    LAGS,
    TAKES,
    Cycle,
    Lender,
    either,
    find_donors,
    qt_lags,
    ramp,
)
from ecgnet.dsp.working_rate import WORKING_FS

QT_SCALES = np.geomspace(0.5, 1.3, 24)  # of the time from the QRS's end on, against 75 a minute
# Multiplying a beat by one of these moves its T wave.
_QT_WARPS = np.stack(
    [cubic(np.eye(len(LAGS), dtype="f"), qt_lags(scale) - LAGS[0]) for scale in QT_SCALES]
) * ramp(LAGS[-1], LAGS[-1] - 6)
_SPIKE_TO_P = 6  # samples from an atrial spike to the P wave's peak


class Composer:
    """`handheld` clips lend their beats too. All lend their baselines and their atrial waves."""

    def __init__(self, tapes: Sequence[Clip], handheld: Sequence[Clip] = ()) -> None:
        clean = [clip for clip in handheld if _roughness(clip) < 0.03]
        self.narrow = find_donors(tapes, "NLR", sinus=True), find_donors(clean, "N", sinus=True)
        self.complexes = Complexes(tapes, clean, self.narrow[0])
        self.marked = Lender([each for each in self.narrow[0].donors if each.bounds is not None])
        self.baselines = Baselines([*tapes, *clean])

    @property
    def ready(self) -> bool:
        return bool(self.narrow[0] and self.complexes.ventricular[0])

    def play(self, rhythm: Rhythm, rng: np.random.Generator, marked: bool = False) -> Clip:
        """If `marked`, only of beats whose bounds are known; the clip then has its `waves`."""
        times, shapes, flags = rhythm.time, rhythm.shape, rhythm.flags
        p_times, p_kinds = np.array(rhythm.p_waves).reshape(-1, 2).T
        p_kinds = p_kinds.astype(int)
        donors = self.marked if marked else either(self.narrow, 0.35, rng)
        own, other = donors.cycle(rng), donors.cycle(rng)
        # A block whose P waves cannot be seen would teach to guess at one.
        if (flags >= rhythm_labels.ATRIAL).any() and _p_size(other) > _p_size(own) < 0.07:
            own, other = other, own
        # Most hearts that drop beats are slow to conduct the others, too.
        first_degree = 0.5 if (flags >= rhythm_labels.WENCKEBACH).any() else 0.13
        p_shapes, p_lags, p_bounds = _p_shapes(own, other, first_degree, rng)
        complexes = self.complexes.draw(own.qrst, rng, as_marked=marked)

        # QT follows the last interval a little, and the last half minute more.
        rr = np.diff(times, prepend=2 * times[0] - times[1]).clip(0.25, 1.6)
        recent = uniform_filter1d(rr, 15, mode="mirror", origin=7)
        qt = (rr**0.3 * recent**0.7 / 0.8) ** rng.uniform(0.3, 0.6)
        qt = np.abs(qt[:, None] - QT_SCALES).argmin(1)
        # In a hurry, PR shortens and the sinus node's P wave grows.
        haste = (0.8 - np.interp(p_times, times, recent)).clip(min=0)
        shift = 0.07 * haste * ((p_kinds != RETROGRADE_P) & (p_kinds != DISSOCIATED_P))
        shift += rng.normal(0, rng.uniform(0, 0.005), len(shift))
        p_peaks = _samples(p_times) + p_lags[p_kinds] + _samples(shift)
        beats = _samples(times)
        spikes = np.empty(0)
        if rhythm.spikes:
            paced, onset = self.complexes.draw_paced(rng)
            size, is_blunt = rhythm.spikes.size, rhythm.spikes.is_blunt
            lag = onset - rng.uniform(0, 4) - 3 * is_blunt
            # How much of a spike a recorder catches depends on when it falls.
            caught = rng.normal(1, rng.uniform(0, 0.4), (TAKES, 1, 1))
            blip = spike(lag, size, is_blunt, rng) * caught
            complexes += [paced + blip, fused(complexes[NARROW], paced, rng) + blip]
            p_shapes[PACED_P] += spike(-_SPIKE_TO_P, size * rng.uniform(0.3, 1), False, rng)
            spikes = np.append(
                beats[shapes >= PACED] + lag, p_peaks[p_kinds == PACED_P] - _SPIKE_TO_P
            )
            spikes = spikes[rng.random(len(spikes)) < rhythm.spikes.found]
        elif rng.random() < 0.04:  # a notch in the QRS may pass for one, and so may a click
            lags = rng.uniform(0, 3 if rng.random() < 0.6 else 100, len(beats))
            spikes = (beats - lags)[rng.random(len(beats)) < rng.random() ** 2]

        # A patch on a sleeper's chest is far calmer than the recordings that lend their noise.
        unrest = min(log_uniform(rng, 0.1, 1.6), 1)
        signal = self.baselines.background(beats[-1] + WORKING_FS, rng) * unrest
        qrs_shapes = np.array(complexes, dtype=np.float32)
        usual = qrs_shapes.mean(1, keepdims=True)
        qrs_shapes = usual + unrest * (qrs_shapes - usual)
        sizes = rng.normal(1, rng.uniform(0.03, 0.15), (len(p_kinds), 2, 1))
        sizes *= 1 + (rng.uniform(0, 1.5) * haste * (p_kinds == SINUS_P))[:, None, None]
        _add(signal, p_peaks, p_shapes[p_kinds] * sizes)
        _add(signal, beats, _with_qt(_takes(qrs_shapes, rhythm, rng), qt))
        for start, stop, flutter_s in rhythm.fibrillation:
            part = signal[:, int(max(start, 0) * WORKING_FS) : int(stop * WORKING_FS)]
            fade = np.minimum(np.arange(part.shape[1]), np.arange(part.shape[1])[::-1]) / 12
            waves = self.baselines.atrial_waves(part.shape[1], flutter_s, own.p_wave, rng)
            # Where the QRS is small they rival it, and are still no ventricular fibrillation.
            part += waves * fade.clip(max=1) * (rng.uniform(2, 4) if rng.random() < 0.1 else 1)
        clip = Clip(signal, beats.astype(float), rhythm.symbol, p_waves=np.sort(p_peaks))
        clip.spikes = np.sort(spikes)
        clip.rhythm = rhythm_labels.by_beat(beats, flags)
        if marked:
            is_own = shapes == NARROW
            t_bounds = qt_lags(1 / QT_SCALES[qt[is_own], None, None], own.bounds[:, 2])
            clip.waves = _wave_rows(
                p_peaks[:, None, None] + p_bounds[p_kinds],
                beats[is_own, None, None] + own.bounds[:, 1],
                beats[is_own, None, None] + t_bounds,
            )
        return clip


def _p_shapes(
    own: Cycle, other: Cycle, first_degree: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each kind in `conduction`: (2, lags), its peak's lag, and its bounds in each lead."""
    sinus, kind = own.p_wave * log_uniform(rng, 0.7, 1.5), rng.random()
    if kind < 0.06:  # in some leads it cannot be seen
        sinus = sinus * rng.uniform(0, 0.3)
    elif kind < 0.18:  # and in some it rivals the QRS
        sinus = sinus * min(log_uniform(rng, 0.2, 0.8) / (np.ptp(sinus, axis=1).max() + 1e-3), 4)
    lag = own.p_lag - (round(log_uniform(rng, 3, 26)) if rng.random() < first_degree else 0)
    size = np.ptp(sinus, axis=1).mean() + 0.03
    foreign = other.p_wave * min(size / (_p_size(other) + 0.03), 3)

    def ectopic() -> tuple[np.ndarray, int, np.ndarray]:
        """From another focus: hardly different, upside down, or of another shape."""
        kind, gain, at = (
            rng.random(),
            rng.uniform(0.5, 1.3),
            min(lag + int(rng.integers(-3, 6)), -9),
        )
        if kind < 0.15:
            return sinus * rng.uniform(0.7, 1.2), lag, own.bounds[:, 0]
        if kind < 0.4:
            return sinus * gain * np.where(rng.random((2, 1)) < 0.67, -1, 0.3), at, own.bounds[:, 0]
        return rotation(rng) @ foreign * gain, at, other.bounds[:, 0]

    upward = sinus * rng.uniform(-1.3, -0.3, (2, 1)) + 0.3 * rotation(rng) @ foreign
    low = upward, min(lag + int(rng.integers(5)), -10), own.bounds[:, 0]
    retrograde = -sinus * rng.uniform(0.4, 1.3), 0, own.bounds[:, 0]
    kinds = [(sinus, lag, own.bounds[:, 0]), ectopic(), ectopic(), low, retrograde]
    paced = kinds[1][0], lag - int(rng.integers(8)), kinds[1][2]
    kinds += [(sinus, 0, own.bounds[:, 0]), paced]
    shapes, lags, bounds = map(np.array, zip(*kinds, strict=True))
    # One that is too faint to see is not marked.
    bounds[np.ptp(shapes, axis=2) < 0.025] = np.nan
    return shapes.astype(np.float32), lags, bounds


def _p_size(cycle: Cycle) -> float:
    return float(np.ptp(cycle.p_wave, axis=1).mean())


def _wave_rows(*kinds: np.ndarray) -> np.ndarray:
    """From (waves, leads, 3) of P, QRS and T to the rows of `Clip.waves`."""
    rows = [
        np.column_stack([np.full((len(bounds), 2), [lead, kind]), bounds[:, lead]])
        for kind, bounds in enumerate(kinds)
        for lead in range(2)
    ]
    return (table := np.concatenate(rows))[~np.isnan(table[:, 3])]


def _roughness(clip: Clip) -> float:
    assert clip.artefact is not None
    return float(np.quantile(np.abs(np.diff(clip.artefact[::2])), 0.8)) / 2


def _samples(seconds: np.ndarray) -> np.ndarray:
    return np.rint(seconds * WORKING_FS).astype(np.int64)


def _takes(shapes: np.ndarray, rhythm: Rhythm, rng: np.random.Generator) -> np.ndarray:
    kinds = rhythm.shape
    takes = shapes[kinds, rng.integers(TAKES, size=len(kinds))]
    if rhythm.is_polymorphic:  # the axis twists from beat to beat, and the size swells
        in_run = np.flatnonzero((kinds[1:] == VENTRICULAR) & (kinds[:-1] == VENTRICULAR)) + 1
        angle = rng.normal(rng.uniform(0.1, 1), 0.4, (len(in_run), 1, 1)).cumsum(0)
        takes[in_run] = np.cos(angle) * takes[in_run] + np.sin(angle) * shapes[OTHER_VENTRICULAR, 0]
        takes[in_run] *= log_uniform(rng, 1, 2.2) ** (0.5 + np.sin(angle * rng.uniform(0.5, 2)))
    return takes * rng.normal(1, 0.03, (len(kinds), 2, 1)).astype(np.float32)


def _with_qt(takes: np.ndarray, level: np.ndarray) -> np.ndarray:
    for each in set(level.tolist()):
        chosen = level == each
        takes[chosen] = (takes[chosen].reshape(-1, len(LAGS)) @ _QT_WARPS[each]).reshape(
            -1, 2, len(LAGS)
        )
    return takes


def _add(signal: np.ndarray, samples: np.ndarray, takes: np.ndarray) -> None:
    where = (samples[:, None] + LAGS).ravel().clip(min=0)
    for index, lead in enumerate(signal):
        lead += np.bincount(where, takes[:, index].ravel(), len(lead))[: len(lead)]
