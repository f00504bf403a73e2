from pathlib import Path

import numpy as np
import pytest
import torch

from ecgnet.databases.simulator import simulate
from ecgnet.errors import EcgnetError
from ecgnet.features.basil import NAMES, RR_FORMULAS, BasilFeatures


def triangles(rr_s, half_width=16):
    beats = np.rint(360 * (1 + np.cumsum(rr_s))).astype(int)
    distance = np.abs(np.arange(beats[-1] + 360)[:, None] - beats).min(1)
    lead = np.maximum(1 - distance / half_width, 0)
    return torch.tensor(lead[None], dtype=torch.float32), torch.tensor(beats)


def named(features, *arguments):
    return dict(zip(features.names, features(*arguments).T.numpy(), strict=True))


def test_measurements_of_a_known_shape():
    found = named(BasilFeatures(relative=False), *triangles([0.8] * 20), 360)
    assert found["pre_rr"] == pytest.approx(0.8)
    assert found["r_amplitude"] == pytest.approx(1, abs=0.02)
    assert found["qrs_duration"] == pytest.approx(32 / 360, abs=0.025)
    assert found["qrs_energy"] == pytest.approx(32 / 3 / 360, rel=0.03)
    assert found["qrs_fourier"] == pytest.approx(16 / 360, rel=0.03)
    assert not found["p_wave"].any()


@pytest.mark.parametrize("formula", RR_FORMULAS)
@pytest.mark.parametrize("normal_beats", ["estimated", "on_time"])
def test_the_normalised_pre_rr_is_measured_against_normal_beats(normal_beats, formula):
    rr = [0.8] * 30 + [0.64] * 3 + [0.8] * 30
    features = BasilFeatures(["normalised_pre_rr"], normal_beats=normal_beats, rr_formula=formula)
    found = features(*triangles(rr), 360)[:, 0].numpy()
    np.testing.assert_allclose(found, np.array(rr) / 0.8, atol=0.01)


def test_the_plain_formula_divides_by_the_true_normal_beats_and_has_no_bounds():
    rr, symbols = [4.0, 1.0, 1.0, 1.0] * 10, np.array(list("NAAA") * 10)
    features = BasilFeatures(["normalised_pre_rr"], normal_beats="reference", rr_formula="plain")
    signal, beats = triangles([1.0, *rr])
    found = features(signal, beats, 360, np.append("A", symbols))[1:, 0]
    np.testing.assert_allclose(found, np.array(rr) / 4, atol=0.01)


def earliness(signal, beats):
    return BasilFeatures(["normalised_pre_rr"], rr_formula="sinus")(signal, beats, 360)[:, 0]


def test_an_irregular_rhythm_has_early_beats_only_if_its_p_waves_repeat():
    rng = np.random.default_rng(0)
    rr = rng.choice([0.6, 0.9, 1.0], 120)
    signal, beats = triangles(rr)
    with_p = signal + 0.15 * signal.roll(-55)
    assert (earliness(with_p, beats)[1:][rr[1:] == 0.6] < 0.8).all()
    f_waves = 0.1 * torch.sin(2 * torch.pi * 6.3 * torch.arange(signal.shape[1]) / 360)
    assert (earliness(signal + f_waves, beats) == 1).all()


def test_the_sinus_beat_after_an_interpolated_ventricular_one_is_not_early():
    signal, beats = triangles([1.0] * 20 + [0.45, 0.55] + [1.0] * 20)
    assert (earliness(signal, beats)[20:22] < 0.8).all()
    signal[0, beats[20] - 20 : beats[20] + 20] *= -1
    assert earliness(signal, beats)[20:22].tolist() == pytest.approx([0.78, 1], abs=0.01)


def test_the_usual_beat_can_follow_a_slow_change_and_a_duration_stay_in_seconds():
    signal, beats = triangles([0.8] * 120)
    signal = signal * torch.linspace(1, 2, signal.shape[1])
    names = ["r_amplitude", "qrs_duration"]
    whole = named(BasilFeatures(names), signal, beats, 360)
    near = named(BasilFeatures(names, usual_reach=5, absolute=names[1:]), signal, beats, 360)
    assert np.abs(whole["r_amplitude"] - 1).max() > 0.3
    assert np.abs(near["r_amplitude"] - 1).max() < 0.06
    assert whole["qrs_duration"] == pytest.approx(0, abs=0.07)
    assert near["qrs_duration"] == pytest.approx(32 / 360, abs=0.025)


AS_CONFIGURED = {"rr_formula": "sinus", "usual_reach": 100, "absolute": ["t_duration"]}


@pytest.mark.parametrize("settings", [{}, AS_CONFIGURED])
def test_unit_and_polarity_do_not_matter(settings):
    record = simulate(1, 60)
    signal, beats = torch.tensor(record.recording.signal.T), torch.tensor(record.beats.sample)
    features = BasilFeatures(**settings)
    torch.testing.assert_close(features(-1024 * signal, beats, 360), features(signal, beats, 360))


@pytest.mark.parametrize("beats", [[0], [0, 1, 999], [100, 400, 700]])
@pytest.mark.parametrize("signal", [torch.zeros(1, 1000), torch.randn(1, 1000)])
@pytest.mark.parametrize("settings", [{}, AS_CONFIGURED, {"rr_formula": "plain"}])
def test_waves_that_cannot_be_found_give_no_nan(signal, beats, settings):
    found = BasilFeatures(**settings)(signal, torch.tensor(beats), 360)
    assert found.shape == (len(beats), 32)
    assert found.isfinite().all()


def test_reference_normal_beats_cannot_run_without_labels():
    with pytest.raises(EcgnetError, match="read reference labels"):
        BasilFeatures(normal_beats="reference")(*triangles([0.8] * 5), 360)


def test_the_manual_explains_every_feature():
    page = (Path(__file__).parents[2] / "docs" / "methods" / "basil.md").read_text("utf-8")
    assert [name for name in NAMES if f"`{name.rstrip('23456789')}" not in page] == []
