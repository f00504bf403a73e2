"""Building the callbacks that the config names, and those of our own that any run may have."""

import logging
from pathlib import Path
from typing import Any

import torch
from hydra.utils import get_object
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint

from ecgnet.training.building import build_as

CHECKPOINTS = "checkpoints"

# Lightning's messages go to ecgnet.log, without its advertisements; a profiler's also to the user.
# This is set here, as spawned processes import this module too.
for _name in ("lightning", "lightning.pytorch", "lightning.fabric"):
    _log = logging.getLogger(_name)
    _log.handlers.clear()
    _log.propagate = True
    logging.getLogger(f"{_name}.utilities.rank_zero").addFilter(lambda r: "Tip:" not in str(r.msg))


def make_callbacks(blocks: list[dict[str, Any]], folder: Path) -> list[Callback]:
    made = []
    for block in blocks:
        kind = get_object(block["_target_"])
        if isinstance(kind, type) and issubclass(kind, ModelCheckpoint):
            block = block | {"dirpath": block.get("dirpath") or str(folder / CHECKPOINTS)}
        made.append(build_as(Callback, block))
    # Lightning brings back from other processes only what the first ModelCheckpoint found best.
    # And last.ckpt, written last, then knows of it.
    return sorted(made, key=lambda callback: not monitors(callback))


def monitors(callback: Callback) -> str:
    """The metric that a callback acts on, if it has one."""
    return getattr(callback, "monitor", None) or ""


class OnOwnDevice(Callback):
    """Brings nets that lie outside the LightningModule to each process's device."""

    def __init__(self, nets: torch.nn.Module) -> None:
        self.nets = nets

    def setup(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        self.nets.to(trainer.strategy.root_device)


class FastMath(Callback):
    """These switches hold for the whole process, so they are put back before anything is scored."""

    def on_train_start(self, *_: Any) -> None:
        torch.set_float32_matmul_precision("medium")
        torch.set_flush_denormal(True)

    def on_train_end(self, *_: Any) -> None:
        torch.set_float32_matmul_precision("highest")
        torch.set_flush_denormal(False)

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()
