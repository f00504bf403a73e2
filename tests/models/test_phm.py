import numpy as np
import pytest
import pywt
import torch

from ecgnet.errors import EcgnetError
from ecgnet.features.phm import WaveletStatistics
from ecgnet.models.base import Examples
from ecgnet.models.phm import ParallelNets, apply_rule
from ecgnet.optim.levenberg_marquardt import LevenbergMarquardt
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.labels import UNCLASSIFIED, UNSCORED, label_set

N, V, L, R = range(4)
# The paper's Tables 6 and 8, as the share of each class (column) that each net (row) claims.
CLAIMED = torch.tensor(
    [[1, 0.04, 0, 0], [0.08, 0.92, 0.033, 0.033], [0, 0.04, 0.967, 0], [0, 0.08, 0, 1]]
)


@pytest.mark.parametrize(
    ("belief", "by_a", "by_b", "by_c"),
    [
        ([0.1, 0.6, 0.4, 0.0], V, V, V),
        ([0.4, 0.3, 0.2, 0.1], UNCLASSIFIED, UNCLASSIFIED, UNCLASSIFIED),
        ([0.6, 0.9, 0.0, 0.0], UNCLASSIFIED, N, N),  # the paper's own example
        ([0.0, 0.6, 0.0, 0.9], UNCLASSIFIED, R, V),
        ([0.0, 0.6, 0.9, 0.0], UNCLASSIFIED, L, V),
        ([0.7, 0.0, 0.0, 0.8], UNCLASSIFIED, R, R),  # a tie in both rules
        ([0.6, 0.9, 0.0, 0.7], UNCLASSIFIED, R, N),  # three claims
    ],
)
def test_rules_resolve_conflicts(belief, by_a, by_b, by_c):
    predicted = [apply_rule(rule, torch.tensor([belief]), CLAIMED).item() for rule in "ABC"]
    assert predicted == [by_a, by_b, by_c]


def test_given_claims_are_kept_and_incomplete_ones_refused():
    rows = (dict(zip("NVLR", row, strict=True)) for row in CLAIMED.tolist())
    claims = dict(zip("NVLR", rows, strict=True))
    model = ParallelNets(2, "NVLR", claims=claims)
    model.calibrate([Examples("", torch.randn(8, 2), torch.arange(8) % 4)])
    assert torch.equal(model.claimed, CLAIMED)
    with pytest.raises(EcgnetError, match="each pair of N, V, S"):
        ParallelNets(2, "NVS", claims=claims)


def test_the_baseline_can_stay_in_the_features():
    signal, beats = torch.randn(2, 1000), torch.tensor([300, 600])
    for removed in (True, False):
        features = WaveletStatistics(remove_baseline=removed)
        change = features(signal + 1, beats, 360) - features(signal, beats, 360)
        assert (change.abs().max() < 1e-4) == removed


def test_an_unknown_rule_is_refused():
    with pytest.raises(EcgnetError, match="A, B, C"):
        ParallelNets(36, "NVLR", rule="D")


def test_accuracies_come_from_the_beats_shown_and_travel_in_the_state_dict():
    model = ParallelNets(2, "NV")
    model.forward = lambda claims: torch.stack([claims, 1 - claims], dim=-1)
    claims = torch.tensor([[1.0, 0], [1, 1], [0, 1], [0, 1], [1, 1], [0, 0], [1, 1]])
    known = Examples("known", claims, torch.tensor([N, N, V, V, V, V, UNSCORED]))
    model.prepare([known])
    model.calibrate([known])

    assert model.state_dict()["claimed"].tolist() == [[1, 0.25], [0.5, 0.75]]
    facts = model.facts([known, Examples("new", claims[:1], torch.tensor([V]))])
    assert facts["seen"]["V"] == {
        "claimed": {"N": 1, "V": 3},
        "specific_accuracy": 75,
        "total_accuracy": pytest.approx(100 * 4 / 6),
        "separation": {"N": 50},
    }
    assert facts["unseen"]["N"]["separation"] == {"V": 0}


def test_features_are_statistics_of_each_leads_bands():
    signal = torch.randn(2, 1000)
    features = WaveletStatistics()(signal + 5, torch.tensor([500]), 360)
    assert features.shape == (1, 36)
    window = signal[1, 410:610]
    bands = pywt.wavedec((window - window.median()).numpy(), "db2", level=4)
    expected = [[band.max(), band.mean(), band.std(ddof=1)] for band in bands]
    np.testing.assert_allclose(features.view(2, 6, 3)[1, :5], expected, atol=1e-4)


def test_runs_on_another_device():
    with torch.device("meta"):
        signal, beats = torch.zeros(2, 999), torch.zeros(4).long()
    features = WaveletStatistics().to("meta")(signal, beats, 360)
    assert ParallelNets(36, "NVLR").to("meta").predict(features)[0].is_meta


def test_labels_the_other_beats_of_the_patients_it_trained_on(database):
    torch.manual_seed(0)
    drawn, rest = [], []
    for name in ("119", "109", "212"):
        record = read_labelled(database("mitdb") / name)
        signal = torch.tensor(record.recording.signal.T)
        features = WaveletStatistics()(signal, torch.tensor(record.beats.sample), 360)
        target = torch.tensor(label_set("n_v_l_r").encode(record.beats.symbol))
        drawn.append(Examples(name, features[::8], target[::8]))
        rest.append((features[1::2], target[1::2]))
    model = ParallelNets(36, "NVLR", {"L": 12})
    batch, stepper = model.prepare(drawn), LevenbergMarquardt(model, weight_decay=1e-4)
    for _ in range(15):
        figures = stepper.step(batch, 0.0)
    model.calibrate(drawn)

    features, target = (torch.cat(each) for each in zip(*rest, strict=True))
    assert figures["weights"] == 3 * (37 * 8 + 18) + 37 * 12 + 26
    assert (model.predict(features)[0] == target).float().mean() > 0.98
