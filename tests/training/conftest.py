import json
from itertools import count

import pytest
import wfdb

from ecgnet.cli import main
from ecgnet.data.corpus import Corpus
from ecgnet.records.simulator import simulate, simulate_noise

BRIEF = ["data=simulated", "data.seconds=40", "trainer.max_epochs=1", "pictures=false"]


@pytest.fixture
def brief():
    """Overrides that make a run take a second."""
    return list(BRIEF)


@pytest.fixture
def train(tmp_path):
    """train(*overrides) gives the folder and the metrics of a run that must succeed."""
    numbers = count()

    def run(*overrides):
        folder = tmp_path / f"run{next(numbers)}"
        assert main(["train", *overrides, f"hydra.run.dir={folder}"]) == 0
        return folder, json.loads((folder / "metrics.json").read_text())

    return run


@pytest.fixture
def simulated_noise(monkeypatch):
    monkeypatch.setattr(Corpus, "noise", lambda _, kind: simulate_noise(kind, 900, 360, 0))


@pytest.fixture(scope="session")
def write_records():
    """write_records(folder, {name: seed}) saves simulated patients as WFDB records."""

    def write(folder, seeds, seconds=60, relabel=lambda symbols: symbols):
        folder.mkdir(parents=True, exist_ok=True)
        for name, seed in seeds.items():
            record = simulate(seed, seconds)
            signal, beats = record.recording.signal.astype(float), record.beats
            names = list(record.recording.leads)
            wfdb.wrsamp(name, 360, ["mV"] * 2, names, signal, fmt=["16"] * 2, write_dir=folder)
            wfdb.wrann(name, "atr", beats.sample, list(relabel(beats.symbol)), write_dir=folder)

    return write
