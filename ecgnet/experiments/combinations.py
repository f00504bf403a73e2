"""Refusing, before any work is done, options that cannot work together."""

import warnings
from collections.abc import Callable
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.features.base import FeatureSet
from ecgnet.inference.labeller import target_class
from ecgnet.models.base import Classifier
from ecgnet.training.cluster import several_devices
from ecgnet.training.fitting import solver_class

_FULL_PRECISION = ("None", "32", "32-true", "64", "64-true")


def check_combination(config: dict[str, Any], options: dict[str, str]) -> None:
    model = target_class(config["model"]["_target_"], Classifier)
    rules: dict[str, Callable[[str], bool]] = {
        "features": lambda target: target_class(target, FeatureSet).layout == model.layout,
        "optimizer": lambda target: solver_class({"_target_": target}).method in model.methods,
    }
    if not config.get("train", True):
        del rules["optimizer"]
    for group, fits in rules.items():
        if not fits(config[group]["_target_"]):
            able = [name for name, target in option_targets(group).items() if fits(target)]
            raise EcgnetError(
                f"model={options['model']} cannot work with {group}={options[group]}; "
                f"it can with {group}={', '.join(able)}"
            )
    if config.get("train", True):
        _check_training(config, options, model)


def _check_training(
    config: dict[str, Any], options: dict[str, str], model: type[Classifier]
) -> None:
    solver, trainer = solver_class(config["optimizer"]), config["trainer"]
    name, batch_size = f"optimizer={options['optimizer']}", config["data"].get("batch_size")
    precision = str(trainer.get("precision"))
    if precision in ("16-true", "bf16-true"):
        raise EcgnetError(
            f"trainer.precision={precision} would round the wavelet filters and the stored "
            f"weights; use {precision.replace('true', 'mixed')}"
        )
    if model.layout == "sequence" and solver.exact_because:
        raise EcgnetError(
            f"model={options['model']} trains on fresh mini-batches and cannot work with {name}, "
            f"as {solver.exact_because}; it can with optimizer=adam, sgd"
        )
    asked = {
        "data.batch_size": batch_size and solver.exact_because,
        "trainer.gradient_clip_val": trainer.get("gradient_clip_val"),
        "trainer.accumulate_grad_batches": trainer.get("accumulate_grad_batches", 1) != 1,
        "trainer.precision": precision not in _FULL_PRECISION and solver.exact_because,
        "scheduler": config.get("scheduler"),
    }
    reason = solver.exact_because or (solver.takes_own_steps() and "it takes its own steps")
    if reason and (key := next((key for key, is_set in asked.items() if is_set), None)):
        other = ", or use optimizer=adam" if "gradient" in model.methods else ""
        raise EcgnetError(f"{key} cannot apply to {name}, as {reason}; drop it{other}")
    if several_devices(trainer) and solver.method == "none":
        raise EcgnetError(
            f"model={options['model']} is fitted in closed form, so several devices have nothing "
            "to share; use trainer=cpu or trainer=gpu"
        )
    if several_devices(trainer) and not batch_size:
        _warn("without data.batch_size each device works on the whole set, and none saves time")
    elif not batch_size and not reason and 0 < (trainer.get("max_epochs") or 0) < 100:
        _warn(f"with data.batch_size=null, {name} takes only one step an epoch; it needs hundreds")
    if config.get("init_from") and solver.method == "none":
        _warn(
            f"model={options['model']} is fitted anew in closed form, whatever init_from holds; "
            "add train=false to evaluate that"
        )


def _warn(message: str) -> None:
    warnings.warn(message, EcgnetWarning, stacklevel=1)


def option_targets(group: str) -> dict[str, str]:
    """The class that each option of a group names, the user's own options too."""
    loader = GlobalHydra.instance().config_loader()
    targets = {}
    for name in loader.get_group_options(group):
        option = loader.repository.load_config(f"{group}/{name}.yaml")  # type: ignore[attr-defined]
        for key in ("_target_", f"{group}._target_"):  # the second under `@package _global_`
            if target := OmegaConf.select(option.config, key):
                targets[name] = target
    return targets
