"""Running Lightning quietly, with a progress bar, and so that it can resume."""

import logging
import time
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from ecgnet.errors import EcgnetError
from ecgnet.terminal import progress_bars
from ecgnet.training.module import Learner

for _name in ("lightning", "lightning.pytorch", "lightning.fabric"):
    logging.getLogger(_name).setLevel(logging.ERROR)


def make_trainer(settings: dict[str, Any], **more: Any) -> Trainer:
    quiet: dict[str, Any] = {
        "logger": False,
        "enable_checkpointing": False,
        "enable_model_summary": False,
        "enable_progress_bar": False,
    }
    try:
        return Trainer(**(quiet | settings | more))
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise EcgnetError(f"trainer: {error} (trainer=cpu works everywhere)") from error


def fit(
    learner: Learner,
    feed: LightningDataModule,
    settings: dict[str, Any],
    logger: Logger,
    snapshot: Path,
    fast_math: bool = False,
) -> dict[str, float]:
    """Train, going on from `snapshot` if it exists. Return the optimiser's last figures."""
    callbacks = [_Bar(), _Snapshot(snapshot), *([_FastMath()] if fast_math else [])]
    trainer = make_trainer(settings, logger=logger, callbacks=callbacks)
    trainer.fit(
        learner.train(), feed, ckpt_path=snapshot if snapshot.exists() else None, weights_only=True
    )
    learner.eval()
    return {name: float(value) for name, value in trainer.callback_metrics.items()}


class _Bar(Callback):
    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.bars = progress_bars()
        self.bars.disable |= not trainer.is_global_zero
        self.task = self.bars.add_task("Training", total=trainer.max_epochs)
        self.bars.start()

    def on_train_batch_end(self, trainer: Trainer, module: Any, *step: Any) -> None:
        done = trainer.current_epoch + (step[-1] + 1) / trainer.num_training_batches
        text = f"Training, loss {module.steps[-1]['loss']:.4f}"
        self.bars.update(self.task, completed=done, description=text)

    def on_train_end(self, *_: Any) -> None:
        self.bars.stop()

    def on_exception(self, *_: Any) -> None:
        if hasattr(self, "bars"):
            self.bars.stop()


class _FastMath(Callback):
    """These switches hold for the whole process, so they are put back before anything is scored."""

    def on_train_start(self, *_: Any) -> None:
        torch.set_float32_matmul_precision("medium")
        torch.set_flush_denormal(True)

    def on_train_end(self, *_: Any) -> None:
        torch.set_float32_matmul_precision("highest")
        torch.set_flush_denormal(False)

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()


class _Snapshot(Callback):
    """Saves all state after an epoch, but not more often than is worth its time."""

    EVERY_S = 2.0

    def __init__(self, path: Path) -> None:
        self.path = path
        self.last = time.monotonic()

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if trainer.strategy.broadcast(time.monotonic() - self.last > self.EVERY_S):
            trainer.save_checkpoint(self.path, weights_only=False)
            self.last = time.monotonic()
