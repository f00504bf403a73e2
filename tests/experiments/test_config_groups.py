"""Every option of every config group is built and trained, whether or not it is named here."""

from dataclasses import replace
from functools import cache

import pytest
import torch
import yaml

from ecgnet.checkpoints.labeller import load_labeller
from ecgnet.cli import main
from ecgnet.data.corpus import Corpus
from ecgnet.databases.simulator import simulate
from ecgnet.experiments.program import CONF
from ecgnet.experiments.published import lookup
from ecgnet.training.runs import find_runs

# What an option needs beside it.
BESIDE = {
    "features=window": ["model=resnet"],
    "features=context": ["model=context", "detector=reference"],
    "features=chow": ["model=chow_ann2"],
    "features=basil_wrapper": ["model=basil_lda", "features.search.most=2"],
    "delineator=learned": ["data.ludb=true", "+data.pinned.ludb=1 2 3"],
    "optimizer=none": ["model=basil_lda"],
    "optimizer=lm": ["model.hidden=4"],
    "optimizer=bayesian": ["model.hidden=4"],
    "data=custom": ["data.folder=.", "data.train=[1,2,3]", "data.test=[4]"],
}
# See test_ddp.py and test_recordings.py.
ELSEWHERE = {"trainer=ddp", "features=recording", "data=cinc2017", "data=ecg_arrhythmia"}
FEW_BEATS = ["trainer.max_epochs=1", "pictures=false", "data.score_from_s=0"]
FEW_BEATS += ["data.draw.train=150", "data.draw.validation=30"]
GROUPS = (
    "model",
    "features",
    "optimizer",
    "detector",
    "delineator",
    "trainer",
    "logger",
    "callbacks",
    "data",
    "experiment",
)


patient = cache(simulate)


def options(*groups):
    named = (f"{g}={path.stem}" for g in groups for path in sorted((CONF / g).glob("*.yaml")))
    return [option for option in named if option not in ELSEWHERE]


@pytest.fixture
def _simulated_databases(monkeypatch, tmp_path, simulated_noise):
    """A simulated patient stands in for each record that a protocol names."""

    def load(corpus, name):
        name = name.partition("/")[2]
        record = patient(int(name.removeprefix("I")), 40)
        return replace(record, recording=replace(record.recording, name=name))

    monkeypatch.setattr(Corpus, "_load", load)
    (tmp_path / "ludb").mkdir()
    (tmp_path / "ludb" / "none.hea").touch()
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path))


def test_no_group_is_left_out():
    assert {path.name for path in CONF.iterdir() if path.is_dir()} == {*GROUPS, "for_recordings"}


@pytest.mark.parametrize("option", options(*GROUPS[:-2]))
def test_an_option_trains_and_its_checkpoint_labels_as_the_run_did(
    option, train, refused, brief, beside, database
):
    if option == "delineator=learned":
        database("ludb")
    if option == "trainer=gpu" and not torch.cuda.is_available():
        assert "trainer=cpu" in refused(option, *brief)
        return
    words = [option, *BESIDE.get(option, [])]
    folder, metrics = train(*words, *brief, *beside(*words))
    assert metrics["database"] == "simulated"
    rows = [row.split(",") for row in (folder / "predictions.csv").read_text().splitlines()]
    scored = {int(row[1]): row[4] for row in rows if row[0] == "sim12"}
    record = simulate(12, 40)
    labels, _ = load_labeller(folder).label(record.recording, record.beats.sample)
    assert scored
    assert scored.items() <= dict(zip(record.beats.sample, labels, strict=True)).items()


@pytest.mark.usefixtures("_simulated_databases")
@pytest.mark.parametrize("option", options("data"))
def test_a_protocol_trains(option, train):
    _, metrics = train(option, *FEW_BEATS, *BESIDE.get(option, []))
    assert metrics["training_beats"] > 0
    assert metrics["figures"]["all"]["beats"] > 0


@pytest.mark.usefixtures("_simulated_databases")
@pytest.mark.parametrize("option", options("experiment"))
def test_the_first_job_of_an_experiment_gives_its_metrics(option, beside, tmp_path):
    text = (CONF / f"{option.replace('=', '/')}.yaml").read_text(encoding="utf-8")
    experiment = yaml.safe_load(text)
    swept = lookup(experiment, "hydra.sweeper.params") or {}
    first = [f"{key}={first_of(values)}" for key, values in swept.items()]
    brief = FEW_BEATS + (["++features.search.most=1"] if "wrapper" in option else [])
    first += ["delineator=none"] if "/delineator" in text else []  # no stand-in has marked waves
    brief += beside(option, *first)
    brief += ["data.auxiliary=[]", "data.ludb=false"] if "/model: context" in text else []
    brief += ["data.draw.train_until_s=20"] if "train_until_s" in text else []
    sweep = tmp_path / "sweep"
    assert main(["train", "-m", option, *first, *brief, f"hydra.sweep.dir={sweep}"]) == 0
    (run,) = find_runs([sweep])
    # Only what depends on which kinds of beat the records hold may be absent.
    for path in experiment["compare"]:
        *parents, _ = path.split(".")
        tree = run.metrics
        for key in parents:
            assert key in tree, path
            tree = tree[key]


def first_of(values):
    values = str(values)
    if values.startswith("range("):
        return 0
    return values[: values.index("]") + 1] if values.startswith("[") else values.split(",")[0]
