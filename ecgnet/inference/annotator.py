"""Choosing what labels a recording: the shipped model, or a training run's."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.inference.pipeline import Finder, Pipeline
from ecgnet.inference.scan import Judge, Piece, Scan, read_frames
from ecgnet.inference.shipped import OnnxEngine, OnnxFinder, delineate

DETECTORS = ("li", "learned")


def load_annotator(run: Path | None = None, detector: str | None = None) -> Pipeline:
    """`run` is a run folder, or None for the shipped model.

    The default `detector` is the run's own, and failing that the shipped learned one.
    """
    if detector not in (None, *DETECTORS):
        raise EcgnetError(f"detector '{detector}' is unknown; choose from {', '.join(DETECTORS)}")
    if run is None and detector != "li":
        return Pipeline(OnnxFinder(), OnnxEngine(), delineator=delineate)

    from ecgnet.detection.learned import LearnedDetector
    from ecgnet.detection.li import LiDetector
    from ecgnet.inference.labeller import load_labeller
    from ecgnet.inference.torch_engine import TorchDelineator, TorchEngine, TorchFinder

    labeller = None if run is None else load_labeller(run)
    own = labeller.detector if labeller else None
    if detector and not isinstance(own, LiDetector if detector == "li" else LearnedDetector):
        own = LiDetector() if detector == "li" else None
    finder: Finder = OnnxFinder() if own is None else TorchFinder(own)
    if own is not None and not isinstance(own, LearnedDetector):
        finder = _WithGrades(finder)
    if labeller is None:
        return Pipeline(finder, OnnxEngine(), delineator=delineate)
    delineator = TorchDelineator(labeller.delineator) if labeller.delineator else delineate
    return Pipeline(finder, TorchEngine(labeller), delineator=delineator)


class _WithGrades:
    """Another detector's beats. Only the learned one can tell noise, poor signal and VF."""

    def __init__(self, finder: Finder) -> None:
        self.finder, self.grader = finder, OnnxFinder()
        self.knows_vf = self.grader.knows_vf

    def __call__(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        scan = self.scan(piece)
        return scan.beats, scan.noisy

    def scan(self, piece: Piece, judge: Judge | None = None) -> Scan:
        scan = read_frames(self.grader.frames(piece), piece, None)
        return replace(scan, beats=self.finder(piece)[0], refine=False)
