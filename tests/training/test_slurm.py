"""Slurm, by stand-ins for its commands, and runs of several processes."""

import json
import os
import subprocess
import sys
from unittest.mock import patch

import pytest
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment

from ecgnet.cli import main
from ecgnet.training.fitting import make_trainer
from ecgnet.training.runs import find_runs

REFUSING = """#!/bin/sh
cp "$1" "$0.script"
echo "sbatch: error: invalid partition specified" >&2
exit 1
"""
RUNNING = """#!/bin/sh
export SLURM_JOB_ID=7 SLURM_JOB_NAME=ecgnet SLURM_NTASKS=1 SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0
export SLURM_LOCALID=0 SLURM_NODEID=0 SLURM_JOB_NUM_NODES=1 SLURM_JOB_NODELIST=localhost
export SLURM_ARRAY_JOB_ID=7
cp "$1" "$0.script"
(
  for task in 0 1; do SLURM_ARRAY_TASK_ID=$task bash "$0.script"; done
  touch "$0.ended"
) >"$0.log" 2>&1 &
echo "Submitted batch job 7"
"""
SRUN = """#!/bin/sh
while [ ! -x "$1" ]; do shift; done
exec "$@"
"""
SACCT = """#!/bin/sh
[ -e "$(dirname "$0")/sbatch.ended" ] && state=COMPLETED || state=RUNNING
printf 'JobID|State|NodeList\\n7_0|%s|here\\n7_1|%s|here\\n' $state $state
"""
SPY = """
import warnings, lightning, torch

class Threads(lightning.Callback):
    def on_train_start(self, *_):
        warnings.warn("raw")
        assert torch.get_num_threads() == 2
"""
IN_A_JOB = {
    "SLURM_JOB_ID": "7",
    "SLURM_JOB_NAME": "train",
    "SLURM_NTASKS": "1",
    "SLURM_PROCID": "0",
    "SLURM_LOCALID": "0",
    "SLURM_NODEID": "0",
}


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """slurm(sbatch, *overrides) sweeps with that script as sbatch, and gives the exit code."""

    def sweep(sbatch, *overrides):
        for name, text in {
            "sbatch": sbatch,
            "srun": SRUN,
            "sacct": SACCT,
            "scancel": "#!/bin/sh\n",
        }.items():
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        place = f"hydra.sweep.dir={tmp_path}/sweep"
        return main(["train", "-m", "hydra/launcher=submitit_slurm", *overrides, place])

    return sweep


@pytest.mark.parametrize(
    ("overrides", "gpus", "cores"),
    [
        ("trainer=cpu threads=3", None, 3),
        ("trainer=gpu", 1, 1),
        ("trainer=ddp", 2, 2),
        ("trainer.accelerator=cuda", 1, 1),
        ("trainer=gpu trainer.devices=[0,1]", 2, 2),
        ("trainer=cpu,ddp", 2, 2),
        ("trainer=gpu hydra.launcher.gres=gpu:a100:1", None, 1),
    ],
)
def test_a_sweep_asks_for_what_its_jobs_need(overrides, gpus, cores, slurm, tmp_path, capsys):
    assert slurm(REFUSING, *overrides.split()) == 1
    assert "invalid partition" in capsys.readouterr().err.splitlines()[-1]
    lines = (tmp_path / "sbatch.script").read_text().splitlines()
    asked = dict(
        line.removeprefix("#SBATCH --").split("=", 1)
        for line in lines
        if line.startswith("#SBATCH") and "=" in line
    )
    assert (asked.get("gpus-per-node"), asked["cpus-per-task"]) == (gpus and str(gpus), str(cores))


def test_a_sweep_runs_through_sbatch(slurm, brief, tmp_path, capsys):
    assert slurm(RUNNING, *brief, "seed=0,1") == 0, (tmp_path / "sbatch.log").read_text()
    assert [run.metrics["seed"] for run in find_runs([tmp_path / "sweep"])] == [0, 1]
    assert "±" in capsys.readouterr().out


@pytest.fixture
def _in_a_job(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with patch.dict(os.environ, IN_A_JOB):
        yield


@pytest.mark.usefixtures("_in_a_job")
def test_a_run_in_a_job_leaves_another_runs_hpc_checkpoint_alone(train, brief, tmp_path):
    first, _ = train(*brief)
    (first / "checkpoints" / "last.ckpt").rename(tmp_path / "hpc_ckpt_1.ckpt")
    other, _ = train(*brief, "seed=1")
    weights = [
        torch.load(run / "model.ckpt")["state_dict"]["model.net.0.bias"] for run in (first, other)
    ]
    assert not torch.equal(*weights)


@pytest.mark.usefixtures("_in_a_job")
def test_processes_are_started_by_srun_only_if_it_has_several_tasks():
    ddp = {"accelerator": "cpu", "devices": 2, "strategy": "ddp_spawn"}
    assert type(make_trainer(ddp).strategy.cluster_environment) is LightningEnvironment
    os.environ.update(SLURM_STEP_NUM_TASKS="2", SLURM_NTASKS="2", SLURM_NTASKS_PER_NODE="2")
    strategy = make_trainer(ddp).strategy
    assert isinstance(strategy.cluster_environment, SLURMEnvironment)
    assert strategy._start_method == "popen"


@pytest.mark.parametrize("strategy", ["ddp_spawn", "ddp"])
def test_two_processes_in_a_job_share_an_epoch(strategy, brief, tmp_path):
    two = ["trainer=ddp", "trainer.accelerator=cpu", f"trainer.strategy={strategy}"]
    method = ["model=basil_ann", "optimizer=adam", "callbacks=early_stopping", "logger=csv"]
    command = [sys.executable, "-m", "ecgnet", "train", *brief, *two, *method, "hydra.run.dir=run"]
    command += ["trainer.max_epochs=2", "threads=2", "callbacks.spy._target_=spies.Threads"]
    (tmp_path / "spies.py").write_text(SPY)
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env={k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"} | IN_A_JOB,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert "raw" not in done.stderr
    assert done.stdout.count("Run folder") == 1
    metrics = json.loads((tmp_path / "run" / "metrics.json").read_text())
    steps = -(-metrics["training_beats"] // 128)
    assert metrics["training"]["global_step"] == 2 * steps
    assert "Best by val/loss" in (tmp_path / "run" / "ecgnet.log").read_text()
    assert {"val/loss", "test/f1"} <= set(
        (tmp_path / "run" / "metrics.csv").read_text().split()[0].split(",")
    )
