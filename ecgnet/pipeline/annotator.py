"""Choosing what labels a recording: the shipped model, or a training run's."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.pipeline.chunks import Piece
from ecgnet.pipeline.onnx_folder import find_export, onnx_engine
from ecgnet.pipeline.parts import Scanner
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.pipeline.scan import Scan, Screener, read_frames
from ecgnet.pipeline.shipped import WEIGHTS, OnnxEngine, OnnxFinder, delineate, facts_of

DETECTORS = ("li", "learned")


def load_annotator(run: Path | None = None, detector: str | None = None) -> Pipeline:
    """`run` is a run folder, or None for the shipped model. One that was exported needs no torch.

    The default `detector` is the run's own, and failing that the shipped learned one.
    """
    if detector not in (None, *DETECTORS):
        raise EcgnetError(f"detector '{detector}' is unknown; choose from {', '.join(DETECTORS)}")
    folder = WEIGHTS if run is None else find_export(run)
    if not folder or detector == "li" or (not detector and facts_of(folder).get("needs_torch")):
        return _in_torch(run, detector)
    finds, delineates = (
        folder if (folder / f"{name}.onnx").is_file() else WEIGHTS
        for name in ("detector", "delineator")
    )
    delineator = partial(delineate, folder=delineates)
    return Pipeline(OnnxFinder(finds), onnx_engine(folder), delineator=delineator)


def _in_torch(run: Path | None, detector: str | None) -> Pipeline:
    from ecgnet.checkpoints.labeller import load_labeller
    from ecgnet.checkpoints.torch_engine import TorchDelineator, TorchEngine, TorchFinder
    from ecgnet.detection.learned import LearnedDetector
    from ecgnet.detection.li import LiDetector

    labeller = None if run is None else load_labeller(run)
    own = labeller.detector if labeller else None
    if detector and not isinstance(own, LiDetector if detector == "li" else LearnedDetector):
        own = LiDetector() if detector == "li" else None
    finder: Scanner = OnnxFinder() if own is None else TorchFinder(own)
    if own is not None and not isinstance(own, LearnedDetector):
        finder = _WithGrades(finder)
    if labeller is None:
        return Pipeline(finder, OnnxEngine(), delineator=delineate)
    delineator = TorchDelineator(labeller.delineator) if labeller.delineator else delineate
    return Pipeline(finder, TorchEngine(labeller), delineator=delineator)


class _WithGrades(Scanner):
    """Another detector's beats. Only the learned one can tell noise, poor signal and VF."""

    def __init__(self, finder: Scanner) -> None:
        self.finder, self.grader = finder, OnnxFinder()
        self.knows_vf = self.grader.knows_vf

    def scan(self, piece: Piece, screener: Screener | None = None) -> Scan:
        scan = read_frames(self.grader.frames(piece), piece, None)
        return replace(scan, beats=self.finder(piece)[0], refine=False)
