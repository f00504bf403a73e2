"""init_from: scoring a run again, and fine-tuning it."""

import os
from pathlib import Path

import pytest
import torch

from tests.run_fixtures import assert_same_weights, weights

DETECTOR = ["detector.training.trainer.max_epochs=1", "detector.training.feed.batch_size=4"]
QUIET = ["pictures=false", "fine_tuning.watch=null"]


@pytest.mark.parametrize(
    "overrides",
    [
        "callbacks=early_stopping data.test=${data.train} data.allow_overlap=true seed=3",
        "model=andreao model.hidden=3 detector=li",
        "model=phm_parallel model.rule=B data.fold=1",
        "model=basil_lda features=basil_wrapper features.search.most=2",
        "model=chow_ann3",
        "model=context data.batch_size=2 data.train=[0,1,2,3] data.test=[12,13]",
    ],
    ids=lambda overrides: overrides.split()[0],
)
def test_init_from_alone_repeats_a_run(overrides, train, brief, beside, predictions):
    words = overrides.split()
    first, metrics = train(*brief, *words, *beside(words[0]))
    again, repeated = train(f"init_from={first}", "train=false", "pictures=false")
    assert predictions(again) == predictions(first)
    for key in ("figures", "records", "ec57", "training_records", "options"):
        assert repeated[key] == metrics[key]


def test_fine_tuning_starts_from_the_weights_and_remembers_their_patients(
    train, brief, refused, predictions
):
    first, _ = train(*brief, "model=basil_ann", "model.hidden=[4,3]")
    others = [f"init_from={first}", "data.train=[12,13]", "data.test=[0,14]", *QUIET]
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
    first, _ = train(*brief, "detector=learned", *DETECTOR, "data.train=[0,1,2]", "data.test=[12]")
    kept, _ = train(f"init_from={first}", "trainer.max_epochs=1", *QUIET)
    asked, _ = train(f"init_from={first}", "trainer.max_epochs=1", *QUIET, *DETECTOR)
    name = next(key for key in weights(first) if key.startswith("detector."))
    assert torch.equal(weights(kept)[name], weights(first)[name])
    assert not torch.equal(weights(asked)[name], weights(first)[name])


@pytest.mark.parametrize(
    ("release", "model"),
    [
        *(("315b0a6", m) for m in ("inan", "phm_parallel", "basil_qda", "chow_ann3", "context")),
        *(("f24d774", m) for m in ("andreao", "basil_ann", "context")),
    ],
)
def test_a_released_run_is_scored_and_fine_tuned(release, model, train, brief, need):
    brief += ["data.train=[0,1,2,3]", "data.test=[12]"]
    need(os.environ.get("ECGNET_RELEASED"), "needs $ECGNET_RELEASED")
    run = Path(os.environ["ECGNET_RELEASED"], release, "runs", model)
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


def test_few_labels_move_the_weights_little(train, brief):
    small = ["data.train=[0,1,2]", "data.test=[12]"]
    first, _ = train(*brief, "model=basil_ann", "optimizer=adam", *small)
    few = [f"init_from={first}", "data.train=[5]", "data.draw.train=10", *QUIET]
    few += ["trainer.max_epochs=1", "fine_tuning.rehearsal=0"]
    moved = []
    for more in ([], ["fine_tuning.enough_beats=0"]):
        tuned, _ = train(*few, *more)
        then, now = (weights(run)["model.net.0.weight"] for run in (first, tuned))
        moved.append((now - then).norm())
    assert moved[0] / moved[1] == pytest.approx(10 / 1000, rel=0.3)


def test_other_patients_are_none_of_the_runs_own(
    train, brief, database, write_records, monkeypatch, tmp_path
):
    database("mitdb")
    monkeypatch.setattr("ecgnet.training.forgetting.DS2", ("100", "103", "117", "202"))
    write_records(tmp_path / "own", {"100": 0, "103": 1, "201": 2}, 30)  # 202 is 201's patient
    first, _ = train(*brief, "model=basil_ann", "data.train=[0,1,2]", "data.test=[12]")
    own = ["data=custom", f"data.folder={tmp_path}/own", "data.train=[100]", "data.test=[103,201]"]
    _, metrics = train(f"init_from={first}", *own, *brief[2:], "fine_tuning.watch=mitdb")
    assert metrics["fine_tuning"]["other_mitdb"]["records"] == ["117"]
