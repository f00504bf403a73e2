"""The parts of a training run, fitted to the pipeline."""

from dataclasses import dataclass

import numpy as np
import torch

from ecgnet.detection.base import Detector
from ecgnet.inference.labeller import Labeller
from ecgnet.inference.pipeline import Piece


@dataclass(frozen=True)
class TorchFinder:
    detector: Detector
    device: torch.device | str = "cpu"

    @torch.no_grad()
    def __call__(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        return self.detector.find(torch.tensor(piece.signal, device=self.device), piece.fs)


class TorchEngine:
    def __init__(self, labeller: Labeller) -> None:
        self.labeller = labeller
        self.lead = labeller.recipe["lead"]
        self.classes = labeller.labels.classes
        self.device = labeller.device

    @torch.no_grad()
    def describe(self, piece: Piece, beats: np.ndarray) -> np.ndarray:
        signal, times = (torch.tensor(each, device=self.device) for each in (piece.signal, beats))
        return self.labeller.features(signal, times, piece.fs).cpu().numpy()

    @torch.no_grad()
    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        index, confidence = self.labeller.model.predict(torch.tensor(features, device=self.device))
        return self.labeller.labels.decode(index.cpu().numpy()), confidence.cpu().numpy()
