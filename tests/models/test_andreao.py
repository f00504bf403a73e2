import pytest
import torch

from ecgnet.features.andreao import MexicanHatFeatures
from ecgnet.models.andreao import RejectingNet
from ecgnet.models.base import Examples
from ecgnet.optim.bayesian import BayesianRegularisation
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.labels import UNSCORED, label_set

THREE = ("N", "V", "other")


def passing_through(classes, **more):
    """A net whose outputs are its two features."""
    model = RejectingNet(2, classes, normalise=False, **more)
    model.net = torch.nn.Identity()
    return model


@pytest.mark.parametrize("classes", [THREE[:2], THREE])
@pytest.mark.parametrize(("scales", "weights"), [([3], 632), ([3, 4], 1232), ([3, 4, 5], 1832)])
def test_has_the_papers_number_of_weights(scales, weights, classes):
    model = RejectingNet(MexicanHatFeatures(scales).size, classes)
    assert sum(parameter.numel() for parameter in model.parameters()) == weights


def test_features_peak_at_the_beat_and_end_in_zero():
    signal = torch.zeros(1, 2000)
    signal[0, 1000] = 1
    scales = MexicanHatFeatures([3, 4, 5])(signal, torch.tensor([1000]), 360).view(3, 60)
    assert scales.argmax(1).tolist() == [30, 30, 30]
    assert not scales[:, [0, -1]].any()


def test_scaling_keeps_the_hann_window():
    model, taper = RejectingNet(120, THREE), torch.hann_window(60)
    features = torch.randn(4000, 120) * torch.cat([taper, 9 * taper])
    model.prepare([Examples("", features, torch.zeros(4000).long())])
    spread = model.standardise(features).std(0)
    torch.testing.assert_close(spread, taper.repeat(2) / 0.375**0.5, atol=0, rtol=0.08)


def test_two_classes_ignore_the_size_of_a_beat():
    model, features = RejectingNet(120, THREE[:2]), torch.randn(5, 120)
    torch.testing.assert_close(model(features), model(200 * features))


def test_rejects_outputs_that_fall_short_overshoot_or_claim_both():
    outputs = torch.tensor([[0.9, 0.1], [0.2, 1.1], [0.1, 0.0], [2.5, 0.0], [0.8, 0.9]])
    assert passing_through(THREE).predict(outputs)[0].tolist() == [0, 1, 2, 2, 2]
    assert passing_through(THREE[:2]).predict(outputs)[0].tolist() == [0, 1, 0, 0, 1]


@pytest.mark.parametrize(("slack", "radius"), [(0, 0.3), (25, 0.2)])
def test_the_radius_is_the_smallest_within_the_slack(slack, radius):
    outputs = torch.tensor([[0.9, 0], [0, 0.8], [0.7, 0], [0.6, 0], [0.1, 0], [0.5, 0]])
    model = passing_through(THREE, slack=slack)
    model.calibrate([Examples("", outputs, torch.tensor([0, 1, 0, 2, 2, UNSCORED]))])
    assert model.radius.item() == pytest.approx(radius)


def test_the_papers_rule_rejects_only_outputs_near_zero():
    outputs = torch.tensor([[0.9, 0.1], [0.2, 1.1], [0.1, 0.0], [2.5, 0.0], [0.8, 0.9]])
    called, confidence = passing_through(THREE, reject="near_zero").predict(outputs)
    assert called.tolist() == [0, 1, 2, 0, 1]
    assert ((confidence >= 0.5) & (confidence <= 1)).all()


def test_the_usual_beat_is_never_v_and_an_unusual_one_is_if_the_net_leans_that_way():
    alone, in_context = (
        passing_through(THREE, reject="near_zero", usual_likeness=each) for each in (None, 0.9)
    )
    paced = torch.tensor([[0.0, 1.0]] * 12 + [[1.0, 0.0], [-0.9, 0.9]])
    assert alone.predict(paced)[0].tolist() == [1] * 12 + [0, 1]
    assert in_context.predict(paced)[0].tolist() == [2] * 12 + [0, 1]
    sinus = torch.tensor([[1.0, 0.0]] * 12 + [[0.0, 0.3], [0.0, 0.1]])
    assert alone.predict(sinus)[0].tolist() == [0] * 12 + [2, 2]
    assert in_context.predict(sinus)[0].tolist() == [0] * 12 + [1, 2]
    assert in_context.predict(paced[:3])[0].tolist() == [1, 1, 1]  # too few to have a usual one


def test_runs_on_another_device():
    with torch.device("meta"):
        signal, beats = torch.zeros(1, 999), torch.zeros(4).long()
    features = MexicanHatFeatures().to("meta")(signal, beats, 360)
    assert RejectingNet(120, THREE).to("meta").predict(features)[0].is_meta


def test_tells_n_from_v_in_the_later_beats_of_real_records(database):
    torch.manual_seed(0)
    describe, early, late = MexicanHatFeatures([3]), [], []
    for name in ("106", "200", "215"):
        record = read_labelled(database("mitdb") / name)
        signal = torch.tensor(record.recording.signal.T)
        features = describe(signal, torch.tensor(record.beats.sample), 360)
        target = torch.tensor(label_set("n_v").encode(record.beats.symbol))
        early.append(Examples(name, features[:600], target[:600]))
        late.append((features[600:], target[600:]))
    model = RejectingNet(describe.size, THREE[:2])
    batch, stepper = model.prepare(early), BayesianRegularisation(model)
    for _ in range(15):
        figures = stepper.step(batch, 0.0)

    features, target = (torch.cat(each) for each in zip(*late, strict=True))
    called = model.predict(features)[0]
    assert (called[target == 0] == 0).float().mean() > 0.98
    assert (called[target == 1] == 1).float().mean() > 0.9
    assert figures["gamma"] < figures["weights"] / 2
