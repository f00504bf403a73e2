"""From beat times and symbols to what the atria do, and by which path each beat is conducted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from ecgnet.data.shipped import rhythm_labels as labels
from ecgnet.data.shipped.chance import log_uniform, one_of
from ecgnet.dsp import stretches

# Shapes, by index. A patient has one of each; the composer decides what they look like.
SINUS_P, ECTOPIC_P, OTHER_ECTOPIC_P, LOW_ATRIAL_P, RETROGRADE_P, DISSOCIATED_P, PACED_P = range(7)
NARROW, BLOCKED, VENTRICULAR, OTHER_VENTRICULAR, FUSED, PACED, PACED_FUSION = range(7)
FIBRILLATION, FLUTTER, POLYMORPHIC = "(AFIB", "(AFL", "polymorphic"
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


@dataclass(frozen=True)
class Spikes:
    """A pacemaker's."""

    size: float  # at the working rate, beside a QRS of 1
    found: float  # the share that is found at the recording's own rate
    is_blunt: bool = False  # by a tape, which then overshoots by more than the spike's own size


@dataclass
class Rhythm:
    """Times are in seconds. A P wave's time is that of the QRS that it would bring about; that of
    a retrograde or a dissociated one is its peak's.
    """

    time: np.ndarray  # of each beat, like the next three
    shape: np.ndarray
    symbol: np.ndarray
    flags: np.ndarray  # as in `rhythm_labels`
    p_waves: list[tuple[float, int]]
    # Start, stop, and the length of a flutter cycle; 0 in fibrillation.
    fibrillation: list[tuple[float, float, float]]
    is_polymorphic: bool  # its ventricular runs
    spikes: Spikes | None = None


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
    is_ventricular = (symbol == "V") | (symbol == "E") | (symbol == "NE")
    shape = np.where(_is_blocked(rr, symbol, note, rng), BLOCKED, NARROW)
    shape = np.where(symbol == "F", FUSED, shape)
    shape[is_ventricular] = np.where(focus[is_ventricular], OTHER_VENTRICULAR, VENTRICULAR)
    fibrillation = []
    for kind in (FIBRILLATION, FLUTTER):
        for first, stop in stretches.where(note == kind):
            usual = float(np.median(rr[first:stop]))
            cycle = (flutter_s or usual / max(round(usual / 0.23), 2)) * (kind == FLUTTER)
            fibrillation.append((time[first] - 0.6 * rr[first], time[stop - 1] + 0.3, cycle))
    p_waves = _p_waves(time, rr, symbol, note, rng)
    p_waves += [(at - origin, kind) for at, kind in own_p_waves if 0.6 < at - origin < time[-1]]
    flags = np.array([_FLAGS.get(each, labels.SINUS) for each in note.tolist()])
    flags, twists = labels.with_runs(flags, symbol), POLYMORPHIC in note or rng.random() < 0.2
    return Rhythm(time, shape, symbol, flags, p_waves, fibrillation, twists)


def with_arrest(rhythm: Rhythm, rng: np.random.Generator) -> Rhythm:
    """The ventricles stand still for a while. The atria go on, or stop too."""
    index, seconds = int(rng.integers(2, len(rhythm.time) - 2)), log_uniform(rng, 3, 25)
    start = rhythm.time[index - 1] + 0.3
    p_waves = [(at + seconds * (at > start), kind) for at, kind in rhythm.p_waves]
    spans = [
        (a + seconds * (a > start), b + seconds * (b > start), c) for a, b, c in rhythm.fibrillation
    ]
    flags = rhythm.flags.copy()
    if not flags[index] & labels.FIBRILLATING and rng.random() < 0.65:
        lost = np.arange(start + 0.5, start + seconds, rng.uniform(0.55, 1.3))
        p_waves += [(at, SINUS_P) for at in lost.tolist()]
        flags[index - 1 : index + 1] = labels.AV_BLOCK
    time = rhythm.time + seconds * (rhythm.time > start)
    return replace(rhythm, time=time, flags=flags, p_waves=p_waves, fibrillation=spans)


def _is_blocked(
    rr: np.ndarray, symbol: np.ndarray, note: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A bundle branch can fail for a while, above some rate, or from an early beat on."""
    kind = rng.random()
    if kind < 0.11:
        rates = [one_of(rng, [0.02, 0.1, 0.4]) for _ in range(2)]  # of leaving each state
        lengths = rng.geometric(np.resize(rates, len(rr)))
        return np.repeat((np.arange(len(rr)) + rng.integers(2)) % 2 == 1, lengths)[: len(rr)]
    # A heart that drops beats has a sick bundle, which recovers in the longer intervals.
    if kind < (0.5 if np.isin(note, ["av_block", "2:1"]).any() else 0.18):
        return rr < np.sort(rr)[int(rng.uniform(0.3, 0.95) * len(rr))] * 1.03
    is_blocked = np.zeros(len(rr), dtype=bool)
    if kind > (0.72 if FIBRILLATION in note else 0.83):
        before = np.roll(rr, 1)
        is_early = np.where(note == FIBRILLATION, rr < 0.65 * before, symbol == "A")
        is_blocked = is_early & (rr < np.minimum(0.6, 0.9 * before))
        is_blocked &= rng.random(len(rr)) < rng.uniform(0.1, 0.8)
        # While the rate stays high, each beat keeps the branch refractory for the next.
        stays = (rr < 0.5) & (rng.random(len(rr)) < one_of(rng, [0, 0.7]))
        for index in np.flatnonzero(stays[1:]).tolist():
            is_blocked[index + 1] |= is_blocked[index]
    return is_blocked


def _p_waves(
    time: np.ndarray, rr: np.ndarray, symbol: np.ndarray, note: np.ndarray, rng: np.random.Generator
) -> list[tuple[float, int]]:
    is_other = np.array([each in _FLAGS for each in note.tolist()])
    is_sinus = ((symbol == "N") | (symbol == "F")) & ~is_other
    is_atrial = ((symbol == "A") | (symbol == "NA")) & ~is_other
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
