import numpy as np
import pytest
import torch

from ecgnet.dsp.spline import SplineBank
from ecgnet.errors import EcgnetError
from ecgnet.features.inan import InanFeatures

SIGNAL = torch.randn(2, 2000, generator=torch.Generator().manual_seed(0))
BEATS = torch.tensor([400, 600, 1000, 1300])


@pytest.mark.parametrize(("length", "step"), [(21, 12), (25, 10), (31, 8), (42, 6), (63, 4)])
def test_a_vector_is_the_scaled_window_of_one_scale_and_the_rr_ratio(length, step):
    found = InanFeatures(4, length)(SIGNAL, BEATS, 360).numpy()
    window = SplineBank()(SIGNAL[0])[3, 600 - 108 : 600 + 144 : step].numpy()[:length]
    np.testing.assert_allclose(found[1, :-1], (window - window.mean()) / window.std(), atol=1e-5)
    np.testing.assert_allclose(found[:, -1], [1, 200 / 400, 400 / 300, 1], rtol=1e-6)


def test_the_sets_without_wavelet_and_without_timing():
    found = InanFeatures(None, timing=False)(SIGNAL, BEATS, 360)
    assert found.shape == (4, 42)
    assert np.corrcoef(found[0], SIGNAL[0, 292:544:6])[0, 1] == pytest.approx(1)


def test_another_length_is_refused():
    with pytest.raises(EcgnetError, match="21, 25, 31, 42, 63"):
        InanFeatures(length=40)
