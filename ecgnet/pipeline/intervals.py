"""The bounds of PR, QRS and QT, measured over all leads on a sample of a recording's beats."""

from dataclasses import replace

import numpy as np

from ecgnet.decoding.wave_frames import Waves
from ecgnet.dsp import stretches
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.gaps import bridge_gaps
from ecgnet.pipeline.waves import Delineator, find_waves
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.results.waves import leading_p_waves, rows_of

EXCERPT_S, EVERY_S = 10, 120
FEWEST_EXCERPTS, MOST_EXCERPTS = 8, 48
MARGIN_S = 1.0  # read around an excerpt, for the waves of its first and last beat
JOINT_LEADS = 2  # the delineator has learned to span so many leads by itself
# The onsets of P and QRS, and the ends of QRS and T. Of a dozen leads, some stray outward by chance
# or by noise, so each bound is that of the second outermost lead; the QRS onset, which the leads
# share most nearly, that of the third. But the end of a blocked bundle's QRS may show in one lead
# alone, so that lead can add a little.
OUTWARD = np.array([-1, -1, 1, 1])
PASSED_OVER = np.array([1, 2, 1, 1])
ONE_LEAD_S = np.array([0, 0, 0.01, 0])


def with_bounds(beats: Beats, source: Source, delineator: Delineator | None) -> Beats:
    """The model's beats are sampled, whatever their labels, so no review changes the sample."""
    if delineator is None or beats.evidence is None:
        return beats
    bounds = _sampled(beats.evidence.found, source, delineator)
    own = np.vstack([bounds, np.full(4, np.nan)])[rows_of(beats, beats.evidence.found.sample)]
    return replace(beats, bounds=own, evidence=replace(beats.evidence, bounds=bounds))


def _sampled(beats: Beats, source: Source, delineator: Delineator) -> np.ndarray:
    bounds, margin = np.full((len(beats), 4), np.nan), round(MARGIN_S * beats.fs)
    for start, stop in _excerpts(beats, len(source)).tolist():
        first, last = max(start - margin, 0), min(stop + margin, len(source))
        signal = bridge_gaps(np.ascontiguousarray(source.read(first, last).T), beats.fs)[0]
        shown = np.arange(*beats.sample.searchsorted([first, last]))
        sample = beats.sample[shown] - first
        groups = [signal] if len(signal) <= JOINT_LEADS else signal[:, None]
        found = [find_waves(delineator, Chunk(leads, beats.fs), sample) for leads in groups]
        by_lead = np.stack([_of_beats(each, sample, beats.fs) for each in found])
        is_own = (beats.sample[shown] >= start) & (beats.sample[shown] < stop)
        bounds[shown[is_own]] = _over_leads((by_lead + first) / beats.fs)[is_own]
    return bounds


def _over_leads(by_lead: np.ndarray) -> np.ndarray:
    """(leads, beats, 4) bounds in seconds to (beats, 4). A quarter of the leads must show one."""
    ranked = np.sort(-OUTWARD * by_lead, axis=0)  # the outermost first, and NaN last
    seen = np.isfinite(ranked).sum(axis=0)
    rank = np.minimum(PASSED_OVER, (seen - 1).clip(min=0) // 2)
    inner = np.take_along_axis(ranked, rank[None], axis=0)[0]
    bounds = -OUTWARD * np.maximum(ranked[0], inner - ONE_LEAD_S)
    return np.where(4 * seen >= len(by_lead), bounds, np.nan)


def _excerpts(beats: Beats, length: int) -> np.ndarray:
    """Around beats in good signal, evenly by their number. A short recording is covered whole."""
    clear = beats.sample[~stretches.inside(beats.sample, beats.poor)]
    seconds = length / beats.fs
    count = int(np.clip(seconds / EVERY_S, FEWEST_EXCERPTS, MOST_EXCERPTS))
    if not len(clear):
        return stretches.NONE
    if seconds <= count * EXCERPT_S:
        return np.array([[0, length]])
    middles = clear[((np.arange(count) + 0.5) * len(clear) / count).astype(int), None]
    reach = round(EXCERPT_S / 2 * beats.fs)
    return stretches.merge((middles + np.array([-reach, reach])).clip(0, length))


def _of_beats(waves: Waves, sample: np.ndarray, fs: float) -> np.ndarray:
    p_onset = np.append(waves.p[:, 0], np.nan)[leading_p_waves(sample, waves.p[:, 1], fs)]
    return np.column_stack([p_onset, waves.qrs[:, 0], waves.qrs[:, 2], waves.t[:, 2]])
