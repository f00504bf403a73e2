"""A training run's detector, classifier and delineator, run in torch for the pipeline."""

from dataclasses import dataclass, replace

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
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.context_classifier import ContextClassifier
from ecgnet.pipeline.detections import NOISY, Detections, Screener, read_frames
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.pipeline.protocols import BeatClassifier, BeatDetector, Labels
from ecgnet.pipeline.shipped import OnnxDetector, delineate


def torch_pipeline(labeller: Labeller) -> Pipeline:
    """What `annotate` runs, and so what training scores. Shipped nets stand in for missing ones."""
    own = labeller.detector
    detector = OnnxDetector() if own is None else TorchDetector(own, labeller.device)
    delineator = TorchDelineator(labeller.delineator) if labeller.delineator else delineate
    return Pipeline(detector, torch_classifier(labeller), delineator=delineator)


def torch_classifier(labeller: Labeller) -> BeatClassifier:
    if isinstance(labeller.model, ContextNet):
        return _TorchContextClassifier(labeller, labeller.model)
    return _TorchPlainClassifier(labeller)


class TorchDetector(BeatDetector):
    """Only a learned one can tell noise, poor signal and VF; the shipped one does so for others."""

    def __init__(self, detector: Detector, device: torch.device | str = "cpu") -> None:
        self.detector, self.device, self.shipped = detector, device, OnnxDetector()
        self.knows_vf = self.shipped.knows_vf
        if isinstance(detector, LearnedDetector):
            self.knows_vf = bool(detector.net.knows_vf)

    @torch.no_grad()
    def detect(self, chunk: Chunk, screener: Screener | None = None) -> Detections:
        signal = torch.tensor(chunk.signal, device=self.device)
        if isinstance(self.detector, LearnedDetector):
            frames = self.detector.frames(signal, chunk.fs)
            return read_frames(frames, chunk, screener, self.detector.thresholds)
        # These beats are not screened, so a second in which they would be is poor.
        thresholds = replace(self.shipped.thresholds, poor=NOISY)
        graded = read_frames(self.shipped.frames(chunk), chunk, None, thresholds)
        beats = self.detector(signal, chunk.fs).cpu().numpy()
        return Detections(beats, graded.noisy, graded.quality)


class _TorchPlainClassifier(BeatClassifier):
    def __init__(self, labeller: Labeller) -> None:
        self.labeller, self.device = labeller, labeller.device
        self.classes, self.lead = labeller.labels.classes, labeller.recipe["lead"]

    def describe(self, chunk: Chunk, beats: np.ndarray) -> np.ndarray:
        return _features(self.labeller, chunk, beats, self.device)

    @torch.no_grad()
    def classify(self, features: np.ndarray, beats_so_far: int) -> Labels:
        index, confidence = self.labeller.model.predict(torch.tensor(features, device=self.device))
        label = self.labeller.labels.decode(index.cpu().numpy())
        return Labels.called(label, confidence.cpu().numpy(), self.classes)


class _TorchContextClassifier(ContextClassifier):
    def __init__(self, labeller: Labeller, net: ContextNet) -> None:
        super().__init__(labeller.labels.classes, net.rhythms, net.names_rhythms, net.thresholds)
        self.labeller, self.net, self.device = labeller, net, labeller.device
        self.lead = labeller.recipe["lead"]

    @torch.no_grad()
    def describe(self, chunk: Chunk, beats: np.ndarray, atria: bool = True) -> np.ndarray:
        features = self.labeller.features
        if atria or not isinstance(features, ContextFeatures):
            return _features(self.labeller, chunk, beats, self.device)
        inputs = (chunk.working, *locate(beats, chunk.fs), np.zeros((TRACKS, 1), "f"))
        return features.at(*(torch.tensor(x, device=self.device) for x in inputs)).cpu().numpy()

    @torch.no_grad()
    def score(self, blocks: np.ndarray) -> np.ndarray:
        return self.net.score(blocks)


@dataclass(frozen=True)
class TorchDelineator:
    net: WaveNet

    @torch.no_grad()
    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return (
            self.net.frames(torch.tensor(inputs, device=self.net.out.weight.device)).cpu().numpy()
        )


@torch.no_grad()
def _features(
    labeller: Labeller, chunk: Chunk, beats: np.ndarray, device: torch.device
) -> np.ndarray:
    signal, times = (torch.tensor(each, device=device) for each in (chunk.signal, beats))
    return labeller.features(signal, times, chunk.fs).cpu().numpy()
