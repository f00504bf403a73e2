import numpy as np
import pytest
import torch

from ecgnet.decoding.frames import BLOCK
from ecgnet.detection.periodicity import Periodicity
from ecgnet.dsp.working_rate import WORKING_FS

BLOCKS = 8
TIME = np.arange(BLOCKS * BLOCK) / WORKING_FS


def lead(cycle_s, unevenness):
    """Atrial waves under QRS complexes that are ten times as tall, and come at random."""
    rng = np.random.default_rng(0)
    starts = np.cumsum(cycle_s * np.exp(rng.normal(0, unevenness, 200))) - 1
    atria = 0.1 * np.sin(2 * np.pi * np.interp(TIME, starts, np.arange(200)))
    beats = np.cumsum(rng.uniform(0.5, 1.1, 30))
    return atria + np.exp(-0.5 * ((TIME[:, None] - beats) / 0.012) ** 2).sum(1)


def measured(*leads, alive=None):
    signal = torch.tensor(np.stack(leads), dtype=torch.float32)[None]
    is_alive = torch.tensor(alive or [1.0] * len(leads))[None, :, None].expand(-1, -1, BLOCKS)
    return Periodicity()(signal, is_alive)[0]


@pytest.mark.parametrize("cycle_s", [0.18, 0.23, 0.3])
def test_flutter_waves_recur_more_evenly_than_fibrillation_waves(cycle_s):
    assert measured(lead(cycle_s, 0.01)).mean() > 0.6 > 0.3 > measured(lead(cycle_s, 0.3)).mean()


def test_gain_polarity_and_a_dead_lead_change_nothing():
    flutter = lead(0.21, 0.01)
    torch.testing.assert_close(measured(-1000 * flutter), measured(flutter), atol=1e-3, rtol=0)
    torch.testing.assert_close(measured(flutter, 0 * flutter, alive=[1.0, 0]), measured(flutter))
    assert not measured(0 * flutter, alive=[0.0]).any()
