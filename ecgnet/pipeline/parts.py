"""The parts of a model, as the pipeline sees them whatever their kind and age."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ecgnet.decoding.readout import Readout, read_out
from ecgnet.dsp import stretches
from ecgnet.pipeline.chunks import Piece
from ecgnet.pipeline.scan import Scan, Screener

# A piece to the sample numbers of its beats, and the stretches that hold nothing but noise.
Finder = Callable[[Piece], tuple[np.ndarray, np.ndarray]]


class Engine(Protocol):
    lead: str | None  # the lead that it wants first
    classes: tuple[str, ...]

    def describe(self, piece: Piece, beats: np.ndarray) -> np.ndarray:
        """A row of features for each beat."""

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The class name and the confidence of consecutive beats."""


class Scanner(ABC):
    """A Finder that may also grade the signal."""

    knows_vf = False
    is_thread_safe = False

    @abstractmethod
    def scan(self, piece: Piece, screener: Screener | None = None) -> Scan: ...

    def __call__(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        scan = self.scan(piece)
        return scan.beats, scan.noisy


class ContextEngine(ABC):
    """An Engine of the context model."""

    lead: str | None = None
    classes: tuple[str, ...]
    rhythms = False  # it can say "no beat", and AF
    names_rhythms = False
    is_thread_safe = False

    @abstractmethod
    def describe(self, piece: Piece, beats: np.ndarray, atria: bool = True) -> np.ndarray: ...

    @abstractmethod
    def score(self, blocks: np.ndarray) -> np.ndarray:
        """(blocks, beats, leads, features) to the net's outputs."""

    def read_out(self, features: np.ndarray, beats_so_far: int = 0) -> Readout:
        flags = self.rhythms, self.names_rhythms
        return read_out(features, self.score, self.classes, *flags, beats_so_far)

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        probability = self.read_out(features).probability
        return np.array(self.classes)[probability.argmax(1)], probability.max(1)

    def no_beat(self, piece: Piece, beats: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """The Screener. It does without the atria, which is much quicker."""
        shown, places = np.unique(windows, return_inverse=True)
        features = self.describe(piece, beats[shown], atria=False)[places.reshape(windows.shape)]
        features[:, 0, :, -2] = features[:, -1, :, -1] = 0  # no interval beyond a window
        return self.score(features)[..., len(self.classes)]


class Labels(NamedTuple):
    """Of consecutive beats."""

    label: np.ndarray
    confidence: np.ndarray
    readout: Readout


@dataclass(frozen=True)
class Parts:
    scan: Callable[[Piece], Scan]
    describe: Callable[[Piece, np.ndarray], np.ndarray]
    label: Callable[[np.ndarray, int], Labels]  # also takes how many beats there have been
    no_labels: Labels  # of a recording without beats
    finds_episodes: bool
    is_thread_safe: bool


def adapt(finder: Finder, engine: Engine) -> Parts:
    """Quality needs both a finder that grades and an engine that can doubt a beat."""
    scanner, none = as_scanner(finder), np.zeros(0, dtype=np.float32)
    classes, empty = np.array(engine.classes), Readout(none.reshape(0, len(engine.classes)))
    is_thread_safe = isinstance(engine, ContextEngine) and engine.is_thread_safe
    is_thread_safe &= scanner.is_thread_safe
    if not (isinstance(engine, ContextEngine) and engine.rhythms):
        scan, label = partial(_ungraded, scanner), partial(_predicted, engine)
        no_labels = Labels(classes[:0], none, empty)
        return Parts(scan, engine.describe, label, no_labels, False, is_thread_safe)

    def read(features: np.ndarray, beats_so_far: int) -> Labels:
        readout = engine.read_out(features, beats_so_far)
        return Labels(classes[readout.probability.argmax(1)], readout.probability.max(1), readout)

    rhythm = (none.astype(np.int8), none) if engine.names_rhythms else ()
    no_labels = Labels(classes[:0], none, Readout(empty.probability, none, none, None, *rhythm))
    scan = partial(scanner.scan, screener=engine.no_beat)
    return Parts(scan, engine.describe, read, no_labels, scanner.knows_vf, is_thread_safe)


def as_scanner(finder: Finder) -> Scanner:
    return finder if isinstance(finder, Scanner) else _PlainScanner(finder)


@dataclass
class _PlainScanner(Scanner):
    finder: Finder

    def scan(self, piece: Piece, screener: Screener | None = None) -> Scan:
        return Scan(*self.finder(piece))


def _ungraded(scanner: Scanner, piece: Piece) -> Scan:
    """VF, which then cannot be reported, is at least no pause."""
    scan = scanner.scan(piece)
    vf = scan.grades.vf if scan.grades else stretches.NONE
    return Scan(scan.beats, stretches.merge(np.vstack([scan.noisy, vf])), refine=scan.refine)


def _predicted(engine: Engine, features: np.ndarray, beats_so_far: int) -> Labels:
    """The classes that it did not call share what is left of the probability."""
    label, confidence = engine.predict(features)
    rest = (1 - confidence[:, None]) / max(len(engine.classes) - 1, 1)
    is_called = label[:, None] == np.array(engine.classes)
    return Labels(label, confidence, Readout(np.where(is_called, confidence[:, None], rest)))
