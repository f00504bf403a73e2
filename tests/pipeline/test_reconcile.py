"""The rules between the nets and the results, on made-up outputs."""

import numpy as np
import pytest

from ecgnet.decoding.decoder import DecoderOutput
from ecgnet.dsp import stretches
from ecgnet.pipeline.reconcile import reconcile
from ecgnet.pipeline.screening import screen
from ecgnet.records.beats import Beats, Episode

FS, CLASSES = 100, ("N", "S", "V")
SAMPLE = np.arange(10, 10_000, 100)


def settled(label="N", poor=(), af=slice(0), no_beat=(), unreadable=(), episodes=()):
    gaps, poor = (np.array(each, dtype=np.int64).reshape(-1, 2) for each in (unreadable, poor))
    sample = SAMPLE[~stretches.inside(SAMPLE, gaps)]
    count = len(sample)
    decoded = DecoderOutput(np.full((count, 3), 0.1), np.zeros(count), np.zeros(count))
    decoded = decoded._replace(rhythm=np.zeros(count))
    decoded.af[af], decoded.no_beat[list(no_beat)] = 0.9, 0.8
    ones = np.ones(count)
    beats = Beats(sample, np.full(count, label), ones, FS, gaps, ones, poor, episodes)
    return reconcile(beats, decoded, CLASSES, 10_000)


def test_no_beat_is_ectopic_in_poor_signal_or_cut_off():
    beats = settled("S", poor=[2000, 2300], unreadable=[5020, 5400])
    assert beats.sample[beats.label == "N"].tolist() == [10, 2010, 2110, 2210, 5010, 5410]
    assert beats.confidence[beats.label == "N"].max() == pytest.approx(0.1)


def test_a_plain_v_beat_explains_one_poor_second_but_an_s_beat_does_not():
    beats = settled(np.resize(["V", "N"], 100), poor=[[2000, 2100], [3000, 3200]])
    assert beats.poor.tolist() == [[3000, 3200]]
    assert beats.label[[20, 30]].tolist() == ["V", "N"]
    assert settled("S", poor=[2000, 2100]).poor.tolist() == [[2000, 2100]]


@pytest.mark.parametrize(("first", "stop", "is_poor"), [(27, 35, 0), (28, 35, 1), (20, 34, 1)])
def test_a_v_run_explains_poor_signal_if_it_began_before_and_lasts(first, stop, is_poor):
    label = np.full(100, "N")
    label[first:stop] = "V"
    assert len(settled(label, poor=[3000, 3500]).poor) == is_poor


def test_a_v_run_does_not_explain_poor_signal_in_which_its_beats_are_lost():
    assert settled("V", poor=[3000, 3500], unreadable=[3100, 3400]).label[30] == "N"


def test_a_likely_artefact_is_poor_and_joins_no_normal_interval():
    beats = settled(no_beat=[30])
    assert stretches.inside(beats.sample, beats.poor).nonzero()[0].tolist() == [30]
    assert (~beats.nn).nonzero()[0].tolist() == [0, 30, 31]
    assert beats.quality[30] == pytest.approx(0.2)


def test_af_bridges_brief_poor_signal_but_no_gap():
    beats = settled(af=slice(20, None), poor=[[500, 700], [3000, 3300]], unreadable=[6000, 6500])
    assert [each[:3] for each in beats.episodes] == [("AF", 19.6, 60), ("AF", 65, 100)]
    assert beats.poor.tolist() == [[500, 700]]


def test_af_that_is_mostly_poor_signal_is_not_reported():
    beats = settled(af=slice(20, 50), poor=[2300, 4700])
    assert (beats.episodes, beats.poor.tolist()) == ((), [[2300, 4700]])


def test_vf_is_never_poor_and_a_model_without_rhythms_gets_no_af():
    vf = Episode("VF", 30.2, 31.0, 0.9)
    assert settled(poor=[2900, 3200], episodes=(vf,)).poor.tolist() == [[2900, 3020], [3100, 3200]]
    assert settled(af=slice(None), episodes=None).episodes is None


def test_the_classifier_is_asked_only_about_doubtful_detections_and_decides_them():
    blip, faint = 2060, 6010
    samples = np.sort(np.append(SAMPLE, blip))
    strength = np.select([samples == blip, samples == faint], [0.55, 0.2], 0.99)
    shown = []

    def no_beat(windows):
        shown.extend(samples[windows].ravel())
        return np.where(samples[windows] == faint, 0.001, 0.999)

    kept = screen(samples, strength, np.zeros(len(samples), dtype=bool), FS, no_beat)
    assert kept.tolist() == SAMPLE.tolist()
    assert {blip, faint} <= set(shown)
    assert len(shown) <= 64
