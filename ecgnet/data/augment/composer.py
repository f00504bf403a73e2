"""New patients made of real beats: one's P and QRS, others' ectopic beats, and any rhythm."""

from collections.abc import Sequence

import numpy as np

from ecgnet.data.augment.clips import Clip, cubic, log_uniform, scaled
from ecgnet.data.augment.conduction import Rhythm
from ecgnet.data.augment.random_rhythms import random_rhythm
from ecgnet.dsp.working_rate import WORKING_FS

LAGS = np.arange(-42, 66)  # working samples around a beat
TAKES = 8  # beats borrowed for each shape, so that they differ as real ones do
QT_SCALES = np.geomspace(0.5, 1.15, 12)  # of the time from the QRS's end on, against 75 a minute
_QRS_END = 8
Donors = list[tuple[Clip, np.ndarray]]  # and the numbers of the beats that each can lend


def _ramp(start: float, stop: float) -> np.ndarray:
    """Over LAGS, smoothly from 0 at `start` to 1 at `stop`."""
    return np.sin(np.pi / 2 * np.clip((LAGS - start) / (stop - start), 0, 1), dtype="f") ** 2


def _qt_lags(scale: float) -> np.ndarray:
    return np.where(LAGS > _QRS_END, _QRS_END + (LAGS - _QRS_END) / scale, LAGS)


# Multiplying a beat by one of these moves its T wave.
_QT_WARPS = np.stack(
    [cubic(np.eye(len(LAGS), dtype="f"), _qt_lags(scale) - LAGS[0]) for scale in QT_SCALES]
) * _ramp(LAGS[-1], LAGS[-1] - 6)


class Composer:
    """`handheld` clips lend their beats too, and the atrial waves of those in fibrillation."""

    def __init__(self, tapes: Sequence[Clip], handheld: Sequence[Clip] = ()) -> None:
        clean = [clip for clip in handheld if _roughness(clip) < 0.03]
        self.narrow = _donors(tapes, "NLR", sinus=True), _donors(clean, "N", sinus=True)
        self.blocked = _donors(tapes, "LR", sinus=True), self.narrow[0]
        self.ventricular = _donors(tapes, "V", sinus=False), _donors(clean, "V", sinus=False)
        self.atrial_waves = [
            clip.artefact[2 * WORKING_FS :]
            for clip in clean
            if clip.artefact is not None
            and clip.af_samples
            and np.abs(np.diff(clip.artefact[2 * WORKING_FS :])).max() < 0.12
        ]

    @property
    def ready(self) -> bool:
        return bool(self.narrow[0] and self.ventricular[0])

    def compose(self, rng: np.random.Generator, beats: int) -> Clip:
        return self.play(random_rhythm(rng, beats), rng)

    def play(self, rhythm: Rhythm, rng: np.random.Generator) -> Clip:
        times, shapes, symbols = map(np.array, zip(*rhythm.qrs, strict=True))
        p_times, p_kinds = np.array(rhythm.p_waves).reshape(-1, 2).T
        p_shapes, qrs_shapes = self._shapes(rng)
        signal = np.zeros((2, int((times[-1] + 1) * WORKING_FS)), dtype=np.float32)
        # QT follows the last interval a little, and the last half minute more. PR shortens too.
        rr = np.diff(times, prepend=2 * times[0] - times[1]).clip(0.25, 1.3)
        recent = np.convolve(np.pad(rr, (15, 0), "reflect"), np.ones(16) / 16, "valid")
        qt = (rr**0.3 * recent**0.7 / 0.8) ** rng.uniform(0.35, 0.65)
        p_times = p_times + 0.07 * (0.8 - np.interp(p_times, times, recent)).clip(min=0)
        _add(signal, p_times, _takes(p_shapes, p_kinds, rng))
        _add(signal, times, _with_qt(_takes(qrs_shapes, shapes, rng), qt))
        self._add_atrial_waves(signal, rhythm, rng)
        # Real beats bring their own noise, and the quiet between them must not give them away.
        hiss = rng.random((2, signal.shape[1] + 1), dtype=np.float32)
        signal += (hiss[:, 1:] + hiss[:, :-1]) * log_uniform(rng, 0.003, 0.035)
        af = scaled(np.array([each[:2] for each in rhythm.fibrillation]), WORKING_FS)
        return Clip(signal, np.rint(times * WORKING_FS), symbols, af=af)

    def _shapes(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """P waves and QRS-T complexes as (shapes, TAKES, 2, lags), in `conduction`'s order."""
        own = _borrow(self.narrow, 0.4, rng)
        after_p = _ramp(-13, -8)
        p_wave = own * (1 - after_p) * log_uniform(rng, 0.7, 1.4)
        if rng.random() < 0.06:  # in some leads it cannot be seen
            p_wave *= 0.15
        t_gain = log_uniform(rng, 0.7, 3) if rng.random() < 0.3 else 1
        narrow = own * after_p * (1 + (t_gain - 1) * _ramp(10, 18))
        if rng.random() < 0.1:  # a T wave that towers over the QRS, but is less steep
            tall = np.exp(-0.5 * ((LAGS - rng.uniform(26, 37)) / rng.uniform(3.5, 7)) ** 2)
            as_steep = np.abs(np.diff(narrow.mean(0))).max(1, keepdims=True) / np.diff(tall).max()
            height = np.minimum(rng.uniform(0.5, 2.4, (2, 1)), 0.8 * as_steep)
            narrow = narrow + tall * height * rng.choice([-1, 1], (2, 1))

        def foreign(donors: tuple[Donors, Donors], onset: np.ndarray) -> np.ndarray:
            shape = _rotation(rng) @ _borrow(donors, 0.35, rng) * onset
            return shape * log_uniform(rng, 0.6, 2.2) / (np.ptp(shape.mean(0), axis=1).mean() + 0.1)

        if rng.random() < 0.5:
            blocked = 0.4 * narrow + 0.6 * foreign(self.blocked, after_p)
        else:  # a late, slurred end to the same start, as when the right branch fails
            late = np.exp(-0.5 * ((LAGS - rng.uniform(5, 9)) / rng.uniform(2, 3.5)) ** 2)
            late -= 0.25 * np.exp(-0.5 * ((LAGS - 32) / 8) ** 2)
            blocked = narrow * rng.uniform(0.5, 1.1, (2, 1)) + late * rng.normal(0, 0.5, (2, 1))
        one, other = (foreign(self.ventricular, _ramp(-18, -12)) for _ in range(2))
        if rng.random() < 0.15:  # a focus near the conducting system gives a familiar shape
            one = rng.uniform(0.2, 0.8, (2, 1)) * one + rng.uniform(0.5, 1, (2, 1)) * narrow
        share = rng.uniform(0.25, 0.6, (TAKES, 1, 1))
        fused = (1 - share) * narrow + share * one
        p_shapes = [p_wave, _ectopic_p(p_wave, rng), _ectopic_p(p_wave, rng)]
        return np.stack(p_shapes), np.stack([narrow, blocked, one, other, fused], dtype=np.float32)

    def _add_atrial_waves(
        self, signal: np.ndarray, rhythm: Rhythm, rng: np.random.Generator
    ) -> None:
        for start, stop, flutter in rhythm.fibrillation:
            part = signal[:, int(max(start, 0) * WORKING_FS) : int(stop * WORKING_FS)]
            if self.atrial_waves and not flutter and rng.random() < 0.5:
                for lead in part:
                    real = self.atrial_waves[rng.integers(len(self.atrial_waves))]
                    lead += np.resize(np.append(real, real[::-1]), len(lead)) - real[0]
                continue
            hertz = rng.uniform(3.9, 5.3) if flutter else rng.uniform(4.5, 8)
            pace = 2 * np.pi * hertz / WORKING_FS
            phase = np.cumsum(rng.normal(pace, 0.01 if flutter else 0.2, part.shape[1])).astype("f")
            wave = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 6))
            part += rng.normal(0, 0.07 if flutter else 0.025, (2, 1)).astype(np.float32) * wave


def _roughness(clip: Clip) -> float:
    assert clip.artefact is not None
    return float(np.quantile(np.abs(np.diff(clip.artefact[::2])), 0.8)) / 2


def _donors(clips: Sequence[Clip], symbols: str, sinus: bool) -> Donors:
    """Each clip's beats of those kinds that have room on both sides; in even rhythm if `sinus`."""
    donors = []
    for clip in clips:
        rr = np.diff(clip.beats) / WORKING_FS
        fit = np.isin(clip.symbol[1:-1], list(symbols)) & (rr[1:] > 0.6) & (rr[:-1] > 0.4)
        if sinus:
            fit &= (np.abs(rr[1:] / rr[:-1] - 1) < 0.08) & (clip.symbol[:-2] == clip.symbol[1:-1])
        chosen = np.flatnonzero(fit) + 1
        if len(chosen) >= (max(3, 0.45 * len(rr)) if sinus else 2) and not (
            sinus and clip.af_samples > clip.signal.shape[1] / 2
        ):
            donors += [(clip, chosen)] * (3 if len(rr) > 200 else 1)
    return donors


def _borrow(groups: tuple[Donors, Donors], second: float, rng: np.random.Generator) -> np.ndarray:
    """(TAKES, 2, lags), from the `second` group by that chance. One lead takes two donors."""
    donors = groups[1] if groups[1] and (rng.random() < second or not groups[0]) else groups[0]
    shapes = _like_beats(*donors[rng.integers(len(donors))], rng)
    if shapes.shape[1] == 1:
        shapes = np.hstack([shapes, _like_beats(*donors[rng.integers(len(donors))], rng)[:, :1]])
    return shapes


def _like_beats(clip: Clip, fit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(TAKES, at most 2 leads, lags) as at 75 a minute, each starting and ending at zero."""
    chosen = fit[(rng.integers(len(fit)) + np.arange(2 * TAKES)) % len(fit)]
    before, after = (
        np.median(np.abs(clip.beats[chosen + k] - clip.beats[chosen])) for k in (-1, 1)
    )
    qt = np.clip(0.8 * WORKING_FS / ((before + after) / 2), 0.75, 1.3) ** 0.5
    lags = _qt_lags(qt) / log_uniform(rng, 0.88, 1.14)
    shapes = cubic(clip.signal, clip.beats[chosen, None] + lags)
    shapes = shapes[rng.permutation(len(shapes))[:2]].swapaxes(0, 1)
    unlike = np.square(np.diff(shapes - shapes[0], axis=2)).sum((1, 2))
    shapes = shapes[np.argsort(unlike)[:TAKES]]
    first, last = np.searchsorted(lags, [-0.38 * before, 0.66 * after])
    start, end = shapes[..., first : first + 4].mean(2), shapes[..., last - 4 : last].mean(2)
    slope = np.clip((np.arange(len(LAGS)) - first) / (last - first), 0, 1).astype(np.float32)
    shapes = shapes - start[..., None] - (end - start)[..., None] * slope
    return shapes * _ramp(LAGS[first], LAGS[first] + 5) * _ramp(LAGS[last - 1], LAGS[last - 1] - 8)


def _rotation(rng: np.random.Generator) -> np.ndarray:
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]], dtype="f")


def _ectopic_p(p_wave: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From another focus: turned and moved, or hidden in the QRS, or hardly different."""
    kind = rng.random()
    if kind < 0.12:
        return p_wave * 0
    if kind < 0.25:
        return p_wave * rng.uniform(0.7, 1.2)
    moved = np.roll(p_wave, rng.integers(-4, 6), axis=-1)
    return _rotation(rng) @ moved * rng.uniform(0.5, 1.3)


def _takes(shapes: np.ndarray, kinds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    takes = shapes[kinds.astype(int), rng.integers(TAKES, size=len(kinds))]
    return takes * rng.normal(1, 0.03, (len(kinds), 2, 1)).astype(np.float32)


def _with_qt(takes: np.ndarray, scale: np.ndarray) -> np.ndarray:
    level = np.abs(scale[:, None] - QT_SCALES).argmin(1)
    for each in np.unique(level):
        chosen = level == each
        takes[chosen] = np.tensordot(takes[chosen], _QT_WARPS[each], 1)
    return takes


def _add(signal: np.ndarray, times: np.ndarray, takes: np.ndarray) -> None:
    where = (np.rint(times[:, None] * WORKING_FS).astype(int) + LAGS).ravel()
    for index, lead in enumerate(signal):
        lead += np.bincount(where, takes[:, index].ravel(), len(lead))[: len(lead)]
