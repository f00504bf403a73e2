"""Find and classify heartbeats in ECG recordings. For research; not a medical device."""

from importlib import import_module
from typing import Any

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.pipeline.arrays import annotate, detect
from ecgnet.pipeline.interpretation import findings
from ecgnet.pipeline.stream import Stream
from ecgnet.readers.sources import read
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.recording import Recording
from ecgnet.report.strip_plot import plot
from ecgnet.results.table import table
from ecgnet.results.variability import hrv
from ecgnet.scoring.folders import score

__version__ = "0.3.0"
__all__ = [
    "Beats",
    "EcgnetError",
    "EcgnetWarning",
    "Episode",
    "Recording",
    "Review",
    "Stream",
    "annotate",
    "detect",
    "findings",
    "hrv",
    "load_beats",
    "plot",
    "read",
    "score",
    "table",
]


_ON_FIRST_USE = {"Review": "ecgnet.review", "load_beats": "ecgnet.data.labelled_beats"}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    if name == "nn":  # on first use, as it imports torch
        return import_module("ecgnet.nn")
    raise AttributeError(f"module 'ecgnet' has no attribute '{name}'")
