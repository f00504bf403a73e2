"""What the QRS-T complexes of a synthetic patient look like: the usual one, and all the others.

Shapes are (TAKES, 2 leads, LAGS).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ecgnet.data.shipped.chance import by_share, log_uniform, signs
from ecgnet.data.shipped.clips import Clip, cubic
from ecgnet.data.shipped.donors import LAGS, QRS_END, TAKES, Lender, either, find_donors, ramp

WIDE_PATIENTS = 0.22  # whose usual beat is wide already
SLUGGISH = 0.15  # whose sick ventricles spread an ectopic beat slowly and smoothly
FAMILIAR, FAMILIAR_IF_WIDE = 0.2, 0.5  # patients whose first focus gives nearly the usual shape


class Complexes:
    def __init__(self, tapes: Sequence[Clip], handheld: Sequence[Clip], narrow: Lender) -> None:
        self.narrow, self.blocked = narrow, find_donors(tapes, "LR", sinus=True)
        self.ventricular = find_donors(tapes, "V", False), find_donors(handheld, "V", False)
        self.paced = find_donors(tapes, "/", False)

    def draw(self, own: np.ndarray, rng: np.random.Generator, as_marked: bool) -> list[np.ndarray]:
        """In `conduction`'s order, up to FUSED. If `as_marked`, `own` keeps its bounds."""
        usual = _with_other_t_wave(own, rng, as_marked)
        blocked = self._blocked(usual, rng)
        is_wide = not as_marked and rng.random() < WIDE_PATIENTS
        if is_wide:  # then a change of conduction makes the beat narrower
            usual, blocked = self._wide(usual, blocked, rng), usual
        largest = 2.2 if rng.random() < 0.85 else 9  # in some leads they dwarf the normal beats
        one, other = (self._ventricular(largest, rng) for _ in range(2))
        if rng.random() < SLUGGISH:
            one, other = (widened(each, rng.uniform(1.2, 1.9)) for each in (one, other))
        if rng.random() < (FAMILIAR_IF_WIDE if is_wide else FAMILIAR):
            one = self._familiar(usual, _sized(one, rng.uniform(0.7, 1.5)), is_wide, rng)
        return [usual, blocked, one, other, fused(usual, one, rng)]

    def draw_paced(self, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        """Without a spike, though a real one may bring its own; and the lag at which it starts."""
        shares = {self.paced: 0.15, self.blocked: 0.15, either(self.ventricular, 0.3, rng): 0.7}
        lender = by_share(rng, {each: share for each, share in shares.items() if each})
        shape = _foreign(lender, ramp(-18, -12), 2, rng)
        if lender is not self.paced:
            shape = widened(shape, rng.uniform(1, 1.4))
        slope = np.abs(np.diff(shape.mean(0))).sum(0)
        return shape, int(np.clip(LAGS[(slope > 0.2 * slope.max()).argmax()], -14, -3))

    def _blocked(self, narrow: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if rng.random() < 0.5:
            foreign = _foreign(self.blocked or self.narrow, ramp(-13, -8), 2.2, rng)
            return narrow + rng.uniform(0.5, 1) * (foreign - narrow)
        # A late, slurred end to the same start, as when the right branch fails.
        late = hump(rng.uniform(5, 9), rng.uniform(2, 3.5)) - 0.25 * hump(32, 8)
        return narrow * rng.uniform(0.5, 1.1, (2, 1)) + late * rng.normal(0, 0.5, (2, 1))

    def _wide(
        self, narrow: np.ndarray, blocked: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if (kind := rng.random()) < 0.35:
            return widened(narrow, rng.uniform(1.3, 1.9))
        return _sized(blocked if kind < 0.82 else self._ventricular(1, rng) * ramp(-13, -8), 1)

    def _ventricular(self, largest: float, rng: np.random.Generator) -> np.ndarray:
        return _foreign(either(self.ventricular, 0.35, rng), ramp(-18, -12), largest, rng)

    def _familiar(
        self, usual: np.ndarray, foreign: np.ndarray, is_wide: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """From a focus near the conducting system, or near where the usual beat starts."""
        kind = rng.random()
        if kind < 0.4:  # only one lead shows it plainly
            share = rng.permutation([rng.uniform(0.05, 0.2), rng.uniform(0.3, 0.9)])[:, None]
            gain = rng.uniform(0.7, 1.1, (2, 1)) + share * rng.uniform(-0.7, 1)
            return gain * widened(usual, rng.uniform(1, 1.2)) + share * foreign
        if kind < 0.6 and is_wide:  # it starts in the blocked ventricle, and so is the narrower
            return widened(foreign, rng.uniform(0.6, 0.85)) + rng.uniform(0, 0.4) * usual
        return rng.uniform(0.2, 0.8, (2, 1)) * foreign + rng.uniform(0.5, 1, (2, 1)) * usual


def fused(conducted: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return conducted + rng.uniform(0.25, 0.6, (TAKES, 1, 1)) * (other - conducted)


def spike(lag: float, size: float, is_blunt: bool, rng: np.random.Generator) -> np.ndarray:
    """(2, LAGS): a pacing spike as the working rate's filter leaves it, and its slow recharge."""
    after = LAGS - lag
    if is_blunt:
        rise = (after / rng.uniform(1.2, 3)).clip(min=0)
        overshoot = rise**2 * np.exp(2 - 2 * rise) * log_uniform(rng, 0.5, 4)
        wave = 0.6 * hump(lag, rng.uniform(0.6, 1.1)) - overshoot * rng.uniform(0.3, 1, (2, 1))
    else:
        blip = np.sinc(0.63 * after) * np.exp(-((after / 5.5) ** 2))
        tail = np.exp(-after.clip(min=0) / log_uniform(rng, 1.5, 12)) * (after + 0.5).clip(0, 1)
        wave = blip + tail * rng.normal(0, 0.35)
    return size * signs(rng, 2, 1) * rng.uniform(0.3, 1.2, (2, 1)) * wave


def widened(shape: np.ndarray, factor: float) -> np.ndarray:
    """With a QRS that is so many times as wide. The T wave only moves."""
    return (shape.reshape(-1, len(LAGS)) @ _widening(round(factor * 20))).reshape(shape.shape)


def hump(lag: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((LAGS - lag) / width) ** 2, dtype=np.float32)


def rotation(rng: np.random.Generator) -> np.ndarray:
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]], dtype="f")


@cache
def _widening(twentieths: int) -> np.ndarray:
    factor = twentieths / 20
    lags = LAGS - LAGS.clip(-QRS_END * factor, QRS_END * factor) * (1 - 1 / factor)
    return cubic(np.eye(len(LAGS), dtype="f"), lags - LAGS[0])


def _with_other_t_wave(own: np.ndarray, rng: np.random.Generator, as_marked: bool) -> np.ndarray:
    if rng.random() < 0.3:
        own = own * (1 + (log_uniform(rng, 0.5, 3) - 1) * ramp(10, 18))
    if rng.random() < 0.15:  # a U wave, which is no blocked P wave
        own = own + hump(rng.uniform(54, 68), rng.uniform(4, 8)) * rng.normal(0, 0.05)
    if rng.random() < 0.1 and not as_marked:  # a T wave that towers, but is less steep
        tall = hump(rng.uniform(26, 37), rng.uniform(3.5, 7))
        as_steep = np.abs(np.diff(own.mean(0))).max(1, keepdims=True) / np.diff(tall).max()
        height = np.minimum(rng.uniform(0.5, 3.5, (2, 1)), 0.9 * as_steep)
        own = own + tall * height * signs(rng, 2, 1)
    return own


def _foreign(
    lender: Lender, onset: np.ndarray, largest: float, rng: np.random.Generator
) -> np.ndarray:
    return _sized(rotation(rng) @ lender.shape(rng) * onset, log_uniform(rng, 0.6, largest))


def _sized(shape: np.ndarray, size: float) -> np.ndarray:
    return shape * (size / (np.ptp(shape[0], axis=1).sum() / 2 + 0.1))
