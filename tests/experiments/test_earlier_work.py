"""No run replaces another's work, or passes it off as its own."""

import json
import sys

import pytest

from ecgnet.checkpoints.source_code import module_digests
from ecgnet.cli import main
from ecgnet.training.module import LitModel
from ecgnet.training.runs import find_runs
from tests.run_fixtures import single_run

FEW = ["data.train=[0,1,2]", "data.test=[12]"]
NET = """
from torch import nn
from my_sizes import WIDTH

def Net():
    return nn.Sequential(nn.Flatten(), nn.Linear(128, WIDTH), nn.Linear(WIDTH, 5))
"""


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_another_command_keeps_the_finished_run_whole(brief, tmp_path, capsys):
    assert single_run([*brief, *FEW], tmp_path) == 0
    first = contents(tmp_path)
    assert single_run([*brief, "data.train=[nobody]"], tmp_path) == 1
    assert contents(tmp_path) == first
    assert len(capsys.readouterr().err.splitlines()) == 1

    (tmp_path / "notes.txt").write_text("mine")
    assert single_run([*brief, *FEW, "seed=1"], tmp_path) == 0
    kept = tmp_path / "earlier_runs" / "1"
    assert str(kept) in capsys.readouterr().err
    assert contents(kept) == first
    assert not {path.name for path in tmp_path.glob("events*")} & {path.name for path in first}
    assert "seed=1" in (tmp_path / ".hydra" / "overrides.yaml").read_text()
    assert [run.metrics["seed"] for run in find_runs([tmp_path, kept])] == [1, 0]

    longer = [*brief, *FEW, "seed=1", "trainer.max_epochs=2", "ckpt_path=last"]
    assert single_run(longer, tmp_path) == 0
    runs = find_runs([tmp_path, tmp_path / "earlier_runs" / "2"])
    assert [run.metrics["training"]["epochs"] for run in runs] == [2, 1]


def test_another_command_keeps_an_interrupted_run_too(brief, monkeypatch, tmp_path, capsys):
    def stop(module):
        if module.current_epoch:
            raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(LitModel, "on_train_epoch_start", stop)
        assert single_run([*brief, *FEW, "trainer.max_epochs=2"], tmp_path) == 130
    last = (tmp_path / "checkpoints" / "last.ckpt").read_bytes()
    assert single_run([*brief, *FEW, "seed=1"], tmp_path) == 0
    assert "ckpt_path= resumes it" in capsys.readouterr().err
    assert (tmp_path / "earlier_runs" / "1" / "checkpoints" / "last.ckpt").read_bytes() == last


@pytest.mark.parametrize("edited", ["code", "labels"])
def test_a_sweep_runs_again_after_an_edit(
    edited, brief, write_records, monkeypatch, tmp_path, capsys
):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("ecgnet.checkpoints.labeller.graph_of", lambda *_: None)  # takes seconds
    (tmp_path / "my_net.py").write_text(NET)
    (tmp_path / "my_sizes.py").write_text("WIDTH = 4")
    write_records(tmp_path / "own", {"a": 0, "b": 1}, 30)
    model = ["model=net", "model.net._target_=my_net.Net"] if edited == "code" else []
    data = ["data=custom", f"data.folder={tmp_path}/own", "data.test=[b]"]
    command = ["train", "-m", *(model or ["model=basil_lda"]), *data, *brief[2:]]

    def is_complete():
        for module in ("my_net", "my_sizes"):
            sys.modules.pop(module, None)
        capsys.readouterr()
        assert main([*command, f"hydra.sweep.dir={tmp_path}/own/sweep"]) == 0
        return "complete already" in capsys.readouterr().out

    assert [is_complete(), is_complete()] == [False, True]
    if edited == "code":
        (tmp_path / "my_sizes.py").write_text("WIDTH = 16")
    else:
        write_records(tmp_path / "own", {"b": 2}, 30)
    assert not is_complete()
    job = tmp_path / "own" / "sweep" / "0"
    now, then = (
        json.loads((at / "sources.json").read_text()) for at in (job, job / "earlier_runs/1")
    )
    assert [key for key in now if now[key] != then[key]] == ["modules" if model else "inputs"]


def test_own_imports_are_followed_and_none_is_run(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    files = {
        "lab/__init__.py": "raise SystemExit",
        "lab/nets/net.py": "import torch\nfrom . import blocks\nfrom ..losses import focal",
        "lab/nets/__init__.py": "",
        "lab/nets/blocks.py": "def late():\n    import lab_tools",
        "lab/losses.py": "from lab.nets import net",
        "lab/plots.py": "",
        "lab_tools.py": "not Python at all",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = list(module_digests(["lab.nets.net.Net"]))
    assert found == [
        "lab",
        "lab.losses",
        "lab.nets",
        "lab.nets.blocks",
        "lab.nets.net",
        "lab_tools",
    ]
