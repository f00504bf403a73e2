"""Find and classify heartbeats in ECG recordings. For research; not a medical device."""

from ecgnet import _moved  # noqa: F401  (it keeps released import paths alive)
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.inference.arrays import annotate, detect
from ecgnet.records.beats import Beats, Episode
from ecgnet.scoring.folders import score

__version__ = "0.1.0"
__all__ = ["Beats", "EcgnetError", "EcgnetWarning", "Episode", "annotate", "detect", "score"]
