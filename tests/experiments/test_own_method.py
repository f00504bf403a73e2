"""A user's own loss, label map and augmentation; and the metrics that a paper reports."""

import csv
import io
import shutil

import numpy as np
import pytest
import torch
from torch import nn
from torchmetrics.functional.classification import binary_auroc, binary_average_precision

import ecgnet
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate
from ecgnet.scoring.patient_bootstrap import DRAWS, Scored, resample
from tests.run_fixtures import assert_same_weights, weights

HERE = "tests.experiments.test_own_method"
NET = ["model=net", f"model.net._target_={HERE}.Plane", "data.train=[0,1,2]"]


class Plane(nn.Sequential):
    def __init__(self, n_samples, n_classes):
        super().__init__(nn.Flatten(), nn.Linear(n_samples, n_classes))


class Always(nn.Module):
    """Rewards one class, whatever the truth."""

    def __init__(self, index):
        super().__init__()
        self.index, self.spare = index, nn.Parameter(torch.zeros(()))

    def forward(self, logits, targets):
        return nn.functional.cross_entropy(logits, torch.full_like(targets, self.index))


class PlaneOfF(Plane):
    def loss(self, logits, targets):
        return Always(3)(logits, targets)


def noisy(batch, size):
    return batch + size * np.random.standard_normal(batch.shape)  # noqa: NPY002


def test_a_loss_of_ones_own_trains_the_net(train, brief, predictions, refused):
    def called(*words):
        folder, _ = train(*brief, *NET, "data.test=[12]", "trainer.max_epochs=8", *words)
        labels = [row["predicted"] for row in predictions(folder)]
        return max(labels, key=labels.count)

    assert called(f"loss._target_={HERE}.Always", "loss.index=4") == "Q"
    assert called(own := f"model.net._target_={HERE}.PlaneOfF") == "F"
    assert "its own loss" in refused(*brief, *NET, own, "loss.focal_gamma=2")
    assert "loss.index?" in refused(*brief, *NET, f"loss._target_={HERE}.Always", "loss.idnex=1")
    assert "an objective of its own" in refused(
        *brief, "model=andreao", "loss._target_=torch.nn.NLLLoss"
    )


def test_an_augmentation_of_ones_own_is_used_and_seeded(train, brief):
    def run(size, *more):
        own = [f"feed.augment._target_={HERE}.noisy", f"feed.augment.size={size}"]
        return train(*brief, *NET, "data.test=null", *own, *more)[0]

    assert_same_weights(varied := run(1), run(1, "data.num_workers=1"))
    assert not torch.equal(*(weights(each)["model.net.1.weight"] for each in (varied, run(0))))


def test_a_label_map_of_ones_own_names_the_classes(train, brief, predictions, refused):
    folder, metrics = train(*brief, *NET, "data.test=[12,13]", "labels={usual:NLR,ectopic:[A,V]}")
    assert metrics["classes"] == ["usual", "ectopic"]
    assert {*metrics["figures"]["all"]["symbols"]} <= {*"NLRAV"}
    assert {row["truth"] for row in predictions(folder)} == {"usual", "ectopic"}
    assert {*ecgnet.annotate(simulate(12, 20).recording, model=folder).label} <= {
        "usual",
        "ectopic",
    }
    assert "'V' is there twice" in refused(*brief, "labels={N:NV,V:V}")
    assert "'X' is none of" in refused(*brief, "labels={N:N,V:X}")


def test_the_metrics_follow_from_the_probabilities_and_compare_pairs_the_methods(
    train, brief, predictions, tmp_path, capsys
):
    good, metrics = train(*brief, *NET, "trainer.max_epochs=6")
    assert "The intervals are over the 8 test patients." in capsys.readouterr().out
    rows, figures = predictions(good), metrics["figures"]["all"]
    assert all(row["predicted"] == max("NSVFQ", key=lambda c: float(row[f"p_{c}"])) for row in rows)
    chance = np.array([float(row["p_V"]) for row in rows])
    is_v = np.array([row["truth"] == "V" for row in rows])
    beaten = np.sign(chance[is_v, None] - chance[~is_v]).mean()
    assert figures["classes"]["V"]["auroc"] == pytest.approx(50 + 50 * beaten, abs=0.01)
    present = [each["f1"] for each in figures["classes"].values() if each["beats"]]
    assert figures["macro_f1"] == pytest.approx(np.mean(present))

    bad, _ = train(*brief, *NET, f"model.net._target_={HERE}.PlaneOfF", "data.draw.train=70")
    twin = shutil.copytree(good, tmp_path / "twin")
    text = (twin / "metrics.json").read_text()
    (twin / "metrics.json").write_text(text.replace('"threads": 1', '"threads": 2'))
    command = ["compare", str(good), str(bad), str(twin), "--figures", "figures.all.accuracy"]
    capsys.readouterr()
    assert main(command) == 0
    assert "The rows trained on different beats" in capsys.readouterr().out
    assert main([*command, "--csv"]) == 0
    first, worse, same = (
        {key.rpartition(".")[2]: value for key, value in row.items()}
        for row in csv.DictReader(io.StringIO(capsys.readouterr().out))
    )
    bounds = [float(first["low"]), float(first["high"])]
    assert bounds == pytest.approx(figures["intervals"]["accuracy"])
    assert bounds[0] < figures["accuracy"] < bounds[1]
    assert float(worse["difference_high"]) < 0
    assert float(worse["p"]) < 0.01
    assert [float(same[key]) for key in ("difference_low", "difference_high", "p")] == [0, 0, 1]


def test_a_draws_rankings_are_those_of_its_patients_beats():
    rng = np.random.default_rng(1)
    record = rng.integers(7, size=4000)
    truth = rng.random(4000) < 0.05 * (record + 1)
    chance = 1 / (1 + np.exp(-rng.normal(truth * record / 2)))
    flags = truth[:, None], chance[:, None] > 0.5
    found = resample(Scored(["V"], [*"abcdefg"], record, *flags, chance[:, None]))
    counts = np.random.default_rng(0).multinomial(7, np.full(7, 1 / 7), DRAWS)[3]
    drawn = [torch.tensor(each.repeat(counts[record])) for each in (chance, truth.astype(int))]
    for name, exact in {
        "auroc": binary_auroc,
        "average_precision": binary_average_precision,
    }.items():
        assert found["classes", "V", name][3] == pytest.approx(100 * float(exact(*drawn)), abs=0.3)
