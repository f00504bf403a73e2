"""Every model on two processes. test_slurm.py has them within a job."""

import json
import os
import signal
import subprocess
import sys

from ecgnet.experiments.program import CONF

MODELS = sorted(path.stem for path in (CONF / "model").glob("*.yaml"))
# A fork server sends the processes what spawning would, but imports the libraries only once.
PROGRAM = """
import json, multiprocessing, sys
from ecgnet.cli import main

if __name__ == "__main__":
    multiprocessing.set_forkserver_preload(["ecgnet.experiments.job", "torch._dynamo"])
    sys.exit(any(main(words) for words in json.loads(sys.argv[1])))
"""
SHORT = ["trainer.max_epochs=1", "trainer.limit_train_batches=4", "data.train=[0,1,2,3]"]


def test_every_model_trains_on_two_processes(brief, beside, tmp_path):
    two = ["train", *brief, *SHORT, "data.test=[12]", "trainer=ddp", "trainer.accelerator=cpu"]
    strategy = "{_target_:lightning.pytorch.strategies.DDPStrategy,start_method:forkserver}"
    two.append(f"trainer.strategy={strategy}")
    runs = [[*two, f"model={m}", *beside(f"model={m}"), f"hydra.run.dir={m}"] for m in MODELS]
    (tmp_path / "program.py").write_text(PROGRAM)
    with subprocess.Popen(
        [sys.executable, "program.py", json.dumps(runs)],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            errors = process.communicate(timeout=900)[1]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == 0, errors
    assert all(line.startswith("ecgnet: warning") for line in errors.splitlines()), errors
    assert all((tmp_path / model / "metrics.json").is_file() for model in MODELS)
