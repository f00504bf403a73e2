"""Exporting a user's run, and keeping the files only if they label as torch does."""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np

from ecgnet.checkpoints.labeller import CHECKPOINT, Labeller, load_labeller
from ecgnet.checkpoints.onnx_graphs import write_graphs
from ecgnet.checkpoints.torch_model import TorchDetector, torch_classifier
from ecgnet.databases.simulator import simulate
from ecgnet.detection.learned import LearnedDetector
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.pipeline.onnx_folder import EXPORT_FOLDER, checkpoint_digest, onnx_classifier
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.pipeline.protocols import BeatDetector
from ecgnet.pipeline.shipped import FACTS, OnnxDetector
from ecgnet.records.recording import Recording

LEAST_AGREEMENT = 0.99


def export_run(run: Path, out: Path | None = None) -> tuple[Path, float]:
    """The folder that was written, and the share of beats on which it agrees with torch."""
    labeller = load_labeller(run)
    checkpoint = run / CHECKPOINT if run.is_dir() else run
    folder = out or checkpoint.with_name(EXPORT_FOLDER)
    if folder.exists() and not _is_replaceable(folder, checkpoint):
        raise EcgnetError(f"{folder}: holds other files; give --out a new folder")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".export") as temporary:
        draft = Path(temporary) / "draft"
        try:
            write_graphs(labeller, draft, {"checkpoint_sha256": checkpoint_digest(checkpoint)})
            share = agreement(labeller, draft)
            if share < LEAST_AGREEMENT:
                raise EcgnetError(f"in ONNX only {share:.0%} of its labels are torch's")
        except EcgnetError as error:
            raise EcgnetError(f"{run}: {error}; --model still runs it in torch") from error
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    if labeller.detector and not isinstance(labeller.detector, LearnedDetector):
        notice = f"{run}: its detector runs only in torch; give --detector learned to do without"
        warnings.warn(notice, EcgnetWarning, stacklevel=2)
    return folder, share


def agreement(labeller: Labeller, folder: Path) -> float:
    """The share of beats with the same time and label, at two rates and with a failing lead."""
    detectors: list[BeatDetector] = [OnnxDetector(), OnnxDetector()]
    if isinstance(labeller.detector, LearnedDetector):
        detectors = [OnnxDetector(folder), TorchDetector(labeller.detector)]
    quick, eager = map(Pipeline, detectors, (onnx_classifier(folder), torch_classifier(labeller)))
    signal = simulate(16, 400, 360).recording.signal
    failing = simulate(17, 200, 250).recording.signal
    failing[20_000:30_000, 1] = np.nan
    cases = [(signal, 360), (signal[:3600], 360), (failing, 250)]
    if (labeller.features.leads or 1) == 1:
        cases.append((signal[:50_000, :1], 360))
    same = total = 0
    for leads, fs in cases:
        leads = leads[:, np.arange(max(labeller.features.leads or 0, leads.shape[1])) % 2]
        recording = Recording("", leads, fs, tuple(map(str, range(leads.shape[1]))))
        ours, theirs = quick(recording), eager(recording)
        is_near = np.abs(ours.sample[:, None] - theirs.sample) <= 1
        same += (is_near & (ours.label[:, None] == theirs.label)).any(1).sum()
        total += max(len(ours), len(theirs))
    if not total:
        raise EcgnetError("it finds no beats in a simulated recording, so cannot be checked")
    return same / total


def _is_replaceable(folder: Path, checkpoint: Path) -> bool:
    """It is empty, or an earlier export."""
    if not folder.is_dir() or folder.resolve() == checkpoint.resolve().parent:
        return False
    names = {path.name for path in folder.iterdir() if path.suffix != ".onnx"}
    return names == {FACTS, CHECKPOINT} or not any(folder.iterdir())
