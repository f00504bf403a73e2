import numpy as np
import pytest

import ecgnet
from ecgnet.databases.simulator import simulate
from ecgnet.decoding import decoder, identical_beats
from ecgnet.features.context import SHAPE

ODD = 500  # far from the beats that are read in any case


def steady(beats=1000):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(1, 2, SHAPE + 2)) + rng.normal(0, 0.1, (beats, 2, SHAPE + 2))
    features[..., -2:] = 0.8
    return features, np.ones(beats)


def test_most_of_a_steady_rhythm_is_spared_but_not_in_a_short_recording():
    assert identical_beats.SHAPE == SHAPE
    assert 0.1 < identical_beats.worth_reading(*steady()).mean() < 0.15
    assert identical_beats.worth_reading(*steady(150)).all()


@pytest.mark.parametrize("oddity", ["early", "drift", "shape", "beside a dead lead", "atria"])
def test_an_odd_beat_is_read_with_its_neighbours(oddity):
    features, sinus = steady()
    assert not identical_beats.worth_reading(features, sinus)[ODD - 3 : ODD + 4].any()
    if oddity == "early":
        features[ODD, :, -2] = features[ODD - 1, :, -1] = 0.65
    elif oddity == "drift":
        features[..., -2:] = np.interp(np.arange(1000), [450, 550], [0.8, 0.55])[:, None, None]
    elif oddity == "atria":
        sinus[ODD] = 0.3
    elif oddity == "shape":
        features[ODD, 0, :SHAPE] *= -1
    else:
        features[:, 1, :SHAPE] = 0
        features[ODD, 0, :SHAPE] *= 0.6
    assert identical_beats.worth_reading(features, sinus)[ODD - 2 : ODD + 3].all()


def test_sparing_changes_next_to_no_label(monkeypatch):
    recording, shares = simulate(7, 900).recording, []

    def noting(*inputs):
        flags = identical_beats.worth_reading(*inputs)
        shares.append(flags.mean())
        return flags

    monkeypatch.setattr(decoder, "worth_reading", noting)
    quick = ecgnet.annotate(recording)
    monkeypatch.setattr(decoder, "worth_reading", lambda features, _: np.ones(len(features)))
    assert np.mean(quick.label == ecgnet.annotate(recording).label) > 0.995
    assert max(shares) < 0.8
