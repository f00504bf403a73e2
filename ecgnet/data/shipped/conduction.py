"""From beat times and symbols to what the atria do, and by which path each beat is conducted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from ecgnet.data.shipped import rhythm_labels as labels
from ecgnet.dsp import stretches

# Shapes, by index. A patient has one of each; the composer decides what they look like.
SINUS_P, ECTOPIC_P, OTHER_ECTOPIC_P, LOW_ATRIAL_P, RETROGRADE_P, DISSOCIATED_P = range(6)
NARROW, BLOCKED, VENTRICULAR, OTHER_VENTRICULAR, FUSED = range(5)
FIBRILLATION, FLUTTER = "(AFIB", "(AFL"
# The notes of beats that bring their own P waves, and what each says of the rhythm.
OWN_ATRIA = {
    "sinus": labels.SINUS,
    "atrial": labels.ATRIAL,
    "junctional": labels.JUNCTIONAL,
    "escape": labels.SINUS | labels.JUNCTIONAL,
    "wenckebach": labels.WENCKEBACH,
    "av_block": labels.AV_BLOCK,
    "2:1": labels.WENCKEBACH | labels.AV_BLOCK,
    "near block": labels.SINUS | labels.WENCKEBACH | labels.AV_BLOCK,
}
_FLAGS = OWN_ATRIA | {FIBRILLATION: labels.AF, FLUTTER: labels.FLUTTER}


@dataclass
class Rhythm:
    """Times are in seconds. A P wave's time is that of the QRS that it would bring about; that of
    a retrograde or a dissociated one is its peak's.
    """

    qrs: list[tuple[float, int, str]] = field(default_factory=list)  # time, shape, WFDB symbol
    p_waves: list[tuple[float, int]] = field(default_factory=list)
    # Start, stop, and the length of a flutter cycle; 0 in fibrillation.
    fibrillation: list[tuple[float, float, float]] = field(default_factory=list)
    flags: np.ndarray | None = None  # of each beat, as in `rhythm_labels`; None: sinus


def conduct(
    time: np.ndarray,
    symbol: np.ndarray,
    note: np.ndarray,
    focus: np.ndarray,
    rng: np.random.Generator,
    own_p_waves: Sequence[tuple[float, int]] = (),
    flutter_s: float | None = None,
) -> Rhythm:
    """`note` is each beat's rhythm, as WFDB or OWN_ATRIA has it; `focus` is 0 or 1."""
    origin, time = time[0] - 1, time - time[0] + 1
    rr = np.diff(time, prepend=2 * time[0] - time[1])
    is_ventricular = np.isin(symbol, ["V", "E", "NE"])
    shape = np.where(_is_blocked(rr, symbol, note, rng), BLOCKED, NARROW)
    shape = np.where(is_ventricular, VENTRICULAR + focus, np.where(symbol == "F", FUSED, shape))
    fibrillation = []
    for kind in (FIBRILLATION, FLUTTER):
        for first, stop in stretches.where(note == kind):
            usual = float(np.median(rr[first:stop]))
            cycle = (flutter_s or usual / max(round(usual / 0.23), 2)) * (kind == FLUTTER)
            fibrillation.append((time[first] - 0.6 * rr[first], time[stop - 1] + 0.3, cycle))
    p_waves = _p_waves(time, rr, symbol, note, rng)
    p_waves += [(at - origin, kind) for at, kind in own_p_waves if 0.6 < at - origin < time[-1]]
    flags = np.array([_FLAGS.get(each, labels.SINUS) for each in note.tolist()])
    qrs = list(zip(time.tolist(), shape.tolist(), symbol.tolist(), strict=True))
    return Rhythm(qrs, p_waves, fibrillation, labels.with_runs(flags, symbol))


def _is_blocked(
    rr: np.ndarray, symbol: np.ndarray, note: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A bundle branch can fail for a while, above some rate, or in an early beat."""
    kind = rng.random()
    if kind < 0.09:
        rates = rng.choice([0.02, 0.1, 0.4], 2)  # of leaving the one state, and the other
        lengths = rng.geometric(np.resize(rates, len(rr)))
        return np.repeat((np.arange(len(rr)) + rng.integers(2)) % 2 == 1, lengths)[: len(rr)]
    if kind < 0.15:
        return rr < np.quantile(rr, rng.uniform(0.4, 0.95))
    if kind < 0.3:
        is_early = (symbol == "A") | ((note == FIBRILLATION) & (rr < 0.55 * np.roll(rr, 1)))
        is_first = np.roll(symbol, 1) != "A"
        return is_early & is_first & (rr < 0.6) & (rng.random(len(rr)) < rng.uniform(0.1, 0.8))
    return np.zeros(len(rr), dtype=bool)


def _p_waves(
    time: np.ndarray, rr: np.ndarray, symbol: np.ndarray, note: np.ndarray, rng: np.random.Generator
) -> list[tuple[float, int]]:
    is_other = np.isin(note, list(_FLAGS))
    is_sinus = np.isin(symbol, ["N", "F"]) & ~is_other
    is_atrial = np.isin(symbol, ["A", "NA"]) & ~is_other
    ectopic = np.where((note == "(SVTA") | (rng.random(len(rr)) < 0.8), ECTOPIC_P, OTHER_ECTOPIC_P)
    conducted = np.flatnonzero(is_sinus | is_atrial)
    kinds = np.where(is_sinus, SINUS_P, ectopic)[conducted]
    # An early P wave finds the AV node tired.
    delay = is_atrial * rng.uniform(0, 0.25) * (0.6 - rr).clip(min=0)
    waves = list(zip((time - delay)[conducted].tolist(), kinds.tolist(), strict=True))
    plain = np.flatnonzero(is_sinus & np.roll(is_sinus, 1))
    if len(plain) < 3:
        plain = np.arange(len(rr))
    usual = np.interp(time, time[plain], median_filter(rr[plain], 7, mode="mirror")).tolist()
    retrograde_s = rng.uniform(0.1, 0.2) * (rng.random() < 0.3)
    others, times = np.cumsum(is_other).tolist(), time.tolist()
    for before, after in pairwise(conducted.tolist()):
        cycles = (times[after] - times[before]) / usual[before]
        if cycles < 1.35 or others[after] > others[before]:
            continue
        if after > before + 1 and retrograde_s:
            waves += [(each + retrograde_s, RETROGRADE_P) for each in times[before + 1 : after]]
        elif after > before + 1:  # the sinus node keeps its pace while the ventricles are busy
            lost = np.linspace(times[before], times[after], max(round(cycles), 2) + 1)[1:-1]
            waves += [(each, SINUS_P) for each in lost.tolist()]
        elif cycles < 1.8 and is_sinus[before] and rng.random() < 0.5:  # too early to conduct
            waves.append((times[before] + rng.uniform(0.36, 0.52), ECTOPIC_P))
    return waves
