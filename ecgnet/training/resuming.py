"""What Lightning's checkpoints hold of ours, so that a run can go on from one."""

import os
from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins import TorchCheckpointIO

from ecgnet.checkpoints.labeller import CHECKPOINT, Labeller, without_foreign_code
from ecgnet.checkpoints.migration import migrated
from ecgnet.errors import EcgnetError
from ecgnet.files import replacing
from ecgnet.models.base import Classifier
from ecgnet.training.callbacks import CHECKPOINTS

LAST = Path(CHECKPOINTS, "last.ckpt")
FORMAT = 2
KEY = "ecgnet"


@dataclass(frozen=True)
class SavedRun:
    path: Path
    state_dict: dict[str, Any]
    notes: dict[str, Any]  # as RunNotes saved them
    resumable: bool  # it holds more than weights


def read_checkpoint(path: Path) -> SavedRun:
    """A checkpoint of Lightning's, or a run folder's last. No code from the file is run."""
    path = path / LAST if path.is_dir() else path
    stored = read_lightning_file(path)
    notes = stored.get(KEY)
    if notes is None:
        raise EcgnetError(
            f"{path}: holds no state of a run in training; resume from RUN_DIR/{LAST}, or start "
            f"from the weights of a {CHECKPOINT} with init_from="
        )
    if notes["format"] > FORMAT:
        raise EcgnetError(f"{path}: has the newer format {notes['format']}; upgrade ecgnet")
    return SavedRun(path, stored["state_dict"], notes, resumable="lr_schedulers" in stored)


def read_lightning_file(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise EcgnetError(f"{path}: no such checkpoint; name one as RUN_DIR/{LAST}")
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
        ours = {key: migrated(stored[key]) for key in ("recipe", KEY) if key in stored}
        return {**stored, **ours, "state_dict": stored["state_dict"]}
    except Exception as error:
        raise EcgnetError(
            f"{path}: damaged, or not a checkpoint; remove it or name another"
        ) from error


def keep_old_arguments(config: dict[str, Any], saved: SavedRun, given: Set[str]) -> None:
    """An earlier release's run goes on as it was built, whatever the config's defaults have
    become. Keys that the user has `given` stay, and no class is ever taken from the file.
    """
    if saved.notes["format"] == FORMAT:
        return
    for name, built in saved.notes["recipe"].items():
        is_same = isinstance(built, dict) and built.get("_target_") == config[name].get("_target_")
        if is_same and not config[name].get("search"):  # which sets the arguments itself
            for key in {*config[name], *built} - {"search", "training"}:
                if f"{name}.{key}" in given or "_target_" in str(built.get(key)):
                    continue
                if key in built:
                    config[name][key] = built[key]
                else:
                    del config[name][key]


def parts_of(path: Path, notes: dict[str, Any], net: Any = None) -> dict[str, Any]:
    """The model and the features that a run's checkpoint holds the weights of."""
    if notes.get("stage", "classifier") != "classifier":
        raise EcgnetError(f"{path}: its classifier is not trained yet; resume it with ckpt_path=")
    if isinstance(net, Classifier):
        return {"model": net}
    labeller = Labeller(without_foreign_code(notes["recipe"], net))
    if labeller.lacks_its_net:
        name = notes["recipe"]["model"]["net"].get("_target_")
        raise EcgnetError(f"{path}: holds the weights of a {name}; add model=, an instance of it")
    return {"model": labeller.model, "features": labeller.features}


class WholeCheckpoints(TorchCheckpointIO):
    """Writes beside the target, then renames. Lightning writes into $TMPDIR and moves the file,
    which across file systems is a copy: a kill then leaves neither the old checkpoint nor the new.
    """

    def save_checkpoint(self, checkpoint: Any, path: Any, storage_options: Any = None) -> None:
        if "://" in str(path) or storage_options:
            super().save_checkpoint(checkpoint, path, storage_options)
            return
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(Path(path)) as draft, draft.open("wb") as file:
            torch.save(checkpoint, file)
            file.flush()
            os.fsync(file.fileno())  # or a node that loses power may keep the name alone


class RunNotes(Callback):
    """Adds `notes` to every checkpoint. Their "settings" tell whether it is of this very run."""

    def __init__(self, notes: dict[str, Any]) -> None:
        self.notes = notes

    def on_save_checkpoint(self, trainer: Trainer, _: LightningModule, checkpoint: Any) -> None:
        metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
        state = {"format": FORMAT, "figures": metrics, "stopped": bool(trainer.should_stop)}
        checkpoint[KEY] = self.notes | state

    def on_load_checkpoint(self, trainer: Trainer, _: LightningModule, checkpoint: Any) -> None:
        notes = checkpoint[KEY]
        # Lightning forgets that a run had stopped early, and its best score in another folder.
        trainer.should_stop = notes["stopped"] and notes["settings"] == self.notes["settings"]
        for callback in trainer.checkpoint_callbacks:
            state = checkpoint.get("callbacks", {}).get(callback.state_key, {})
            if state.get("monitor") and Path(state["best_model_path"]).is_file():
                state |= {"dirpath": getattr(callback, "dirpath", None), "last_model_path": ""}

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        """Logged, as only that comes back from spawned processes."""
        counts = {"global_step": trainer.global_step, "epochs": trainer.current_epoch + 1}
        module.log_dict({name: float(count) for name, count in counts.items()}, logger=False)
