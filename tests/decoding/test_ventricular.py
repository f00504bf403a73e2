import numpy as np

from ecgnet.decoding import ventricular
from ecgnet.decoding.ventricular import discount_lone_beats, drop_doubtful_runs, narrow_and_late
from ecgnet.features import context


def test_only_a_late_beat_that_is_narrower_than_usual_is_taken_for_conducted():
    width, rr = np.full(20, 3.0), np.full(20, 0.8)
    width[[4, 8, 12]], rr[[4, 8, 12]] = (1.5, 5, 1.5), (1.6, 1.6, 0.5)
    features = np.zeros((20, 2, context.SHAPE + 2))
    features[:, 0, context.QRS] = np.exp(-((np.arange(-13, 13) / width[:, None]) ** 2))
    features[..., -2] = rr[:, None]
    assert np.flatnonzero(narrow_and_late(features, width == 3)).tolist() == [4]
    assert ventricular.QRS == context.QRS


def test_a_doubtful_v_beat_counts_only_in_company():
    probability = np.zeros(1000)
    probability[[100, 400, 700, 750]] = 0.7, 0.9, 0.6, 0.6
    discount_lone_beats(probability, 0.25, 0.8)
    assert np.flatnonzero(probability > 0.5).tolist() == [400, 700, 750]


def test_a_long_run_must_be_likely_at_least_at_its_start():
    probability = np.repeat([0, 0.6, 0, 0.95, 0.6, 0, 0.6], [5, 30, 5, 20, 40, 5, 10])
    assert np.flatnonzero(drop_doubtful_runs(probability, 0.8)).tolist() == [*range(5, 35)]
    assert (probability > 0.5).sum() == 70
