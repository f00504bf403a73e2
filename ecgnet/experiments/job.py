"""One run, from its config to its run folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import torch

from ecgnet.checkpoints.labeller import CHECKPOINT, Labeller
from ecgnet.dsp.precision import full_precision
from ecgnet.experiments.beat_task import BeatTask
from ecgnet.experiments.origin import Origin, read_origin
from ecgnet.experiments.recording_task import RecordingTask
from ecgnet.experiments.table import results_markdown
from ecgnet.training import stages
from ecgnet.training.evaluation import mean_of_folds
from ecgnet.training.fitting import Trainers
from ecgnet.training.run_folder import provenance, write_metrics, write_model
from ecgnet.training.runs import UNFINISHED
from ecgnet.training.tensorboard import board_of, log_settings

Task = BeatTask | RecordingTask
log = logging.getLogger(__name__)


def run(
    config: dict[str, Any], options: dict[str, str], folder: Path, optimised: bool = False
) -> dict[str, Any]:
    """Train and score; return what metrics.json holds. `options` are the config groups' choices.

    If a sweeper has `optimised` the validation metric, its beats steer as a callback's would.
    Of processes that each run the whole program, all but the first return {}.
    """
    with _switches_put_back():
        folds = _cross_validate(config, folder) if config["data"]["validation"] == "folds" else []
        with Trainers.opened(config, folder) as trainers:
            if not (fitted := _fit(config, trainers, optimised and not folds)):
                return {}
            if folds:
                fitted.metrics["validation"] = mean_of_folds(folds, fitted.task.unit) | (
                    {"steered": True} if optimised else {}
                )
            with full_precision(fitted.task.study.device):
                write_model(fitted.task.study)
                log.info("Wrote %s", folder / CHECKPOINT)
                metrics = _score(fitted, options)
    write_metrics(fitted.task.study, metrics)  # last: it marks the run as complete
    (folder / UNFINISHED).unlink(missing_ok=True)
    log.info("Scored %d records; wrote predictions.csv and metrics.json", len(metrics["patients"]))
    return metrics


@dataclass
class _Fitted:
    task: Task
    trainers: Trainers
    origin: Origin | None
    before: Labeller | None  # the weights that fine-tuning started from
    metrics: dict[str, Any]


def _kind_of_task(config: dict[str, Any]) -> type[Task]:
    return RecordingTask if config["data"]["recording_labels"] else BeatTask


def _fit(config: dict[str, Any], trainers: Trainers, optimised: bool) -> _Fitted | None:
    """None in all processes but the first."""
    task = _kind_of_task(config)(config, trainers.folder)
    study, trains = task.study, config["train"]
    trainers.check_monitors(study.labeller.labels.classes)
    origin = read_origin(config["init_from"]) if config["init_from"] else None
    if origin:
        origin.load_into(study.labeller)
        log.info("Loaded the weights of %s", origin.path)
    before = deepcopy(study.labeller).eval() if origin and trains else None
    if trains:
        study.labeller.note_training(task.training_records)
    steered = optimised or trainers.steer(config)
    task.prepare(trainers, steered)

    batches = cache(task.validation_batches)
    metrics: dict[str, Any] = {"training": {}, "model": {}}
    if trains:
        trained = stages.train(study, trainers, batches)
        if not trained.is_global_zero:
            return None
        metrics["training"] = trained.metrics
        log.info("Trained: %s", ", ".join(f"{k} {v:g}" for k, v in trained.metrics.items()))
    elif config["ckpt_path"]:
        stages.restore(study)
    elif origin and origin.is_repeated_by(config):
        task.repeat(origin)
        metrics |= {key: origin.metrics.get(key, {}) for key in (*metrics, "validation")}
    study.labeller.eval()
    if "validation" not in metrics:
        with full_precision(study.device):
            found = task.validation_metrics(batches())
        metrics["validation"] = found and found | {"steered": steered}
    return _Fitted(task, trainers, origin, before, metrics)


def _cross_validate(config: dict[str, Any], folder: Path) -> list[dict[str, Any]]:
    """The validation metrics of a fit for each fold of the training patients, in folds/NUMBER."""
    parts = _kind_of_task(config).folds(config) if config["train"] else []
    train = [name for part in parts for name in part]
    found: list[dict[str, Any]] = []
    for number, part in enumerate(parts):
        data = config["data"] | {"train": train, "validation": part, "test": [], "fold": None}
        fold = config | {"data": data, "ckpt_path": None}
        with Trainers.opened(fold, folder / "folds" / str(number)) as trainers:
            if fitted := _fit(fold, trainers, optimised=False):
                found += filter(None, [fitted.metrics["validation"]])
    return found


def _score(fitted: _Fitted, options: dict[str, str]) -> dict[str, Any]:
    task, study, trainers = fitted.task, fitted.task.study, fitted.trainers
    metrics = provenance(study, options) | {"unit": task.unit} | fitted.metrics
    metrics |= task.score(trainers, options, fitted.origin, fitted.before)

    board = board_of(trainers.loggers)
    if not study.config["trainer"].get("fast_dev_run"):  # for which Lightning logs nothing
        board.add_text("results", results_markdown(metrics))
        log_settings(trainers.loggers, study.folder, metrics)
        if board and study.config["pictures"] and metrics["figures"]:
            task.log_pictures(board, metrics)
    return metrics


@contextmanager
def _switches_put_back() -> Iterator[None]:
    """Lightning sets them for the whole process, which may go on to a sweep's next job."""
    strict = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmark = torch.backends.cudnn.benchmark
    try:
        yield
    finally:
        if torch.are_deterministic_algorithms_enabled() or strict:
            torch.use_deterministic_algorithms(strict, warn_only=warn_only)
        torch.backends.cudnn.benchmark = benchmark
