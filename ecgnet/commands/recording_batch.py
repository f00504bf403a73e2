"""`ecgnet annotate` with a run that labels whole recordings."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.files import write_text
from ecgnet.pipeline.onnx_folder import find_export
from ecgnet.readers import open_recording
from ecgnet.readers.folders import OF_WHOLE_RECORDINGS, Input
from ecgnet.results.spreadsheets import csv_text
from ecgnet.terminal import complain, say

if TYPE_CHECKING:
    from ecgnet.checkpoints.recording_labeller import RecordingLabeller

_OF_BEATS = ("detector", "report", "waves", "clock", "limits")


def recording_labeller(run: Path | None) -> "RecordingLabeller | None":
    """None for a run that labels beats, as all exported ones do."""
    if run is None or find_export(run):
        return None
    from ecgnet.checkpoints.labeller import read_labeller
    from ecgnet.checkpoints.recording_labeller import RecordingLabeller

    labeller = read_labeller(run)
    return RecordingLabeller(labeller, run) if labeller.labels_recordings else None


def label_recordings(
    labeller: "RecordingLabeller", inputs: Sequence[Input], args: Namespace
) -> int:
    """Write NAME.predictions.csv for each input. Return how many could be labelled."""
    import torch

    if flag := next((flag for flag in _OF_BEATS if getattr(args, flag)), None):
        raise EcgnetError(f"--{flag} is for beats, and {args.model} labels whole recordings")
    if args.jobs:
        torch.set_num_threads(args.jobs)
    args.out.mkdir(parents=True, exist_ok=True)
    done = 0
    for each in inputs:
        try:
            source = open_recording(each.path, args.fs, args.leads)
            with torch.no_grad(), warnings.catch_warnings(record=True, action="always") as said:
                probability = labeller.of_source(source, each.path, bool(args.leads))
            flags = labeller.model.named(probability[None])[0].tolist()
            chances = dict(zip(labeller.classes, probability.tolist(), strict=True))
            named = [name for name, flag in zip(chances, flags, strict=True) if flag]
            _write(args.out, each.name, named, chances)
        except (EcgnetError, OSError) as problem:
            complain(problem)
            continue
        for notice in (each for each in said or () if each.category is EcgnetWarning):
            complain(notice.message, "warning")
        shown = ", ".join(f"{name} ({chances[name]:.0%})" for name in named)
        say(f"{each.path}: {shown or 'none of the classes'}")
        done += 1
    return done


def _write(out: Path, name: str, named: list[str], chances: dict[str, float]) -> None:
    ((suffix, header),) = OF_WHOLE_RECORDINGS.items()
    if (path := out / f"{name}{suffix}").exists() and not path.read_bytes().startswith(header):
        raise EcgnetError(f"{path}: was not written by ecgnet; give another --out folder")
    row = {f"p_{label}": float(f"{chance:.7g}") for label, chance in chances.items()}
    write_text(path, csv_text([{"record": name, "predicted": ";".join(named)} | row]))
