import math

import numpy as np
import pytest
import pywt
import torch

from ecgnet.dsp.mexican_hat import MexicanHatBank, mexican_hat

SCALES = (4, 8, 16, 32)


def test_the_wavelet_has_the_shape_of_pywavelets():
    psi, t = pywt.ContinuousWavelet("mexh").wavefun(12)
    taps = mexican_hat(8).numpy()
    expected = np.interp(np.arange(-40, 41) / 8, t, psi / psi.max())
    np.testing.assert_allclose(taps, expected / math.sqrt(2 * math.pi * 8), atol=1e-5)


def test_the_bank_is_a_zero_phase_convolution_of_each_row():
    signal = torch.randn(2, 3, 700, generator=torch.Generator().manual_seed(0))
    details = MexicanHatBank(SCALES)(signal)
    assert details.shape == (2, 3, 4, 700)
    for k, scale in enumerate(SCALES):
        expected = np.convolve(np.pad(signal[1, 2], 5 * scale, "edge"), mexican_hat(scale), "valid")
        np.testing.assert_allclose(details[1, 2, k], expected, atol=1e-5)


@pytest.mark.parametrize("scale", [1.5, *SCALES])
def test_each_band_peaks_where_theory_says_and_blocks_an_offset(scale):
    response = abs(np.fft.rfft(mexican_hat(scale), 2**15))
    assert response.argmax() / 2**15 == pytest.approx(2**0.5 / (2 * math.pi * scale), rel=0.01)
    assert response[0] < 1e-12


def test_it_runs_on_any_device():
    assert MexicanHatBank(SCALES).to("meta")(torch.empty(2, 50, device="meta")).is_meta
