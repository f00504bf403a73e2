import torch
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ecgnet.experiments.feature_search import cross_validation, stepwise
from ecgnet.models.base import Examples
from ecgnet.models.discriminant import Lda


def lda(records):
    model = Lda(records[0].features.shape[1], "NV")
    model.prepare(records)
    return model


def test_planted_features_are_found_and_one_that_only_knows_patients_is_not():
    torch.manual_seed(0)
    records = []
    for patient in range(6):
        features = torch.randn(1000, 10)
        target = (features[:, [1, 4, 8]].sum(1) + 0.5 * torch.randn(1000) > 0).long()
        features[:, 6] = target * (-1) ** patient + 3 * patient
        records.append(Examples(str(patient), features, target))
    error = cross_validation(records, list("abcdef"), lda, folds=3, beats=3000, seed=0)
    assert list(stepwise(error, 10, gain=0.05))[-1].chosen == (1, 4, 8)


def test_a_feature_that_others_make_redundant_is_dropped():
    errors = {(0,): 20, (0, 1): 15, (0, 1, 2): 5, (1, 2): 5}
    path = stepwise(lambda columns: errors.get(columns, 30), 3, gain=0.02)
    assert [step.chosen for step in path] == [(0,), (0, 1), (0, 1, 2), (1, 2)]


def test_the_choice_is_shown_and_serves_as_a_feature_set(train, brief):
    folder, metrics = train("model=basil_lda", "features=basil_wrapper", *brief)
    names = yaml.safe_load((folder / "features" / "selected.yaml").read_text())["names"]
    assert 1 <= len(names) < 32
    assert EventAccumulator(str(folder)).Reload().Scalars("view/search/features")[-1].value == len(
        names
    )
    _, again = train("--config-dir", str(folder), "model=basil_lda", "features=selected", *brief)
    assert again["features"]["names"] == names
    assert again["figures"] == metrics["figures"]
