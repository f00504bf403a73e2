"""Training from what earlier releases stored. tests/test_released.py only opens it."""

import os
import subprocess
import sys

import pytest

from ecgnet.experiments.overrides import CONF
from tests.run_fixtures import assert_same_weights, single_run

INTERRUPTED = """
import sys
from ecgnet.cli import main
from ecgnet.training.module import LitModel

def stop(module):
    if module.current_epoch:
        raise KeyboardInterrupt

LitModel.on_train_epoch_start = stop
sys.exit(main())
"""


def test_a_stored_run_searches_by_a_function_that_has_moved(train, database, need):
    database("mitdb")
    need(root := os.environ.get("ECGNET_RELEASED"), "needs $ECGNET_RELEASED")
    few = ["data.train=[200]", "data.test=[100]", "data.draw.train=60", "trainer.max_epochs=1"]
    more = ["pictures=false", "fine_tuning.watch=null", "fine_tuning.rehearsal=0"]
    folder, _ = train(f"init_from={root}/315b0a6/runs/inan", *few, *more)
    assert "beat_search.choose_doubtful_beats" in (folder / "ecgnet.log").read_text()


@pytest.mark.parametrize("commit", ["f24d774", "30ac771"])  # 315b0a6 kept no last.ckpt
def test_a_run_that_an_old_commit_began_goes_on(commit, train, brief, tmp_path):
    code = subprocess.run(["git", "archive", commit], cwd=CONF.parent, capture_output=True)
    if code.returncode:
        pytest.skip("needs the repository's history")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=code.stdout, check=True)
    words = [*brief, "model=basil_ann", "data.train=[0,1,2]", "data.test=[12]"]
    words, folder = [*words, "trainer.max_epochs=3"], tmp_path / "begun"
    old = [sys.executable, "-c", INTERRUPTED, "train", *words, f"hydra.run.dir={folder}"]
    assert subprocess.run(old, cwd=tmp_path, env=os.environ | {"PYTHONPATH": ""}).returncode == 130

    named, metrics = train(*words, f"ckpt_path={folder}/checkpoints/last.ckpt")
    assert single_run(words, folder) == 0
    assert metrics["training"]["epochs"] == 3
    assert all("last.ckpt" in (run / "ecgnet.log").read_text() for run in (named, folder))
    assert_same_weights(folder, named)
