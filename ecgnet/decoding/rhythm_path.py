"""From each beat's probabilities to episodes of a rhythm. NumPy only: the ONNX path uses it too.

A rhythm lasts, so the beats are not judged one by one. The likeliest sequence of rhythms is taken,
as in a hidden Markov model, with a price on each change. Sinus rhythm too must be seen: where no
rhythm is likely enough, it is undetermined.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgnet.decoding.thresholds import ClassifierThresholds
from ecgnet.dsp import stretches
from ecgnet.records.rhythms import ATRIAL_RHYTHMS, UNDETERMINED

SINUS, AF, FLUTTER, ATRIAL, JUNCTIONAL, WENCKEBACH, AV_BLOCK = range(len(ATRIAL_RHYTHMS))


class _State(NamedTuple):
    """Rhythms that are found together and then told apart. Log odds are natural ones."""

    rhythms: list[int]
    price: float  # log odds, to start or to end it
    beats: int  # the fewest, and those over which it must be likely


STATES = (
    _State([SINUS], 0, 1),
    _State([AF, FLUTTER], 6, 8),
    _State([ATRIAL], 3, 3),
    _State([JUNCTIONAL], 4, 3),
    _State([WENCKEBACH, AV_BLOCK], 2, 2),
)
UNDETERMINED_PRICE = 4
FLOOR = 0.04  # under each probability, so that no single beat decides
RIVAL_WEIGHT = 0.1  # doubt between two findings is no reason to report sinus rhythm
SHORT_BEATS, LONG_BEATS = 100, 1000  # a long recording gives the nets many chances to err


def find_rhythms(
    probability: np.ndarray,
    suggested: np.ndarray,
    beats: int,
    leads: int,
    thresholds: ClassifierThresholds,
) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's rhythm and the belief in it, in a recording of so many `beats` and `leads`.

    `probability` is the classifier's and `suggested` the atrial net's, both (beats, rhythms). In a
    short recording they have an equal say, as their errors differ.
    """
    strictness = float(np.interp(np.log(beats), np.log([SHORT_BEATS, LONG_BEATS]), [0, 1]))
    probability = probability + (1 - strictness) / 2 * (suggested - probability)
    confidence = probability[:, SINUS].astype(np.float32)
    rhythm = UNDETERMINED * _in_doubt(confidence, np.interp(strictness, [0, 1], thresholds.sinus))
    weight = np.exp(thresholds.flutter * (np.arange(len(ATRIAL_RHYTHMS)) == FLUTTER))
    if leads > 2:  # few of them show flutter waves, so it is favoured over every rhythm
        probability, weight = probability * weight ** (1 - strictness), weight**strictness
        probability /= probability.sum(1, keepdims=True)
    total = np.add.reduceat(probability, [state.rhythms[0] for state in STATES], axis=1)
    price = np.array([state.price for state in STATES])
    path = likeliest_path(np.log(total + FLOOR) + np.array([0, *thresholds.favour]), price)
    for index in np.unique(path[path > 0]):
        state, own = STATES[index], total[:, index]
        likely, certain = thresholds.likely[index - 1], thresholds.certain[index - 1]
        belief = own / (RIVAL_WEIGHT + (1 - RIVAL_WEIGHT) * (own + total[:, 0]))
        runs = stretches.where(path == index)
        ahead = np.convolve(belief, np.ones(state.beats) / state.beats, "valid")
        least = np.interp(strictness, [0, 1], [likely, certain])
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= state.beats]:
            if ahead[start : stop - state.beats + 1].max() > least:
                rhythm[start:stop] = _told_apart(probability[start:stop] * weight, state)
                confidence[start:stop] = belief[start:stop]
    return rhythm, confidence


def _told_apart(probability: np.ndarray, state: _State) -> np.ndarray:
    evidence = np.log(probability[:, state.rhythms] + FLOOR)
    return np.take(state.rhythms, likeliest_path(evidence, np.full(evidence.shape[1], state.price)))


def _in_doubt(sinus: np.ndarray, least: float) -> np.ndarray:
    """1 in the stretches whose probability of sinus rhythm stays below the `least`."""
    doubt = np.log((1 - sinus + FLOOR) / (sinus + FLOOR) * (least + FLOOR) / (1 - least + FLOOR))
    return likeliest_path(np.outer(doubt, [0, 1]), np.array([0, UNDETERMINED_PRICE])).astype("i1")


def likeliest_path(evidence: np.ndarray, price: np.ndarray) -> np.ndarray:
    """The state of each step, by Viterbi's method. `evidence` is (steps, states) of logarithms.

    A change costs the higher `price` of its two states, and each end of the path half a price.
    """
    # Steps in a row that favour the same state are taken as one.
    starts = np.flatnonzero(np.diff(evidence.argmax(1), prepend=-1))
    steps = np.add.reduceat(evidence, starts, dtype=float)
    steps[0] -= price / 2
    steps[-1] -= price / 2
    change = np.maximum(price[:, None], price) * (1 - np.eye(len(price)))
    for earlier, row in pairwise(steps):  # each becomes the worth of the best path to it
        row += np.maximum.reduce(earlier - change, 1)
    path = [steps[-1].argmax()]
    for source in (steps[-2::-1, None] - change).argmax(2).tolist():
        path.append(source[path[-1]])
    return np.repeat(path[::-1], np.diff(starts, append=len(evidence)))
