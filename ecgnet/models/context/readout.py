"""From the net's probabilities to a recording's labels. NumPy only: the ONNX path uses it too."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp import stretches
from ecgnet.models.context.blocks import OVERLAP, in_blocks
from ecgnet.models.context.tachycardia import extend_tachycardias
from ecgnet.records.rhythms import ATRIAL_RHYTHMS

# (blocks, beats, leads, features) to the net's probabilities, (blocks, beats, outputs).
Score = Callable[[np.ndarray], np.ndarray]
_SINUS, _AF, _FLUTTER, _ATRIAL, _JUNCTIONAL, _WENCKEBACH, _AV_BLOCK = range(len(ATRIAL_RHYTHMS))
SHORT_OVERLAP = 24  # enough for a net that has trained on many short blocks
AF_BEATS = 15  # over which its probability is averaged
POSSIBLE_AF, LIKELY_AF, CERTAIN_AF = 0.4, 0.75, 0.95
SHORTEST_AF_S = 8.0
LONG_RUN = 20  # beats
POSSIBLE_V, LIKELY_V, CERTAIN_V = 0.25, 0.8, 0.95


class _Finding(NamedTuple):
    """Rhythms that are found together and then told apart, and what it takes to report them."""

    rhythms: list[int]
    beats: int  # the fewest
    certain: float  # the mean belief of the best so many in a row, in a long recording


FINDINGS = (
    _Finding([_AF, _FLUTTER], 8, 0.95),
    _Finding([_ATRIAL], 3, 0.9),
    _Finding([_JUNCTIONAL], 3, 0.95),
    _Finding([_WENCKEBACH, _AV_BLOCK], 2, 0.97),
)
LIKELY = 0.6  # is enough in a short recording, with its few chances to err
POSSIBLE = (0.2, 0.3)  # the belief up to which a finding reaches, in a short and a long recording
SHORT_BEATS, LONG_BEATS = 100, 1000
# The features that hold the atrial net's rhythms before each beat, and the beats they are averaged
# over. In a short recording that net has an equal say: the classifier has seen most rhythms for
# only ten real seconds, and takes any more of them for a sign of sinus rhythm.
SUGGESTED, SUGGESTED_BEATS = slice(-2 - 2 * len(ATRIAL_RHYTHMS), -2 - len(ATRIAL_RHYTHMS)), 9
RIVAL_WEIGHT = 0.1  # doubt between two findings is no reason to report sinus rhythm


class Readout(NamedTuple):
    probability: np.ndarray  # (beats, classes)
    no_beat: np.ndarray | None = None  # the probability that it is an artefact
    af: np.ndarray | None = None  # the probability of AF within an episode, and 0 outside
    embedding: np.ndarray | None = None  # (beats, width): the net's last hidden layer
    rhythm: np.ndarray | None = None  # indices into ATRIAL_RHYTHMS
    rhythm_confidence: np.ndarray | None = None


def read_out(
    features: np.ndarray,
    score: Score,
    classes: Sequence[str],
    rhythms: bool,
    names_rhythms: bool = False,
    beats_so_far: int = 0,
) -> Readout:
    """Of consecutive beats, which may be the last of `beats_so_far`. The net's outputs are as
    ContextNet's flags of the same names say.
    """
    overlap = SHORT_OVERLAP if rhythms else OVERLAP
    outputs = in_blocks(len(features), lambda blocks: score(features[blocks]), overlap)
    rr = features[:, 0, -2]
    probability, rest = outputs[:, : len(classes)].copy(), outputs[:, len(classes) :]
    if not rhythms:
        return Readout(extend_tachycardias(probability, rr, classes))
    no_beat, rhythm, confidence = rest[:, 0].copy(), None, None
    if names_rhythms:
        atria, embedding = np.hsplit(rest[:, 1:], [len(ATRIAL_RHYTHMS)])
        suggested = features[:, 0, SUGGESTED]
        rhythm, confidence = _rhythms(atria, suggested, max(beats_so_far, len(atria)))
        af = confidence * np.isin(rhythm, [_AF, _FLUTTER])
    else:
        af, embedding = _fibrillation(rest[:, 1], rr), rest[:, 2:]
    normal = classes.index("N")
    probability[:, normal] += no_beat  # an artefact that stays does least harm as a normal beat
    if "V" in classes:
        _drop_doubtful_runs(probability[:, classes.index("V")])
    probability = extend_tachycardias(probability, rr, classes)
    if "S" in classes:
        early = classes.index("S")
        either = probability[:, normal] + probability[:, early]
        probability[af > 0, early] = 0  # in fibrillation no beat is premature
        if rhythm is not None and confidence is not None:
            least = either * confidence * np.isin(rhythm, [_ATRIAL, _JUNCTIONAL])
            probability[:, early] = np.maximum(probability[:, early], least)
        probability[:, normal] = either - probability[:, early]
    return Readout(probability, no_beat, af, embedding, rhythm, confidence)


def _rhythms(
    probability: np.ndarray, suggested: np.ndarray, beats: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's rhythm and the belief in it. What is not certain enough stays sinus."""
    strictness = float(np.interp(np.log(beats), np.log([SHORT_BEATS, LONG_BEATS]), [0, 1]))
    if strictness < 1:
        lasting, blocks = np.split(suggested.T, [_WENCKEBACH])  # a block may be of one beat
        suggested = np.column_stack(
            [*(_smoothed(row, SUGGESTED_BEATS) for row in lasting), *blocks]
        )
        probability = probability + (1 - strictness) / 2 * (suggested - probability)
    sinus = probability[:, _SINUS]
    rhythm, confidence = np.zeros(len(sinus), dtype=np.int8), sinus.astype(np.float32)
    best, possible = np.zeros_like(sinus), np.interp(strictness, [0, 1], POSSIBLE)
    for finding in FINDINGS:
        own = probability[:, finding.rhythms]
        total = own.sum(1)
        belief = total / (RIVAL_WEIGHT + (1 - RIVAL_WEIGHT) * (total + sinus))
        least = LIKELY + strictness * (finding.certain - LIKELY)
        if belief.max() <= least:
            continue
        smooth = _smoothed(belief, finding.beats // 2)
        # The lower limit is for doubtful beats, and must not let a sharp episode spill over.
        runs = stretches.where((smooth > POSSIBLE[1]) | (np.minimum(smooth, belief) > possible))
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= finding.beats]:
            if sliding_window_view(belief[start:stop], finding.beats).mean(1).max() > least:
                votes = [_smoothed(each, 2 * finding.beats) for each in own[start:stop].T]
                is_free = (total > best)[start:stop]
                at = start + np.flatnonzero(is_free)
                rhythm[at] = np.take(finding.rhythms, np.argmax(votes, axis=0))[is_free]
                confidence[at], best[at] = belief[at], total[at]
    return rhythm, confidence


def _smoothed(values: np.ndarray, beats: int) -> np.ndarray:
    beats |= 1
    return np.convolve(np.pad(values, beats // 2, "symmetric"), np.ones(beats) / beats, "valid")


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
    smooth = _smoothed(probability, AF_BEATS)
    kept = np.zeros_like(probability)
    for start, stop in stretches.where(smooth > POSSIBLE_AF):
        least = LIKELY_AF if stop - start > len(smooth) / 2 else CERTAIN_AF
        if smooth[start:stop].max() > least and rr[start:stop].sum() >= SHORTEST_AF_S:
            kept[start:stop] = smooth[start:stop]
    return kept
