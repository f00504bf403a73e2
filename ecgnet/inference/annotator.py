"""Choosing what labels a recording: the shipped model, or a training run's."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source


class Annotator(Protocol):
    classes: tuple[str, ...]

    def __call__(self, source: Source, advance: Callable[[int], None] | None = None) -> Beats:
        """Read `source` in pieces, telling `advance` how many samples each one added."""


def load_annotator(run: Path | None = None, detector: str | None = None) -> Annotator:
    """`run` is a run folder, or None for the shipped model; `detector` is "li" or "learned"."""
    from ecgnet.detection.li import LiDetector
    from ecgnet.inference.labeller import load_labeller
    from ecgnet.inference.pipeline import Pipeline
    from ecgnet.inference.torch_engine import TorchEngine, TorchFinder

    labeller = load_labeller(run)
    return Pipeline(TorchFinder(labeller.detector or LiDetector()), TorchEngine(labeller))
