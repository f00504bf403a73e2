"""The commands of the README and the pages on training, run as they stand, in their order.

They get small simulated databases and one epoch. What needs a GPU, Slurm or other processes is
composed as written and then run here on the CPU; test_slurm.py and test_sweep.py launch it.
"""

import re
import shlex
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import AsyncMock
from zlib import crc32

import pytest
from edfio import Edf, EdfSignal

from ecgnet.cli import main
from ecgnet.data.corpus import Corpus
from ecgnet.databases.simulator import simulate

ROOT = Path(__file__).parents[2]
PAGES = (
    "README.md",
    "docs/training.md",
    "docs/sweeps.md",
    "docs/fine-tuning.md",
    "docs/own-net.md",
)
ELSEWHERE = ("hydra/launcher=", "hydra.launcher.", "trainer=gpu", "trainer=ddp")
BRIEF = ["trainer.max_epochs=1", "pictures=false", "data.score_from_s=0"]


def code_blocks(page):
    return re.findall(r"^```\w*\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


def commands(page):
    for block in code_blocks(page):
        for line in block.replace("\\\n", " ").splitlines():
            if found := re.match(
                r"(?:\$ |srun(?: --\S+)* )?((python train\.py|ecgnet|tensorboard)( .*|$))", line
            ):
                yield shlex.split(
                    found[1].replace("python train.py", "ecgnet train"), comments=True
                )


@pytest.fixture
def _workspace(tmp_path, monkeypatch, write_records, simulated_noise):
    load, patient = Corpus._load, cache(simulate)

    def stand_in(corpus, full_name):
        database, _, name = full_name.partition("/")
        if database == "custom":
            return load(corpus, full_name)
        record = patient(crc32(name.encode()) % 24, 40)
        return replace(record, recording=replace(record.recording, name=name))

    monkeypatch.setattr(Corpus, "_load", stand_in)
    monkeypatch.setattr("ecgnet.review.server.Server.serve", AsyncMock())  # it waits for a person
    monkeypatch.setattr("sys.path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    write_records(tmp_path / "records", {name: seed for seed, name in enumerate("abcdef")})
    signal = simulate(0, 60).recording.signal[:, 0].astype(float)
    Edf([EdfSignal(signal, 360, label="ECG", physical_dimension="mV")]).write("holter.edf")


@pytest.mark.usefixtures("_workspace")
@pytest.mark.parametrize("page", PAGES)
def test_a_pages_commands_run(page):
    examples = []
    for block in code_blocks(page):
        if named := re.match(r"# (mine/\S+|\w+\.py)\n", block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block, encoding="utf-8")
        elif page == "docs/own-net.md" and "import" in block:
            examples.append(block)
    found = list(commands(page))
    assert found
    for program, *words in found:
        if program == "tensorboard":
            command = [sys.executable, "-m", "tensorboard.main", *words, "--inspect"]
            assert "val/loss" in subprocess.run(command, capture_output=True, text=True).stdout
        else:
            assert main(cheap(words) if words[0] == "train" else words) == 0, shlex.join(words)
    names = {}
    for example in examples:
        exec(example, names)
    for name in ("mine", "method", "wavelets", "recurrent"):
        sys.modules.pop(name, None)


def test_the_page_on_whole_recordings_runs(tmp_path, monkeypatch, write_records, capsys):
    monkeypatch.chdir(tmp_path)
    blocks, names = code_blocks("docs/recordings.md"), [f"r{k}" for k in range(9)]
    write_records(tmp_path / "ecgs", {name: k for k, name in enumerate(names)}, seconds=10)
    rows = (f"{name},{'AF;RBBB' if k % 2 else 'normal'},{k}" for k, name in enumerate(names))
    Path("labels.csv").write_text("\n".join([blocks[0].splitlines()[0], *rows]))
    signal = simulate(0, 10).recording.signal.astype(float)
    Edf([EdfSignal(lead, 360, label="ECG") for lead in signal.T]).write("new.edf")
    for _, *words in commands("docs/recordings.md"):
        assert main(words + BRIEF[:2] * (words[0] == "train")) == 0
    assert "p_AF,p_RBBB,p_normal" in Path("results/new.predictions.csv").read_text()
    exec(next(block for block in blocks if block.startswith("# probe.py")), {})
    assert "nan" not in capsys.readouterr().out.splitlines()[-1]


def test_the_page_on_own_nets_imports_only_public_names():
    code = "\n".join(code_blocks("docs/own-net.md"))
    assert set(re.findall(r"(?:from|import) (ecgnet\S*)", code)) == {"ecgnet", "ecgnet.nn"}


def cheap(words):
    here = [word for word in words if not word.startswith(ELSEWHERE)]
    if here != words:
        single = [re.sub(r"^([\w.]+=\w+),.*", r"\1", word) for word in words if word != "-m"]
        assert main([*single, "--cfg", "hydra"]) == 0
    here = [re.sub(r"n_trials=\d+", "n_trials=2", word) for word in here]
    if "experiment=all_methods" in words:
        here += ["data.train=[101,106,108]", "data.test=[100,svdb/800]", "data.draw.validation=9"]
    if any(word.startswith("model.net._target_") for word in words):
        here += ["trainer.limit_train_batches=2"]
    if "model=inan" in words:
        here += ["data.draw.train=60"]
    if "init_from=shipped" in words:
        here += ["fine_tuning.watch=null"]
    if "init_from=shipped" in words or "experiment=fine_tune" in words:
        here += ["trainer.limit_train_batches=4"]
    if "experiment=fine_tune" in words:
        here += ["data.draw.train_until_s=20", "data.test=[100,103,105,232]"]
    return [word for word in here if not word.startswith("trainer.max_epochs")] + BRIEF
