"""The parts of a training run, fitted to the pipeline."""

from dataclasses import dataclass

import numpy as np
import torch

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.detection.atrial import TRACKS
from ecgnet.detection.base import Detector
from ecgnet.detection.delineator import WaveNet
from ecgnet.detection.learned import LearnedDetector
from ecgnet.dsp.working_rate import locate
from ecgnet.features.context import ContextFeatures
from ecgnet.models.context.net import ContextNet
from ecgnet.pipeline.chunks import Piece
from ecgnet.pipeline.parts import ContextEngine, Scanner
from ecgnet.pipeline.scan import Scan, Screener, read_frames


class TorchFinder(Scanner):
    def __init__(self, detector: Detector, device: torch.device | str = "cpu") -> None:
        self.detector, self.device = detector, device
        self.knows_vf = isinstance(detector, LearnedDetector) and bool(detector.net.knows_vf)

    @torch.no_grad()
    def scan(self, piece: Piece, screener: Screener | None = None) -> Scan:
        signal = torch.tensor(piece.signal, device=self.device)
        if isinstance(self.detector, LearnedDetector):
            return read_frames(self.detector.frames(signal, piece.fs), piece, screener)
        return Scan(*self.detector.find(signal, piece.fs))


class TorchEngine(ContextEngine):
    """Of any model. Only the context model's has `rhythms`."""

    def __init__(self, labeller: Labeller) -> None:
        self.labeller = labeller
        self.lead = labeller.recipe["lead"]
        self.classes = labeller.labels.classes
        self.device = labeller.device
        if isinstance(model := labeller.model, ContextNet):
            self.rhythms, self.names_rhythms = model.rhythms, model.names_rhythms

    @torch.no_grad()
    def describe(self, piece: Piece, beats: np.ndarray, atria: bool = True) -> np.ndarray:
        features = self.labeller.features
        if not atria and isinstance(features, ContextFeatures):
            inputs = (piece.working, *locate(beats, piece.fs), np.zeros((TRACKS, 1), "f"))
            return features.at(*(torch.tensor(x, device=self.device) for x in inputs)).cpu().numpy()
        signal, times = (torch.tensor(each, device=self.device) for each in (piece.signal, beats))
        return features(signal, times, piece.fs).cpu().numpy()

    @torch.no_grad()
    def score(self, blocks: np.ndarray) -> np.ndarray:
        assert isinstance(self.labeller.model, ContextNet)
        return self.labeller.model.score(blocks)

    @torch.no_grad()
    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        index, confidence = self.labeller.model.predict(torch.tensor(features, device=self.device))
        return self.labeller.labels.decode(index.cpu().numpy()), confidence.cpu().numpy()


@dataclass(frozen=True)
class TorchDelineator:
    net: WaveNet

    @torch.no_grad()
    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return (
            self.net.frames(torch.tensor(inputs, device=self.net.out.weight.device)).cpu().numpy()
        )
