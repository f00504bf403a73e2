"""The second stage: the beats of a piece, and all that later stages need of its signal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgnet.decoding.wave_frames import Waves
from ecgnet.dsp import stretches
from ecgnet.dsp.fiducial import refine_times
from ecgnet.pipeline.chunks import Piece, RawPiece, step_length
from ecgnet.pipeline.gaps import between_gaps, bridge_gaps, unreadable_stretches
from ecgnet.pipeline.parts import Parts
from ecgnet.pipeline.scan import Grades, Scan
from ecgnet.pipeline.waves import Delineator, find_waves
from ecgnet.records.beats import Episode


@dataclass(frozen=True)
class Found:
    """What one piece holds. Sample numbers count from the piece's start, `offset`."""

    piece: Piece
    offset: int
    beats: np.ndarray
    unreadable: np.ndarray
    own: tuple[int, int]  # the piece without its margins
    marks: np.ndarray | None = None  # where the detector put the beats, if they were then moved
    grades: Grades | None = None

    @property
    def is_own(self) -> np.ndarray:
        return (self.beats >= self.own[0]) & (self.beats < self.own[1])

    @property
    def own_beats(self) -> np.ndarray:
        """Counted from the recording's start."""
        return self.beats[self.is_own] + self.offset

    @property
    def vf(self) -> np.ndarray:
        return self.grades.vf if self.grades else stretches.NONE


@dataclass(frozen=True)
class Section:
    """A stretch of a recording, without its signal. Samples count from the recording's start."""

    start: int
    stop: int
    sample: np.ndarray
    quality: np.ndarray | None  # None if the signal was not graded
    unreadable: np.ndarray
    poor: np.ndarray
    vf: np.ndarray
    vf_confidence: np.ndarray
    features: np.ndarray | None = None  # None without beats
    waves: Waves | None = None


def find(raw: RawPiece, scan_piece: Callable[[Piece], Scan]) -> Found:
    fs = raw.fs
    signal, dead = bridge_gaps(raw.signal, fs)
    piece = Piece(signal, fs)
    scan = scan_piece(piece)
    empty = unreadable = unreadable_stretches(dead, scan.noisy, fs)
    marks, grades = _out_of_gaps(scan.beats, unreadable, fs, signal.shape[1]), scan.grades
    if grades:
        grades = replace(grades, vf=stretches.without(grades.vf, unreadable))
        marks = marks[~stretches.inside(marks, grades.vf)]
        empty = stretches.merge(np.concatenate([unreadable, grades.vf]))
    beats = marks
    if scan.refine:
        beats = refine_times(signal, marks, fs)
        beats = np.where(stretches.inside(beats, empty), marks, beats)
        # A peak on the first or last sample really lies beyond it, at an unknown time.
        is_held = (beats > 0) & (beats < signal.shape[1] - 1)
        beats, marks = beats[is_held], marks[is_held]
    return Found(piece, raw.offset, beats, unreadable, raw.own, marks, grades)


def survey(raw: RawPiece, parts: Parts, delineator: Delineator | None = None) -> Section:
    """Of the piece's own part."""
    found = find(raw, parts.scan)
    own, offset, grades, is_own = raw.own, raw.offset, found.grades, found.is_own
    marks = found.beats if found.marks is None else found.marks
    vf = stretches.merge(found.vf.clip(*own))
    return Section(
        offset + own[0],
        offset + own[1],
        found.own_beats,
        grades.quality(found.beats[is_own]) if grades else None,
        found.unreadable.clip(*own) + offset,
        grades.poor.clip(*own) + offset if grades else stretches.NONE,
        vf + offset,
        np.array([grades.vf_confidence(*each) for each in vf.tolist()] if grades else []),
        _features(parts, found, marks)[is_own] if is_own.any() else None,
        _own_waves(delineator, found, marks) if delineator else None,
    )


def vf_episodes(sections: Sequence[Section], fs: float) -> tuple[Episode, ...]:
    """Counted from the first section's start. One may run through several."""
    spans = np.concatenate([each.vf for each in sections]) - sections[0].start
    whole = stretches.merge(spans)
    owner, size = np.searchsorted(whole[:, 0], spans[:, 0], "right") - 1, np.diff(spans)[:, 0]
    weighted = size * np.concatenate([each.vf_confidence for each in sections])
    confidence = np.bincount(owner, weighted) / np.bincount(owner, size)
    return tuple(
        Episode("VF", start / fs, stop / fs, each)
        for (start, stop), each in zip(whole.tolist(), confidence.tolist(), strict=True)
    )


def _features(parts: Parts, found: Found, marks: np.ndarray) -> np.ndarray:
    """Each run of beats between gaps is like a recording of its own, so no pause is seen."""
    piece, rows = found.piece, []
    runs = between_gaps(marks, stretches.merge(np.vstack([found.unreadable, found.vf])), piece.fs)
    if len(runs) == 1:
        return parts.describe(piece, marks)
    step = step_length(piece.fs)
    for beats in runs:
        start = max(beats[0] // step - 1, 0) * step
        part = Piece(piece.signal[:, start : beats[-1] + step], piece.fs)
        rows.append(parts.describe(part, beats - start))
    return np.concatenate(rows)


def _own_waves(delineator: Delineator, found: Found, marks: np.ndarray) -> Waves:
    p, qrs, t, no_p = find_waves(delineator, found.piece, marks)
    p, own = p[(p[:, 1] >= found.own[0]) & (p[:, 1] < found.own[1])], found.is_own
    return Waves(p + found.offset, qrs[own] + found.offset, t[own] + found.offset, no_p[own])


def _out_of_gaps(beats: np.ndarray, gaps: np.ndarray, fs: float, length: int) -> np.ndarray:
    """Drop the beats inside gaps. One whose peak only just went missing moves to the gap's end."""
    within = stretches.inside(beats, gaps)
    if not within.any():
        return beats
    start, stop = gaps[np.searchsorted(gaps[:, 0], beats[within], side="right") - 1].T
    moved = beats.copy()
    moved[within] = np.where(stop - start <= 0.02 * fs, stop, length)
    return moved[moved < length]
