from pathlib import Path

import numpy as np
import pytest
import torch

from ecgnet.errors import EcgnetError
from ecgnet.features.basil import NAMES, BasilFeatures
from ecgnet.records.simulator import simulate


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


@pytest.mark.parametrize("normal_beats", ["estimated", "on_time"])
def test_the_normalised_pre_rr_is_measured_against_normal_beats(normal_beats):
    rr = [0.8] * 30 + [0.64] * 3 + [0.8] * 30
    features = BasilFeatures(["normalised_pre_rr"], normal_beats=normal_beats)
    found = features(*triangles(rr), 360)[:, 0].numpy()
    np.testing.assert_allclose(found, np.array(rr) / 0.8, atol=0.01)


def test_unit_and_polarity_do_not_matter():
    record = simulate(1, 60)
    signal, beats = torch.tensor(record.recording.signal.T), torch.tensor(record.beats.sample)
    features = BasilFeatures()
    torch.testing.assert_close(features(-1024 * signal, beats, 360), features(signal, beats, 360))


@pytest.mark.parametrize("beats", [[0], [0, 1, 999], [100, 400, 700]])
@pytest.mark.parametrize("signal", [torch.zeros(1, 1000), torch.randn(1, 1000)])
def test_waves_that_cannot_be_found_give_no_nan(signal, beats):
    found = BasilFeatures()(signal, torch.tensor(beats), 360)
    assert found.shape == (len(beats), 32)
    assert found.isfinite().all()


def test_the_upper_bound_cannot_run_without_labels():
    with pytest.raises(EcgnetError, match="upper bound"):
        BasilFeatures(normal_beats="reference")(*triangles([0.8] * 5), 360)


def test_the_manual_explains_every_feature():
    page = (Path(__file__).parents[2] / "docs" / "methods" / "basil.md").read_text("utf-8")
    assert [name for name in NAMES if f"`{name.rstrip('23456789')}" not in page] == []
