"""The second stage: the beats of a chunk, and all that later stages need of its signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.decoding.wave_frames import Waves
from ecgnet.dsp import stretches
from ecgnet.dsp.fiducial import refine_times
from ecgnet.pipeline.baseline import Baseline, measure_baseline
from ecgnet.pipeline.chunks import Chunk, RawChunk, step_length
from ecgnet.pipeline.faint_waves import are_faint_waves
from ecgnet.pipeline.gaps import between_gaps, bridge_gaps, long_gaps, unreadable_stretches
from ecgnet.pipeline.protocols import BeatClassifier, BeatDetector
from ecgnet.pipeline.waves import Delineator, find_waves
from ecgnet.records.beats import Episode


@dataclass(frozen=True)
class ChunkDetections:
    """Of a chunk's own part, without its signal. Samples count from the recording's start."""

    start: int
    stop: int
    sample: np.ndarray
    subsample: np.ndarray | None  # None if the detector's times are taken as they are
    quality: np.ndarray | None  # None if the signal was not graded
    unreadable: np.ndarray
    poor: np.ndarray
    vf: np.ndarray
    vf_confidence: np.ndarray
    baseline: Baseline | None = None
    features: np.ndarray | None = None  # None without beats
    waves: Waves | None = None


def survey(
    raw: RawChunk,
    detector: BeatDetector,
    classifier: BeatClassifier | None = None,
    delineator: Delineator | None = None,
) -> ChunkDetections:
    """Without a `classifier`, only what the detector says."""
    fs, own, offset = raw.fs, raw.own, raw.offset
    signal, dead = bridge_gaps(raw.signal, fs)
    chunk = Chunk(signal, fs)
    found = detector.detect(chunk, classifier.screener if classifier else None)
    quality, unreadable = found.quality, unreadable_stretches(dead, found.noisy, fs)
    vf = stretches.without(quality.vf, unreadable) if quality else stretches.NONE
    empty = stretches.merge(np.vstack([unreadable, vf]))

    # The nets see each beat where the detector marked it, as they did in training.
    marks = _out_of_gaps(found.beats, unreadable, fs, signal.shape[1])
    marks, poor = marks[~stretches.inside(marks, vf)], quality.poor if quality else stretches.NONE
    beats = marks = marks[~are_faint_waves(chunk, marks, ~stretches.inside(marks, poor))]
    subsample = None
    if found.refine:
        times = refine_times(signal, marks, fs)
        times = np.where(stretches.inside(np.rint(times), empty), marks, times)
        beats = np.rint(times).astype(np.int64)
        # A peak on the first or last sample really lies beyond it, at an unknown time.
        is_held = (beats > 0) & (beats < signal.shape[1] - 1)
        beats, marks, subsample = beats[is_held], marks[is_held], (times - beats)[is_held]

    is_own, vf = (beats >= own[0]) & (beats < own[1]), stretches.merge(vf.clip(*own))
    return ChunkDetections(
        offset + own[0],
        offset + own[1],
        beats[is_own] + offset,
        None if subsample is None else subsample[is_own],
        quality.at(beats[is_own]) if quality else None,
        unreadable.clip(*own) + offset,
        poor.clip(*own) + offset,
        vf + offset,
        np.array([quality.vf_confidence(*each) for each in vf.tolist()] if quality else []),
        measure_baseline(raw, chunk, beats[~stretches.inside(beats, poor)]) if classifier else None,
        _features(classifier, chunk, marks, empty)[is_own] if classifier and is_own.any() else None,
        _own_waves(find_waves(delineator, chunk, marks), raw, is_own) if delineator else None,
    )


def vf_episodes(chunks: Sequence[ChunkDetections], fs: float) -> tuple[Episode, ...]:
    """Counted from the first chunk's start. One may run through several."""
    spans = np.concatenate([each.vf for each in chunks]) - chunks[0].start
    whole = stretches.merge(spans)
    owner, size = np.searchsorted(whole[:, 0], spans[:, 0], "right") - 1, np.diff(spans)[:, 0]
    weighted = size * np.concatenate([each.vf_confidence for each in chunks])
    confidence = np.bincount(owner, weighted) / np.bincount(owner, size)
    return tuple(
        Episode("VF", start / fs, stop / fs, each)
        for (start, stop), each in zip(whole.tolist(), confidence.tolist(), strict=True)
    )


def _features(
    classifier: BeatClassifier, chunk: Chunk, marks: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """Each run of beats between gaps is like a recording of its own, so no pause is seen."""
    if not len(long_gaps(gaps, chunk.fs)):
        return classifier.describe(chunk, marks)
    step, rows = step_length(chunk.fs), []
    for beats in between_gaps(marks, gaps, chunk.fs):
        start = max(beats[0] // step - 1, 0) * step
        part = Chunk(chunk.signal[:, start : beats[-1] + step], chunk.fs)
        rows.append(classifier.describe(part, beats - start))
    return np.concatenate(rows)


def _own_waves(waves: Waves, raw: RawChunk, is_own: np.ndarray) -> Waves:
    p, qrs, t, no_p = waves
    p = p[(p[:, 1] >= raw.own[0]) & (p[:, 1] < raw.own[1])]
    return Waves(p + raw.offset, qrs[is_own] + raw.offset, t[is_own] + raw.offset, no_p[is_own])


def _out_of_gaps(beats: np.ndarray, gaps: np.ndarray, fs: float, length: int) -> np.ndarray:
    """Drop the beats inside gaps. One whose peak only just went missing moves to the gap's end."""
    within = stretches.inside(beats, gaps)
    if not within.any():
        return beats
    start, stop = gaps[np.searchsorted(gaps[:, 0], beats[within], side="right") - 1].T
    moved = beats.copy()
    moved[within] = np.where(stop - start <= 0.02 * fs, stop, length)
    return moved[moved < length]
