"""A user's own net, features and model."""

import json
import sys

import pandas as pd
import pytest
import torch

import ecgnet
import ecgnet.nn
from ecgnet.cli import main
from ecgnet.data.modules import NetDataModule
from ecgnet.databases.simulator import simulate
from ecgnet.experiments.beat_task import open_study

NETS = """
from pathlib import Path
import torch
from torch import nn
from ecgnet.models.base import Classifier

Path("imported").touch()

class Plain(nn.Sequential):
    def __init__(self, width=4, logits=5):
        super().__init__(nn.LazyConv1d(width, 9, 4), nn.ReLU(), nn.Flatten(), nn.LazyLinear(logits))

class Lstm(nn.Module):
    def __init__(self, n_leads, n_samples, n_classes):
        super().__init__()
        self.lstm = nn.LSTM(n_leads * n_samples, n_classes, batch_first=True)

    def forward(self, x):
        return self.lstm(x.flatten(-2))[0]

class Forgetful(Classifier):
    mean = 0

    def __init__(self, n_features, classes):
        super().__init__(n_features, classes)
        self.plane = nn.Linear(n_features, len(classes))

    def prepare(self, records):
        self.mean = 1 + super().prepare(records).inputs.mean(0)
        return super().prepare(records)

    def forward(self, x):
        return self.plane(x - self.mean)
"""
FEW = ["data.train=[0,1,2]", "data.test=[12]"]


@pytest.fixture
def net(tmp_path, monkeypatch, brief):
    """net(name) are the overrides that train that class of a module in the working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "my_nets.py").write_text(NETS)
    yield lambda name: [*brief, *FEW, "model=net", f"model.net._target_=my_nets.{name}"]
    sys.modules.pop("my_nets", None)


def test_a_run_labels_without_its_class_being_imported(net, train, refused, tmp_path):
    folder, metrics = train(*net("Plain"), "model.net.width=3")
    plain = sys.modules.pop("my_nets").Plain
    (tmp_path / "imported").unlink()
    record = simulate(12, 40)
    assert len(ecgnet.annotate(record.recording, model=folder)) > 30
    again, _ = train(f"init_from={folder}", "train=false", "pictures=false")
    tables = (pd.read_csv(each / "predictions.csv") for each in (again, folder))
    pd.testing.assert_frame_equal(*tables, atol=1e-5)  # the graph rounds otherwise than torch
    assert "model.net._target_=my_nets.Plain" in refused(f"init_from={folder}")
    with pytest.raises(ecgnet.EcgnetError, match="add model="):
        ecgnet.nn.LitModel.load_from_checkpoint(folder / "checkpoints" / "last.ckpt")
    assert not (tmp_path / "imported").exists()

    beats = torch.tensor(record.recording.signal.T), torch.tensor(record.beats.sample), 360
    graph, own = ecgnet.nn.load(folder), ecgnet.nn.load(folder, net=plain(3))
    torch.testing.assert_close(graph(*beats), own(*beats), rtol=0, atol=1e-4)
    _, tuned = train(
        f"init_from={folder}",
        "model.net._target_=my_nets.Plain",
        "fine_tuning.watch=null",
        "pictures=false",
    )
    assert tuned["config"]["model"]["net"] == metrics["config"]["model"]["net"]


def test_a_run_folder_cannot_name_a_search_to_call(net, train, brief, tmp_path):
    folder, metrics = train(*brief, *FEW, "model=basil_ann")
    metrics["config"]["data"]["search"] = {"_target_": "my_nets.Plain"}
    (folder / "metrics.json").write_text(json.dumps(metrics))
    sys.path.append(str(tmp_path))
    train(f"init_from={folder}", "train=false", "pictures=false")
    assert not (tmp_path / "imported").exists()


def test_a_recurrent_net_gets_consecutive_beats_or_is_refused(net, train, refused, tmp_path):
    assert "model.sequence" in refused(*net("Lstm"))
    folder, metrics = train(*net("Lstm"), "model.sequence=16", "data.batch_size=4")
    assert len(ecgnet.annotate(simulate(0, 8).recording, model=folder)) in range(5, 16)
    study = open_study(metrics["config"], tmp_path / "again")
    inputs, target = NetDataModule(study, None).batch_at(0, 0)
    assert torch.equal(inputs[1], study.features(study.corpus.train[0])[16:32])
    assert (target >= 0).sum() == metrics["training_beats"]


def test_a_wrong_size_or_argument_is_refused(net, refused):
    assert "a logit for each of N, S, V, F, Q" in refused(*net("Plain"), "model.net.logits=3")
    assert "widht" in refused(*net("Plain"), "model.net.widht=3")
    assert "cannot be imported" in refused(*net("Absent"))


def test_a_model_whose_checkpoint_cannot_label_fails_its_run(net, brief, tmp_path, capsys):
    own = ["model=basil_lda", "~model.ridge", "model._target_=my_nets.Forgetful", "optimizer=bfgs"]
    assert main(["train", *brief, *FEW, *own, "hydra.run.dir=run"]) == 1
    assert "parameters or buffers" in capsys.readouterr().err
    assert not {"model.ckpt", "metrics.json"} & {path.name for path in (tmp_path / "run").iterdir()}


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
