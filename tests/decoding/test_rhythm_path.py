from itertools import product

import numpy as np
import pytest

from ecgnet.decoding.rhythm_path import (
    AF,
    ATRIAL,
    FLUTTER,
    JUNCTIONAL,
    SINUS,
    find_rhythms,
    likeliest_path,
)
from ecgnet.decoding.thresholds import ClassifierThresholds
from ecgnet.records.rhythms import ATRIAL_RHYTHMS, UNDETERMINED


@pytest.mark.parametrize("seed", range(8))
def test_no_other_path_of_two_states_is_likelier(seed):
    evidence, price = np.random.default_rng(seed).normal(0, 1.5, (10, 2)), np.array([0, 1.2])

    def worth(path):
        changes = np.count_nonzero(np.diff(path)) + (path[0] + path[-1]) / 2
        return evidence[np.arange(10), path].sum() - 1.2 * changes

    best = max(worth(list(path)) for path in product([0, 1], repeat=10))
    assert worth(likeliest_path(evidence, price)) == pytest.approx(best)


def found(leads=1, **beliefs):
    probability = np.zeros((60, len(ATRIAL_RHYTHMS)), dtype=np.float32)
    for name, belief in beliefs.items():
        probability[:, ATRIAL_RHYTHMS.index(name)] = belief
    probability[:, SINUS] = 1 - probability.sum(1)
    thresholds = ClassifierThresholds(flutter=1.5)
    return find_rhythms(probability, probability, 60, leads, thresholds)[0].tolist()


def during(start, stop, inside, outside=0.0):
    return np.where((np.arange(60) >= start) & (np.arange(60) < stop), inside, outside)


def test_a_few_likely_beats_do_not_name_a_doubtful_recording():
    assert set(found(AF=during(20, 28, 0.62, 0.1))) == {SINUS, UNDETERMINED}
    assert set(found(AF=0.62)) == {AF}


def test_a_rhythm_that_is_nowhere_likely_is_not_named_nor_called_sinus():
    assert set(found(AF=0.55)) == {UNDETERMINED}
    assert set(found(AF=0.15, atrial=0.15, junctional=0.15)) == {UNDETERMINED}
    assert set(found(AF=0.1)) == {SINUS}


def test_a_dip_does_not_split_an_episode():
    belief = during(10, 50, 0.9) * during(28, 31, 0.1, 1)
    assert found(AF=belief) == during(10, 50, AF, SINUS).tolist()


def test_doubt_between_two_findings_gives_one_of_them():
    wavering = during(10, 50, 0.45) + 0.1 * np.cos(np.arange(60)) * during(10, 50, 1)
    rhythm = found(atrial=wavering, junctional=during(10, 50, 0.85) - wavering)
    assert rhythm == during(10, 50, ATRIAL, SINUS).tolist()


def test_two_beats_are_no_junctional_rhythm():
    assert JUNCTIONAL not in found(junctional=during(20, 22, 1.0))
    assert JUNCTIONAL in found(junctional=during(20, 23, 1.0))


def test_flutter_needs_less_belief_in_many_leads_than_in_one():
    assert set(found(leads=12, flutter=0.3, atrial=0.6)) == {FLUTTER}
    assert set(found(leads=1, flutter=0.3, atrial=0.6)) == {ATRIAL}
    assert set(found(leads=12, flutter=0.02)) == {SINUS}


def test_the_odds_given_to_flutter_cast_no_doubt_on_sinus_rhythm():
    assert set(found(leads=12, flutter=0.08)) == {SINUS}
