"""What opening a study takes, whether it labels beats or whole recordings."""

from typing import Any

import torch
from lightning import seed_everything

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.errors import EcgnetError
from ecgnet.training.building import refusing_values
from ecgnet.training.fitting import make_trainer


def new_labeller(config: dict[str, Any]) -> tuple[Labeller, torch.device]:
    """With the weights that the seed gives, on the trainer's device."""
    if not (isinstance(config["seed"], int) and 0 <= config["seed"] < 2**32):
        raise EcgnetError(f"seed={config['seed']} is not a whole number from 0 to 2^32 - 1")
    torch.set_num_threads(config["threads"])
    seed_everything(config["seed"], verbose=False)
    place = {k: v for k, v in config["trainer"].items() if k not in ("callbacks", "logger")}
    device = make_trainer(place).strategy.root_device
    with refusing_values("model, features or detector"):
        return Labeller(_recipe(config)).to(device), device


def _recipe(config: dict[str, Any]) -> dict[str, Any]:
    """The part of the config that a checkpoint needs."""

    def part(group: str, *training_keys: str) -> dict[str, Any]:
        return {key: value for key, value in config[group].items() if key not in training_keys}

    recipe = {
        "labels": config["labels"],
        "lead": config["data"]["lead"],
        "features": part("features", "search", "training"),
        "model": part("model"),
        "detector": part("detector", "training") if config["detector"]["_target_"] else None,
    }
    if config["delineator"]["_target_"]:
        recipe["delineator"] = part("delineator", "training")
    return recipe
