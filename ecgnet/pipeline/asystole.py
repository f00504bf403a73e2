"""Telling a heart that stands still from a lead that has come off.

To the detector both are "no ECG". But in asystole the baseline goes on as it was between the
beats, with the same fine noise, and a lost lead steps, rails, hums, hisses or goes dead flat.
Every size is a share of the patient's own last beats, so none depends on a unit or on weights.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import frame_length
from ecgnet.pipeline.baseline import LONG_INTERVAL_S, Baseline, long_intervals
from ecgnet.pipeline.detections import VF_SECONDS
from ecgnet.pipeline.faint_waves import USUAL_BEATS
from ecgnet.results.patterns import ASYSTOLE_S

SECOND = 5  # frames
T_WAVE_S, P_WAVE_S = 0.7, 0.6  # after a beat and before one
# Activity, as a share of the QRS complexes':
QUIET, NO_QRS = 0.3, 0.6  # P waves stay below the first; no beat hides below the second
FAINT = 0.25  # a detection in doubt is no beat below this
FINEST_VF, VF_FRAMES = 0.16, 9 * SECOND  # its median over so long
# The fine noise, as a share of what it was:
DEAD, LIVE, LOUD, HUM = 0.05, (0.2, 4.0), 8.0, 2.0
PURE = 0.9  # the share of that noise which the mains make in a lead that hums
# Of the level, as a share of the QRS complexes' activity: a movement may do the first.
JOLT, STEP = 0.4, 0.9
RECOVERY_S = 40.0  # a baseline that is as it was for so long is in doubt whatever came before


class Silences(NamedTuple):
    """Stretches without beats, in samples."""

    still: np.ndarray  # a pause or asystole, however the detector graded it
    unsure: np.ndarray  # asystole or a lost lead
    lost: np.ndarray


class _Usual(NamedTuple):
    """Each lead at some beats, and between them."""

    qrs: np.ndarray
    swing: np.ndarray  # of the level, by the beat's own waves
    activity: np.ndarray
    noise: np.ndarray
    hum: np.ndarray


class _Signs(NamedTuple):
    """Of each frame of a long interval, over all leads."""

    frame: np.ndarray
    activity: np.ndarray
    step: np.ndarray  # from the level of about a second before
    is_seen: np.ndarray  # a beat would show
    is_live: np.ndarray  # the fine noise is as it was
    is_lost: np.ndarray  # missing, flat or humming


def judge_silences(
    baseline: Baseline,
    beats: np.ndarray,
    is_clear: np.ndarray,
    bad: np.ndarray,
    vf: np.ndarray,
    length: int,
    fs: float,
) -> Silences:
    """Of the long intervals between `beats`. One that is not clear may lie in a still stretch.

    `bad` is where the detector found the signal poor, unreadable or in VF.
    """
    found = [Silences(*[stretches.NONE] * 3)]
    clear, size = beats[is_clear], frame_length(fs)
    spans, empty = long_intervals(clear, length, fs), long_intervals(beats, length, fs)
    owners = np.searchsorted(spans[:, 0], empty[:, 0], "right") - 1
    spans = spans[np.unique(owners)]
    # A short pause between beats in good signal is one already. But a hiss may pass for that.
    is_plain = stretches.covered(spans, bad) == 0
    is_plain &= stretches.covered(spans, _loud(baseline) * size) < fs
    is_plain &= np.diff(beats.searchsorted(spans))[:, 0] == 0
    is_plain &= (spans[:, 0] > 0) & (spans[:, 1] < length)
    for span in spans[~is_plain | (np.diff(spans)[:, 0] + 1 >= ASYSTOLE_S * fs)]:
        rows = slice(*baseline.frame.searchsorted(span // size + [1, 0]))
        if rows.stop - rows.start < SECOND:
            continue
        first = max(np.searchsorted(clear, span[0]) - USUAL_BEATS, 0)
        in_vf = stretches.inside(baseline.frame[rows] * size, vf)
        if usual := _usual(baseline, clear[first : first + USUAL_BEATS] // size):
            doubted = beats[slice(*beats.searchsorted(span))]
            found.append(_judged(_signs(baseline, rows, usual, in_vf), span, doubted, in_vf, fs))
        elif not in_vf.any() and _is_steady(baseline, rows):
            found.append(found[0]._replace(unsure=stretches.within(empty, span[None])))
    still, unsure, lost = (stretches.union(*each) for each in zip(*found, strict=True))
    unsure = stretches.without(unsure, still)
    unsure = unsure[unsure[:, 1] - unsure[:, 0] >= ASYSTOLE_S * fs]
    return Silences(still, unsure, stretches.without(lost, still))


def scraps_of_vf(vf: np.ndarray, silent: np.ndarray, fs: float) -> np.ndarray:
    """What interrupts a silence too briefly to be VF, as a lone complex does."""
    rest = stretches.without(vf, silent)
    return rest[np.isin(rest[:, 0], silent[:, 1]) & (np.diff(rest)[:, 0] < VF_SECONDS[0] * fs)]


def _loud(baseline: Baseline) -> np.ndarray:
    """The stretches of frames in which every lead has far more fine noise than it mostly does."""
    if not len(baseline.frame):
        return stretches.NONE
    is_loud = (baseline.noise > LOUD * _quantile(baseline.noise, 0.25)).all(1)
    return stretches.merge(baseline.frame[is_loud, None] + [0, 1])


def _usual(baseline: Baseline, frames: np.ndarray) -> _Usual | None:
    rows = np.searchsorted(baseline.frame, frames).clip(max=len(baseline.frame) - 1)
    rows = rows[baseline.frame[rows] == frames]
    if not len(rows):
        return None
    around = (rows + np.arange(-3, 3)[:, None]).clip(0, len(baseline.frame) - 1)
    at_beats = baseline.activity[rows], np.ptp(baseline.level[around], axis=0)
    between = (each[around.ravel()] for each in (baseline.activity, baseline.noise, baseline.hum))
    return _Usual(*(_quantile(x, 0.5) for x in at_beats), *(_quantile(x, 0.25) for x in between))


def _is_steady(baseline: Baseline, rows: slice) -> bool:
    """With no beat to go by, an even signal that is neither flat nor hum may be a live lead's."""
    activity, noise, hum = (_quantile(each[rows], 0.5) for each in baseline[1:4])
    is_even = _quantile(baseline.activity[rows], 0.9) < 2.5 * activity
    return bool(
        (is_even & (hum < 0.8 * noise)).any() and np.ptp(np.diff(baseline.frame[rows])) == 0
    )


@np.errstate(invalid="ignore", divide="ignore")
def _signs(baseline: Baseline, rows: slice, usual: _Usual, in_vf: np.ndarray) -> _Signs:
    """The leads that are on have a say, by how far their QRS complexes stand out."""
    qrs, grain = usual.qrs, usual.noise + 1e-4 * usual.qrs
    if in_vf.any():  # the last beats before VF are often its own first, small waves
        qrs = np.maximum(qrs, _quantile(baseline.activity[rows][in_vf], 0.9))
    noise, hum = (_running(each[rows], SECOND) for each in (baseline.noise, baseline.hum))
    # A muscle's noise is no hum, though it holds those frequencies, and unlike a hiss it lets up.
    is_hum = hum > np.maximum(HUM * (grain + usual.hum), PURE * noise)
    noise, lull = noise / grain, _running(baseline.noise[rows], 2 * SECOND + 1, 0.2) / grain
    say = np.nan_to_num(usual.qrs / (usual.activity + 0.1 * usual.qrs)) ** 2 * (grain > 0)
    is_on = (noise > DEAD) & ~is_hum
    is_lost = is_on @ say <= 0.1 * say.sum()
    is_on &= (lull < LOUD) & np.isfinite(baseline.noise[rows])
    weight = is_on * say / (is_on @ say)[:, None]

    def pooled(values: np.ndarray) -> np.ndarray:
        return np.nansum(weight * values, axis=1)

    frame = baseline.frame[rows]
    missed = np.diff(frame, prepend=frame[0] - 1) - 1
    earlier = (np.arange(rows.start, rows.stop)[:, None] - np.arange(3, 3 + SECOND)).clip(min=0)
    change = np.abs(baseline.level[rows] - np.sort(baseline.level[earlier], axis=1)[:, SECOND // 2])
    return _Signs(
        frame,
        pooled(baseline.activity[rows] / qrs),
        np.nansum(say * (change - usual.swing) / qrs, axis=1) / say.sum(),
        (is_on @ say > 0.1 * say.sum()) & (missed == 0),
        pooled((noise > LIVE[0]) & (lull < LIVE[1])) > 0.5,
        is_lost | (missed > SECOND),
    )


def _judged(
    signs: _Signs, span: np.ndarray, doubted: np.ndarray, in_vf: np.ndarray, fs: float
) -> Silences:
    """Of the time between two clear beats, which may hold `doubted` ones."""
    size, frame, activity = frame_length(fs), signs.frame, signs.activity
    is_marked = np.isin(frame, doubted // size)
    is_beat = is_marked & ((activity > FAINT) | ~signs.is_seen)
    beats = doubted[~np.isin(doubted // size, frame[is_marked & ~is_beat])]

    intervals = np.column_stack([np.append(span[0], beats + 1), np.append(beats, span[1])])
    own = intervals[np.searchsorted(beats, frame * size)]
    is_wave = (frame * size - own[:, 0] < T_WAVE_S * fs) | (
        own[:, 1] - frame * size < P_WAVE_S * fs
    )
    is_wave &= signs.is_seen & ~is_beat

    def lasting(flags: np.ndarray, seconds: float) -> np.ndarray:
        """In samples, and through the waves of the beats on each side, up to those beats."""
        runs = stretches.where(flags | is_wave) - [0, 1]
        spans, ends = (frame[runs] + [0, 1]) * size, own[runs[:, 0]]
        spans = np.where(np.abs(ends - spans) <= size, ends, spans)
        return spans[spans[:, 1] - spans[:, 0] >= seconds * fs]

    # VF starts coarse, and fades. A ripple that was never more is the atria's, or noise.
    level = _running(activity[:, None], VF_FRAMES)[:, 0]
    in_vf = in_vf & (level[in_vf] > FINEST_VF).any()
    since_vf = np.logical_or.accumulate(in_vf)

    # What befell a lead holds until the next beat. But after VF, a step is the shock.
    is_calm, is_whole = (
        ~_since_beat(signs.is_lost | (signs.step > least), is_beat, follows_beat=span[0] > 0)
        | (since_vf & ~signs.is_lost)
        for least in (JOLT, STEP)
    )

    is_empty = signs.is_seen & ~is_beat & (activity < NO_QRS) & (~since_vf | (level < FINEST_VF))
    is_still = is_empty & is_calm & signs.is_live
    pauses = lasting(is_still & (activity < QUIET), LONG_INTERVAL_S)
    unsure = lasting(is_empty & is_whole, ASYSTOLE_S), lasting(is_empty & signs.is_live, RECOVERY_S)
    is_left = ~(is_marked | in_vf)
    lost = (
        lasting(is_left & ~signs.is_seen, LONG_INTERVAL_S),
        lasting(is_left & ~(is_calm & signs.is_seen), ASYSTOLE_S),
    )
    return Silences(
        stretches.union(pauses, lasting(is_still & (level < QUIET), ASYSTOLE_S)),
        stretches.union(*unsure),
        stretches.union(*lost),
    )


def _since_beat(flags: np.ndarray, is_beat: np.ndarray, follows_beat: bool) -> np.ndarray:
    """Whether a flag has come since shortly before the last beat, or comes in the next frame.

    At the start of a recording it is the way to the first beat that tells.
    """
    if not follows_beat:
        return _since_beat(flags[::-1], is_beat[::-1], True)[::-1]
    index = np.arange(len(flags))
    last_flag, last_beat = (
        np.maximum.accumulate(np.where(each, index, -np.inf)) for each in (flags, is_beat)
    )
    return last_flag[(index + 1).clip(max=len(flags) - 1)] > last_beat - 2 * SECOND


def _running(values: np.ndarray, frames: int, share: float = 0.5) -> np.ndarray:
    """That quantile of (frames, leads). NaN counts as the highest."""
    padded = np.pad(values, ((frames // 2,) * 2, (0, 0)), "symmetric")
    return np.sort(sliding_window_view(padded, frames, axis=0))[..., int(share * frames)]


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    return np.sort(values, axis=0)[int(share * len(values))]
