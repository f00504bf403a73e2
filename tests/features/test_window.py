import pytest
import torch

from ecgnet.databases.simulator import simulate
from ecgnet.features.window import WindowFeatures


@pytest.mark.parametrize("fs", [100, 128, 257, 1000])
def test_a_window_is_the_same_at_any_rate(fs):
    signal = (torch.arange(4 * fs) / fs * 40).sin()[None]
    features = WindowFeatures(normalise=False)
    expected = (40 * (2 + torch.tensor(features.times))).sin().float()
    torch.testing.assert_close(
        features(signal, torch.tensor([2 * fs]), fs)[0, 0], expected, rtol=0, atol=0.01
    )


def test_unit_and_offset_do_not_matter_and_premature_beats_show():
    record, features = simulate(0, 40), WindowFeatures(usual_beat=True, timing=True)
    signal, beats = torch.tensor(record.recording.signal.T), torch.tensor(record.beats.sample)
    found = features(signal, beats, 360)
    assert found.shape == (len(beats), *features.shape) == (len(beats), 4, 128)
    torch.testing.assert_close(features(200 * signal + 1024, beats, 360), found, rtol=0, atol=1e-3)
    early = found[:, 2, 0]
    assert (
        early[record.beats.symbol == "V"].mean() < -0.4 < early[record.beats.symbol == "N"].mean()
    )
