"""A run from end to end: the main job, and what every run writes."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ecgnet.cli import main
from ecgnet.databases.simulator import simulate


def test_the_main_job_on_mit_bih(train, database, predictions, curves, capsys):
    database("mitdb")
    folder, metrics = train("model=inan", "features=wt4_ir")
    rows, figures = predictions(folder), metrics["figures"]["all"]
    assert list(rows[0])[:5] == ["record", "sample", "split", "truth", "predicted"]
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

    assert torch.load(folder / "model.ckpt", weights_only=True)["format"] == metrics["format"] == 2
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


def test_the_same_seed_gives_the_same_predictions(train, brief, predictions):
    runs = [train(*brief, f"seed={seed}")[0] for seed in (0, 0, 1)]
    first, again, other = (predictions(folder) for folder in runs)
    assert first == again != other
