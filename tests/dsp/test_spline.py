import numpy as np
import pytest
import torch

from ecgnet.dsp.spline import SplineBank, impulse_responses

BANDS_HZ = [(60, 180), (17.2, 97.3), (8.0, 45.8), (3.9, 22.6), (2.0, 11.2)]


def with_holes(taps, step):
    spread = np.zeros((len(taps) - 1) * step + 1)
    spread[::step] = taps
    return spread


def test_the_bank_equals_a_direct_convolution():
    signal = np.random.default_rng(0).standard_normal(1000)
    found = SplineBank()(torch.tensor(signal, dtype=torch.float32)).numpy()
    smooth, delay = np.pad(signal, 100, "edge"), 0.0
    for k in range(5):
        detail = np.convolve(smooth, with_holes([2, -2], 2**k))
        start = 100 + round(delay + 2**k / 2 + 0.5)
        np.testing.assert_allclose(found[k], detail[start : start + 1000], atol=1e-5)
        smooth = np.convolve(smooth, with_holes(np.array([1, 3, 3, 1]) / 8, 2**k))
        delay += 1.5 * 2**k


@pytest.mark.parametrize("shift", [1, 7, 33])
def test_a_shifted_signal_gives_shifted_scales(shift):
    signal, bank = torch.randn(2, 3, 600), SplineBank()
    whole, later = bank(signal), bank(signal[..., shift:])
    torch.testing.assert_close(later[..., 40:], whole[..., shift + 40 :])


def test_the_half_amplitude_bands_are_the_papers():
    hertz = np.fft.rfftfreq(36_000, 1 / 360)
    gains = np.abs(np.fft.rfft(impulse_responses(5).numpy(), 36_000))
    for gain, band in zip(gains, BANDS_HZ, strict=True):
        passed = hertz[gain >= gain.max() / 2]
        assert (passed[0], passed[-1]) == pytest.approx(band, abs=1)


def test_a_peak_is_a_zero_crossing_at_its_own_time_on_every_scale():
    scales = SplineBank()(torch.exp(-(((torch.arange(400) - 200) / 6) ** 2)))
    assert (scales[:, 199] > 0).all()
    torch.testing.assert_close(scales[:, 200], -scales[:, 199])


def test_the_filters_are_fixed_but_gradients_pass():
    bank = SplineBank(3).double()
    assert not list(bank.parameters())
    assert not bank.state_dict()
    assert torch.autograd.gradcheck(bank, torch.randn(2, 30, dtype=torch.float64).requires_grad_())


def test_it_runs_on_another_device():
    assert SplineBank().to("meta")(torch.empty(2, 500, device="meta")).shape == (2, 5, 500)
