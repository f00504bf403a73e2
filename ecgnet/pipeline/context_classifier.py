"""The context model as a classifier, for ONNX Runtime and torch alike."""

from abc import abstractmethod
from functools import partial

import numpy as np

from ecgnet.decoding.decoder import decode_beats
from ecgnet.decoding.thresholds import ClassifierThresholds
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.lead_changes import score_by_leads
from ecgnet.pipeline.protocols import BeatClassifier, Labels


class ContextClassifier(BeatClassifier):
    """With `rhythms`, the net can say "no beat", and AF."""

    def __init__(
        self,
        classes: tuple[str, ...],
        rhythms: bool,
        names_rhythms: bool,
        thresholds: ClassifierThresholds,
    ) -> None:
        self.thresholds = thresholds
        self.classes, self.rhythms, self.names_rhythms = classes, rhythms, names_rhythms
        self.screener = self._no_beat if rhythms else None

    @abstractmethod
    def describe(self, chunk: Chunk, beats: np.ndarray, atria: bool = True) -> np.ndarray: ...

    @abstractmethod
    def score(self, blocks: np.ndarray) -> np.ndarray:
        """(blocks, beats, leads, features) to the net's outputs."""

    def classify(self, features: np.ndarray, beats_so_far: int) -> Labels:
        flags = self.rhythms, self.names_rhythms
        score = partial(score_by_leads, self.score, self.classes)
        decoded = decode_beats(features, score, self.classes, *flags, beats_so_far, self.thresholds)
        return Labels.likeliest(decoded, self.classes)

    def _no_beat(self, chunk: Chunk, beats: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """It does without the atria, which is much quicker."""
        shown, places = np.unique(windows, return_inverse=True)
        features = self.describe(chunk, beats[shown], atria=False)[places.reshape(windows.shape)]
        features[:, 0, :, -2] = features[:, -1, :, -1] = 0  # no interval beyond a window
        return self.score(features)[..., len(self.classes)]
