"""New patients made of real beats: one's P and QRS, others' ectopic beats, a random rhythm."""

from collections.abc import Sequence

import numpy as np

from ecgnet.data.augment.clips import Clip, cubic, log_uniform
from ecgnet.data.augment.random_rhythms import Rhythm, random_rhythm
from ecgnet.dsp.working_rate import WORKING_FS

LAGS = np.arange(-42, 66)  # working samples around a beat
TAKES = 8  # beats borrowed for each shape, so that they differ as real ones do


def _ramp(start: float, stop: float) -> np.ndarray:
    """Over LAGS, smoothly from 0 at `start` to 1 at `stop`."""
    return np.sin(np.pi / 2 * np.clip((LAGS - start) / (stop - start), 0, 1), dtype="f") ** 2


class Composer:
    def __init__(self, tapes: Sequence[Clip]) -> None:
        self.narrow = _donors(tapes, "NLR", sinus=True)
        self.blocked = _donors(tapes, "LR", sinus=True) or self.narrow
        self.ventricular = _donors(tapes, "V", sinus=False)

    @property
    def ready(self) -> bool:
        return bool(self.narrow and self.ventricular)

    def compose(self, rng: np.random.Generator, beats: int) -> Clip:
        rhythm = random_rhythm(rng, beats)
        qrs = np.array([event[:2] for event in rhythm.qrs[:beats]])
        p_waves = np.array(rhythm.p_waves).reshape(-1, 2)
        p_waves = p_waves[p_waves[:, 0] < qrs[-1, 0] + 0.3]
        p_shapes, qrs_shapes = self._shapes(rng)
        signal = np.zeros((2, int((qrs[-1, 0] + 1) * WORKING_FS)), dtype=np.float32)
        _play(signal, p_waves, p_shapes, rng)
        _play(signal, qrs, qrs_shapes, rng)
        _add_atrial_waves(signal, rhythm, rng)
        # Real beats bring their own noise, and the quiet between them must not give them away.
        hiss = rng.standard_normal((2, signal.shape[1] + 1), dtype=np.float32)
        signal += (hiss[:, 1:] + hiss[:, :-1]) * log_uniform(rng, 0.001, 0.01)
        symbols = np.array([event[2] for event in rhythm.qrs[:beats]])
        return Clip(signal, np.rint(qrs[:, 0] * WORKING_FS), symbols)

    def _shapes(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """P waves and QRS-T complexes as (shapes, TAKES, 2, lags), in `rhythm`'s order."""
        own = _borrow(self.narrow, rng)
        after_p = _ramp(-13, -8)
        p_wave = own * (1 - after_p) * log_uniform(rng, 0.7, 1.4)
        t_gain = log_uniform(rng, 0.7, 3) if rng.random() < 0.3 else 1
        narrow = own * after_p * (1 + (t_gain - 1) * _ramp(10, 18))

        def foreign(donors: list[tuple[Clip, np.ndarray]], onset: np.ndarray) -> np.ndarray:
            shape = _rotation(rng) @ _borrow(donors, rng) * onset
            return shape * log_uniform(rng, 0.6, 2.2) / (np.ptp(shape.mean(0), axis=1).mean() + 0.1)

        blocked = 0.4 * narrow + 0.6 * foreign(self.blocked, after_p)
        one, other = (foreign(self.ventricular, _ramp(-18, -12)) for _ in range(2))
        if rng.random() < 0.15:  # a focus near the conducting system gives a familiar shape
            one = rng.uniform(0.3, 0.7) * one + rng.uniform(0.5, 0.9) * narrow
        share = rng.uniform(0.25, 0.6, (TAKES, 1, 1))
        fused = (1 - share) * narrow + share * one
        p_shapes = [p_wave, _ectopic_p(p_wave, rng), _ectopic_p(p_wave, rng)]
        return np.stack(p_shapes), np.stack([narrow, blocked, one, other, fused])


def _donors(clips: Sequence[Clip], symbols: str, sinus: bool) -> list[tuple[Clip, np.ndarray]]:
    """Each clip's beats of those kinds that have room on both sides; in even rhythm if `sinus`."""
    donors = []
    for clip in clips:
        rr = np.diff(clip.beats) / WORKING_FS
        fit = np.isin(clip.symbol[1:-1], list(symbols)) & (rr[1:] > 0.6) & (rr[:-1] > 0.4)
        if sinus:
            fit &= (np.abs(rr[1:] / rr[:-1] - 1) < 0.08) & (clip.symbol[:-2] == clip.symbol[1:-1])
        chosen = np.flatnonzero(fit) + 1
        if len(chosen) >= (max(3, 0.45 * len(rr)) if sinus else 3):
            donors += [(clip, chosen)] * (3 if len(rr) > 100 else 1)
    return donors


def _borrow(donors: list[tuple[Clip, np.ndarray]], rng: np.random.Generator) -> np.ndarray:
    """(TAKES, 2, lags): like beats of one donor, each starting and ending at zero."""
    clip, fit = donors[rng.integers(len(donors))]
    chosen = fit[(rng.integers(len(fit)) + np.arange(2 * TAKES)) % len(fit)]
    lags = LAGS / log_uniform(rng, 0.88, 1.14)
    shapes = cubic(clip.signal, clip.beats[chosen, None] + lags)
    shapes = shapes[rng.permutation(len(shapes))[[0, 1 % len(shapes)]]].swapaxes(0, 1)
    unlike = np.square(np.diff(shapes - shapes[0], axis=2)).sum((1, 2))
    shapes = shapes[np.argsort(unlike)[:TAKES]]
    first = int(
        np.searchsorted(lags, -0.38 * np.median(clip.beats[chosen] - clip.beats[chosen - 1]))
    )
    last = int(np.searchsorted(lags, 0.66 * np.median(clip.beats[chosen + 1] - clip.beats[chosen])))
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


def _play(
    signal: np.ndarray, events: np.ndarray, shapes: np.ndarray, rng: np.random.Generator
) -> None:
    """Add a take of its shape at each (time, shape) of `events`."""
    takes = shapes[events[:, 1].astype(int), rng.integers(TAKES, size=len(events))]
    takes = takes * rng.normal(1, 0.03, (len(events), 2, 1))
    where = (np.rint(events[:, :1] * WORKING_FS).astype(int) + LAGS).ravel()
    for index, lead in enumerate(signal):
        lead += np.bincount(where, takes[:, index].ravel(), len(lead))[: len(lead)]


def _add_atrial_waves(signal: np.ndarray, rhythm: Rhythm, rng: np.random.Generator) -> None:
    for start, stop, flutter in rhythm.fibrillation:
        part = signal[:, int(start * WORKING_FS) : int(stop * WORKING_FS)]
        hertz = rng.uniform(4, 5.2) if flutter else rng.uniform(4.5, 8)
        steps = rng.normal(2 * np.pi * hertz / WORKING_FS, 0.01 if flutter else 0.2, part.shape[1])
        phase = np.cumsum(steps).astype(np.float32)
        wave = np.sin(phase) + 0.35 * np.sin(2 * phase)
        part += rng.normal(0, 0.07 if flutter else 0.025, (2, 1)).astype(np.float32) * wave
