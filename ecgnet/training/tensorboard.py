"""What a finished run adds to TensorBoard: its settings, pictures, and beats for the projector."""

from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch.loggers import Logger, TensorBoardLogger
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from torch.utils.tensorboard import SummaryWriter
from torchmetrics.functional.classification import binary_roc

from ecgnet.data.disk import release
from ecgnet.data.study import Study
from ecgnet.dsp.resample import resample
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.windows import beat_windows
from ecgnet.scoring.patient_bootstrap import Scored
from ecgnet.training.evaluation import Predictions, scored_beats
from ecgnet.training.plots import Trace, confusion_plot, roc_plot, scales_plot, strips_plot
from ecgnet.training.runs import Run

SCALES_FS = 360  # the rate for which the paper gives each scale's band
MISTAKES = 12
CURVES = 10  # of the commonest classes
PROJECTED = 400  # beats of each class


class _NoBoard:
    """Takes a SummaryWriter's calls where the run has no TensorBoard."""

    def __bool__(self) -> bool:
        return False

    def __getattr__(self, name: str) -> Any:
        return lambda *_, **__: None


def board_of(loggers: Sequence[Logger]) -> Any:
    boards = (each.experiment for each in loggers if isinstance(each, TensorBoardLogger))
    return next(boards, _NoBoard())


def log_settings(loggers: Sequence[Logger], folder: Path, metrics: dict[str, Any]) -> None:
    settings = _hparams(Run(folder, metrics))
    for logger in loggers:
        if not isinstance(logger, TensorBoardLogger):
            logger.log_hyperparams(settings)
            continue
        # As columns of the HParams tab: scalars would be lone dots among the curves.
        scored = metrics["figures"].get("all", {"classes": {}})
        keys = ("accuracy", "mean_accuracy", "macro_f1", "macro_auroc", "macro_average_precision")
        test = {f"test/{key}": scored.get(key) for key in keys}
        test |= {f"test/{name}/f1": each["f1"] for name, each in scored["classes"].items()}
        columns = settings | {key: value for key, value in test.items() if value is not None}
        # Unlike add_hparams this declares no columns, so TensorBoard shows those of all runs, and
        # not just the first run's.
        logger.experiment._get_file_writer().add_summary(hparams_pb(columns))


def log_classes(board: SummaryWriter, scored: Scored, metrics: dict[str, Any]) -> None:
    """TensorBoard sorts by name and unfolds the first two groups, so `view` follows `val`."""
    groups = metrics["figures"]
    for group in ("seen", "unseen"):
        if "confusion" in groups.get(group, {}):
            title = f"{metrics['database']}, {group} patients"
            plot = confusion_plot(np.array(groups[group]["confusion"]), metrics["classes"], title)
            board.add_figure(f"view/confusion/{group}", plot, close=False)
    group, curves = "unseen" if "unseen" in groups else "seen", {}
    probability, truth = torch.as_tensor(scored.probability), torch.as_tensor(scored.truth).long()
    for k in truth.sum(0).argsort(descending=True, stable=True)[:CURVES].tolist():
        if (area := groups[group]["classes"][scored.classes[k]]["auroc"]) is not None:
            false, true, _ = binary_roc(probability[:, k], truth[:, k], validate_args=False)
            curves[f"{scored.classes[k]}: AUROC {area:.1f}"] = false.numpy(), true.numpy()
    if curves:
        title = f"{metrics['database']}, {group} patients"
        board.add_figure(f"view/roc/{group}", roc_plot(curves, title), close=False)


def log_beats(
    board: SummaryWriter, study: Study, results: list[Predictions], metrics: dict[str, Any]
) -> None:
    seen = "unseen" not in metrics["figures"]
    shown = [(each, each.scored) for each in results if each.seen == seen]
    log_classes(board, scored_beats(study, shown), metrics)
    board.add_figure("view/beats/examples", scales_plot(_examples(study, results)), close=False)
    if mistakes := _worst_mistakes(study, results):
        board.add_figure("view/beats/worst_mistakes", strips_plot(mistakes), close=False)
    _project(board, study, results)


def _project(board: SummaryWriter, study: Study, results: list[Predictions]) -> None:
    """Scored beats of each class; where features go by lead, those of the first."""
    places = np.concatenate(
        [
            np.c_[
                np.full(each.scored.sum(), k), np.flatnonzero(each.scored), each.truth[each.scored]
            ]
            for k, each in enumerate(results)
        ]
    )
    places = np.random.default_rng(0).permutation(places)
    chosen = np.concatenate(
        [places[places[:, 2] == k][:PROJECTED] for k in np.unique(places[:, 2])]
    )
    vectors, rows, decode = [], [], study.labeller.labels.decode
    for k in np.unique(chosen[:, 0]):
        each, beats = results[k], np.sort(chosen[chosen[:, 0] == k, 1])
        features = study.features(each.record).cpu()[beats]
        vectors.append((features[:, 0] if features.ndim > 2 else features).flatten(1))
        split = "seen" if each.seen else "unseen"
        pairs = zip(decode(each.truth[beats]), decode(each.predicted[beats]), strict=True)
        for beat, (truth, called) in zip(beats, pairs, strict=True):
            rows.append([truth, called, each.record.name, split, _place(each, beat)])
    header = ["truth", "predicted", "record", "split", "place"]
    with redirect_stdout(None):  # it remarks on a folder that an earlier run left
        board.add_embedding(torch.cat(vectors), rows, tag="beats", metadata_header=header)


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
    release()
    lead = torch.as_tensor(recording.signal[:, 0])
    signal = beat_windows(lead, torch.tensor(each.record.beats.sample[[beat]]), offsets)[0]
    return Trace(title, offsets.numpy() / recording.fs, signal.nan_to_num().numpy())


def _place(each: Predictions, beat: int) -> str:
    minutes, seconds = divmod(int(each.record.beats.sample[beat] / each.record.recording.fs), 60)
    return f"{each.record.name} at {minutes}:{seconds:02}"
