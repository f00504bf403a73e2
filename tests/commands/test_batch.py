"""A batch outlives its workers, its reader and its files' names."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from ecgnet.cli import main
from ecgnet.commands import batch
from ecgnet.databases.simulator import simulate

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and raw names")


@pytest.fixture
def folder(tmp_path):
    for index in range(6):
        np.save(tmp_path / f"{index}.npy", simulate(0, 10).recording.signal)
    return tmp_path


def started(folder, jobs):
    words = ["annotate", folder, "--fs", "360", "--leads", "0", "--out", folder / "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "ecgnet", *words, "--jobs", str(jobs)]
    # A shell hands its background jobs, and so their children, a deaf ear for Ctrl+C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, start_new_session=True, preexec_fn=listen, **pipes)


def test_a_killed_worker_fails_only_its_own_file(folder):
    inputs = [batch.Input(path, path.stem) for path in sorted(folder.iterdir())]
    others, killed = set(multiprocessing.active_children()), []

    def kill_one(_):
        if not killed and (workers := set(multiprocessing.active_children()) - others):
            killed.append(workers.pop().kill())

    outcomes = batch.annotate_files(
        inputs, batch.Settings(batch.Outputs(folder / "out"), fs=360), 2, kill_one
    )
    (error,) = filter(None, [outcome.error for outcome in outcomes])
    assert "killed" in error
    assert len(list(folder.glob("out/*.beats.csv"))) == 5


def test_the_batch_goes_on_when_its_reader_leaves(folder):
    with started(folder, jobs=1) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)
    assert len(list(folder.glob("out/*.beats.csv"))) == 6


@linux_only
def test_ctrl_c_while_the_workers_start_is_quiet(folder):
    with started(folder, jobs=2) as process:
        tasks = Path(f"/proc/{process.pid}/task")
        while sum(len(each.read_text().split()) for each in tasks.glob("*/children")) < 3:
            assert process.poll() is None
            time.sleep(0.01)
        time.sleep(0.05)  # into their imports
        os.killpg(process.pid, signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == ("", 130)


@linux_only
@pytest.mark.parametrize("name", ["\x1b]0;title\x07\x9b2J", os.fsdecode(b"M\xfcller")])
def test_a_name_stays_text_in_the_terminal(folder, capsys, name):
    path = (folder / "0.npy").rename(folder / f"{name}.npy")
    words = [path, folder / f"{name}.edf", "--fs", 360, "--out", folder / name, "--report"]
    assert main(["annotate", *map(str, words), "--jobs", "1"]) == 1
    printed = "".join(capsys.readouterr())
    assert printed.replace("\n", "").isprintable()
    assert "1 of 2 recordings labelled" in printed
    assert (folder / name / f"{name}.html").exists()
