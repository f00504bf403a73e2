"""W&B and MLflow, offline: tests/conftest.py sees to that."""

import sys

import pytest

from ecgnet.cli import main

FEW = ["data.train=[0,1,2]", "data.test=[12]"]


@pytest.fixture(autouse=True)
def _no_files_at_home(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("CONFIG", "CACHE", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "home"))


def test_each_job_of_a_sweep_is_a_run_of_its_own_in_both(brief, tmp_path):
    import mlflow
    import wandb

    swept = ["features.length=21,40,42", "logger=[wandb,mlflow]", "hydra.sweep.dir=sweep"]
    labels = "{N:NLR,V$:V}"
    assert main(["train", "-m", *brief, *FEW, *swept, f"labels={labels}"]) == 1
    assert wandb.run is None
    files = sorted(tmp_path.glob("sweep/*/wandb/offline-run-*/run-*.wandb"))
    assert len({file.name for file in files}) == len(files) == 3
    assert [b"val/f1" in file.read_bytes() for file in files] == [True, False, True]

    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/sweep/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("ecgnet").experiment_id])
    runs = {run.info.run_name: run for run in runs}
    assert [runs[f"sweep/{k}"].info.status for k in range(3)] == ["FINISHED", "FAILED", "FINISHED"]
    assert runs["sweep/2"].data.params["features.length"] == "42"
    assert {"train/loss", "val/Vu0024/f1", "test/accuracy"} <= set(runs["sweep/2"].data.metrics)


@pytest.mark.parametrize("library", ["wandb", "mlflow"])
def test_a_missing_tracker_is_named(library, refused, brief, monkeypatch):
    for name in [library, *(each for each in sys.modules if each.startswith(f"{library}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert f'pip install ".[{library}]"' in refused(*brief, f"logger={library}")
