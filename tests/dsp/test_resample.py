import numpy as np
import pytest
import torch

from ecgnet.dsp import working_rate
from ecgnet.dsp.resample import resample, to_working_rate

RATES = [100, 128, 130.06, 512.844, 2000]


def tone(hertz, fs, samples):
    return np.sin(2 * np.pi * hertz / fs * np.arange(samples))[None].astype(np.float32)


@pytest.mark.parametrize("fs", RATES)
def test_a_tone_keeps_its_phase_for_ten_minutes(fs):
    signal = tone(7, fs, round(600 * fs))
    found = resample(torch.tensor(signal), fs, 360).numpy()
    assert np.abs(found - tone(7, 360, found.shape[1]))[:, 50:-50].max() < 0.01
    found = working_rate.to_working_rate(signal, fs)
    expected = tone(7, fs * working_rate.ratio(fs), found.shape[1])
    assert np.abs(found - expected)[:, 50:-50].max() < 0.01


@pytest.mark.parametrize("fs", RATES)
def test_torch_and_numpy_reach_the_same_working_rate(fs):
    signal = np.random.default_rng(0).standard_normal((2, 3001), dtype=np.float32)
    found = to_working_rate(torch.tensor(signal), fs).numpy()
    np.testing.assert_allclose(found, working_rate.to_working_rate(signal, fs), atol=1e-5)


def test_what_the_new_rate_cannot_hold_is_filtered_out():
    assert resample(torch.tensor(tone(300, 1000, 5000)), 1000, 360)[:, 50:-50].abs().max() < 0.01
    for mains in (50, 60):
        hum = working_rate.to_working_rate(tone(mains, 500, 5000), 500)
        assert np.abs(hum[:, 50:-50]).max() < 0.01
