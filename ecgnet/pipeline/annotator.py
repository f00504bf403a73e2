"""Choosing what labels a recording: the shipped model, or a training run's."""

from functools import partial
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.pipeline.onnx_folder import find_export, onnx_classifier
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.pipeline.shipped import WEIGHTS, OnnxClassifier, OnnxDetector, delineate, facts_of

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
    return Pipeline(OnnxDetector(finds), onnx_classifier(folder), delineator=delineator)


def _in_torch(run: Path | None, detector: str | None) -> Pipeline:
    from ecgnet.checkpoints.labeller import load_labeller
    from ecgnet.checkpoints.torch_model import TorchDetector, torch_pipeline
    from ecgnet.detection.learned import LearnedDetector
    from ecgnet.detection.li import LiDetector

    if run is None:
        return Pipeline(TorchDetector(LiDetector()), OnnxClassifier(), delineator=delineate)
    labeller = load_labeller(run)
    wanted = LiDetector if detector == "li" else LearnedDetector
    if detector and not isinstance(labeller.detector, wanted):
        labeller.detector = LiDetector() if detector == "li" else None
    return torch_pipeline(labeller)
