"""From a source of any length to its labelled beats, a piece at a time.

Detection and features look only at the seconds around a beat, and pieces overlap by more than
that. Beats are then labelled in groups counted from the first beat. So nothing depends on where
pieces end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ecgnet.detection.wave_frames import Waves
from ecgnet.dsp import stretches
from ecgnet.dsp.fiducial import refine_times
from ecgnet.dsp.working_rate import frame_length
from ecgnet.inference.findings import settle
from ecgnet.inference.gaps import between_gaps, bridge_gaps, unreadable_stretches
from ecgnet.inference.scan import Grades, Judge, Piece, Scan
from ecgnet.inference.screening import TILE_FRAMES
from ecgnet.inference.waves import Delineator, find_waves, with_waves
from ecgnet.models.context.readout import Readout
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.recording import Source, lead_order

# Lengths in steps of ten frames, about 2 s: the grid on which the learned detector works.
PIECE_STEPS = 1000
MARGIN_STEPS = 40
TILE_STEPS = TILE_FRAMES // 10  # pieces and margins are whole tiles
PIECE_VALUES = 8_000_000  # many leads at a high rate get shorter pieces
GROUP_BEATS = 4096
GROUP_MARGIN = 128


# A piece to the sample numbers of its beats, and the stretches that hold nothing but noise.
# One that can tell more also has `scan(piece, judge)`, which gives a Scan, and `knows_vf`.
Finder = Callable[[Piece], tuple[np.ndarray, np.ndarray]]


class Engine(Protocol):
    """One whose `rhythms` is true is also a Judge, and has `read_out(features)`."""

    lead: str | None  # the lead that it wants first
    classes: tuple[str, ...]

    def describe(self, piece: Piece, beats: np.ndarray) -> np.ndarray:
        """A row of features for each beat."""

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The class name and the confidence of consecutive beats."""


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


def find_beats(
    source: Source,
    finder: Finder,
    lead: str | None = None,
    piece_steps: int = PIECE_STEPS,
    judge: Judge | None = None,
) -> Iterator[Found]:
    fs, step = source.fs, _step(source.fs)
    steps = min(piece_steps, max(PIECE_VALUES // (step * len(source.leads)), 2 * MARGIN_STEPS))
    length = step * TILE_STEPS * max(steps // TILE_STEPS, 1)
    order = lead_order(source.leads, lead)
    for start in range(0, len(source), length):
        stop = min(start + length, len(source))
        first = max(start - MARGIN_STEPS * step, 0)
        signal = source.read(first, min(stop + MARGIN_STEPS * step, len(source))).T
        signal = np.ascontiguousarray(signal if order == sorted(order) else signal[order])
        signal, dead = bridge_gaps(signal, fs)
        piece = Piece(signal, fs)
        scan = finder.scan(piece, judge) if hasattr(finder, "scan") else Scan(*finder(piece))
        unreadable = unreadable_stretches(dead, scan.noisy, fs)
        marks, grades = _out_of_gaps(scan.beats, unreadable, fs, signal.shape[1]), scan.grades
        empty = unreadable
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
        yield Found(piece, first, beats, unreadable, (start - first, stop - first), marks, grades)


@dataclass(frozen=True)
class Evidence:
    """What lies behind the labels, for a review to build on."""

    probability: np.ndarray  # (beats, classes)
    embedding: np.ndarray | None = None  # (beats, width): the net's last hidden layer


@dataclass(frozen=True)
class Pipeline:
    finder: Finder
    engine: Engine
    piece_steps: int = PIECE_STEPS
    delineator: Delineator | None = None

    @property
    def classes(self) -> tuple[str, ...]:
        return self.engine.classes

    def __call__(
        self, source: Source, advance: Callable[[int], None] | None = None, waves: bool = False
    ) -> Beats:
        return self.examine(source, advance, waves, embed=False)[0]

    def examine(
        self,
        source: Source,
        advance: Callable[[int], None] | None = None,
        waves: bool = False,
        embed: bool = True,
    ) -> tuple[Beats, Evidence]:
        engine: Any = self.engine
        judge = engine if getattr(engine, "rhythms", False) else None

        def read_out(features: np.ndarray) -> Readout:
            readout = engine.read_out(features)
            return readout._replace(embedding=readout.embedding.astype("f2") if embed else None)

        groups = _Groups(read_out if judge else engine.predict)
        samples, unreadable, graded, wave_parts = [], [], _Graded(), []
        for found in find_beats(source, self.finder, engine.lead, self.piece_steps, judge):
            samples.append(found.beats[found.is_own] + found.offset)
            unreadable.append(found.unreadable.clip(*found.own) + found.offset)
            graded.add(found)
            if len(samples[-1]):
                groups.add(self._describe(found)[found.is_own])
            if waves and self.delineator:
                wave_parts.append(_own_waves(self.delineator, found))
            if advance:
                advance(found.own[1] - found.own[0])
        sample, fs, columns = np.concatenate(samples), source.fs, groups.finish()
        reports_vf = bool(judge and graded.quality and getattr(self.finder, "knows_vf", False))
        # Where VF cannot be reported, it is at least no pause.
        gaps = stretches.merge(np.concatenate(unreadable + ([] if reports_vf else graded.vf)))
        if judge:
            readout = Readout(*columns) if columns else _no_beats(engine)
            label = np.array(self.classes)[readout.probability.argmax(1)]
            beats = Beats(sample, label, readout.probability.max(1), fs, gaps)
            evidence = Evidence(readout.probability, readout.embedding)
            if graded.quality:
                beats = settle(graded.onto(beats, reports_vf), readout, self.classes, len(source))
        else:
            label, confidence = columns or (np.array([], dtype=str), np.zeros(0, np.float32))
            beats = Beats(sample, label, confidence, fs, gaps)
            rest = (1 - confidence[:, None]) / max(len(self.classes) - 1, 1)
            is_called = label[:, None] == np.array(self.classes)
            evidence = Evidence(np.where(is_called, confidence[:, None], rest))
        return with_waves(beats, wave_parts, len(source)) if wave_parts else beats, evidence

    def _describe(self, found: Found) -> np.ndarray:
        """Each run of beats between gaps is like a recording of its own, so no pause is seen."""
        piece, rows = found.piece, []
        marks = found.beats if found.marks is None else found.marks
        vf = found.grades.vf if found.grades else stretches.NONE
        runs = between_gaps(marks, stretches.merge(np.vstack([found.unreadable, vf])), piece.fs)
        if len(runs) == 1:
            return self.engine.describe(piece, marks)
        step = _step(piece.fs)
        for beats in runs:
            start = max(beats[0] // step - 1, 0) * step
            part = Piece(piece.signal[:, start : beats[-1] + step], piece.fs)
            rows.append(self.engine.describe(part, beats - start))
        return np.concatenate(rows)


def _own_waves(delineator: Delineator, found: Found) -> Waves:
    marks = found.beats if found.marks is None else found.marks
    p, qrs, t, no_p = find_waves(delineator, found.piece, marks)
    p, own = p[(p[:, 1] >= found.own[0]) & (p[:, 1] < found.own[1])], found.is_own
    return Waves(p + found.offset, qrs[own] + found.offset, t[own] + found.offset, no_p[own])


def _no_beats(engine: Any) -> Readout:
    none = np.zeros(0, dtype=np.float32)
    rhythm = (none.astype(np.int8), none) if engine.names_rhythms else ()
    return Readout(none.reshape(0, len(engine.classes)), none, none, None, *rhythm)


class _Graded:
    """Gathers the pieces' grades."""

    def __init__(self) -> None:
        self.quality: list[np.ndarray] = []
        self.poor: list[np.ndarray] = []
        self.vf: list[np.ndarray] = []
        self.vf_confidence: list[float] = []

    def add(self, found: Found) -> None:
        if grades := found.grades:
            vf = stretches.merge(grades.vf.clip(*found.own))
            self.quality.append(grades.quality(found.beats[found.is_own]))
            self.poor.append(grades.poor.clip(*found.own) + found.offset)
            self.vf.append(vf + found.offset)
            self.vf_confidence += [grades.vf_confidence(*each) for each in vf.tolist()]

    def onto(self, beats: Beats, reports_vf: bool) -> Beats:
        return replace(
            beats,
            quality=np.concatenate(self.quality),
            poor=stretches.merge(np.concatenate(self.poor)),
            episodes=self._episodes(beats.fs) if reports_vf else None,
        )

    def _episodes(self, fs: float) -> tuple[Episode, ...]:
        parts = np.concatenate(self.vf)
        whole = stretches.merge(parts)
        owner, size = np.searchsorted(whole[:, 0], parts[:, 0], "right") - 1, np.diff(parts)[:, 0]
        confidence = np.bincount(owner, size * self.vf_confidence) / np.bincount(owner, size)
        return tuple(
            Episode("VF", start / fs, stop / fs, each)
            for (start, stop), each in zip(whole.tolist(), confidence.tolist(), strict=True)
        )


class _Groups:
    """Labels a group of beats as soon as another full one follows, so that none is short."""

    def __init__(self, predict: Callable[[np.ndarray], tuple[Any, ...]]) -> None:
        self.predict = predict
        self.waiting: np.ndarray | None = None
        self.done = 0  # leading rows of `waiting` that have their label, kept as context
        self.results: list[list[Any]] = []

    def add(self, features: np.ndarray) -> None:
        waiting = features if self.waiting is None else np.concatenate([self.waiting, features])
        while len(waiting) - self.done >= 2 * GROUP_BEATS:
            stop = self.done + GROUP_BEATS
            self._label(waiting[: stop + GROUP_MARGIN], stop)
            waiting, self.done = waiting[stop - GROUP_MARGIN :], GROUP_MARGIN
        self.waiting = waiting

    def finish(self) -> list[Any]:
        """What `predict` gives, for all the beats; nothing if there were none."""
        if self.waiting is not None:
            self._label(self.waiting, len(self.waiting))
        columns = zip(*self.results, strict=True)
        return [None if each[0] is None else np.concatenate(each) for each in columns]

    def _label(self, features: np.ndarray, stop: int) -> None:
        own, columns = slice(self.done, stop), self.predict(features)
        self.results.append([None if each is None else each[own] for each in columns])


def _step(fs: float) -> int:
    """Samples in a step. Signals are cut only at whole steps, so that the nets' grid stays put."""
    return 10 * frame_length(fs)


def _out_of_gaps(beats: np.ndarray, gaps: np.ndarray, fs: float, length: int) -> np.ndarray:
    """Drop the beats inside gaps. One whose peak only just went missing moves to the gap's end."""
    within = stretches.inside(beats, gaps)
    if not within.any():
        return beats
    start, stop = gaps[np.searchsorted(gaps[:, 0], beats[within], side="right") - 1].T
    moved = beats.copy()
    moved[within] = np.where(stop - start <= 0.02 * fs, stop, length)
    return moved[moved < length]
