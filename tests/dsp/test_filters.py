import numpy as np
import pytest
import torch
from scipy import ndimage, signal

from ecgnet.databases.simulator import simulate
from ecgnet.dsp.filters import remove_baseline, remove_mains

ECG = simulate(0, 30).recording.signal[:, 0]
TIME_S = np.arange(len(ECG)) / 360


def test_the_baseline_is_that_of_two_median_filters():
    drifting = (ECG + np.sin(2 * np.pi * 0.2 * TIME_S)).astype(np.float32)
    baseline = ndimage.median_filter(drifting, 73, mode="nearest")
    expected = drifting - ndimage.median_filter(baseline, 217, mode="nearest")
    exact, quick = (remove_baseline(torch.tensor(drifting), 360, hop) for hop in (0, 0.025))
    np.testing.assert_allclose(exact, expected, atol=1e-3)
    assert np.abs(quick.numpy() - expected).mean() < 0.01


@pytest.mark.parametrize("mains", [50, 60])
def test_the_notch_finds_the_mains_and_equals_scipys(mains):
    humming = ECG + 0.5 * np.sin(2 * np.pi * mains * TIME_S)
    found = remove_mains(torch.tensor(humming), 360).numpy()
    expected = signal.filtfilt(*signal.iirnotch(mains, mains / 2, 360), humming)
    np.testing.assert_allclose(found[720:-720], expected[720:-720], atol=1e-4)
    assert np.abs(found - ECG)[720:-720].max() < 0.05
