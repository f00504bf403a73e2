"""Lightning's Trainer, set up for each use that a run has for it."""

import logging
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import torch
from hydra.utils import get_object, instantiate
from lightning import Callback, LightningDataModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, ModelCheckpoint, ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins import TorchCheckpointIO
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from torch import nn
from torch.multiprocessing.spawn import ProcessRaisedException
from torch.optim import Optimizer

from ecgnet.data.modules import TensorDataModule
from ecgnet.data.study import Study
from ecgnet.data.validation import loader
from ecgnet.dsp.precision import full_precision
from ecgnet.errors import EcgnetError
from ecgnet.models.base import Classifier, Examples
from ecgnet.optim.base import Solver
from ecgnet.optim.gradient import TorchOptimizer, as_solver_factory
from ecgnet.training.callbacks import FastMath, make_callbacks, monitors
from ecgnet.training.cluster import for_other_processes, for_this_launch, why_no_cuda
from ecgnet.training.loggers import entries, open_loggers
from ecgnet.training.module import LitModel
from ecgnet.training.resuming import WholeCheckpoints
from ecgnet.training.runs import validation_names

# Of the trainer's settings, those that bear on a search's trials, and on the test.
_TRIAL_KEYS = ("gradient_clip_val", "gradient_clip_algorithm", "accumulate_grad_batches")
_TEST_KEYS = ("limit_test_batches", "fast_dev_run", "enable_progress_bar")


def make_trainer(settings: dict[str, Any], **more: Any) -> Trainer:
    """`settings` are plain values, perhaps with `_target_`s; `more` are arguments as they stand."""
    quiet: dict[str, Any] = {
        "logger": False,
        "enable_checkpointing": False,
        "enable_model_summary": False,
        "enable_progress_bar": False,
    }
    try:
        given = {key: _built(value) for key, value in settings.items() if key not in more}
        trainer = Trainer(**for_this_launch(quiet | given | more))
    except (MisconfigurationException, TypeError, ValueError, RuntimeError) as error:
        no_device = any(word in str(error).lower() for word in ("gpu", "accelerator"))
        cause = "" if torch.cuda.is_available() else f"{why_no_cuda()}; "
        hint = f" ({cause}trainer=cpu works everywhere)" if no_device else ""
        raise EcgnetError(f"trainer: {error}{hint}") from error
    if type(trainer.strategy.checkpoint_io) is TorchCheckpointIO:
        trainer.strategy.checkpoint_io = WholeCheckpoints()
    return trainer


def _built(value: Any) -> Any:
    return instantiate(value, _convert_="all") if isinstance(value, dict | list) else value


def solver_class(optimizer: dict[str, Any]) -> type[Solver]:
    kind = get_object(optimizer["_target_"])
    if isinstance(kind, type) and issubclass(kind, Optimizer):
        return TorchOptimizer
    if not (isinstance(kind, type) and issubclass(kind, Solver)):
        raise EcgnetError(f"{optimizer['_target_']} is neither a torch Optimizer nor a Solver")
    return kind


def solver_factory(optimizer: dict[str, Any]) -> Callable[[nn.Module], Solver]:
    solver_class(optimizer)
    return as_solver_factory(instantiate(optimizer | {"_partial_": True}, _convert_="all"))


@dataclass
class Trainers:
    """A Trainer serves one fit, so a run makes several, with the same loggers and callbacks."""

    settings: dict[str, Any]
    folder: Path
    loggers: list[Logger]
    callbacks: list[Callback]
    fast_math: bool = False

    @classmethod
    @contextmanager
    def opened(cls, config: dict[str, Any], folder: Path) -> Iterator["Trainers"]:
        settings = dict(config["trainer"])
        loggers = settings.pop("logger", True)
        loggers = entries(config.get("logger") if loggers is True else loggers)
        callbacks = [*entries(config.get("callbacks")).values()]
        callbacks += entries(settings.pop("callbacks", None)).values()
        # `logger._target_=` takes the place of the option's.
        with open_loggers([loggers[""]] if "" in loggers else [*loggers.values()], folder) as made:
            yield cls(
                settings, folder, made, make_callbacks(callbacks, folder), config["fast_math"]
            )

    def steer(self, config: dict[str, Any]) -> bool:
        """Whether anything in training acts on the validation metrics."""
        on_plateau = "Plateau" in (config.get("scheduler") or {}).get("_target_", "")
        return on_plateau or any(monitors(each).startswith("val") for each in self.callbacks)

    def check_monitors(self, classes: Sequence[str]) -> None:
        if any(not type(each).__module__.startswith("lightning.") for each in self.callbacks):
            return  # it may log metrics of its own
        known = [*validation_names(classes), "epoch", "step", "global_step"]
        for name in filter(None, map(monitors, self.callbacks)):
            if name not in known and not name.startswith("train/"):
                (near,) = get_close_matches(name, [*known, "train/loss"], 1, 0)
                raise EcgnetError(f"callbacks: no metric {name} is logged; did you mean {near}?")

    def for_fit(self, *more: Callback, first_stage: dict[str, Any] | None = None) -> Trainer:
        """`first_stage` has the settings of a fit before the main one. It has no validation."""
        settings, callbacks = self.settings | (first_stage or {}), self.callbacks
        if first_stage is not None:
            # Copies, as a callback remembers what it has done.
            callbacks = [deepcopy(each) for each in callbacks if _serves_any_fit(each)]
        if not settings.get("enable_checkpointing", True):
            callbacks = [each for each in callbacks if not isinstance(each, Checkpoint)]
        return make_trainer(
            self._defaults(callbacks) | settings,
            logger=self.loggers,
            callbacks=[*callbacks, *more, *([FastMath()] if self.fast_math else [])],
        )

    def test(self, module: LitModel, records: Any, device: torch.device) -> None:
        """On one device and in full precision, so that the labels are those of `model.ckpt`."""
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
        callbacks = [each for each in self.callbacks if not isinstance(each, Checkpoint)]
        given = {key: self.settings[key] for key in _TEST_KEYS if key in self.settings}
        settings = self._defaults(callbacks) | given
        # Chow's nets adapt to each record, which inference mode would forbid.
        more = {"logger": self.loggers, "callbacks": callbacks, "inference_mode": False}
        with lightning_errors(), full_precision(device):
            _on_one(device, **(settings | more)).test(module, loader(records), verbose=False)

    def _defaults(self, callbacks: Sequence[Callback]) -> dict[str, Any]:
        named = any(isinstance(each, ProgressBar) for each in callbacks)
        return {
            "default_root_dir": str(self.folder),  # else a Slurm job resumes any hpc_ckpt it finds
            "enable_progress_bar": named or (sys.stdout.isatty() and sys.stderr.isatty()),
            "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
        }


def _serves_any_fit(callback: Callback) -> bool:
    return isinstance(callback, ProgressBar | Checkpoint) and not monitors(callback)


def _on_one(device: torch.device, **arguments: Any) -> Trainer:
    devices = 1 if device.type == "cpu" else [device.index or 0]
    place = {"accelerator": device.type, "devices": devices, "plugins": [LightningEnvironment()]}
    return Trainer(**(place | arguments))  # type: ignore[arg-type]


def run_fit(
    trainer: Trainer, module: LitModel, data: LightningDataModule, resume: Path | None = None
) -> dict[str, float]:
    """Train, and leave the model with its best weights if a checkpoint kept them, else its last.

    Return the last of each metric that was logged.
    """
    with lightning_errors(), _profile_shown(), for_other_processes():
        trainer.fit(module.train(), datamodule=data, ckpt_path=resume, weights_only=True)
    best = trainer.checkpoint_callback
    if isinstance(best, ModelCheckpoint) and best.monitor and Path(best.best_model_path).is_file():
        logging.getLogger(__name__).info("Best by %s: %s", best.monitor, best.best_model_path)
        stored = torch.load(best.best_model_path, map_location="cpu", weights_only=True)
        module.load_state_dict(stored["state_dict"])
    module.eval().float()
    return {name: float(value) for name, value in trainer.callback_metrics.items()}


def fit_trial(study: Study, records: Sequence[Examples], epochs: int | None) -> Classifier:
    """Train a throwaway model as the config says, with no logs or checkpoints."""
    config, device = study.config, study.device
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(config["seed"])
        model = study.labeller.new_model(records[0].features.shape[-1]).to(device)
        model.criterion = study.labeller.model.criterion
        batch = model.prepare(records)
        if solver_class(config["optimizer"]).method != "none":
            given = config["trainer"]
            settings = {key: given[key] for key in _TRIAL_KEYS if key in given}
            epochs = epochs or max(given.get("max_epochs") or 1, 1)
            data = TensorDataModule(batch, config["data"].get("batch_size"), config["seed"])
            module = LitModel(model, solver_factory(config["optimizer"]))
            with _unlogged():
                trainer = _on_one(device, barebones=True, max_epochs=epochs, **settings)
                trainer.fit(module, datamodule=data)
    with torch.no_grad():
        model.to(device).eval().calibrate(records)
    return model


@contextmanager
def lightning_errors() -> Iterator[None]:
    """What Lightning refuses, here or in a spawned process, is a mistake in the settings."""
    try:
        yield
    except ProcessRaisedException as error:
        kind, _, message = str(error).strip().splitlines()[-1].partition(": ")
        if not kind.endswith(("EcgnetError", "MisconfigurationException")):
            raise
        raise EcgnetError(message) from error
    except (MisconfigurationException, ValueError, RuntimeError) as error:
        frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
        if not frame.f_globals["__name__"].startswith("lightning."):
            raise
        raise EcgnetError(f"trainer: {error}") from error


@contextmanager
def _profile_shown() -> Iterator[None]:
    log, handler = logging.getLogger("lightning.pytorch.profilers"), logging.StreamHandler()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _unlogged() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.INFO)
    try:
        yield
    finally:
        logging.disable(before)
