"""What a healthy person must not be told, and what nobody must miss, by the shipped model."""

import numpy as np
import pytest

import ecgnet
from ecgnet.data.shipped.handheld import ratings, read_lead
from ecgnet.data.shipped.training_set import split
from ecgnet.dsp import stretches
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.recording import Recording
from ecgnet.results.summary import summarise

FS = 250
NO_FINDING = {"sinus", "noise", "undetermined"}


def drawn(rr, wide=(), t_height=0.25, p_height=0.12):
    """One lead, with QT following the rate; the beats numbered in `wide` are ventricular."""
    rr = np.asarray(rr)
    beats = np.rint(np.cumsum(rr) * FS).astype(int)
    lag = np.arange(-75, 150) / FS
    lead = np.random.default_rng(0).normal(0, 0.012, beats[-1] + FS)

    def wave(at, width):
        return np.exp(-0.5 * ((lag - at) / width) ** 2)

    for index, (beat, qt) in enumerate(zip(beats, np.sqrt(rr.clip(max=1)), strict=True)):
        if index in wide:
            shape = 0.4 * wave(-0.035, 0.015) - 1.4 * wave(0, 0.025) + 0.5 * wave(0.24, 0.055)
        else:
            shape = p_height * wave(-0.1 - 0.06 * qt, 0.02) + wave(0, 0.01) - wave(0.025, 0.01) / 4
            shape += t_height * wave(0.27 * qt, 0.042 * qt)
        lead[beat - 75 : beat + 150] += shape
    return lead, beats


def wobble(count, size=0.01):
    return np.exp(np.random.default_rng(1).normal(0, size, count))


EXERCISE, SPRINT = (
    np.interp(np.arange(900), [100, reached, 600, 800], [0.8, rr, rr, 0.7]) * wobble(900, 0.006)
    for reached, rr in ((300, 0.36), (160, 0.33))
)
BREATHING = np.exp(0.2 * np.sin(np.arange(300) * 2 * np.pi / 5.3)) * wobble(300, 0.02)


@pytest.mark.parametrize(
    ("rr", "t_height"),
    [(EXERCISE, 0.25), (SPRINT, 0.25), (BREATHING, 0.25), (0.9 * wobble(100), 2.0)],
    ids=["exercise", "sprint", "sinus_arrhythmia", "towering_t_waves"],
)
def test_a_healthy_heart_gets_no_finding(rr, t_height):
    lead, true = drawn(rr, t_height=t_height)
    beats = ecgnet.annotate(lead, FS)
    np.testing.assert_allclose(beats.sample, true, atol=1)
    assert (set(beats.label), beats.episodes, len(beats.poor)) == ({"N"}, (), 0)


def test_interpolated_v_beats_survive():
    rr, wide = 1.05 * wobble(80), np.array([20, 35, 50, 65])
    rr[wide], rr[wide + 1] = 0.48, 0.6
    beats = ecgnet.annotate(drawn(rr, wide=wide)[0], FS)
    assert np.flatnonzero(beats.label != "N").tolist() == wide.tolist()
    assert set(beats.label[wide]) == {"V"}


def test_a_fast_ventricular_tachycardia_stays_a_run_of_v_beats():
    rr = np.r_[[0.8] * 40, [0.34] * 60, 1.2, [0.8] * 40] * wobble(141)
    beats = ecgnet.annotate(drawn(rr, wide=range(40, 100))[0], FS)
    assert beats.episodes == ()
    assert 57 <= (beats.label == "V").sum() <= 60


def test_thirty_seconds_of_af_are_one_episode_without_s_beats():
    lead, _ = drawn(0.7 * wobble(42, 0.22).clip(0.55), p_height=0)
    beats = ecgnet.annotate(lead, FS)
    ((rhythm, start_s, end_s, _),) = beats.episodes
    assert (rhythm, set(beats.label)) == ("AF", {"N"})
    assert end_s - start_s > 0.9 * len(lead) / FS


def test_a_burst_of_noise_is_poor_and_gives_no_finding():
    lead, _ = drawn(0.85 * wobble(70))
    noise = np.convolve(np.random.default_rng(2).normal(0, 0.16, 5 * FS), np.hanning(11), "same")
    lead[20 * FS : 25 * FS] += noise
    beats = ecgnet.annotate(lead, FS)
    np.testing.assert_allclose(beats.poor[[0, -1], [0, 1]] / FS, [20, 25], atol=1.1)
    is_poor = stretches.inside(beats.sample, beats.poor)
    assert beats.quality[is_poor].mean() < 0.3 < 0.9 < beats.quality[~is_poor].mean()
    assert (set(beats.label), beats.episodes) == ({"N"}, ())


def test_a_beat_that_an_edge_cuts_off_is_not_ectopic(database):
    lead = read_labelled(database("mitdb") / "123").recording.signal[:40_000, 0]
    for start in range(0, 3000, 23):
        assert set(ecgnet.annotate(lead[start : start + 3600], 360).label) == {"N"}


def test_a_sick_sinus_node_keeps_its_pauses_and_a_failed_amplifier_makes_none(database):
    def pauses(name):
        record = read_labelled(database("mitdb") / name)
        recording = record.recording.with_leads([0])
        found = summarise(ecgnet.annotate(recording), recording)["pauses"]["count"]
        return found, (np.diff(record.beats.sample) >= 2 * recording.fs).sum()

    found, true = pauses("232")
    assert found == true
    assert pauses("208")[0] == 0


def test_vf_is_an_episode_with_no_beats_wherever_chunks_end(database):
    recording = read_labelled(database("vfdb") / "424").recording
    shipped = load_annotator()
    whole, cut = (Pipeline(shipped.detector, shipped.classifier, n)(recording) for n in (5000, 65))
    vf = [
        each for each in whole.episodes if each.rhythm == "VF" and each.start_s < 1300 < each.end_s
    ]
    np.testing.assert_allclose(vf[0][1:3], [1259, 1365], atol=8)  # as the database marks it
    span = np.rint(np.array([vf[0][1:3]]) * whole.fs)
    assert not stretches.inside(whole.sample, span).any()
    assert not stretches.inside(np.vstack([whole.poor, whole.unreadable]).mean(1), span).any()
    assert [each[:3] for each in cut.episodes] == [each[:3] for each in whole.episodes]
    assert np.array_equal(cut.poor, whole.poor)
    assert np.array_equal(cut.sample, whole.sample)


def test_held_out_handheld_recordings_stay_at_the_model_cards_level(database):
    folder, annotator = database("cinc2017"), load_annotator()
    rated, summaries = ratings(folder), {"N": [], "A": [], "O": [], "~": []}
    false = 0
    for name in (path.name for path in split("cinc2017", folder, {"fold": None})[1]):
        recording = Recording(name, read_lead(folder / name)[:, None], 300, ("I",))
        beats = annotator(recording)
        summary = summarise(beats, recording)
        af_s = sum(each.end_s - each.start_s for each in beats.episodes if each.rhythm == "AF")
        summaries[rated[name]].append(summary | {"af": af_s > summary["readable_s"] / 2})
        if rated[name] == "N":
            false += bool({each.rhythm for each in beats.rhythms} - NO_FINDING)
    normal, noisy = summaries["N"], summaries["~"]
    assert false <= 0.03 * len(normal)
    assert np.mean([each["classes"]["V"]["count"] > 0 for each in normal]) <= 0.015
    assert np.mean([each["good_percent"] for each in normal]) >= 93
    assert np.mean([each["good_percent"] < 70 for each in noisy]) >= 0.7
    called = sum(each["af"] for group in summaries.values() for each in group)
    assert 2 * sum(each["af"] for each in summaries["A"]) / (called + len(summaries["A"])) >= 0.8
