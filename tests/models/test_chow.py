import numpy as np
import pytest
import torch

from ecgnet.checkpoints.labeller import lead_tensor
from ecgnet.data.noisy_copies import NoisyCopies
from ecgnet.dsp.noise import add_noise
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.features.chow import ChowFeatures, Measures, baseline_wander, high_frequency_noise
from ecgnet.models.base import Examples
from ecgnet.models.chow import ChowAnn2, ChowAnn3
from ecgnet.models.chow_nets import Nets, gradients
from ecgnet.models.chow_templates import dominant_normal, first_normal, timing
from ecgnet.optim.gradient import Bfgs
from ecgnet.readers.labelled import read_labelled, read_recording
from ecgnet.records.labels import UNCLASSIFIED, label_set

FS = 250


def drawn(pattern, leads=2, noisy_s=0):
    """Narrow upright N beats and wide inverted V beats that come early, with a full pause."""
    is_v = np.array([symbol == "V" for symbol in pattern])
    times = 1 + 0.8 * np.arange(len(pattern)) - 0.25 * is_v
    t = np.arange(int((times[-1] + 1) * FS)) / FS
    lead = sum(
        (-1.5 if v else 1) * np.exp(-(((t - at) / (0.035 if v else 0.012)) ** 2) / 2)
        for at, v in zip(times, is_v, strict=True)
    )
    noise = np.random.default_rng(0).normal(size=(leads, len(t))) * np.where(t < noisy_s, 0.7, 0.01)
    return torch.tensor(lead + noise).float(), torch.tensor(times * FS).round().long(), is_v


def features_of(signal, beats, *_):
    return ChowFeatures()(signal, beats, FS)


@pytest.fixture(scope="module")
def ann2():
    torch.manual_seed(0)
    model, made = ChowAnn2(ChowFeatures.size, "NV"), drawn("NNNV" * 8)
    model.prepare([Examples("a", features_of(*made), torch.tensor(made[2]).long())])
    return model


def test_the_noise_estimates_follow_equations_1_and_2():
    assert baseline_wander(torch.tensor([0.0, 1, 3, 2])).tolist() == [1, 3, 3, 1]
    samples = torch.linspace(2, 9, 32)
    assert high_frequency_noise(samples) == pytest.approx(0, abs=1e-6)
    samples[5] += 3
    samples[20] -= 5
    assert high_frequency_noise(samples) == pytest.approx(8 / 32, abs=1e-6)


def test_shapes_start_48_ms_before_the_beat_and_timing_sees_through_bigeminy():
    measures = Measures.of(features_of(*drawn("NV" * 20)))
    assert measures.shape[0].argmax(-1).tolist() == [6, 6]
    assert (measures.shape.amin(-1) == 0).all()
    assert (measures.shape.amax(-1) == 1).all()
    assert (measures.width[1] > 1.5 * measures.width[0]).all()
    assert [float(each[11]) for each in timing(measures)] == pytest.approx([0.31, 0.31], abs=0.01)


def test_back_propagation_agrees_with_autograd():
    torch.manual_seed(0)
    sizes = [(3, 16, 6), (3, 1, 6), (3, 6, 1), (3, 1, 1)]
    nets = Nets(*(torch.randn(size, requires_grad=True) for size in sizes))
    shapes, target = torch.rand(3, 12, 16), torch.rand(12, 1).round()
    outputs = nets.layers(shapes)[1]
    loss = 3 * torch.nn.functional.binary_cross_entropy_with_logits(
        outputs, target.expand(3, 12, 1)
    )
    torch.testing.assert_close(
        tuple(gradients(nets, shapes, target)), torch.autograd.grad(loss, nets)
    )


@pytest.mark.parametrize(
    ("pattern", "noisy_s"),
    [("VN" * 30 + "N" * 10, 0), ("VN" * 30 + "V", 0), ("NVV" * 20, 0), ("NNNNV" * 20, 35)],
)
def test_the_template_is_normal_despite_bigeminy_couplets_or_a_noisy_opening(pattern, noisy_s):
    found = dominant_normal(Measures.of(features_of(*drawn(pattern, noisy_s=noisy_s))))
    normal = Measures.of(features_of(*drawn("NN"))).shape[0]
    assert found.shapes.shape == (2, 5, 16)
    assert (found.shapes[:, 0] - normal).abs().max() < 0.1


def test_the_normal_beat_can_come_from_the_opening_which_grows_while_it_is_flat():
    signal, beats, _ = drawn("N" * 100)
    opening = Measures.of(features_of(signal, beats)).shape[0]
    signal[:, 30 * FS :] *= -1
    features = features_of(signal, beats)
    assert (first_normal(features, 13).shapes[:, 0] - opening).abs().max() < 0.1
    assert (dominant_normal(Measures.of(features)).shapes[:, 0] - opening).abs().max() > 0.9
    signal[:, : 20 * FS] = 0
    assert (first_normal(features_of(signal, beats), 13).shapes[:, 0] - opening).abs().max() < 0.1
    assert first_normal(features_of(0 * signal, beats), 13) is None


@pytest.mark.parametrize("plain", [False, True])
def test_only_the_papers_arbiter_depends_on_the_order_of_the_leads(ann2, plain):
    model = ChowAnn3(ChowFeatures.size, "NV", plain_inputs=plain)
    model.net_trainer = ann2.net_trainer
    features = features_of(*drawn("NNNV" * 6))
    features[3, 0, :16] = features[0, 0, :16]
    one, other = (model.predict(each)[1][3].item() for each in (features, features.flip(1)))
    assert (one != pytest.approx(other, abs=1e-4)) == plain


@pytest.mark.parametrize("leads", [1, 2, 3, 12])
def test_a_ten_second_strip_of_any_leads_is_labelled_without_autograd(ann2, leads):
    made = drawn("NNVNNNNVNNN", leads)
    with torch.inference_mode():
        index, confidence = ann2.predict(features_of(*made))
    assert index.tolist() == made[2].tolist()
    assert ((confidence > 0.5) & (confidence <= 1)).all()
    assert torch.equal(ann2.predict(features_of(*made))[1], confidence)


def test_one_batch_trains_the_same_nets_as_record_by_record(ann2):
    records = [
        features_of(*drawn("NNV" * 9, 3)),
        torch.zeros(0, 2, 22),
        features_of(*drawn("NV" * 7)),
    ]
    first, empty, last = ann2.adapt(records)
    assert empty is None
    torch.testing.assert_close(
        first.evidence, ann2.adapt(records[:1])[0].evidence, atol=1e-4, rtol=0
    )
    torch.testing.assert_close(
        last.evidence, ann2.adapt(records[2:])[0].evidence, atol=1e-4, rtol=0
    )


def test_one_lead_alone_carries_a_beat_only_if_it_is_early_with_a_pause(ann2):
    features = features_of(*drawn("NNNVNNNNNNNVNNNN"))
    features[3, 0, :16] = features[0, 0, :16]  # early; normal in the first lead
    features[7, 1, :16] = features[11, 1, :16]  # on time; ectopic in the second lead
    assert ann2.predict(features)[0].nonzero().ravel().tolist() == [3, 11]


def test_a_dead_or_noisy_lead_has_no_vote(ann2):
    signal, beats, is_v = drawn("NNNV" * 10, 3)
    signal[0], signal[1] = (
        0.3,
        torch.randn(signal.shape[1], generator=torch.Generator().manual_seed(0)),
    )
    features = features_of(signal, beats)
    assert ann2.adapt([features])[0].votes.any(0).tolist() == [False, False, True]
    assert ann2.predict(features)[0].tolist() == is_v.tolist()


@pytest.mark.parametrize("case", ["flat", "noise", "one beat"])
def test_with_no_usable_beat_the_result_says_so(ann2, case):
    signal, beats, _ = drawn(
        "N" if case == "one beat" else "N" * 30, noisy_s=99 * (case == "noise")
    )
    with pytest.warns(EcgnetWarning, match="no usable normal beat"):
        index, confidence = ann2.predict(features_of(signal * (case != "flat"), beats))
    assert (index == UNCLASSIFIED).all()
    assert not confidence.any()


def test_what_cannot_be_trained_is_said():
    made = drawn("NNNV" * 8, leads=1)
    features, target = features_of(*made), torch.tensor(made[2]).long()
    with pytest.raises(EcgnetError, match="labels=veb"):
        ChowAnn2(ChowFeatures.size, "NSV")
    with pytest.raises(EcgnetError, match="no V beat"):
        ChowAnn2(ChowFeatures.size, "NV").prepare([Examples("a", features, target * 0)])
    model = ChowAnn3(ChowFeatures.size, "NV")
    with pytest.warns(EcgnetWarning, match="rule of chow_ann2"):
        batch = model.prepare([Examples("a", features, target)])
    assert np.isfinite(Bfgs(model).step(batch, 0)["loss"])
    assert model.predict(features_of(*drawn("NNNV" * 8)))[0].tolist() == target.tolist()


def test_on_new_patients_the_saved_arbiter_beats_the_rule_in_noise(database):
    def examples(record):
        signal, beats = lead_tensor(record.recording.signal), torch.tensor(record.beats.sample)
        target = torch.tensor(label_set("veb").encode(record.beats.symbol))
        return Examples(record.name, ChowFeatures()(signal, beats, 360), target)

    def f1(model, records):
        called = torch.cat([model.predict(each.features)[0] for each in records])
        target = torch.cat([each.target for each in records])
        hits = ((called == 1) & (target == 1)).sum()
        return 200 * hits / (((called == 1) & (target >= 0)).sum() + (target == 1).sum())

    def read(names):
        return [read_labelled(database("mitdb") / name) for name in names.split()]

    noise = read_recording(database("nstdb") / "em")
    copies = NoisyCopies([{"noise": "em", "snr_db": 0, "alternate": True}])
    train, test = read("106 109 118 203 215 223"), read("116 119 208 209 220")
    train += [copy for record in train for copy in copies(record, lambda kind: noise)]
    torch.manual_seed(0)
    trained = ChowAnn3(ChowFeatures.size, "NV")
    Bfgs(trained, iterations=60).step(trained.prepare([examples(each) for each in train]), 0)
    ann2, ann3 = ChowAnn2(ChowFeatures.size, "NV"), ChowAnn3(ChowFeatures.size, "NV")
    ann3.load_state_dict(trained.state_dict())
    ann2.net_trainer = ann3.net_trainer
    noisy = [examples(add_noise(each, noise, 0, alternate=True)) for each in test]
    assert f1(ann3, [examples(each) for each in test]) > 96
    assert f1(ann3, noisy) > f1(ann2, noisy) > 85
