"""From the net's probabilities and the beats' labels to the rhythm at every moment."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ecgnet.decoding.decoder import ATRIAL_RHYTHMS, SUGGESTED, decode_beats
from ecgnet.dsp import stretches
from ecgnet.pipeline.reconcile import reconcile
from ecgnet.records.beats import Beats, Episode, RhythmEvidence
from ecgnet.results.derivation import derive

FS, CLASSES = 100, ("N", "S", "V", "F", "Q")


def labelled(labels, atria=(), rr=0.8, poor=(), vf=(), belief=0.99, suggested=None):
    """`atria` has (rhythm, first beat, stop). The net is sure of sinus rhythm elsewhere.

    The atrial net agrees, unless it is sure of a `suggested` rhythm throughout.
    """
    count = len(labels)
    sample = np.rint(np.cumsum(np.broadcast_to(rr, count)) * FS).astype(int)
    outputs = np.zeros((count, 13), dtype=np.float32)
    outputs[np.arange(count), [CLASSES.index(each) for each in labels]] = outputs[:, 6] = 1
    for name, first, stop in atria:
        outputs[first:stop, 6] = 1 - belief
        outputs[first:stop, 6 + ATRIAL_RHYTHMS.index(name)] = belief
    features = np.zeros((count, 1, 17), dtype=np.float32)
    features[:, 0, 0], features[:, 0, -2] = np.arange(count), rr
    features[:, 0, SUGGESTED] = np.equal(ATRIAL_RHYTHMS, suggested) if suggested else outputs[:, 6:]
    decoded = decode_beats(
        features, lambda x: outputs[x[..., 0, 0].astype(int)], CLASSES, True, True
    )
    label, ones = np.array(CLASSES)[decoded.probability.argmax(1)], np.ones(count)
    poor = np.array(poor, dtype=int).reshape(-1, 2)
    beats = Beats(sample, label, ones, FS, stretches.NONE, ones, poor, tuple(vf))
    beats = reconcile(beats, decoded, CLASSES, sample[-1] + FS)
    return derive(RhythmEvidence(beats, sample[-1] + FS, decoded.rhythm, decoded.rhythm_confidence))


def names(beats):
    return [each.rhythm for each in beats.rhythms]


@pytest.mark.parametrize(
    ("pattern", "rr", "name"),
    [
        ("VNVNVN", 0.8, "bigeminy"),
        ("VNNVNNVN", 0.8, "trigeminy"),
        ("VVV", 0.5, "VT"),
        ("VVV", 0.7, "IVR"),
        ("SSS", 0.5, "SVT"),
        ("SSS", 0.7, "ectopic_atrial"),
        ("QQQQ", 0.8, "paced"),
    ],
)
def test_rhythms_that_the_labels_tell(pattern, rr, name):
    assert names(labelled("NNNN" + pattern + "NNNN", rr=rr)) == ["sinus", name, "sinus"]


def test_single_ectopic_beats_and_couplets_are_sinus():
    assert names(labelled("NNVNNNNSNNNVVNNSSNN")) == ["sinus"]


@pytest.mark.parametrize("name", ["AF", "flutter", "junctional", "wenckebach", "av_block"])
def test_a_rhythm_of_the_atria_lasts_from_before_its_first_beat_to_after_its_last(name):
    _, found, _ = labelled("N" * 60, [(name, 20, 40)]).rhythms
    assert found[:3] == (name, pytest.approx(16.4, abs=0.81), pytest.approx(32.4, abs=0.81))


def test_a_long_recording_needs_more_certainty():
    short, long = (labelled("N" * n, [("av_block", 20, 24)], belief=0.8) for n in (40, 2000))
    assert "av_block" in names(short)
    assert "av_block" not in names(long)


def test_the_atrial_net_tips_the_balance_in_a_short_recording_only():
    def found(count, suggested):
        return names(
            labelled("N" * count, [("flutter", 0, count)], belief=0.4, suggested=suggested)
        )

    assert found(60, "flutter") == ["flutter"]
    assert found(60, "sinus") == found(2000, "flutter") == ["sinus"]


def test_rhythms_cover_the_recording_and_episodes_agree():
    labels = "N" * 30 + "VVVV" + "N" * 66
    atria = [("AF", 10, 50), ("flutter", 50, 80)]
    beats = labelled(labels, atria, rr=0.55, poor=[4800, 4950], vf=[Episode("VF", 55.2, 55.9, 0.9)])
    assert names(beats) == [
        *("sinus", "AF", "VT", "AF", "flutter"),
        *("sinus", "noise", "sinus", "VF"),
    ]
    assert (beats.rhythms[0].start_s, beats.rhythms[-1].end_s) == (0, 56)
    assert all(one.end_s == other.start_s for one, other in pairwise(beats.rhythms))
    fibrillation = stretches.merge(beats.rhythm_stretches("AF", "flutter"))
    assert np.array_equal(beats.episode_stretches("AF"), fibrillation)
    assert np.array_equal(beats.episode_stretches("VF"), beats.rhythm_stretches("VF"))
    assert np.array_equal(beats.rhythm_stretches("noise"), beats.poor)


def test_an_escape_rhythm_is_part_of_its_block():
    beats = labelled("NNNVVVVVNNN", [("av_block", 3, 8)], rr=1.5)
    assert names(beats) == ["sinus", "av_block", "sinus"]


def test_no_block_is_claimed_in_poor_signal():
    beats = labelled("N" * 30, [("av_block", 10, 13)], poor=[820, 1080])
    assert names(beats) == ["sinus", "noise", "sinus"]


def test_rhythms_follow_corrected_labels():
    beats = labelled("N" * 25 + "VVV" + "N" * 32, [("AF", 5, 50)], rr=0.5)
    label = np.array(list("N" * 54 + "SSS" + "NNN"))
    corrected = derive(beats.evidence, replace(beats, label=label))
    assert names(corrected) == ["sinus", "AF", "sinus", "SVT", "sinus"]
    assert len(corrected.episodes) == 1
