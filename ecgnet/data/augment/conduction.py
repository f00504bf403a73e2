"""From beat times and symbols to what the atria do, and by which path each beat is conducted."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from ecgnet.dsp import stretches

# Shapes, by index. A patient has one of each; the composer decides what they look like.
SINUS_P, ECTOPIC_P, OTHER_ECTOPIC_P = range(3)
NARROW, BLOCKED, VENTRICULAR, OTHER_VENTRICULAR, FUSED = range(5)
FIBRILLATION, FLUTTER = "(AFIB", "(AFL"


@dataclass
class Rhythm:
    """Times are in seconds. A P wave's time is that of the QRS that it would bring about."""

    qrs: list[tuple[float, int, str]] = field(default_factory=list)  # time, shape, WFDB symbol
    p_waves: list[tuple[float, int]] = field(default_factory=list)
    fibrillation: list[tuple[float, float, bool]] = field(default_factory=list)  # True: flutter


def conduct(
    time: np.ndarray,
    symbol: np.ndarray,
    note: np.ndarray,
    focus: np.ndarray,
    rng: np.random.Generator,
) -> Rhythm:
    """`note` is each beat's rhythm as WFDB has it, and `focus` 0 or 1 for each ectopic beat."""
    time = time - time[0] + 1
    rr = np.diff(time, prepend=2 * time[0] - time[1])
    is_ventricular = np.isin(symbol, ["V", "E"])
    shape = np.where(_is_blocked(rr, symbol, note, rng), BLOCKED, NARROW)
    shape = np.where(is_ventricular, VENTRICULAR + focus, np.where(symbol == "F", FUSED, shape))
    fibrillation = [
        (time[first] - 0.7 * rr[first], time[stop - 1] + 0.3, kind == FLUTTER)
        for kind in (FIBRILLATION, FLUTTER)
        for first, stop in stretches.where(note == kind)
    ]
    qrs = list(zip(time.tolist(), shape.tolist(), symbol.tolist(), strict=True))
    return Rhythm(qrs, _p_waves(time, rr, symbol, note, rng), fibrillation)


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
        return is_early & is_first & (rr < 0.55) & (rng.random(len(rr)) < rng.uniform(0.1, 0.7))
    return np.zeros(len(rr), dtype=bool)


def _p_waves(
    time: np.ndarray, rr: np.ndarray, symbol: np.ndarray, note: np.ndarray, rng: np.random.Generator
) -> list[tuple[float, int]]:
    fibrillates = np.isin(note, [FIBRILLATION, FLUTTER])
    is_sinus = np.isin(symbol, ["N", "F"]) & ~fibrillates
    is_atrial = np.isin(symbol, ["A", "NA"]) & ~fibrillates
    ectopic = np.where((note == "(SVTA") | (rng.random(len(rr)) < 0.8), ECTOPIC_P, OTHER_ECTOPIC_P)
    conducted = np.flatnonzero(is_sinus | is_atrial)
    kinds = np.where(is_sinus, SINUS_P, ectopic)[conducted]
    waves = list(zip(time[conducted].tolist(), kinds.tolist(), strict=True))
    # The sinus node keeps its pace while its impulses are lost, in the ventricles or the AV node.
    plain = np.flatnonzero(is_sinus & np.roll(is_sinus, 1) & (note != "(BII"))
    if len(plain) < 3:
        plain = np.arange(len(rr))
    usual = np.interp(time, time[plain], median_filter(rr[plain], 7, mode="mirror"))
    for before, after in pairwise(conducted.tolist()):
        cycles = (time[after] - time[before]) / usual[before]
        if cycles < 1.35 or fibrillates[after - 1] or symbol[after - 1] in ("j", "A", "NA"):
            continue
        if after > before + 1 or note[after] == "(BII" or (cycles > 1.8 and rng.random() < 0.4):
            lost = np.linspace(time[before], time[after], max(round(cycles), 2) + 1)[1:-1]
            waves += [(each, SINUS_P) for each in lost.tolist()]
        elif cycles < 1.8 and rng.random() < 0.4:
            waves.append((time[before] + 0.5 * usual[before], ECTOPIC_P))
    return waves
