"""Resuming from Lightning's checkpoints."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch

from ecgnet.cli import main
from ecgnet.training.module import LitModel
from tests.run_fixtures import assert_same_weights, single_run


@pytest.fixture
def interrupt(monkeypatch):
    """interrupt(n) stops at the start of the nth epoch, and gives the list of epochs begun."""

    def at(number):
        epochs = []

        def note(module):
            epochs.append(module.current_epoch)
            if len(epochs) == number:
                raise KeyboardInterrupt

        monkeypatch.setattr(LitModel, "on_train_epoch_start", note)
        return epochs

    return at


@pytest.mark.parametrize(
    ("option", "more"),
    [
        ("model=inan", ""),
        ("model=andreao", ""),
        (
            "optimizer=adam",
            "trainer.max_epochs=-1 trainer.max_steps=18 trainer.limit_train_batches=6",
        ),
        ("model=context", "data.batch_size=2 data.train=[0,1,2,3] data.test=[12]"),
    ],
    ids=["bfgs", "bayesian", "adam", "context"],
)
def test_the_same_command_resumes_to_the_same_weights(
    option, more, train, brief, beside, interrupt, tmp_path
):
    overrides = [*brief, "trainer.max_epochs=3", option, *beside(option), *more.split()]
    first_stages = sum(word.endswith(".training.trainer.max_epochs=1") for word in overrides)
    expected = [0] * first_stages + [0, 1, 2, 2]
    whole, _ = train(*overrides)
    epochs = interrupt(len(expected) - 1)
    command = ["train", *overrides, f"hydra.run.dir={tmp_path}/cut"]
    assert (main(command), main(command)) == (130, 0)
    assert epochs == expected
    assert_same_weights(tmp_path / "cut", whole)


def test_a_killed_run_resumes_from_last_ckpt_to_the_same_predictions(
    train, brief, predictions, tmp_path
):
    overrides = [*brief, "optimizer=adam", "feed.jittered=0", "trainer.max_epochs=30"]
    last = tmp_path / "killed" / "checkpoints" / "last.ckpt"
    command = [
        sys.executable,
        "-m",
        "ecgnet",
        "train",
        *overrides,
        f"hydra.run.dir={last.parents[1]}",
    ]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not (last.is_file() and last.stat().st_size):
            time.sleep(0.01)
        process.kill()
    assert torch.load(last)["epoch"] < 29
    (resumed, _), (whole, _) = train(*overrides, f"+ckpt_path={last}"), train(*overrides)
    assert f"from {last}" in (resumed / "ecgnet.log").read_text()
    assert_same_weights(resumed, whole)
    assert predictions(resumed) == predictions(whole)


def test_a_kill_during_a_save_leaves_the_checkpoint_before_it(brief, monkeypatch, tmp_path):
    last, save, whole = tmp_path / "checkpoints" / "last.ckpt", torch.save, []

    def cut_short(checkpoint, file):
        if checkpoint["epoch"] == 0:
            return save(checkpoint, file)
        file.write(b"PK")
        file.flush()
        whole.append((Path(file.name).parent, torch.load(last)["epoch"]))
        raise KeyboardInterrupt

    monkeypatch.setattr(torch, "save", cut_short)
    assert single_run([*brief, "trainer.max_epochs=2"], tmp_path) == 130
    assert whole == [(last.parent, 0)]


def test_a_checkpoint_trains_on_is_evaluated_and_fits_no_other_run(train, brief, refused, curves):
    first, metrics = train(*brief, "trainer.max_epochs=2")
    last = f"ckpt_path={first}/checkpoints/last.ckpt"
    longer, _ = train(*brief, "trainer.max_epochs=5", last)
    assert len(curves(longer)["val/loss"]) == 3
    assert_same_weights(longer, train(*brief, "trainer.max_epochs=5")[0])
    assert train(*brief, last, "train=false")[1]["figures"] == metrics["figures"]
    assert "model.hidden" in refused(*brief, last, "model.hidden=3")
    assert "another optimizer" in refused(*brief, last, "optimizer=adam")
    assert "init_from" in refused(*brief, f"ckpt_path={first}/model.ckpt")
    assert "ckpt_path" in refused(*brief, last.replace("ckpt_path", "init_from"))


def test_a_run_that_stopped_early_stays_stopped_and_keeps_its_best(train, brief):
    stopping = ["callbacks=early_stopping", "callbacks.early_stopping.mode=max"]
    overrides = [*brief, "trainer.max_epochs=20", *stopping]
    first, metrics = train(*overrides)
    again, repeated = train(*overrides, f"ckpt_path={first}")
    assert repeated["training"] == metrics["training"]
    assert_same_weights(again, first)


def test_a_checkpoint_that_is_older_than_an_argument_resumes_with_its_default(
    train, brief, refused
):
    first, _ = train(*brief, "features.log_ratio=false", "model.hidden=3")
    stored = torch.load(last := first / "checkpoints" / "last.ckpt")
    del stored["ecgnet"]["recipe"]["features"]["log_ratio"], stored["ecgnet"]["features"]
    torch.save(stored, last)
    longer = [*brief, "trainer.max_epochs=2", f"ckpt_path={last}"]
    assert "trained with features.log_ratio=false" in refused(*longer)
    stored["ecgnet"]["format"] = 1  # an earlier release's, whose config could not name it
    torch.save(stored, last)
    assert "features.log_ratio=false" in refused(*longer, "features.log_ratio=true")
    assert train(*longer)[1]["training"]["epochs"] == 2
