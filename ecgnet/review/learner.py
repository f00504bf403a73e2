"""What follows from a few answers, and which beat to ask about next.

Each class's score is the model's log probability plus a correction, which is a Gaussian process
over the spaces of `similarity.py`. The answers are fitted by expectation propagation, allowing that
any of them may be a slip. A new answer is fitted with those most like it, while the others keep
their weights; so its time grows in step with the number of beats, and hardly with that of answers.
"""

from collections.abc import Sequence
from functools import cache
from statistics import NormalDist

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats
from ecgnet.records.labels import EC57

CLASSES = np.array(EC57.classes)
NO_ANSWER = -1
# The variance of the correction to N, S, V, F and Q that each way of being alike accounts for.
VARIANCES = {
    "opinion": (14, 18, 18, 2, 2),
    "qrs": (8, 1, 60, 30, 30),
    "timing": (2, 50, 2, 2, 1),
    "p_wave": (3, 22, 3, 1, 1),
    "run": (3, 18, 18, 1, 1),  # alike in timing, and close in time
}
RUN_S = 60.0
OWN_VARIANCE = 0.3  # of each single beat
SHARPNESS = 2.5  # the weight of the model's log probabilities
FLOORS = np.array([6, 1.5, 3, 1, 1]) / 1000  # added to each: a model can be sure and wrong
SLIPS = 0.03  # the share of answers that are taken to be wrong
TRUSTING_ROUNDS, ROUNDS = 3, 10
DAMPING = 0.6
REFITTED = 24  # answers that are fitted together
HEEDED = 60  # answered or passed beats that bear on the choice of a question
CANDIDATES = 300
DOUBT_SCALE = 4.0  # a class whose score lies this far behind leaves a doubt of 1/e
SURE_GAIN_BONUS = 1.0  # the asked beat is surely mended, the others only if they are as they seem
PASSED_PRECISION = 0.3
# What it costs to give the row's label to a beat of the column's. As in EC57, F and Q count less.
COSTS = np.array(
    [
        [0.0, 1.0, 1.0, 0.2, 0.2],
        [1.0, 0.0, 1.5, 1.0, 0.2],
        [1.0, 1.5, 0.0, 0.2, 0.2],
        [0.2, 1.0, 1.0, 0.0, 0.2],
        [0.2, 1.0, 1.0, 0.2, 0.0],
    ]
)
VALUES_AT_ONCE = 2**15  # beats times answers: few enough to stay in the processor's cache


Answer = tuple[int, str]  # a row of the model's beats, and its label; "" takes the answer back


class Learner:
    """`scores` is (beats, classes): the expected score of each, given the answers last fitted."""

    def __init__(self, found: Beats, classes: Sequence[str], spaces: dict[str, np.ndarray]) -> None:
        assert found.probability is not None
        self.found, self.run_time = found, (found.sample / found.fs / RUN_S).astype(np.float32)
        # (dimensions + 2, beats): with each one's square and a 1, a product gives the distance.
        self.spaces = [
            np.vstack([x.T, np.einsum("ij,ij->i", x, x), np.ones(len(x), np.float32)])
            for x in spaces.values()
        ]
        self.variances = np.array(list(VARIANCES.values()), dtype=np.float32)
        self.is_poor = stretches.inside(found.sample, found.poor)
        self.called = _class_of(found.label)
        belongs = _class_of(np.array(classes))[:, None] == np.arange(len(CLASSES))
        prior = SHARPNESS * np.log(found.probability @ belongs.astype(np.float32) + FLOORS)
        # Where a rule has overruled the net, its label wins narrowly.
        own = np.arange(len(found)), self.called
        prior[own] = np.where(
            prior.argmax(axis=1) == self.called, prior[own], prior.max(axis=1) + 1
        )
        self.prior = prior.astype(np.float32)
        self.scores, self.best = self.prior, self.called
        self.said = np.full(len(found), NO_ANSWER, dtype=np.int8)
        self.weights, self.precision = np.zeros((2, *prior.shape), dtype=np.float32)
        self._answers: list[Answer] = []
        self._overwritten: list[tuple[np.ndarray, ...]] = []  # by each answer, for undo

    def fit(self, answers: Sequence[Answer]) -> None:
        """Follow `answers`, in their order. Only those that differ from last time cost time."""
        if answers == self._answers:
            return
        before = self.weights.copy()
        while self._answers != answers[: len(self._answers)]:
            self._answers.pop()
            rows, *values = self._overwritten.pop()
            self.said[rows], self.weights[rows], self.precision[rows] = values
        for row, label in answers[len(self._answers) :]:
            self._take(row, label)
        changed = np.unique(np.flatnonzero(self.weights != before) // len(CLASSES))
        answered = np.flatnonzero(self.said != NO_ANSWER)
        if len(answered) <= max(len(changed), REFITTED):
            self.scores = self.prior + self._correction(answered, self.weights[answered])
        else:
            self.scores += self._correction(changed, self.weights[changed] - before[changed])
        self.best = np.where(self.is_poor, self.called, self.scores.argmax(axis=1))

    def _take(self, row: int, label: str) -> None:
        others = np.setdiff1d(np.flatnonzero(self.said != NO_ANSWER), row)
        alike = self.covariance(np.array([row]), others).sum(axis=(0, 1))
        near, far = np.split(others[np.argsort(-alike, kind="stable")], [REFITTED - 1])
        rows = np.sort(np.append(near, row))
        self._answers.append((row, label))
        self._overwritten.append((rows, self.said[rows], self.weights[rows], self.precision[rows]))
        self.said[row], self.weights[row] = EC57.classes.index(label) if label else NO_ANSWER, 0
        rows = rows[self.said[rows] != NO_ANSWER]
        settled = np.einsum("kij,jk->ik", self.covariance(rows, far), self.weights[far])
        covariance = self.covariance(rows, rows).astype(np.float64)
        precision, weights = _propagate(covariance, self.prior[rows] + settled, self.said[rows])
        self.precision[rows], self.weights[rows] = precision.T, weights.T

    def _correction(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(beats, classes): what answers at `rows` add to the scores."""
        correction, by_way = np.zeros_like(self.prior), weights * self.variances[:, None]
        step = VALUES_AT_ONCE // max(len(rows), 1) + 1
        for start in range(0, len(correction) if len(rows) else 0, step):
            part = slice(start, start + step)
            correction[part] = np.tensordot(self.likeness(rows, part), by_way, ([0, 1], [0, 1]))
        return correction

    def likeness(self, rows: np.ndarray, others: np.ndarray | slice) -> np.ndarray:
        """(ways, rows, others), from 0 to 1, in the order of VARIANCES."""
        apart = np.empty((len(VARIANCES), len(rows), len(self.run_time[others])), dtype=np.float32)
        for way, points in zip(apart, self.spaces, strict=False):
            own = points[:, rows]
            np.matmul(np.vstack([-2 * own[:-2], own[-1], own[-2]]).T, points[:, others], out=way)
            np.sqrt(np.abs(way, out=way), out=way)
        np.minimum(np.abs(self.run_time[rows, None] - self.run_time[others]), 30, out=apart[-1])
        apart[-1] += apart[list(VARIANCES).index("timing")]
        return np.exp(np.negative(apart, out=apart), out=apart)

    def covariance(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(classes, rows, others), of the corrections before any answer."""
        shared = np.tensordot(self.variances.T, self.likeness(rows, others), 1)
        return shared + np.float32(OWN_VARIANCE) * (rows[:, None] == others)

    def labels(self) -> tuple[np.ndarray, np.ndarray]:
        """Each beat's label and confidence; the model's own, where the answers do not move it."""
        found = self.found
        moved = np.flatnonzero(self.best != self.called)
        label, confidence = found.label.copy(), found.confidence.copy()
        label[moved] = CLASSES[self.best[moved]]
        confidence[moved] = _softmax(self.scores[moved] / SHARPNESS).max(axis=1)
        return label, confidence

    def best_question(self, is_open: np.ndarray, passed: Sequence[int]) -> tuple[int, float]:
        """The open row whose answer is expected to mend most open beats, and their number.

        A sample of the doubtful beats stands for them all. For each of those, and each answer that
        it might get, one step of the fit tells how the scores of the others would move.
        """
        lead = self.scores - np.take_along_axis(self.scores, self.best[:, None], axis=1)
        doubt = np.einsum("ik->i", np.exp(lead.clip(-200, 0) / np.float32(DOUBT_SCALE))) - 1
        rows, stands_for = _sample(np.flatnonzero(is_open), doubt[is_open].clip(min=0))
        covariance = self._covariance_left(rows, passed)
        variance = np.einsum("kii->ik", covariance).clip(min=OWN_VARIANCE)
        draws, deviation = _draws(), np.sqrt(variance)
        drawn = _softmax(self.scores[rows, None] + deviation[:, None] * draws)
        probability = drawn.mean(axis=1)
        heard = (1 - SLIPS) * drawn + SLIPS / 4
        chance = heard.mean(axis=1)  # (asked, answer)
        pull = (
            heard.transpose(0, 2, 1) @ draws / (len(draws) * chance[..., None] * deviation[:, None])
        )

        each, label = np.arange(len(rows)), self.best[rows]
        risk = probability * COSTS[label]
        rival = risk.argmax(axis=1)
        ours, theirs = probability[each, label] + 1e-6, probability[each, rival] + 1e-6
        stake = (ours + theirs) * COSTS[label, rival] * stands_for
        log_odds = np.log(theirs / ours).clip(max=0)[:, None]
        # MacKay's approximation takes a move in the scores to one in the log odds.
        slope = (1 + np.pi / 10 * (variance[each, label] + variance[each, rival]))[:, None] ** -0.5
        # The beats that the asked one stands for are a little unlike it.
        covariance[:, each, each] *= 0.6 * (1 - 1 / stands_for)
        towards, away = slope * covariance[rival, each], slope * covariance[label, each]
        gain = risk.sum(axis=1)
        for answer in range(len(CLASSES)):
            move = towards * pull[:, answer, rival].T - away * pull[:, answer, label].T
            gain += chance[:, answer] * (stake @ np.tanh((log_odds + move) / 2).clip(min=0))
        best = (gain + SURE_GAIN_BONUS * risk.sum(axis=1)).argmax()
        return int(rows[best]), float(gain[best])

    def _covariance_left(self, rows: np.ndarray, passed: Sequence[int]) -> np.ndarray:
        """What the answers leave of it. A beat that was passed over counts as if it were known."""
        known = np.union1d(np.flatnonzero(self.said != NO_ANSWER), passed).astype(np.int64)
        is_answered = self.said[known] != NO_ANSWER
        precision = np.where(is_answered, self.precision[known].T, PASSED_PRECISION)
        across = self.covariance(rows, known)
        if len(known) > HEEDED:
            explained = np.square(across).max(axis=1) / (
                self.variances.sum(axis=0)[:, None] + 1 / precision
            )
            most = np.argsort(-explained.sum(axis=0), kind="stable")[:HEEDED]
            known, precision, across = known[most], precision[:, most], across[..., most]
        noise = np.eye(len(known)) / precision[:, None]
        inverse = np.linalg.inv(self.covariance(known, known) + noise).astype(np.float32)
        return self.covariance(rows, rows) - across @ inverse @ across.transpose(0, 2, 1)


def _propagate(
    covariance: np.ndarray, prior: np.ndarray, said: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each answer's precision and its weight in the corrections, both as (classes, answers).

    The first rounds trust every answer, so that two surprising ones can bear each other out.
    """
    precision, natural_mean = np.full(prior.T.shape, 1e-3), np.zeros(prior.T.shape)
    for round_ in range(ROUNDS + 1):
        inverse = np.linalg.inv(covariance + np.eye(len(said)) / precision[:, None])
        weights = np.einsum("kij,kj->ki", inverse, natural_mean / precision)
        if round_ == ROUNDS or not len(said):
            break
        # What the other answers say of each answered beat.
        diagonal = np.einsum("kii->ki", inverse)
        variance = (1 / diagonal - 1 / precision).clip(min=OWN_VARIANCE)
        mean = natural_mean / precision - weights / diagonal
        slips = 0 if round_ < TRUSTING_ROUNDS else SLIPS
        shift, left = _moments(prior + mean.T, np.sqrt(variance).T, said, slips)
        new_mean, new_variance = mean + np.sqrt(variance) * shift.T, variance * left.T
        precision += DAMPING * (1 / new_variance - 1 / variance - precision)
        natural_mean += DAMPING * (new_mean / new_variance - mean / variance - natural_mean)
    return precision, weights


def _moments(
    mean: np.ndarray, deviation: np.ndarray, said: np.ndarray, slips: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of each beat's scores once its answer is heard: how many deviations they move, and the share
    of their variance that is left. All are (answers, classes).
    """
    each, top = np.arange(len(said)), mean.argmax(axis=1)
    # A surprising answer lies far out in the tail, so the draws are taken there and weighted.
    centre = np.zeros_like(mean)
    lag = (mean[each, top] - mean[each, said]) / (
        deviation[each, top] ** 2 + deviation[each, said] ** 2
    )
    centre[each, said], centre[each, top] = lag * deviation[each, said], -lag * deviation[each, top]
    draws = centre[:, None] + _draws()
    slant = centre @ _draws().T + np.square(centre).sum(axis=1, keepdims=True) / 2
    density = np.exp(-slant) / draws.shape[1]
    right = (
        (1 - slips) * density * _softmax(mean[:, None] + deviation[:, None] * draws)[each, :, said]
    )
    wrong = slips / 4 + 1e-300
    total = right.sum(axis=1, keepdims=True) + wrong
    shift = (right[:, None] @ draws)[:, 0] / total
    square = ((right[:, None] @ draws**2)[:, 0] + wrong) / total
    return shift, (square - shift**2).clip(0.15, 0.97)


def _sample(rows: np.ndarray, doubt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """About CANDIDATES of `rows`, drawn evenly by their doubt, and how many each stands for."""
    chance = doubt.astype(np.float64) + 1e-12
    for _ in range(4):
        chance = np.minimum(chance * CANDIDATES / chance.sum(), 1)
    is_drawn = np.diff(np.floor(np.cumsum(np.r_[0.5, chance]))) > 0
    return rows[is_drawn], (1 / chance[is_drawn]).astype(np.float32)


@cache
def _draws() -> np.ndarray:
    """(128, classes) standard normal values from a lattice: even, and the same on every machine."""
    cells = np.arange(64)[:, None] * np.array([1, 19, 27, 11, 5]) % 64
    half = np.vectorize(NormalDist().inv_cdf)(
        (cells + np.array([0.5, 7.5, 21.5, 38.5, 50.5])) % 64 / 64
    )
    draws = np.concatenate([half, -half])
    whitening = np.linalg.inv(np.linalg.cholesky(draws.T @ draws / len(draws)))
    return (draws @ whitening.T).astype(np.float32)


def _class_of(labels: np.ndarray) -> np.ndarray:
    """The index in CLASSES. Bundle branch blocks are N; "other" and "unclassified" are Q."""
    index = EC57.encode(labels)
    return np.where(index < 0, len(CLASSES) - 1, index).astype(np.int8)


def _softmax(scores: np.ndarray) -> np.ndarray:
    # NumPy is slow to reduce along a short last axis.
    by_class = np.ascontiguousarray(np.moveaxis(scores, -1, 0))
    powers = np.exp(by_class - by_class.max(axis=0))
    return np.moveaxis(powers / powers.sum(axis=0), 0, -1)
