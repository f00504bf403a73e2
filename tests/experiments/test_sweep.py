import csv
import io
import statistics
import subprocess
import sys
from types import SimpleNamespace

import pytest
import torch
import yaml
from hydra import compose, initialize_config_dir

from ecgnet.cli import main
from ecgnet.experiments import placement
from ecgnet.experiments.overrides import CONF
from ecgnet.experiments.sweep import Sweep
from ecgnet.training.runs import find_runs


def sweep(folder, *overrides):
    """As a process, for launchers leave workers behind."""
    command = [sys.executable, "-m", "ecgnet", "train", "-m", *overrides]
    command.append(f"hydra.sweep.dir={folder}")
    return subprocess.run(command, capture_output=True, text=True, cwd=folder.parent)


@pytest.mark.parametrize(
    ("launcher", "swept"),
    [("joblib", ["features=wt3_ir,wt4_ir", "seed=0,1"]), ("submitit_local", ["seed=0,1"])],
)
def test_parallel_jobs_give_the_predictions_of_single_runs(launcher, swept, train, brief, tmp_path):
    done = sweep(tmp_path / "sweep", *brief, *swept, f"hydra/launcher={launcher}")
    assert done.returncode == 0, done.stderr
    runs = find_runs([tmp_path / "sweep"])
    assert len(runs) == 2 ** len(swept)
    for run in runs:
        alone, _ = train(*brief, *(f"{key}={run.settings[key]}" for key in ("features", "seed")))
        ours, theirs = ((each / "predictions.csv").read_text() for each in (alone, run.folder))
        assert ours == theirs


def test_a_failed_job_loses_no_other_and_only_it_runs_again(brief, tmp_path, capsys):
    command = ["train", "-m", *brief, "features.length=21,40,42", f"hydra.sweep.dir={tmp_path}"]
    assert main(command) == 1
    assert "1 of 3 jobs failed" in capsys.readouterr().err
    assert [run.folder.name for run in find_runs([tmp_path])] == ["0", "2"]
    assert main([word.replace(",40", ",25") for word in command]) == 0
    assert capsys.readouterr().out.count("complete already") == 2
    assert len(find_runs([tmp_path])) == 3


def test_compare_averages_over_seeds_by_what_varies(brief, tmp_path, capsys):
    swept = ["features=wt3_ir,wt4", "seed=0,1,2", f"hydra.sweep.dir={tmp_path}/sweep"]
    assert main(["train", "-m", *brief, *swept]) == 0
    capsys.readouterr()
    outputs = ["--csv", "--markdown", f"{tmp_path}/table.md", "--plot", f"{tmp_path}/plot.png"]
    assert main(["compare", f"{tmp_path}/sweep", *outputs]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [(row["features"], row["runs"]) for row in rows] == [("wt3_ir", "3"), ("wt4", "3")]
    values = [run.metrics["figures"]["all"]["accuracy"] for run in find_runs([tmp_path])[3:]]
    mean, spread = statistics.mean(values), statistics.stdev(values)
    assert float(rows[1]["figures.all.accuracy.mean"]) == pytest.approx(mean)
    assert f"{mean:.2f} ± {spread:.2f}" in (tmp_path / "table.md").read_text("utf-8")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert main(["compare", f"{tmp_path}/sweep", "--figures", "no.such"]) == 1


def test_compare_warns_of_other_test_records_or_classes(train, brief, capsys):
    changes = ["seed=0", "model=basil_qda", "data.test=[12]", "labels=veb"]
    first, *others = (str(train(*brief, "model=basil_lda", each)[0]) for each in changes)
    for other, words in zip(others, ["", "test records", "classes"], strict=True):
        capsys.readouterr()
        assert main(["compare", first, other]) == 0
        printed = capsys.readouterr()
        assert "8 test records" in printed.out
        assert ("Protocol 2" in printed.out) == bool(printed.err) == bool(words)
        assert words in printed.err


@pytest.mark.parametrize(
    ("overrides", "jobs"),
    [
        ("trainer=cpu", 32),
        ("threads=1,3 data.num_workers=1", 8),
        ("trainer=gpu", 12),
        ("trainer=gpu threads=8", 4),
        ("trainer=gpu jobs_per_gpu=3", 6),
        ("trainer=gpu model=inan,net", 2),
        ("trainer=gpu trainer.devices=[1]", 6),
        ("trainer=ddp", 1),
    ],
)
def test_small_jobs_share_a_card(overrides, jobs, monkeypatch, tmp_path):
    """On 32 cores, and two cards of 12 GB."""
    monkeypatch.setattr("joblib.cpu_count", lambda: 32)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    card = SimpleNamespace(total_memory=12 * 2**30)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: card)
    words = [*overrides.split(), "hydra/launcher=joblib", f"hydra.sweep.dir={tmp_path}"]
    with initialize_config_dir(str(CONF), version_base="1.3"):
        single = [word.partition(",")[0] for word in words]
        config = compose("config", single, return_hydra_config=True)
        config.hydra.overrides.task = overrides.split()
        config.hydra.job.config_name = "config"
        Sweep().on_multirun_start(config)
    assert config.hydra.launcher.n_jobs == jobs


def test_jobs_take_the_first_free_gpu(monkeypatch, tmp_path):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)
    gpu = {"accelerator": "gpu", "devices": 1}
    with placement.own_devices(gpu, tmp_path) as first:
        with placement.own_devices(gpu, tmp_path) as second:
            assert (first["devices"], second["devices"]) == ([0], [1])
        with placement.own_devices(gpu, tmp_path) as third:
            assert third["devices"] == [1]


def test_optuna_maximises_a_validation_figure_of_held_out_beats(brief, tmp_path, capsys):
    optuna = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra.sweeper.sampler.seed=0"]
    space = ["optimizer=adam", "optimizer.lr=tag(log,interval(1e-5,0.1))"]
    assert main(["train", "-m", *brief, *optuna, *space, f"hydra.sweep.dir={tmp_path}"]) == 0
    found = [run.metrics["validation"] for run in find_runs([tmp_path])]
    best = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())["best_value"]
    assert best == max(each["f1"] for each in found) > min(each["f1"] for each in found)
    assert all(each["held_out"] for each in found)
    assert "validation F1" in capsys.readouterr().out
