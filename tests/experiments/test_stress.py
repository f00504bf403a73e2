import json

import numpy as np
import pytest
import torch

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate, simulate_noise
from ecgnet.errors import EcgnetError
from ecgnet.experiments.stress import stress
from ecgnet.records.annotations import Annotations


def by_height(record):
    """Takes each rise above half the R wave for a beat, so noise must mislead it."""
    lead = record.recording.signal[:, 0]
    level = np.median(lead[record.beats.sample]) / 2
    samples = np.flatnonzero(np.diff((lead / level > 1).astype(int)) > 0)
    return Annotations(samples, np.full(len(samples), "N"), record.recording.fs)


def test_noise_reaches_the_systems_and_they_are_paired():
    records = [simulate(seed, 360, 125) for seed in (0, 1)]
    systems = {"truth": lambda record: record.beats, "height": by_height}
    result = stress(systems, records, [simulate_noise("ma", 500, 125, 0)], [60, -6])
    clean, faint, loud = result["conditions"]
    assert [each["snr_db"] for each in result["conditions"]] == [None, 60, -6]
    assert loud["models"]["truth"]["gross"]["qrs"]["f1"] == 100
    ppv = [each["models"]["height"]["gross"]["qrs"]["ppv"] for each in (clean, faint, loud)]
    assert ppv[1] == pytest.approx(ppv[0], abs=2)
    assert ppv[2] < ppv[0] - 20
    assert loud["paired"]["height"]["gross"]["qrs"]["ppv"]["difference"] == ppv[2] - 100


def test_a_record_that_would_get_no_noise_is_refused():
    with pytest.raises(EcgnetError, match="before the noise starts"):
        stress({"a": by_height}, [simulate(0, 20)], [simulate_noise("em", 20, 360, 0)], [6])


@pytest.fixture
def run(tmp_path):
    torch.manual_seed(0)
    recipe = {
        "labels": "veb",
        "lead": "MLII",
        "features": {"_target_": "ecgnet.features.chow.ChowFeatures"},
        "model": {"_target_": "ecgnet.models.chow.ChowAnn2"},
        "detector": None,
    }
    Labeller(recipe).save(tmp_path)
    metrics = {"database": "svdb", "training_records": ["800"]}
    (tmp_path / "metrics.json").write_text(json.dumps(metrics))
    return tmp_path


@pytest.mark.parametrize("detector", ["reference", "li"])
def test_the_command_scores_saved_runs_and_plots_them(database, run, capsys, detector):
    root = database("nstdb").parent
    flags = f"--records 800 802 --snr -6 --detector {detector} --alternate".split()
    flags += ["--database", str(database("svdb")), "--root", str(root)]
    flags += ["--model", str(run), str(run / "model.ckpt"), "--plot", str(run / "stress.svg")]
    assert main(["stress", *flags]) == 0
    printed = capsys.readouterr()
    assert "was trained on 800" in printed.err
    first, _, paired = (line for line in printed.out.splitlines() if line.startswith("em -6 dB"))
    assert (first.split()[4] == "100.00") == (detector == "reference")  # QRS +P
    assert "+0.00 (+0.00 to +0.00)" in paired
    assert "QRS +P (%), em" in (run / "stress.svg").read_text()


@pytest.mark.parametrize("flags", ["--records 999", "--snr nan", "--model nowhere", "--plot a.txt"])
def test_a_mistake_gets_one_line(database, run, capsys, flags):
    database("mitdb"), database("nstdb")
    assert main(["stress", "--model", str(run), *flags.split()]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1
