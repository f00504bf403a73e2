"""What the pipeline asks of a detector and of a classifier, whatever runs them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ecgnet.decoding.decoder import DecoderOutput
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.detections import Detections, Screener


class Labels(NamedTuple):
    """Of consecutive beats."""

    label: np.ndarray
    confidence: np.ndarray
    decoded: DecoderOutput

    def take(self, rows: np.ndarray | slice) -> "Labels":
        columns = (None if each is None else each[rows] for each in self.decoded)
        return Labels(self.label[rows], self.confidence[rows], DecoderOutput(*columns))  # type: ignore[arg-type]

    @classmethod
    def likeliest(cls, decoded: DecoderOutput, classes: Sequence[str]) -> "Labels":
        probability = decoded.probability
        return cls(np.array(classes)[probability.argmax(1)], probability.max(1), decoded)

    @classmethod
    def called(cls, label: np.ndarray, confidence: np.ndarray, classes: Sequence[str]) -> "Labels":
        """Of a model that gives no more. The other classes share the rest of the probability."""
        rest = (1 - confidence[:, None]) / max(len(classes) - 1, 1)
        probability = np.where(label[:, None] == np.array(classes), confidence[:, None], rest)
        return cls(label, confidence, DecoderOutput(probability))


class BeatDetector(Protocol):
    knows_vf: bool = False
    is_thread_safe: bool = False

    def detect(self, chunk: Chunk, screener: Screener | None = None) -> Detections:
        """It may ask the `screener` about the detections of which it is not sure."""


class BeatClassifier(Protocol):
    classes: tuple[str, ...]
    lead: str | None = None  # the lead that it wants first
    # Only with a classifier that can tell an artefact from a beat are quality and episodes given.
    screener: Screener | None = None
    names_rhythms: bool = False
    is_thread_safe: bool = False

    def describe(self, chunk: Chunk, beats: np.ndarray) -> np.ndarray:
        """A row of features for each beat."""

    def classify(self, features: np.ndarray, beats_so_far: int) -> Labels:
        """Of consecutive beats, which are the last of `beats_so_far`."""
