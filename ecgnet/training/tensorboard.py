"""What a finished run adds to TensorBoard: its figures, its settings, and three pictures."""

from typing import Any

import numpy as np
import torch
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from torch.utils.tensorboard import SummaryWriter

from ecgnet.data.study import Study
from ecgnet.dsp.resample import resample
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.windows import beat_windows
from ecgnet.report.training_plots import Trace, confusion_plot, scales_plot, strips_plot
from ecgnet.training.evaluation import Predictions
from ecgnet.training.runs import Run

MEASURES = ("f1", "ppv", "se")
SCALES_FS = 360  # the rate for which the paper gives each scale's band
MISTAKES = 12


def log_results(
    board: SummaryWriter, study: Study, results: list[Predictions], metrics: dict[str, Any]
) -> None:
    for tag, value in _scalars(metrics).items():
        if value is not None:
            board.add_scalar(tag, value, 0)
    # Unlike add_hparams this declares no columns, so TensorBoard shows those of all runs, and
    # not just the first run's.
    board._get_file_writer().add_summary(hparams_pb(_hparams(Run(study.folder, metrics))))
    if not study.config["pictures"]:
        return
    groups = metrics["figures"]
    for group in ("seen", "unseen"):
        if group in groups:
            title = f"{metrics['database']}, {group} patients"
            plot = confusion_plot(np.array(groups[group]["confusion"]), metrics["classes"], title)
            board.add_figure(f"confusion/{group}", plot, close=False)
    board.add_figure("beats/examples", scales_plot(_examples(study, results)), close=False)
    if mistakes := _worst_mistakes(study, results):
        board.add_figure("beats/worst_mistakes", strips_plot(mistakes), close=False)


def _scalars(metrics: dict[str, Any]) -> dict[str, float | None]:
    scalars = {}
    for group, figures in metrics["figures"].items():
        scalars[f"accuracy/{group}"] = figures["accuracy"]
        scalars[f"mean_accuracy/{group}"] = figures["mean_accuracy"]
        for name, by_class in figures["classes"].items():
            scalars |= {f"{key}/{group}/{name}": by_class[key] for key in MEASURES}
    for condition, scores in metrics["ec57"].items():
        for kind in ("qrs", "veb", "sveb"):
            gross = scores["gross"][kind]
            scalars |= {f"gross_ec57/{condition}/{kind}/{key}": gross[key] for key in MEASURES}
    return scalars


def _hparams(run: Run) -> dict[str, Any]:
    method = ("model.", "features.", "optimizer.")
    keys = [*run.metrics["options"], "seed", *run.overridden]
    keys += [key for key in run.settings if key.startswith(method) and "_target_" not in key]
    values = {key: run.settings[key] for key in keys if run.settings[key] is not None}
    return {key: v if isinstance(v, int | float) else str(v) for key, v in values.items()}


def _examples(study: Study, results: list[Predictions]) -> list[Trace]:
    """For each class, a rightly labelled beat of middling confidence, with its five scales."""
    examples = []
    time_s = np.arange(-0.3 * SCALES_FS, 0.4 * SCALES_FS) / SCALES_FS
    for index, name in enumerate(study.labeller.labels.classes):
        each = max(results, key=lambda each: (each.scored & (each.truth == index)).sum())
        beats = np.flatnonzero(each.scored & (each.truth == index))
        right = beats[each.predicted[beats] == index]
        beats = right if len(right) else beats
        if len(beats):
            beat = beats[np.argsort(each.confidence[beats])[len(beats) // 2]]
            strip = _strip(each, beat, "")
            ecg = resample(torch.tensor(strip.signal)[None], each.record.recording.fs, SCALES_FS)
            first = round((time_s[0] - strip.time_s[0]) * SCALES_FS)
            rows = torch.cat([ecg, SplineBank()(ecg[0])])[:, first : first + len(time_s)]
            examples.append(Trace(f"{name}: {_place(each, beat)}", time_s, rows.numpy()))
    return examples


def _worst_mistakes(study: Study, results: list[Predictions]) -> list[Trace]:
    """The surest wrong labels; of each kind in each record only one, so that they differ."""
    worst = []
    for each in results:
        wrong = np.flatnonzero(each.scored & (each.predicted != each.truth))
        wrong = wrong[np.argsort(-each.confidence[wrong], kind="stable")]
        pairs = np.stack([each.truth[wrong], each.predicted[wrong]], axis=1)
        worst += [(each, beat) for beat in wrong[np.unique(pairs, axis=0, return_index=True)[1]]]
    worst.sort(key=lambda mistake: -mistake[0].confidence[mistake[1]])
    strips = []
    for each, beat in worst[:MISTAKES]:
        pair = np.array([each.truth[beat], each.predicted[beat]])
        truth, called = study.labeller.labels.decode(pair)
        symbol = each.record.beats.symbol[beat]
        truth += "" if symbol == truth else f" ({symbol})"
        title = f"{_place(each, beat)}: {truth} called {called}, {each.confidence[beat]:.1%} sure"
        strips.append(_strip(each, beat, title))
    return strips


def _strip(each: Predictions, beat: int, title: str, reach_s: float = 1.6) -> Trace:
    recording = each.record.recording
    offsets = torch.arange(-round(reach_s * recording.fs), round(reach_s * recording.fs) + 1)
    lead = torch.tensor(recording.signal[:, 0])
    signal = beat_windows(lead, torch.tensor(each.record.beats.sample[[beat]]), offsets)[0]
    return Trace(title, offsets.numpy() / recording.fs, signal.nan_to_num().numpy())


def _place(each: Predictions, beat: int) -> str:
    minutes, seconds = divmod(int(each.record.beats.sample[beat] / each.record.recording.fs), 60)
    return f"{each.record.name} at {minutes}:{seconds:02}"
