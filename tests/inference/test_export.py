import numpy as np
import torch

from ecgnet.cli import main
from ecgnet.detection.wave_frames import net_input
from ecgnet.inference.export import export
from ecgnet.inference.labeller import load_labeller
from ecgnet.inference.pipeline import Pipeline
from ecgnet.inference.shipped import WEIGHTS, OnnxEngine, OnnxFinder, delineate
from ecgnet.inference.torch_engine import TorchDelineator, TorchEngine, TorchFinder
from ecgnet.records.recording import Recording
from ecgnet.records.simulator import simulate


def test_a_run_exports_to_files_that_agree_with_its_checkpoint(tmp_path):
    brief = ["data=simulated", "data.test=[12]", "trainer.max_epochs=2", "pictures=false"]
    brief += ["detector.training.trainer.max_epochs=8", "detector.training.feed.batch_size=8"]
    assert main(["train", "model=context", *brief, f"hydra.run.dir={tmp_path}"]) == 0
    export(load_labeller(tmp_path), tmp_path / "onnx", {})
    assert not any(b"site-packages" in path.read_bytes() for path in (tmp_path / "onnx").iterdir())
    assert_agree(tmp_path / "onnx")


def test_the_shipped_onnx_files_are_the_shipped_checkpoint():
    assert_agree(WEIGHTS)
    inputs = net_input(simulate(16, 30, 120).recording.signal.T, np.arange(50, 3500, 100))
    net = TorchDelineator(load_labeller(WEIGHTS).delineator)
    for leads in (inputs, inputs[1:]):
        np.testing.assert_allclose(delineate(leads), net(leads), atol=1e-3)


def assert_agree(folder):
    labeller = load_labeller(folder)
    quick = Pipeline(OnnxFinder(folder), OnnxEngine(folder))
    eager = Pipeline(TorchFinder(labeller.detector), TorchEngine(labeller))
    signal = simulate(16, 700, 250).recording.signal
    half_dead = np.column_stack([signal, np.zeros_like(signal[:, 0])])
    half_dead[20_000:120_000, 0] = np.nan
    for leads in (signal, signal[:, :1], signal[:2500], half_dead):
        recording = Recording("", leads, 250, ("a", "b", "c")[: leads.shape[1]])
        with torch.no_grad():
            ours, theirs = quick(recording), eager(recording)
        assert len(ours.sample) > len(leads) / 250 / 2
        np.testing.assert_allclose(ours.sample, theirs.sample, atol=1)
        assert (ours.label == theirs.label).mean() > 0.995
        assert np.quantile(np.abs(ours.confidence - theirs.confidence), 0.95) < 1e-3
