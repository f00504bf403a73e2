import numpy as np
import pytest
import pywt
import torch

from ecgnet.dsp.wavelets import DaubechiesDwt, HaarCwt
from ecgnet.errors import EcgnetError


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("order", [1, 2, 6])
@pytest.mark.parametrize("samples", [7, 200, 201])
def test_the_dwt_equals_pywavelets(order, samples):
    signal = np.random.default_rng(0).normal(size=(3, 2, samples))
    ours = DaubechiesDwt(order, 4)(torch.tensor(signal).float())
    for band, expected in zip(ours, pywt.wavedec(signal, f"db{order}", level=4), strict=True):
        np.testing.assert_allclose(band, expected, atol=1e-5)


def test_the_haar_cwt_holds_the_haar_dwt_at_dyadic_places():
    signal = np.random.default_rng(0).normal(size=64)
    ours = HaarCwt(8)(torch.tensor(signal).float())
    np.testing.assert_allclose(ours[4::8], pywt.wavedec(signal, "haar", level=3)[1], atol=1e-5)


def test_the_haar_cwt_of_a_step_is_a_triangle():
    step = (torch.arange(10) >= 5).float()
    assert HaarCwt(4)(step).tolist() == [0, 0, 0, 0, -0.5, -1, -0.5, 0, 0, 0]


def test_impossible_wavelets_are_refused():
    with pytest.raises(EcgnetError, match="db99"):
        DaubechiesDwt(99)
    with pytest.raises(EcgnetError, match="even"):
        HaarCwt(5)
