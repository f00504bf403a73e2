"""Fixtures of the tests that make training runs."""

import csv
import json
from functools import cache
from itertools import count
from unittest.mock import patch

import pytest
import torch
import wfdb
from hydra import compose, initialize_config_dir
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ecgnet.cli import main
from ecgnet.data.corpus import CONF, Corpus
from ecgnet.databases.simulator import simulate, simulate_noise

BRIEF = ["data=simulated", "data.seconds=40", "trainer.max_epochs=1", "pictures=false"]
BRIEF_STAGE = ("trainer.max_epochs=1", "feed.batch_size=4")
noise = cache(simulate_noise)


@pytest.fixture
def brief():
    """Overrides that make a run take a second."""
    return list(BRIEF)


@pytest.fixture(scope="session")
def beside():
    """beside(*options) are the overrides that they need, to work or to train briefly."""

    @cache
    def overrides(*options):
        with initialize_config_dir(str(CONF), version_base="1.3"):
            config = compose("config", list(options))
        needs = ["model.net._target_=ecgnet.nn.ResNet"] if "model=net" in options else []
        for part in () if config.init_from else ("detector", "delineator", "features"):
            if "training" in config[part]:
                needs += [f"{part}.training.{setting}" for setting in BRIEF_STAGE]
        return needs

    return overrides


def single_run(overrides, folder):
    """Hydra would compose the config once more, only to learn that this is no sweep."""
    with patch("hydra._internal.hydra.Hydra.get_mode", return_value=None):
        return main(["train", *overrides, f"hydra.run.dir={folder}"])


@pytest.fixture
def train(tmp_path):
    """train(*overrides) gives the folder and the metrics of a run that must succeed."""
    numbers = count()

    def run(*overrides):
        folder = tmp_path / f"run{next(numbers)}"
        assert single_run(overrides, folder) == 0
        return folder, json.loads((folder / "metrics.json").read_text())

    return run


@pytest.fixture
def refused(tmp_path, capsys):
    """refused(*overrides) gives the one line with which a run must fail, before it trains."""

    def run(*overrides):
        capsys.readouterr()
        assert single_run(overrides, tmp_path / "refused") == 1
        assert not list((tmp_path / "refused").rglob("*.ckpt"))
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.fixture(scope="session")
def predictions():
    """predictions(folder) are the rows of its predictions.csv."""

    def read(folder):
        with (folder / "predictions.csv").open() as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture(scope="session")
def curves():
    """curves(folder) are the values of its TensorBoard scalars, by tag."""

    def read(folder):
        events = EventAccumulator(str(folder)).Reload()
        return {tag: [e.value for e in events.Scalars(tag)] for tag in events.Tags()["scalars"]}

    return read


@pytest.fixture
def simulated_noise(monkeypatch):
    monkeypatch.setattr(Corpus, "noise", lambda _, kind: noise(kind, 900, 360, 0))


@pytest.fixture(scope="session")
def write_records():
    """write_records(folder, {name: seed}) saves simulated patients as WFDB records."""
    patient = cache(simulate)

    def write(folder, seeds, seconds=60, relabel=lambda symbols: symbols):
        folder.mkdir(parents=True, exist_ok=True)
        for name, seed in seeds.items():
            record = patient(seed, seconds)
            signal, beats = record.recording.signal.astype(float), record.beats
            names = list(record.recording.leads)
            wfdb.wrsamp(name, 360, ["mV"] * 2, names, signal, fmt=["16"] * 2, write_dir=folder)
            wfdb.wrann(name, "atr", beats.sample, list(relabel(beats.symbol)), write_dir=folder)

    return write


def weights(folder):
    return torch.load(folder / "model.ckpt")["state_dict"]


def assert_same_weights(one, other):
    torch.testing.assert_close(weights(one), weights(other), rtol=0, atol=0)
