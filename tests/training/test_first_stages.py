"""Nets that train before the classifier: a delineator, and one inside the features."""

import sys

import pytest
import torch
from torch import nn

from ecgnet.cli import main
from ecgnet.data.modules import TensorDataModule
from ecgnet.detection.delineator import WaveNet
from ecgnet.features.base import FeatureSet
from ecgnet.models.base import Batch
from ecgnet.training.module import LitModel


class Line(nn.Linear):
    classes = ()

    def loss(self, outputs, target):
        return (outputs - target).square().mean()


class Learned(FeatureSet):
    size = 1

    def __init__(self):
        super().__init__()
        self.net = Line(1, 1)

    def describe(self, signal, beats):
        return self.net(signal[0, beats, None])


class Waves(WaveNet):
    def __init__(self):
        nn.Module.__init__(self)
        self.net = Line(1, 1)


class Ones(TensorDataModule):
    targets_are_classes = False

    def __init__(self, study):
        super().__init__(Batch(torch.ones(4, 1), torch.full((4, 1), 5.0)))


TRAINING = (
    "training:{feed:{_target_:stage_parts.Ones},optimizer:{_target_:torch.optim.SGD,lr:0.2},"
    "trainer:{max_epochs:3}}"
)


def test_first_stages_train_resume_and_carry_over_to_fine_tuning(
    train, brief, monkeypatch, tmp_path
):
    monkeypatch.setitem(sys.modules, "stage_parts", sys.modules[__name__])
    words = [*brief, "model=basil_ann", "features=chow", "data.train=[0,1]", "data.test=[12]"]
    for part, kind in (("features", "Learned"), ("delineator", "Waves")):
        words += [f"{part}._target_=stage_parts.{kind}", f"{part}.{TRAINING.replace(':', '=', 1)}"]
    whole, _ = train(*words)
    stored = torch.load(whole / "model.ckpt")["state_dict"]
    for part in ("features", "delineator"):
        assert (stored[f"{part}.net.weight"] + stored[f"{part}.net.bias"]).item() == pytest.approx(
            5, abs=0.1
        )

    epochs = []

    def note(module):
        epochs.append(module.prefix)
        if len(epochs) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(LitModel, "on_train_epoch_start", note)
    assert [main(["train", *words, f"hydra.run.dir={tmp_path}/cut"]) for _ in "12"] == [130, 0]
    assert epochs == ["train/delineator_"] * 3 + ["train/features_"] * 4 + ["train/"]
    torch.testing.assert_close(torch.load(tmp_path / "cut" / "model.ckpt")["state_dict"], stored)

    tuned, _ = train(f"init_from={whole}", "fine_tuning.watch=null", "pictures=false")
    kept = torch.load(tuned / "model.ckpt")["state_dict"]
    assert all(torch.equal(kept[k], stored[k]) for k in stored if not k.startswith("model."))

    further = [word for word in words if word.startswith("features.")]
    tuned, _ = train(f"init_from={whole}", "fine_tuning.watch=null", "pictures=false", *further)
    assert (
        torch.load(tuned / "model.ckpt")["state_dict"]["features.net.bias"]
        != kept["features.net.bias"]
    )
