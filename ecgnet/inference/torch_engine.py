"""The parts of a training run, fitted to the pipeline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ecgnet.detection.atrial import TRACKS
from ecgnet.detection.base import Detector
from ecgnet.detection.delineator import WaveNet
from ecgnet.detection.learned import LearnedDetector
from ecgnet.dsp.working_rate import locate
from ecgnet.features.context import ContextFeatures
from ecgnet.inference.labeller import Labeller
from ecgnet.inference.scan import Judge, Piece, Scan, read_frames
from ecgnet.models.context.readout import Readout


@dataclass(frozen=True)
class TorchFinder:
    detector: Detector
    device: torch.device | str = "cpu"

    @torch.no_grad()
    def __call__(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        return self.detector.find(torch.tensor(piece.signal, device=self.device), piece.fs)

    @property
    def knows_vf(self) -> bool:
        return isinstance(self.detector, LearnedDetector) and bool(self.detector.net.knows_vf)

    def scan(self, piece: Piece, judge: Judge | None = None) -> Scan:
        if not isinstance(self.detector, LearnedDetector):
            return Scan(*self(piece))
        frames = self.detector.frames(torch.tensor(piece.signal, device=self.device), piece.fs)
        return read_frames(frames, piece, judge)


class TorchEngine:
    def __init__(self, labeller: Labeller) -> None:
        self.labeller = labeller
        self.lead = labeller.recipe["lead"]
        self.classes = labeller.labels.classes
        self.device = labeller.device
        self.model: Any = labeller.model
        self.rhythms = getattr(self.model, "rhythms", False)
        self.names_rhythms = getattr(self.model, "names_rhythms", False)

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
        return self.model.score(blocks)

    @torch.no_grad()
    def read_out(self, features: np.ndarray) -> Readout:
        return self.model.read_out(features)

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
