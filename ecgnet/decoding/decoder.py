"""From the net's probabilities to a recording's labels. NumPy only: the ONNX path uses it too."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.decoding.blocks import OVERLAP, in_blocks
from ecgnet.decoding.identical_beats import worth_reading
from ecgnet.decoding.rhythm_path import AF, ATRIAL, FLUTTER, JUNCTIONAL, SINUS, find_rhythms
from ecgnet.decoding.tachycardia import extend_tachycardias, warmed_up
from ecgnet.decoding.thresholds import ClassifierThresholds
from ecgnet.decoding.ventricular import discount_lone_beats, drop_doubtful_runs, narrow_and_late
from ecgnet.dsp import stretches
from ecgnet.records.rhythms import ATRIAL_RHYTHMS, UNDETERMINED

# (blocks, beats, leads, features) to the net's probabilities, (blocks, beats, outputs).
Score = Callable[[np.ndarray], np.ndarray]
SHORT_OVERLAP = 24  # enough for a net that has trained on many short blocks
AF_BEATS = 15  # over which its probability is averaged
POSSIBLE_AF, LIKELY_AF, CERTAIN_AF = 0.4, 0.75, 0.95
SHORTEST_AF_S = 8.0
# The features that hold the atrial net's rhythms before each beat.
SUGGESTED = slice(-2 - 2 * len(ATRIAL_RHYTHMS), -2 - len(ATRIAL_RHYTHMS))


class DecoderOutput(NamedTuple):
    probability: np.ndarray  # (beats, classes)
    no_beat: np.ndarray | None = None  # the probability that it is an artefact
    af: np.ndarray | None = None  # the probability of AF within an episode, and 0 outside
    embedding: np.ndarray | None = None  # (beats, width): the net's last hidden layer
    rhythm: np.ndarray | None = None  # indices into ATRIAL_RHYTHMS, or UNDETERMINED
    rhythm_confidence: np.ndarray | None = None


def decode_beats(
    features: np.ndarray,
    score: Score,
    classes: Sequence[str],
    rhythms: bool,
    names_rhythms: bool = False,
    beats_so_far: int = 0,
    thresholds: ClassifierThresholds = ClassifierThresholds(),  # noqa: B008  (it is frozen)
) -> DecoderOutput:
    """Of consecutive beats, which may be the last of `beats_so_far`. The net's outputs are as
    ContextNet's flags of the same names say.
    """
    overlap = SHORT_OVERLAP if rhythms else OVERLAP
    rr, suggested = features[:, 0, -2], features[:, 0, SUGGESTED]
    is_read = worth_reading(features, suggested[:, SINUS]) if names_rhythms else np.ones(len(rr))
    read = np.flatnonzero(is_read)
    outputs = in_blocks(len(read), lambda blocks: score(features[read[blocks]]), overlap)
    outputs = np.repeat(outputs, np.diff(read, append=len(rr)), axis=0)
    probability, rest = outputs[:, : len(classes)].copy(), outputs[:, len(classes) :]
    if not rhythms:
        return DecoderOutput(extend_tachycardias(probability, rr, classes, thresholds.svt_end))
    no_beat, rhythm, confidence = rest[:, 0].copy(), None, None
    is_sinus = warmed_up(rr)
    if names_rhythms:
        atria, embedding = np.hsplit(rest[:, 1:], [len(ATRIAL_RHYTHMS)])
        atria[is_sinus, SINUS] += atria[is_sinus, ATRIAL]
        atria[is_sinus, ATRIAL] = 0
        beats, leads = max(beats_so_far, len(atria)), features.shape[1]
        rhythm, confidence = find_rhythms(atria, suggested, beats, leads, thresholds)
        af = confidence * np.isin(rhythm, [AF, FLUTTER])
    else:
        af, embedding = _fibrillation(rest[:, 1], rr), rest[:, 2:]
    normal = classes.index("N")
    probability[:, normal] += no_beat  # an artefact that stays does least harm as a normal beat
    if "V" in classes:
        ventricular = probability[:, classes.index("V")]  # a view
        is_conducted = narrow_and_late(features, probability[:, normal] > 0.5)
        probability[is_conducted, normal] += ventricular[is_conducted]
        ventricular[is_conducted] = 0
        in_doubt = drop_doubtful_runs(ventricular, thresholds.likely_v)
        if rhythm is not None:  # what may be VT is not sinus either
            rhythm[in_doubt & (rhythm == SINUS)] = UNDETERMINED
        discount_lone_beats(ventricular, *thresholds.lone_v)
    probability = extend_tachycardias(probability, rr, classes, thresholds.svt_end)
    if "S" in classes:
        early = classes.index("S")
        either = probability[:, normal] + probability[:, early]
        probability[is_sinus | (af > 0), early] = 0  # in fibrillation no beat is premature
        if rhythm is not None and confidence is not None:
            least = either * confidence * np.isin(rhythm, [ATRIAL, JUNCTIONAL])
            probability[:, early] = np.maximum(probability[:, early], least)
        probability[:, normal] = either - probability[:, early]
    return DecoderOutput(probability, no_beat, af, embedding, rhythm, confidence)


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
