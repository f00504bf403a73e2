import numpy as np
import pytest
import torch

from ecgnet.dsp.spline import SplineBank
from ecgnet.errors import EcgnetError
from ecgnet.features.distortion import Distortion, Originals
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


def test_the_logarithm_of_the_ratio_is_bounded_and_weighted():
    beats = torch.tensor([100, 200, 600, 900, 1300])
    found = InanFeatures(log_ratio=True, ratio_weight=3)(SIGNAL, beats, 360)[:, -1]
    np.testing.assert_allclose(found, 3 * np.log([1, 1 / 2, 4 / 3, 3 / 4, 1]), atol=1e-6)


def copies(by, signal=SIGNAL, beats=BEATS, fs=360, scale=4):
    """Fifty copies of each beat, and the features of the beats themselves. Classes alternate."""
    torch.manual_seed(0)
    features, which = InanFeatures(scale), torch.arange(len(beats)).repeat(50)
    own = features(signal, beats, fs)[which]
    return features.distort([Originals(signal, beats[which], fs)], own, which % 2, by), own


@pytest.mark.parametrize(("fs", "scale"), [(360, 4), (360, None), (250, 5)])
def test_copies_without_distortion_equal_their_beats(fs, scale):
    made, own = copies(Distortion(), fs=fs, scale=scale)
    torch.testing.assert_close(made, own, atol=1e-4, rtol=0)


@pytest.mark.parametrize("kind", ["stretch", "shift_s", "second_lead", "swell", "blend", "noise"])
def test_each_distortion_changes_the_shape_and_keeps_the_timing(kind):
    made, own = copies(Distortion(**{kind: 0.005 if kind == "shift_s" else 0.1}))
    assert 0.01 < (made - own)[:, :-1].abs().mean() < 0.7
    assert torch.equal(made[:, -1], own[:, -1])


def test_a_share_of_the_copies_is_upside_down():
    made, own = copies(Distortion(flip=0.25))
    likeness = torch.cosine_similarity(made[:, :-1], own[:, :-1])
    assert (likeness.abs() > 0.999).all()
    assert (likeness < 0).float().mean() == pytest.approx(0.25, abs=0.08)


def test_beats_are_blended_within_their_class():
    target = torch.tensor([2, 0, 1, 0, 2, 2, 0] * 20)
    shapes = torch.stack([target.float(), torch.arange(140.0)], dim=1)
    blended = Distortion(blend=1).blended(shapes, target)
    assert torch.equal(blended[:, 0], shapes[:, 0])
    assert (blended[:, 1] != shapes[:, 1]).float().mean() > 0.9


def test_one_lead_and_beats_at_the_edges_can_be_distorted():
    by = Distortion(0.12, 0.008, 0.5, 0.3, 0.25, 0.4, 0.15)
    made, _ = copies(by, SIGNAL[:1], torch.tensor([0, 700, 1999]))
    assert made.isfinite().all()


@pytest.mark.parametrize("wrong", [{"flip": 1.5}, {"noise": -1}])
def test_a_distortion_out_of_range_is_refused(wrong):
    with pytest.raises(EcgnetError, match=f"feed.distortion.{next(iter(wrong))}"):
        Distortion(**wrong)
