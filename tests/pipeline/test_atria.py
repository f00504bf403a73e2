"""The shipped model on drawn hearts whose atria and ventricles keep their own times."""

import numpy as np
import pytest

import ecgnet
from ecgnet.databases.simulator import simulate
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.pipeline import Pipeline

FS, SECONDS = 250, 40
TIME = np.arange(SECONDS * FS) / FS


def every(interval, start=0.6, stop=SECONDS - 0.6):
    times = start + np.cumsum(np.random.default_rng(1).normal(interval, 0.012 * interval, 400))
    return np.append(start, times[times < stop])


def waves(times, width):
    return np.exp(-0.5 * ((TIME[:, None] - np.asarray(times)) / width) ** 2).sum(1)


def drawn(p, qrs, noise=0.008):
    lead = 0.15 * waves(p, 0.022) + waves(qrs, 0.011) - 0.25 * waves(qrs + 0.028, 0.01)
    return (
        lead
        + 0.28 * waves(qrs + 0.27, 0.045)
        + np.random.default_rng(0).normal(0, noise, len(TIME))
    )


def share(beats, *names):
    return np.diff(beats.rhythm_stretches(*names)).sum() / len(TIME)


P = every(0.8)
CYCLE = np.arange(len(P)) % 4
HEARTS = {
    "complete block": (P, every(1.73, 1.1), ["av_block"]),
    "2:1 block": (P, P[::2] + 0.17, ["av_block", "wenckebach"]),
    "wenckebach": (P, (P + np.array([0.16, 0.27, 0.33, 0])[CYCLE])[CYCLE < 3], ["wenckebach"]),
}


@pytest.mark.parametrize("heart", HEARTS)
def test_a_block_is_named_and_its_p_waves_are_found(heart):
    p, qrs, names = HEARTS[heart]
    beats = ecgnet.annotate(drawn(p, qrs), FS, waves=True)
    np.testing.assert_allclose(beats.sample / FS, qrs, atol=0.01)
    assert share(beats, *names) > 0.8
    found = beats.waves[beats.waves.wave == "P"]
    assert np.abs(found.peak_s[:, None] - p).min(1).max() < 0.05  # also within a QRS
    in_the_open = p[(np.abs(p[:, None] - qrs - 0.1).min(1) > 0.2) & (p < SECONDS - 1)]
    assert np.mean(np.abs(in_the_open[:, None] - found.peak_s).min(1) < 0.03) > 0.9
    conducted = 0 if heart == "complete block" else len(qrs)
    assert (found.beat >= 0).sum() == pytest.approx(conducted, abs=2)


@pytest.mark.parametrize(
    "p",
    [every(1.45), np.delete(P, [12, 30]), P],
    ids=["bradycardia", "sinus pauses", "first-degree block"],
)
def test_a_slow_heart_or_a_long_pr_is_no_block(p):
    beats = ecgnet.annotate(drawn(p, p + (0.3 if p is P else 0.16)), FS, waves=True)
    assert [each.rhythm for each in beats.rhythms] == ["sinus"]
    assert np.mean(beats.p_wave == "present") > 0.95


def test_a_junctional_escape_has_no_p_waves():
    before, escape, after = P[P < 12], every(1.3, 13, 27), P[P > 27.5]
    qrs = np.r_[before + 0.16, escape, after + 0.16]
    beats = ecgnet.annotate(drawn(np.r_[before, after], qrs), FS, waves=True)
    assert [each.rhythm for each in beats.rhythms] == ["sinus", "junctional", "sinus"]
    assert np.mean((beats.p_wave == "present") != np.isin(qrs, escape)) > 0.9
    assert set(beats.p_wave[np.isin(qrs, escape)]) <= {"absent", "unseen"}


def test_a_p_wave_that_noise_hides_is_not_called_absent():
    lead = drawn([], P + 0.16, noise=0.05) + 0.02 * waves(P, 0.022)
    beats = ecgnet.annotate(lead, FS, waves=True)
    assert share(beats, "sinus", "undetermined", "noise") == 1
    assert np.mean(beats.p_wave == "absent") < 0.1


def test_flutter_is_found_though_the_beats_are_even():
    teeth = 0.22 * np.convolve(TIME / 0.21 % 1, np.hanning(13) / 6, "same")
    beats = ecgnet.annotate(drawn([], np.arange(0.6, 39.5, 0.84)) + teeth, FS, waves=True)
    assert share(beats, "flutter") > 0.9
    assert [each.rhythm for each in beats.episodes] == ["AF"]
    assert "P" not in beats.waves.wave


def test_intervals_follow_the_drawn_ones():
    def pr(delay):
        found = ecgnet.annotate(drawn(P, P + delay), FS, waves=True).waves
        return np.nanmedian(np.diff(found.onset_s)[found.wave[:-1] == "P"])

    assert pr(0.15) == pytest.approx(0.17, abs=0.02)
    assert pr(0.25) - pr(0.15) == pytest.approx(0.1, abs=0.008)


def test_waves_do_not_depend_on_where_chunks_end_or_on_polarity():
    recording, shipped = simulate(2, 400).recording, load_annotator()
    whole = shipped(recording, waves=True)
    cut = Pipeline(shipped.detector, shipped.classifier, 50, shipped.delineator)(
        recording, waves=True
    )
    turned = ecgnet.annotate(-1000 * recording.signal, recording.fs, waves=True)
    assert np.array_equal(whole.waves.beat[whole.waves.wave == "QRS"], np.arange(len(whole)))
    for other in (cut, turned):
        assert np.array_equal(other.waves.beat, whole.waves.beat)
        np.testing.assert_allclose(other.waves.onset_s, whole.waves.onset_s, atol=1e-3)


def test_a_flat_recording_is_noise_from_end_to_end():
    with pytest.warns(ecgnet.EcgnetWarning):
        beats = ecgnet.annotate(np.zeros(len(TIME)), FS, waves=True)
    assert ([each[:3] for each in beats.rhythms], len(beats.waves)) == ([("noise", 0, SECONDS)], 0)
