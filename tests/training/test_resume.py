"""Resuming, evaluating again, and fine-tuning."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch

from ecgnet.cli import main
from ecgnet.training.module import LitModel

DETECTOR = ["detector.training.trainer.max_epochs=2", "detector.training.feed.batch_size=4"]


def weights(folder):
    return torch.load(folder / "model.ckpt")["state_dict"]


def assert_same_weights(one, other):
    torch.testing.assert_close(weights(one), weights(other), rtol=0, atol=0)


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
    ("overrides", "expected"),
    [
        (["model=inan"], [0, 1, 2, 2]),
        (["model=andreao"], [0, 1, 2, 2]),
        (
            [
                "optimizer=adam",
                "trainer.max_epochs=-1",
                "+trainer.max_steps=18",
                "+trainer.limit_train_batches=6",
            ],
            [0, 1, 2, 2],
        ),
        (["model=context", "data.batch_size=2", *DETECTOR], [0, 1, 0, 1, 2, 2]),
    ],
    ids=["bfgs", "bayesian", "adam", "context"],
)
def test_the_same_command_goes_on_to_the_same_weights(
    overrides, expected, train, brief, interrupt, tmp_path
):
    overrides = [*brief, "trainer.max_epochs=3", *overrides]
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


@pytest.mark.parametrize(
    "overrides",
    [
        "callbacks=early_stopping data.test=${data.train} data.allow_overlap=true seed=3",
        "model=andreao model.hidden=3 detector=li",
        "model=phm_parallel model.rule=B data.fold=1",
        "model=basil_lda features=basil_wrapper features.search.most=2",
        "model=chow_ann3",
        "model=context data.batch_size=2 " + " ".join(DETECTOR),
    ],
    ids=lambda overrides: overrides.split()[0],
)
def test_init_from_alone_repeats_a_run(overrides, train, brief, predictions):
    first, metrics = train(*brief, *overrides.split())
    again, repeated = train(f"init_from={first}", "train=false", "pictures=false")
    assert predictions(again) == predictions(first)
    for key in ("figures", "records", "ec57", "training_records", "options"):
        assert repeated[key] == metrics[key]


def test_fine_tuning_starts_from_the_weights_and_remembers_their_patients(
    train, brief, refused, predictions
):
    first, _ = train(*brief, "model=basil_ann", "model.hidden=[4,3]")
    others = [f"init_from={first}", "data.train=[12,13]", "data.test=[0,14]", "pictures=false"]
    tuned, metrics = train(*others, "optimizer=adam", "optimizer.lr=1e-6")
    torch.testing.assert_close(weights(tuned), weights(first), rtol=0, atol=1e-3)
    assert not torch.equal(*(weights(run)["model.net.0.weight"] for run in (tuned, first)))
    splits = {row["record"]: row["split"] for row in predictions(tuned)}
    assert splits == {"sim0": "seen", "sim14": "unseen"}
    assert metrics["training_records"] == [f"sim{k}" for k in range(14)]
    assert "other sizes" in refused(*others, "model.hidden=9")
    assert "features=basil4" in refused(*others, "features=wt4_ir")
    assert "labels=de_chazal" in refused(*others, "labels=n_v")


def test_the_detector_that_comes_along_trains_only_if_asked(train, brief):
    first, _ = train(*brief, "detector=learned", *DETECTOR)
    kept, _ = train(f"init_from={first}", "trainer.max_epochs=1", "pictures=false")
    asked, _ = train(f"init_from={first}", "trainer.max_epochs=1", "pictures=false", *DETECTOR)
    name = next(key for key in weights(first) if key.startswith("detector."))
    assert torch.equal(weights(kept)[name], weights(first)[name])
    assert not torch.equal(weights(asked)[name], weights(first)[name])


@pytest.mark.parametrize("model", ["inan", "phm_parallel", "basil_qda", "chow_ann3", "context"])
def test_a_released_run_is_scored_and_fine_tuned(model, train, brief, need):
    need(os.environ.get("ECGNET_RELEASED"), "needs $ECGNET_RELEASED")
    run = Path(os.environ["ECGNET_RELEASED"], "315b0a6", "runs", model)
    scored, _ = train(f"init_from={run}", "train=false", *brief)
    assert_same_weights(scored, run)
    _, metrics = train(f"init_from={run}", *brief, "fine_tuning.watch=null")
    assert metrics["options"]["model"] == model
    assert "sim0" in metrics["training_records"]


def test_the_shipped_models_patients_are_seen(train, database, predictions):
    database("mitdb")
    records = ["data=mitdb", "data.test=[101,100]", "detector=reference", "pictures=false"]
    folder, metrics = train("init_from=shipped", "train=false", *records)
    splits = {row["record"]: row["split"] for row in predictions(folder)}
    assert splits == {"101": "seen", "100": "unseen"}
    assert metrics["figures"]["all"]["accuracy"] > 95


def test_rehearsal_holds_the_answers_on_other_patients_and_the_run_shows_them(train, brief, capsys):
    first, _ = train(*brief, "model=basil_ann", "trainer.max_epochs=3")
    one = [f"init_from={first}", "data.train=[5]", "data.test=null", "pictures=false"]
    falls = []
    for weight in (0, 10):
        scores = train(*one, f"fine_tuning.rehearsal={weight}")[1]["fine_tuning"]
        before, after = (
            scores["other_simulated"][when]["sveb"]["f1"] for when in ("before", "after")
        )
        falls.append(before - after)
        printed = capsys.readouterr()
        assert f"{before:.1f} → {after:.1f}" in printed.out
        assert ("fine-tuning lowered" in printed.err) == (weight == 0)
    assert falls[0] > 3 > falls[1]
    assert scores["training"]["after"]["qrs"]["f1"] == 100
