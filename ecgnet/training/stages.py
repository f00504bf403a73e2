"""Training a method: its detector, delineator and features, if they learn; then its classifier."""

import inspect
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate
from lightning import Trainer, seed_everything

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.data.study import BaseStudy, Study
from ecgnet.data.validation import add_validation
from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch, Classifier
from ecgnet.training.callbacks import OnOwnDevice
from ecgnet.training.fitting import Trainers, run_fit, solver_factory
from ecgnet.training.module import LitModel
from ecgnet.training.rehearsal import Rehearsal, slowed_for_few_labels
from ecgnet.training.resuming import LAST, RunNotes, SavedRun, read_checkpoint
from ecgnet.training.runs import UNFINISHED, command_of, settings_digest, settings_of

FIRST_STAGES = ("detector", "delineator", "features")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trained:
    metrics: dict[str, float]  # the optimiser's last
    is_global_zero: bool = True  # of processes that each run the whole program, one goes on


def train(
    study: BaseStudy, trainers: Trainers, validation: Callable[[], Sequence[Batch]]
) -> Trained:
    """Go on from `ckpt_path`, or from where this very run was interrupted.

    `validation` gives its batches, which can be made only once the model is prepared.
    """
    config, labeller = study.config, study.labeller
    resume = _interrupted(study) or _named_checkpoint(study)
    labeller.note_training(resume.notes["training_records"] if resume else [])
    if resume and not resume.resumable:
        raise EcgnetError(f"{resume.path}: holds weights alone; use it with train=false")
    (study.folder / UNFINISHED).write_text(command_of(config), encoding="utf-8")

    finished: dict[str, Any] = {"detector": {}}  # the weights of earlier stages

    def stage(name: str, settings: dict[str, Any], module: LitModel) -> tuple[Trainer, Any]:
        first = settings["trainer"] if name != "classifier" else None
        notes = {
            "stage": name,
            "settings": settings_digest(config),
            "recipe": labeller.recipe,
            "optimizer": settings["optimizer"]["_target_"],
            "training_records": labeller.training_records,
            **finished,
        }
        trainer = trainers.for_fit(RunNotes(notes), OnOwnDevice(labeller), first_stage=first)
        own = resume if resume and resume.notes["stage"] == name else None
        if own and own.notes["optimizer"] != notes["optimizer"]:
            raise EcgnetError(
                f"{own.path}: holds the state of another optimizer, {own.notes['optimizer']}; "
                "choose that one, or start from the run's weights with init_from="
            )
        data = instantiate(_feed(settings["feed"]), _convert_="all")(study)
        batches = validation() if name == "classifier" else []
        if trainer.num_devices > 1:  # else every process would work on the first one's GPU
            labeller.cpu()
            vars(data).update({key: _on_cpu(value) for key, value in vars(data).items()})
            batches = _on_cpu(batches)
        add_validation(data, batches)
        log.info("Training the %s on %s%s", name, study.device, f" from {own.path}" if own else "")
        metrics = run_fit(trainer, module, data, own.path if own else None)
        labeller.to(study.device)  # Lightning leaves its modules on the CPU
        return trainer, (own.notes["figures"] if own else {}) | metrics

    for name, part in _first_parts(labeller).items():
        if resume and resume.notes.get(name):
            part.load_state_dict(resume.notes[name])
        elif (settings := config[name].get("training")) and (net := getattr(part, "net", part)):
            seed_everything(config["seed"], verbose=False)
            solver = solver_factory(settings["optimizer"])
            stage(name, settings, LitModel(net, solver, prefix=f"train/{name}_"))
        finished[name] = {key: value.cpu() for key, value in part.state_dict().items()}
    labeller.features.eval().requires_grad_(False)
    if finished["features"] and isinstance(study, Study):
        study.forget_features()
    seed_everything(config["seed"], verbose=False)
    optimizer, rehearsal = config["optimizer"], None
    if isinstance(study, Study) and study.fine_tunes:
        optimizer = slowed_for_few_labels(study)
        if patients := config["fine_tuning"]["rehearsal"]:
            rehearsal = Rehearsal(study, patients)
    module = LitModel(labeller.model, solver_factory(optimizer), labeller.features)
    module.rehearsal = rehearsal
    if config.get("scheduler"):
        module.make_scheduler = instantiate(config["scheduler"] | {"_partial_": True})
    trainer, metrics = stage("classifier", config, module)
    calibrate(study)
    kept = (name for name in metrics if name.count("/") < 2 and not name.startswith("val/"))
    return Trained(
        {name.removeprefix("train/"): metrics[name] for name in kept}, trainer.is_global_zero
    )


def restore(study: BaseStudy) -> None:
    """Take the weights of `ckpt_path`, to evaluate them."""
    checkpoint, labeller = _named_checkpoint(study), study.labeller
    assert checkpoint is not None
    if checkpoint.notes["stage"] != "classifier":
        raise EcgnetError(f"{checkpoint.path}: its classifier is not trained yet; drop train=false")
    state = dict(checkpoint.state_dict)
    for name in _first_parts(labeller):
        state |= {f"{name}.{key}": value for key, value in checkpoint.notes.get(name, {}).items()}
    labeller.load_state_dict(state)
    labeller.note_training(checkpoint.notes["training_records"])
    calibrate(study)


@torch.no_grad()
def calibrate(study: BaseStudy) -> None:
    if type(study.labeller.eval().model).calibrate is Classifier.calibrate:
        return
    assert isinstance(study, Study)
    held_out = study.examples(study.draw.validation) or study.examples(study.draw.train)
    study.labeller.model.calibrate(held_out)


def _first_parts(labeller: Labeller) -> dict[str, Any]:
    return {name: part for name in FIRST_STAGES if (part := getattr(labeller, name)) is not None}


def _on_cpu(value: Any) -> Any:
    """Of a tensor, a batch or a list of those; anything else stays as it is."""
    if isinstance(value, torch.Tensor):
        return value.cpu()
    if isinstance(value, Batch):
        return Batch(*map(_on_cpu, value))
    return list(map(_on_cpu, value)) if type(value) is list else value


def _feed(feed: dict[str, Any]) -> dict[str, Any]:
    """A data module that knows no `batch_size` is not handed the default one."""
    unset = feed.get("batch_size", 0) is None
    return {k: v for k, v in feed.items() if not (unset and k == "batch_size")} | {
        "_partial_": True
    }


def _interrupted(study: BaseStudy) -> SavedRun | None:
    config, marker, last = study.config, study.folder / UNFINISHED, study.folder / LAST
    if not (marker.is_file() and marker.read_text("utf-8") == command_of(config) and last.exists()):
        return None
    checkpoint = read_checkpoint(last)
    # A run that resumes within its own folder finds there the last.ckpt of the run before it.
    if config["ckpt_path"] and checkpoint.notes["settings"] != settings_digest(config):
        return None
    return _fitting(checkpoint, study)


def _named_checkpoint(study: BaseStudy) -> SavedRun | None:
    if not (named := study.config["ckpt_path"]):
        return None
    path = study.folder if named == "last" else Path(named).expanduser()
    return _fitting(read_checkpoint(path), study)


def _fitting(checkpoint: SavedRun, study: BaseStudy) -> SavedRun:
    theirs, ours = (
        _with_defaults(each, study.labeller)
        for each in (checkpoint.notes["recipe"], study.labeller.recipe)
    )
    if differing := [key for key in theirs | ours if theirs.get(key) != ours.get(key)]:
        stored = (f"{k}={json.dumps(theirs.get(k), separators=(',', ':'))}" for k in differing)
        raise EcgnetError(
            f"{checkpoint.path}: was trained with {' '.join(stored)}; repeat that run's overrides "
            "beside ckpt_path"
        )
    return checkpoint


def _with_defaults(recipe: dict[str, Any], labeller: Labeller) -> dict[str, Any]:
    """By dotted key. A checkpoint that is older than an argument was built with its default."""
    defaults = {}
    for name, part in labeller.named_children():
        for argument in inspect.signature(type(part)).parameters.values():
            default = argument.default
            if isinstance(default, tuple | int | float | str):
                defaults[f"{name}.{argument.name}"] = json.loads(json.dumps(default))
    return defaults | settings_of(recipe)
