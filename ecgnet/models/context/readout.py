"""From the net's probabilities to a recording's labels. NumPy only: the ONNX path uses it too."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.models.context.blocks import OVERLAP, in_blocks
from ecgnet.models.context.tachycardia import extend_tachycardias

# (blocks, beats, leads, features) to the net's probabilities, (blocks, beats, outputs).
Score = Callable[[np.ndarray], np.ndarray]
# What the net tells apart. The rate divides "atrial", and the beats' labels give the other rhythms.
ATRIAL_RHYTHMS = ("sinus", "AF", "flutter", "atrial", "junctional", "wenckebach", "av_block")
SHORT_OVERLAP = 24  # enough for a net that has trained on many short blocks
AF_BEATS = 15  # over which its probability is averaged
POSSIBLE_AF, LIKELY_AF, CERTAIN_AF = 0.4, 0.75, 0.95
SHORTEST_AF_S = 8.0
LONG_RUN = 20  # beats
POSSIBLE_V, LIKELY_V, CERTAIN_V = 0.25, 0.8, 0.95


class Readout(NamedTuple):
    probability: np.ndarray  # (beats, classes)
    no_beat: np.ndarray | None = None  # the probability that it is an artefact
    af: np.ndarray | None = None  # the probability of AF within an episode, and 0 outside
    embedding: np.ndarray | None = None  # (beats, width): the net's last hidden layer


def read_out(features: np.ndarray, score: Score, classes: Sequence[str], rhythms: bool) -> Readout:
    """Of consecutive beats. `rhythms` says whether the net has those two outputs."""
    overlap = SHORT_OVERLAP if rhythms else OVERLAP
    outputs = in_blocks(len(features), lambda blocks: score(features[blocks]), overlap)
    rr = features[:, 0, -2]
    probability, rest = np.hsplit(outputs, [len(classes)])
    if not rhythms:
        return Readout(extend_tachycardias(probability, rr, classes))
    no_beat, af = rest[:, 0].copy(), _fibrillation(rest[:, 1], rr)
    normal = classes.index("N")
    probability[:, normal] += no_beat  # an artefact that stays does least harm as a normal beat
    if "V" in classes:
        _drop_doubtful_runs(probability[:, classes.index("V")])
    probability = extend_tachycardias(probability, rr, classes)
    if "S" in classes:  # in fibrillation no beat is premature
        early = classes.index("S")
        probability[af > 0, normal] += probability[af > 0, early]
        probability[af > 0, early] = 0
    return Readout(probability.copy(), no_beat, af, rest[:, 2:])


def _drop_doubtful_runs(ventricular: np.ndarray) -> None:
    """In place. Within a long, fast run no normal beat is left to compare with, and the net leans
    to V. That would be a grave finding, and of true ventricular tachycardias it is all but sure.
    """
    runs = stretches.where(ventricular > POSSIBLE_V)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= LONG_RUN]:
        run = ventricular[start:stop]
        if run.mean() < LIKELY_V:
            run[run < CERTAIN_V] = 0


def _fibrillation(probability: np.ndarray, rr: np.ndarray) -> np.ndarray:
    """Kept in runs of possible AF that are long enough, and somewhere certain.

    A long recording gives the net many chances to err. So likely is enough only in a run that
    fills most of the beats, as on a watch.
    """
    padded = np.pad(probability, AF_BEATS // 2, "symmetric")
    smooth = np.convolve(padded, np.ones(AF_BEATS) / AF_BEATS, "valid")
    kept = np.zeros_like(probability)
    for start, stop in stretches.where(smooth > POSSIBLE_AF):
        least = LIKELY_AF if stop - start > len(smooth) / 2 else CERTAIN_AF
        if smooth[start:stop].max() > least and rr[start:stop].sum() >= SHORTEST_AF_S:
            kept[start:stop] = smooth[start:stop]
    return kept
