"""The thresholds that hang on how a net is calibrated, and so are stored with its weights.

The defaults are those of weights that bring none. `conf/` has the ones for a new training.
"""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class DetectorThresholds:
    """Probabilities of a second."""

    poor: float = 0.45
    likely_vf: Sequence[float] = (0.85, 0.55)  # the mean over 5 s, or over 12 s
    possible_vf: float = 0.15  # so far does an episode reach


@dataclass(frozen=True)
class ClassifierThresholds:
    """Sequences are of fibrillation or flutter, an atrial rhythm, a junctional one and a block."""

    favour: Sequence[float] = (1, 1, 1, 0.3)  # log odds for each beat, as real examples are few
    flutter: float = 0  # and for flutter against fibrillation, for the same reason
    likely: Sequence[float] = (0.6,) * 4  # what an episode's best beats need in a short recording
    certain: Sequence[float] = (0.95, 0.9, 0.95, 0.97)  # and in a long one
    sinus: Sequence[float] = (0.8, 0.5)  # below it the rhythm is undetermined: if short, if long
    svt_end: Sequence[float] = (0.3, 0.3)  # the belief in S at one sudden end, or at one of two
    likely_v: float = 0.8  # the mean that a long run of V beats needs
    lone_v: Sequence[float] = (0.8, 0.8)  # from which V beats support each other; a lone one's need
