"""A recording's P, QRS and T waves, and which P wave brought about which beat."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecgnet.decoding.wave_frames import STRIDE, Waves, decode, net_input
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS, ratio
from ecgnet.pipeline.chunks import Chunk
from ecgnet.records.beats import Beats
from ecgnet.records.rhythms import NOT_CONDUCTED, WAVE

Delineator = Callable[[np.ndarray], np.ndarray]  # from `net_input` to probabilities
PART, MARGIN = 120 * WORKING_FS, 6 * WORKING_FS  # small parts stay in the processor's cache
SHORTEST_PR_S, LONGEST_PR_S = 0.06, 0.6  # from peak to peak
STEADY_PR_S = 0.04  # in AV block, PR changes by no more if the P waves are conducted
NO_P = 0.8  # the probability from which a P wave is called absent


def find_waves(delineator: Delineator, chunk: Chunk, beats: np.ndarray) -> Waves:
    """In samples of the chunk, as `beats` are."""
    scale = ratio(chunk.fs)
    inputs, parts = net_input(chunk.working, beats * scale), []
    for start in range(0, inputs.shape[1], PART):
        before = min(start, MARGIN)
        frames = delineator(inputs[:, start - before : start + PART + MARGIN])
        parts.append(frames[:, before // STRIDE :][:, : PART // STRIDE])
    p, qrs, t, no_p = decode(np.hstack(parts), beats * scale)
    return Waves(p / scale, qrs / scale, t / scale, no_p)


def with_waves(beats: Beats, parts: Sequence[Waves], length: int) -> Beats:
    """`parts` count samples from the start, and together have a row for each beat."""
    p, qrs, t, no_p = map(np.concatenate, zip(*parts, strict=True))
    qrs[:, 1] = beats.sample
    unclear = np.vstack([beats.poor, beats.unreadable, beats.episode_stretches("VF")])
    unclear, af = stretches.merge(unclear), beats.episode_stretches("AF")
    is_unclear = stretches.inside(beats.sample, unclear)
    qrs[is_unclear, ::2] = np.nan
    has_t = ~(np.isnan(t[:, 1]) | is_unclear | stretches.inside(t[:, 1], unclear))
    p = p[~(stretches.inside(p[:, 1], unclear) | stretches.inside(p[:, 1], af))]
    for bound in (p[:, 0], p[:, 2]):  # a QRS complex hides it
        bound[stretches.inside(bound, stretches.merge(qrs[:, ::2]))] = np.nan

    owner = _conducted(beats, p[:, 1])
    # Its beat may lie just beyond the end, or in a gap.
    gaps = np.vstack([unclear, [[length, length]]]) - [round(LONGEST_PR_S * beats.fs), 0]
    is_kept = (owner != NOT_CONDUCTED) | ~stretches.inside(p[:, 1], stretches.merge(gaps))
    p, owner = p[is_kept], owner[is_kept]
    without_p = stretches.merge(np.vstack([af, beats.rhythm_stretches("junctional")]))
    is_absent = ((no_p > NO_P) & ~is_unclear) | stretches.inside(beats.sample, without_p)
    p_wave = np.where(is_absent, "absent", "unseen").astype("U7")
    p_wave[owner[owner != NOT_CONDUCTED]] = "present"

    times, each = np.vstack([p, qrs, t[has_t]]) / beats.fs, np.arange(len(beats))
    names = np.repeat(["P", "QRS", "T"], [len(p), len(qrs), has_t.sum()])
    waves = np.rec.fromarrays([names, *times.T, np.concatenate([owner, each, each[has_t]])], WAVE)
    in_order = waves[np.argsort(times[:, 1], kind="stable")].view(np.recarray)
    return replace(beats, waves=in_order, p_wave=p_wave)


def _conducted(beats: Beats, peaks: np.ndarray) -> np.ndarray:
    """The beat that each P wave brought about."""
    owner = np.full(len(peaks), NOT_CONDUCTED)
    if not (len(peaks) and len(beats)):
        return owner
    last = np.searchsorted(peaks, beats.sample - SHORTEST_PR_S * beats.fs) - 1
    pr = (beats.sample - peaks[last]) / beats.fs
    is_led = (last >= 0) & (pr < LONGEST_PR_S) & (beats.label != "V")
    is_led &= peaks[last] > np.append(-np.inf, beats.sample[:-1] + 0.1 * beats.fs)
    is_led &= ~stretches.inside(beats.sample, beats.rhythm_stretches("junctional"))
    # In complete block, P waves come before beats by chance, and drift.
    steps = np.abs(np.diff(np.where(is_led, pr, np.nan), prepend=np.nan, append=np.nan))
    is_steady = steps < STEADY_PR_S
    in_block = stretches.inside(beats.sample, beats.rhythm_stretches("av_block"))
    for start, stop in stretches.where(in_block):
        if is_steady[start : stop + 1].mean() < 0.5:
            is_led[start:stop] = False
    is_led &= ~in_block | is_steady[:-1] | is_steady[1:]
    owner[last[is_led]] = np.flatnonzero(is_led)
    return owner
