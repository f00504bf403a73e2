"""The LightningModule under a user's own Trainer."""

import pytest
import torch
from lightning import Trainer
from torch import nn
from torch.utils.data import DataLoader

import ecgnet
from ecgnet.nn import LitModel


def trainer(folder):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(accelerator="cpu", max_epochs=3, default_root_dir=folder, **quiet)


@pytest.mark.parametrize(
    ("labels", "make", "curve"),
    [
        ("ec57", lambda net: LitModel(net), "val/V/f1"),
        ("ec57", lambda net: LitModel(net, torch.optim.Adam(net.parameters(), 0.01)), "val/V/f1"),
        ("veb", lambda net: LitModel(net, optimizer=lambda p: torch.optim.SGD(p, 0.3)), "val/1/f1"),
    ],
)
def test_a_plain_net_trains_and_loads(labels, make, curve, tmp_path):
    data = ecgnet.load_beats("simulated", records=[0], labels=labels)
    first, second = (nn.Sequential(nn.Flatten(), nn.Linear(128, len(data.classes))) for _ in "12")
    loader, fit = DataLoader(data, batch_size=16), trainer(tmp_path)
    fit.fit(module := make(first), loader, loader)
    assert fit.callback_metrics[curve] > 80
    assert fit.test(module, loader, verbose=False)[0]["test/accuracy"] > 80
    path = fit.checkpoint_callback.best_model_path
    loaded = LitModel.load_from_checkpoint(path, model=second)
    assert torch.equal(
        torch.cat(fit.predict(loaded, loader)), torch.cat(fit.predict(module, loader))
    )


def test_a_runs_checkpoint_brings_its_model_and_trains_on(train, brief, tmp_path):
    folder, _ = train(*brief, "model=resnet", "data.train=[0]", "data.test=null")
    module = LitModel.load_from_checkpoint(folder / "checkpoints" / "last.ckpt")
    stored = torch.load(folder / "model.ckpt")["state_dict"]
    torch.testing.assert_close(module.state_dict(), stored)
    pairs = [(torch.randn(4, 128), 2)] * 4
    trainer(tmp_path).fit(module, DataLoader(pairs, batch_size=4))
    assert not torch.equal(module.state_dict()["model.net.7.bias"], stored["model.net.7.bias"])


def test_multi_hot_targets_train_and_are_scored(tmp_path):
    torch.manual_seed(0)
    inputs = torch.randn(256, 3)
    loader, fit = DataLoader([*zip(inputs, inputs > 0, strict=True)], 8), trainer(tmp_path)
    net = nn.Linear(3, 3)
    fit.fit(module := LitModel(net, torch.optim.Adam(net.parameters(), 0.1)), loader, loader)
    assert fit.callback_metrics["val/2/f1"] > 90
    assert fit.test(module, loader, verbose=False)[0]["test/auroc"] > 99
