import numpy as np

from ecgnet import Beats, Episode


def test_nn_intervals_join_normal_beats_in_good_signal_and_sinus_rhythm():
    beats = Beats(
        sample=np.arange(14) * 100 + 50,
        label=np.array([*"NNNNVNNNNNNNNN"]),
        confidence=np.ones(14),
        fs=100,
        unreadable=np.array([[160, 170]]),
        poor=np.array([[1160, 1170]]),
        episodes=(Episode("AF", 7, 8, 1), Episode("VF", 9.6, 10.2, 1)),
    )
    assert np.flatnonzero(np.isnan(beats.rr_s)).tolist() == [0, 2, 10]
    assert np.flatnonzero(beats.nn).tolist() == [1, 3, 6, 9, 11, 13]
    assert (beats.to_frame().query("nn").rr_s == 1).all()


def test_no_beats_give_an_empty_table():
    beats = Beats(np.arange(0), np.array([], str), np.ones(0), 100, np.empty((0, 2), int))
    assert beats.to_frame().shape == (0, 8)


def test_nn_intervals_are_those_of_the_sinus_node():
    names = ["sinus", "wenckebach", "trigeminy", "junctional", "paced", "sinus"]
    rhythms = tuple(Episode(name, 3 * at, 3 * at + 3, 1) for at, name in enumerate(names))
    sample, gaps = np.arange(18) * 100 + 50, np.empty((0, 2), int)
    beats = Beats(sample, np.full(18, "N"), np.ones(18), 100, gaps, episodes=(), rhythms=rhythms)
    assert np.flatnonzero(beats.nn).tolist() == [1, 2, 7, 8, 16, 17]
