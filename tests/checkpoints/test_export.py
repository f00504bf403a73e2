import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import ecgnet
from ecgnet.checkpoints.export import agreement
from ecgnet.checkpoints.labeller import load_labeller
from ecgnet.checkpoints.torch_model import TorchDelineator, TorchDetector, torch_classifier
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate
from ecgnet.decoding.wave_frames import net_input
from ecgnet.dsp.interpolation import resampled
from ecgnet.dsp.resample import resample
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.pipeline.shipped import WEIGHTS, OnnxClassifier, OnnxDetector, delineate
from ecgnet.records.recording import Recording
from ecgnet.training import evaluation

BRIEF = ["data=simulated", "data.seconds=60", "data.test=[12]", "pictures=false"]
WITHOUT_TORCH = """
import sys, numpy, ecgnet
beats = ecgnet.annotate(numpy.load(sys.argv[1]), 360, model=sys.argv[2], waves=True)
assert "torch" not in sys.modules
print(*beats.label, sep="")
"""


def train(folder, *overrides):
    words = [*BRIEF, "trainer.max_epochs=2", *overrides, f"hydra.run.dir={folder}"]
    assert main(["train", *words]) == 0


@pytest.mark.parametrize("overrides", ["init_from=shipped fine_tuning.watch=null", "model=resnet"])
def test_an_exported_run_labels_as_before_without_torch(tmp_path, overrides):
    run, signal = tmp_path / "run", simulate(20, 90, 360).recording.signal
    train(run, *overrides.split())
    before = "".join(ecgnet.annotate(signal, 360, model=run).label)
    assert main(["export", str(run)]) == 0
    assert not any(b"site-packages" in path.read_bytes() for path in (run / "onnx").iterdir())
    np.save(tmp_path / "signal.npy", signal)
    command = [sys.executable, "-c", WITHOUT_TORCH, tmp_path / "signal.npy", run]
    assert subprocess.check_output(command, text=True).strip() == before


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    run = tmp_path_factory.mktemp("inan")
    train(run, "model=inan")
    assert main(["export", str(run)]) == 0
    return run


def test_an_export_of_earlier_weights_is_not_used(exported, tmp_path):
    run, signal = shutil.copytree(exported, tmp_path / "run"), simulate(20, 30).recording
    stored = torch.load(run / "model.ckpt")
    stored["state_dict"] = {key: -value for key, value in stored["state_dict"].items()}
    torch.save(stored, run / "model.ckpt")
    with pytest.warns(ecgnet.EcgnetWarning, match="earlier weights"):
        beats = ecgnet.annotate(signal, model=run)
    assert not np.allclose(beats.confidence, ecgnet.annotate(signal, model=run / "onnx").confidence)
    assert agreement(load_labeller(run), run / "onnx") < 0.99


def test_other_files_are_never_replaced(exported, capsys):
    for out in (exported, exported.parent):
        assert main(["export", str(exported), "--out", str(out)]) == 1
        assert "holds other files" in capsys.readouterr().err


def test_a_model_that_onnx_cannot_hold_is_refused_and_leaves_nothing(need, tmp_path, capsys):
    need(os.environ.get("ECGNET_RELEASED"), "needs $ECGNET_RELEASED")
    run = Path(os.environ["ECGNET_RELEASED"]) / "f24d774" / "runs" / "chow_ann2"
    assert main(["export", str(run), "--out", str(tmp_path / "onnx")]) == 1
    assert "still runs it in torch" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("fs", [128, 1000])
def test_numpy_resamples_as_torch_does(fs):
    signal = simulate(1, 10, fs).recording.signal.T
    expected = resample(torch.tensor(signal), fs, 360)
    np.testing.assert_allclose(resampled(signal, fs, 360), expected, atol=1e-5)


def test_the_shipped_onnx_files_are_the_shipped_checkpoint():
    labeller = load_labeller(WEIGHTS)
    quick = Pipeline(OnnxDetector(), OnnxClassifier())
    eager = Pipeline(TorchDetector(labeller.detector), torch_classifier(labeller))
    signal = simulate(16, 700, 250).recording.signal
    half_dead = np.column_stack([signal, np.zeros_like(signal[:, 0])])
    half_dead[20_000:120_000, 0] = np.nan
    for leads in (signal, signal[:, :1], signal[:2500], half_dead):
        recording = Recording("", leads, 250, ("a", "b", "c")[: leads.shape[1]])
        ours, theirs = quick(recording), eager(recording)
        assert len(ours.sample) > len(leads) / 250 / 2
        np.testing.assert_allclose(ours.sample, theirs.sample, atol=1)
        assert (ours.label == theirs.label).mean() > 0.995
        assert np.quantile(np.abs(ours.confidence - theirs.confidence), 0.95) < 1e-3

    inputs = net_input(simulate(16, 30, 120).recording.signal.T, np.arange(50, 3500, 100))
    for leads in (inputs, inputs[1:]):
        expected = TorchDelineator(labeller.delineator)(leads)
        np.testing.assert_allclose(delineate(leads), expected, atol=1e-3)


def test_training_scores_the_beats_that_annotate_gives(tmp_path):
    train(tmp_path, "model=inan", "detector=li")
    labeller, record = load_labeller(tmp_path), simulate(12, 60)
    record.recording.signal[7000:14_000] = np.random.default_rng(0).normal(size=(7000, 2))
    scored = evaluation.annotate(labeller, record)
    given = ecgnet.annotate(record.recording, model=tmp_path)
    assert np.diff(given.unreadable).sum() > 5000
    assert np.array_equal(scored.sample, given.as_annotations().sample)
