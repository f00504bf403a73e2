import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ecgnet.cli import main
from ecgnet.experiments.program import CONF
from ecgnet.records.simulator import simulate

MODELS = sorted(path.stem for path in (CONF / "model").glob("*.yaml"))
# data=inan chooses typical beats, and as published it chooses them by trial.
SEARCHES = ["data=inan data.draw.train=90", "experiment=inan_as_published data.draw.train=90"]


def test_the_main_job_on_mit_bih(train, database, predictions, curves, capsys):
    database("mitdb")
    folder, metrics = train("model=inan", "features=wt4_ir")
    rows, figures = predictions(folder), metrics["figures"]["all"]
    assert list(rows[0]) == ["record", "sample", "split", "truth", "predicted"]
    assert len(rows) == figures["beats"] == pytest.approx(93_250, abs=100)
    assert metrics["training_beats"] == 540
    right = {}
    for row in rows:
        right.setdefault(row["record"], []).append(row["truth"] == row["predicted"])
        assert (row["split"] == "seen") == (row["record"] in [*metrics["training_records"], "202"])
    assert (len(right), len(metrics["training_records"])) == (40, 18)
    assert figures["mean_accuracy"] == pytest.approx(100 * np.mean([*map(np.mean, right.values())]))
    assert figures["mean_accuracy"] > 95  # one seed; they spread by a third of a point
    assert f"{figures['mean_accuracy']:.2f} (95.16)" in capsys.readouterr().out

    assert torch.load(folder / "model.ckpt", weights_only=True)["format"] == metrics["format"] == 1
    tags = EventAccumulator(str(folder)).Reload().Tags()
    assert {"view/confusion/unseen", "view/beats/worst_mistakes"} <= set(tags["images"])
    assert "results/text_summary" in tags["tensors"]
    drawn = curves(folder)
    for tag in ("train/loss", "train/V/f1", "val/loss", "val/N/f1", "val/V/f1", "val/other/f1"):
        assert len(drawn[tag]) == metrics["training"]["epochs"] > 1
    assert drawn["val/loss"][-1] < drawn["val/loss"][0]
    assert drawn["val/f1"][-1] == pytest.approx(metrics["validation"]["f1"], abs=0.01)
    assert min(map(len, drawn.values())) > 1
    assert sorted({tag.split("/")[0] for tag in [*drawn, *tags["images"]]})[:2] == ["train", "val"]
    (vectors,), (rows,) = (list(folder.rglob(f"{name}.tsv")) for name in ("tensors", "metadata"))
    assert np.loadtxt(vectors).shape == (len(rows.read_text().splitlines()) - 1, 43)
    log = (folder / "ecgnet.log").read_text()
    assert all(word in log for word in ("Loaded 18", "Drew 540", "Trained", "Wrote"))
    assert "_hparams_/session_start_info" in tags["tensors"]


def test_without_mit_bih_only_the_plain_job_falls_back(train, monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path / "empty"))
    _, metrics = train("trainer.max_epochs=1", "pictures=false")
    printed = capsys.readouterr()
    assert "ecgnet fetch mitdb" in printed.err
    assert "Database: simulated" in printed.out
    assert (metrics["database"], metrics["paper"]["figures"]) == ("simulated", {})
    assert main(["train", "data=inan", f"hydra.run.dir={tmp_path}/named"]) == 1
    assert main(["train", "-m", "seed=0", f"hydra.sweep.dir={tmp_path}/swept"]) == 1


@pytest.mark.parametrize("model", ["chow_ann2", "chow_ann3"])
def test_chow_trains_on_one_lead(model, train, brief, monkeypatch):
    def one_lead(*arguments):
        record = simulate(*arguments)
        return replace(record, recording=record.recording.with_leads([0]))

    monkeypatch.setattr("ecgnet.data.corpus.simulate", one_lead)
    _, metrics = train(f"model={model}", *brief)
    assert metrics["model"]["test_disputes"] == 0
    assert metrics["figures"]["all"]["classes"]["V"]["se"] > 80


def test_curves_of_any_optimiser_go_by_epoch(train, brief):
    for optimizer in ("bfgs", "adam"):
        folder, _ = train(
            *brief, "model=basil_ann", "trainer.max_epochs=3", f"optimizer={optimizer}"
        )
        events = EventAccumulator(str(folder)).Reload()
        for tag in ("train/loss", "train/V/f1", "val/f1"):
            assert [each.step for each in events.Scalars(tag)] == [0, 1, 2]


def test_the_seed_settles_the_run(train, brief, predictions):
    runs = [train(*brief, f"seed={seed}")[0] for seed in (0, 0, 1)]
    first, again, other = (predictions(folder) for folder in runs)
    assert first == again != other


@pytest.mark.usefixtures("simulated_noise")
@pytest.mark.parametrize("method", [*(f"model={model}" for model in MODELS), *SEARCHES])
def test_shuffled_test_labels_change_no_prediction(
    method, beside, train, write_records, predictions, tmp_path
):
    found, shuffle = [], np.random.default_rng(0).permutation
    for name, relabel in (("true", list), ("shuffled", shuffle)):
        write_records(tmp_path / name, {f"a{k}": k for k in range(12)}, 40)
        write_records(tmp_path / name, {"b1": 13, "b2": 14}, 60, relabel)
        data = [f"data.folder={tmp_path / name}", f"data.train={[f'a{k}' for k in range(12)]}"]
        data += ["data.database=custom" if method in SEARCHES else "data=custom"]
        data += ["data.test=[b1,b2]", *(w for w in beside(method) if not w.startswith("detector"))]
        brief = ["trainer.max_epochs=1", "pictures=false", "detector=reference"]
        folder, _ = train(*method.split(), *data, *brief)
        assert ("Searching" in (folder / "ecgnet.log").read_text()) == (method in SEARCHES)
        called = [path.read_bytes() for path in sorted(folder.rglob("*.ecgnet"))]
        found.append(([row["truth"] for row in predictions(folder)], called))
    assert len(found[0][1]) == 2
    assert found[0][0] != found[1][0]
    assert found[0][1] == found[1][1]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("model=inam", "choose from andreao"),
        ("model.hiden=3", "hiden"),
        ("model=chow_ann2 features=wt4_ir", "it can with features=chow"),
        ("model=basil_lda optimizer=lm", "it can with optimizer=none"),
        ("features.length=40", "21, 25"),
        ("seed=-1", "whole number"),
        ("data=custom data.folder=own data.test=all", "no patient to train"),
        ("data=custom data.folder=own data.train=[a] data.test=[a,b]", "allow_overlap"),
        ("data=custom data.folder=own data.train=[a] data.test=[c]", "c.hea"),
        ("data=custom data.folder=own data.train=[a] data.test=[b]", "b.hea: holds"),
    ],
)
def test_a_mistake_gets_one_line(overrides, words, write_records, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_records(tmp_path / "own", {"a": 0, "b": 1}, 10)
    (tmp_path / "own" / "b.dat").write_bytes(b"short")
    data = [] if "data=" in overrides else ["data=simulated"]
    assert main(["train", *data, *overrides.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_own_records_features_and_net_need_no_edit(train, write_records, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    write_records(tmp_path / "own", {f"p{k}": k for k in range(6)})
    (tmp_path / "own" / "train.txt").write_text("p0\np1  # a comment\np2\np3\n")
    for group in ("features", "model"):
        (tmp_path / "mine" / group).mkdir(parents=True)
    (tmp_path / "mine" / "model" / "plane.yaml").write_text(OWN_MODEL)
    (tmp_path / "mine" / "features" / "rr.yaml").write_text("_target_: my_parts.Intervals\n")
    (tmp_path / "mine" / "my_parts.py").write_text(OWN_PARTS)
    data = ["data=custom", "data.folder=own", "data.train=train.txt", "data.test=[p4,p5]"]
    parts = ["features=rr", "model=plane"]
    folder, metrics = train("--config-dir", "mine", *data, *parts, "pictures=false")
    assert metrics["training_records"] == ["p0", "p1", "p2", "p3"]
    assert torch.load(folder / "model.ckpt")["state_dict"]["model.plane.weight"].shape == (3, 2)
    assert main(["annotate", "own/p5", "--out", "out", "--model", str(folder)]) == 0
    assert len((tmp_path / "out" / "p5.beats.csv").read_text().splitlines()) > 40


OWN_MODEL = """# @package _global_
labels: n_v_other
model:
  _target_: my_parts.Plane
trainer:
  max_epochs: 2
"""
OWN_PARTS = """
import torch
from ecgnet.dsp.windows import rr_intervals
from ecgnet.features.base import FeatureSet
from ecgnet.models.base import Classifier

class Intervals(FeatureSet):
    size = 2

    def describe(self, signal, beats):
        return torch.stack(rr_intervals(beats, self.fs), dim=1)

class Plane(Classifier):
    def __init__(self, n_features, classes):
        super().__init__(n_features, classes)
        self.plane = torch.nn.Linear(n_features, len(classes))

    def forward(self, features):
        return self.plane(features)
"""
