"""From a source of any length to its labelled beats, a piece at a time.

Detection and features look only at the seconds around a beat, and pieces overlap by more than
that. Beats are then labelled in groups counted from the first beat. So nothing depends on where
pieces end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import frame_length, to_working_rate
from ecgnet.inference.gaps import between_gaps, bridge_gaps, unreadable_stretches
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source, lead_order

# Lengths in steps of ten frames, about 2 s: the grid on which the learned detector works.
PIECE_STEPS = 1000
MARGIN_STEPS = 20
PIECE_VALUES = 8_000_000  # many leads at a high rate get shorter pieces
GROUP_BEATS = 4096
GROUP_MARGIN = 128


@dataclass
class Piece:
    signal: np.ndarray  # (leads, samples) float32, without NaN
    fs: float

    @cached_property
    def working(self) -> np.ndarray:
        return to_working_rate(self.signal, self.fs)


# A piece to the sample numbers of its beats, and the stretches that hold nothing but noise.
Finder = Callable[[Piece], tuple[np.ndarray, np.ndarray]]


class Engine(Protocol):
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

    @property
    def is_own(self) -> np.ndarray:
        return (self.beats >= self.own[0]) & (self.beats < self.own[1])


def find_beats(
    source: Source, finder: Finder, lead: str | None = None, piece_steps: int = PIECE_STEPS
) -> Iterator[Found]:
    step = _step(source.fs)
    length = step * min(piece_steps, max(PIECE_VALUES // (step * len(source.leads)), 40))
    order = lead_order(source.leads, lead)
    for start in range(0, len(source), length):
        stop = min(start + length, len(source))
        first = max(start - MARGIN_STEPS * step, 0)
        signal = source.read(first, min(stop + MARGIN_STEPS * step, len(source))).T
        signal = np.ascontiguousarray(signal if order == sorted(order) else signal[order])
        signal, dead = bridge_gaps(signal, source.fs)
        piece = Piece(signal, source.fs)
        beats, noisy = finder(piece)
        unreadable = unreadable_stretches(dead, noisy, source.fs)
        beats = _out_of_gaps(beats, unreadable, source.fs, signal.shape[1])
        yield Found(piece, first, beats, unreadable, (start - first, stop - first))


@dataclass(frozen=True)
class Pipeline:
    finder: Finder
    engine: Engine
    piece_steps: int = PIECE_STEPS

    @property
    def classes(self) -> tuple[str, ...]:
        return self.engine.classes

    def __call__(self, source: Source, advance: Callable[[int], None] | None = None) -> Beats:
        samples, unreadable, groups = [], [], _Groups(self.engine)
        for found in find_beats(source, self.finder, self.engine.lead, self.piece_steps):
            samples.append(found.beats[found.is_own] + found.offset)
            unreadable.append(found.unreadable.clip(*found.own) + found.offset)
            if len(samples[-1]):
                groups.add(self._describe(found)[found.is_own])
            if advance:
                advance(found.own[1] - found.own[0])
        label, confidence = groups.finish()
        gaps = stretches.merge(np.concatenate(unreadable))
        return Beats(np.concatenate(samples), label, confidence, source.fs, gaps)

    def _describe(self, found: Found) -> np.ndarray:
        """Each run of beats between gaps is like a recording of its own, so no pause is seen."""
        piece, rows = found.piece, []
        runs = between_gaps(found.beats, found.unreadable, piece.fs)
        if len(runs) == 1:
            return self.engine.describe(piece, found.beats)
        step = _step(piece.fs)
        for beats in runs:
            start = max(beats[0] // step - 1, 0) * step
            part = Piece(piece.signal[:, start : beats[-1] + step], piece.fs)
            rows.append(self.engine.describe(part, beats - start))
        return np.concatenate(rows)


class _Groups:
    """Labels a group of beats as soon as another full one follows, so that none is short."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.waiting: np.ndarray | None = None
        self.done = 0  # leading rows of `waiting` that have their label, kept as context
        self.results = [(np.array([], dtype=str), np.array([], dtype=np.float32))]

    def add(self, features: np.ndarray) -> None:
        waiting = features if self.waiting is None else np.concatenate([self.waiting, features])
        while len(waiting) - self.done >= 2 * GROUP_BEATS:
            stop = self.done + GROUP_BEATS
            self._label(waiting[: stop + GROUP_MARGIN], stop)
            waiting, self.done = waiting[stop - GROUP_MARGIN :], GROUP_MARGIN
        self.waiting = waiting

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        if self.waiting is not None:
            self._label(self.waiting, len(self.waiting))
        labels, confidences = zip(*self.results, strict=True)
        return np.concatenate(labels), np.concatenate(confidences)

    def _label(self, features: np.ndarray, stop: int) -> None:
        label, confidence = self.engine.predict(features)
        self.results.append((label[self.done : stop], confidence[self.done : stop]))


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
