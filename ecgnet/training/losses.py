"""Giving a model the loss that the config names."""

import inspect
from functools import partial
from typing import Any

import numpy as np
import torch
from hydra.utils import get_object, instantiate

from ecgnet.data.study import BaseStudy
from ecgnet.errors import EcgnetError
from ecgnet.models.criterion import Criterion, OwnLoss
from ecgnet.training.building import refusing_values

OUR_KEYS = ("class_weights", "focal_gamma")


def set_criterion(study: BaseStudy, counts: np.ndarray, cases: int | None = None) -> None:
    """`counts` are the training cases of each class. `cases` is their number, if one can have
    several labels.
    """
    model, settings = study.labeller.model, study.config["loss"]
    if getattr(model, "has_own_loss", False):
        if key := next((key for key, value in settings.items() if value), None):
            raise EcgnetError(f"loss.{key} cannot apply to a net with its own loss; drop one")
        return
    weights = _weights(settings["class_weights"], model.classes, counts, cases)
    if settings.get("_target_"):
        criterion: Criterion = OwnLoss(_built(settings, weights, cases is not None))
    else:
        criterion = Criterion(weights, settings["focal_gamma"])
    model.criterion = criterion.to(study.device)


def _weights(
    asked: Any, classes: tuple[str, ...], counts: np.ndarray, cases: int | None
) -> list[float] | None:
    """Balanced, each class has the same total; or with several labels, its cases and the rest."""
    if asked == "balanced" and cases is not None:
        return ((cases - counts).clip(min=1) / counts.clip(min=1)).tolist()
    if asked == "balanced":
        return ((counts > 0) * counts.sum() / (counts > 0).sum() / counts.clip(min=1)).tolist()
    if isinstance(asked, dict):
        named = {str(name): weight for name, weight in asked.items()}
        asked = [named.get(name, 1.0) for name in classes]
    numbers = isinstance(asked, list) and all(isinstance(w, int | float) for w in asked)
    if asked is not None and not (
        numbers and len(asked) == len(classes) and min(asked) >= 0 and any(asked)
    ):
        raise EcgnetError(
            f"loss.class_weights must be balanced, or a weight for each of {', '.join(classes)}; "
            "none below 0, and not all 0"
        )
    return asked


def _built(settings: dict[str, Any], weights: list[float] | None, multi_label: bool) -> Any:
    """A class is built with the block's arguments, and a function is called with them."""
    block = {key: value for key, value in settings.items() if key not in OUR_KEYS}
    target, more = get_object(block["_target_"]), {}
    if weights is not None:
        name = "pos_weight" if multi_label else "weight"
        if name not in inspect.signature(target).parameters:
            raise EcgnetError(
                f"loss.class_weights cannot apply to {block['_target_']}, which takes no {name}"
            )
        more[name] = torch.tensor(weights, dtype=torch.float32)
    with refusing_values("loss"):
        make = instantiate(block | {"_partial_": True}, _convert_="all")
        return make(**more) if isinstance(target, type) else partial(make, **more)
