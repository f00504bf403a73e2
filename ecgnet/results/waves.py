"""A recording's P, QRS and T waves, and which P wave brought about which beat."""

from dataclasses import replace

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats, RhythmEvidence
from ecgnet.records.rhythms import NOT_CONDUCTED, WAVE

SAME_BEAT_S = 0.15  # a beat that a person moved no further keeps its waves
SHORTEST_PR_S, LONGEST_PR_S = 0.06, 0.6  # from peak to peak
STEADY_PR_S = 0.04  # PR changes by no more from beat to beat if the P waves are conducted
NO_P = 0.8  # the probability from which a P wave is called absent


def with_waves(beats: Beats, evidence: RhythmEvidence) -> Beats:
    """`beats` has its rhythms. One that the model did not find has only a QRS peak."""
    if evidence.waves is None and evidence.bounds is None:
        return beats
    rows = rows_of(beats, evidence.found.sample)

    def of_beats(values: np.ndarray) -> np.ndarray:
        return np.insert(values, len(values), np.nan, axis=0)[rows]

    if evidence.bounds is not None:
        beats = replace(beats, bounds=of_beats(evidence.bounds))
    if evidence.waves is None:
        return beats
    p, (qrs, t, no_p) = evidence.waves[0], map(of_beats, evidence.waves[1:])
    qrs[:, 1] = beats.sample
    qrs[~(qrs[:, 0] < qrs[:, 1]), 0] = qrs[~(qrs[:, 2] > qrs[:, 1]), 2] = np.nan
    unclear = stretches.union(beats.poor, beats.unreadable, beats.episode_stretches("VF"))
    is_unclear = stretches.inside(beats.sample, unclear)
    qrs[is_unclear, ::2] = np.nan
    has_t = ~(np.isnan(t[:, 1]) | is_unclear | stretches.inside(t[:, 1], unclear))
    p = p[~stretches.inside(p[:, 1], unclear)]
    for bound in (p[:, 0], p[:, 2]):  # a QRS complex hides it
        bound[stretches.inside(bound, stretches.merge(qrs[:, ::2]))] = np.nan

    owner = _conducted(beats, p[:, 1])
    # None is called blocked that may be an f wave, or whose beat may lie in a gap or past the end.
    gaps = np.vstack([unclear, beats.uncounted, [[evidence.length] * 2]])
    gaps = gaps - [round(LONGEST_PR_S * beats.fs), 0]
    doubtful = stretches.union(gaps, beats.episode_stretches("AF"))
    is_kept = (owner != NOT_CONDUCTED) | ~stretches.inside(p[:, 1], doubtful)
    p, owner = p[is_kept], owner[is_kept]
    p_wave = np.where((no_p > NO_P) & ~is_unclear, "absent", "unseen").astype("U7")
    p_wave[owner[owner != NOT_CONDUCTED]] = "present"

    of_t = np.flatnonzero(has_t)
    kinds = {"P": (p, owner), "QRS": (qrs, np.arange(len(beats))), "T": (t[of_t], of_t)}
    if beats.subsample is not None:
        qrs[:, 1] += beats.subsample
    return replace(beats, waves=_in_order(kinds, beats.fs), p_wave=p_wave)


def _in_order(kinds: dict[str, tuple[np.ndarray, np.ndarray]], fs: float) -> np.recarray:
    """From each kind's samples and beats. A day has many waves, so each is written only once."""
    peaks = np.concatenate([samples[:, 1] for samples, _ in kinds.values()])
    waves, place = np.recarray(len(peaks), WAVE), np.empty(len(peaks), dtype=np.int32)
    place[np.argsort(peaks, kind="stable")] = np.arange(len(peaks))
    for name, (samples, beat) in kinds.items():
        own, place = np.split(place, [len(beat)])
        waves.wave[own], waves.beat[own] = name, beat
        waves.onset_s[own], waves.peak_s[own], waves.end_s[own] = samples.T / fs
    return waves


def rows_of(beats: Beats, samples: np.ndarray) -> np.ndarray:
    """For each beat, which of the rising `samples` is the same beat; -1 if none is."""
    if not (len(samples) and len(beats)):
        return np.full(len(beats), -1)

    def nearest(among: np.ndarray, each: np.ndarray) -> np.ndarray:
        return np.searchsorted((among[1:] + among[:-1]) / 2, each)

    rows = nearest(samples, beats.sample)
    is_same = nearest(beats.sample, samples[rows]) == np.arange(len(beats))
    is_same &= np.abs(samples[rows] - beats.sample) <= round(SAME_BEAT_S * beats.fs)
    return np.where(is_same, rows, -1)


def leading_p_waves(sample: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    """For each beat, which of the P waves' `peaks` may have brought it about; -1 if none."""
    last = np.searchsorted(peaks, sample - SHORTEST_PR_S * fs) - 1
    earliest = np.maximum(np.append(-np.inf, sample[:-1] + 0.1 * fs), sample - LONGEST_PR_S * fs)
    return np.where(np.append(peaks, -np.inf)[last] > earliest, last, -1)


def _conducted(beats: Beats, peaks: np.ndarray) -> np.ndarray:
    """The beat that each P wave brought about."""
    owner = np.full(len(peaks), NOT_CONDUCTED)
    if not (len(peaks) and len(beats)):
        return owner
    last = leading_p_waves(beats.sample, peaks, beats.fs)
    pr = (beats.sample - peaks[last]) / beats.fs
    is_led = (last >= 0) & (beats.label != "V")
    # In these rhythms a wave may come before a beat by chance. It must then keep its distance,
    # which speaks against the rhythm's name.
    steps = np.abs(np.diff(np.where(is_led, pr, np.nan), prepend=np.nan, append=np.nan))
    is_steady = steps < STEADY_PR_S
    by_chance = stretches.union(
        beats.episode_stretches("AF"), beats.rhythm_stretches("av_block", "junctional")
    )
    is_doubted = stretches.inside(beats.sample, by_chance)
    for start, stop in stretches.where(is_doubted):
        if is_steady[start : stop + 1].mean() < 0.5:
            is_led[start:stop] = False
    is_led &= ~is_doubted | is_steady[:-1] | is_steady[1:]
    owner[last[is_led]] = np.flatnonzero(is_led)
    return owner
