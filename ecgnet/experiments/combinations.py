"""Refusing, before any work is done, options that cannot work together."""

import warnings
from collections.abc import Callable
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.utils import get_object
from omegaconf import OmegaConf

from ecgnet.checkpoints.labeller import target_class
from ecgnet.data.modules import Shuffled
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.experiments.published import lookup
from ecgnet.features.base import FeatureSet
from ecgnet.models.base import Classifier
from ecgnet.optim.base import Solver
from ecgnet.training.cluster import several_devices, warn_if_on_cpu_unasked
from ecgnet.training.fitting import solver_class
from ecgnet.training.losses import OUR_KEYS

_FULL_PRECISION = ("None", "32", "32-true", "64", "64-true")


def check_combination(config: dict[str, Any], options: dict[str, str]) -> None:
    model = target_class(config["model"]["_target_"], Classifier)
    _check_what_is_labelled(config, options, model)
    rules: dict[str, Callable[[str], bool]] = {
        "features": lambda target: (
            target_class(target, FeatureSet).layout in (model.layout, *model.other_layouts)
        ),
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
    warn_if_on_cpu_unasked(config["trainer"])
    if config.get("train", True):
        _check_training(config, options, model)


def _check_what_is_labelled(
    config: dict[str, Any], options: dict[str, str], model: type[Classifier]
) -> None:
    whole, origin = bool(config["data"]["recording_labels"]), config["init_from"]
    name = f"init_from={origin}" if origin else f"model={options['model']}"
    if whole and model.layout != "recording":
        raise EcgnetError(
            f"{name} labels beats, and data={options['data']} labels whole recordings; train "
            "model=resnet or model=net on those"
        )
    if model.layout == "recording" and not whole:
        raise EcgnetError(f"{name} labels whole recordings; add data.recording_labels=FILE")
    of_beats = ("detector._target_", "delineator._target_", "stress", "data.search")
    if whole and (key := next((key for key in of_beats if lookup(config, key)), None)):
        raise EcgnetError(f"{key.removesuffix('._target_')} cannot apply to whole recordings")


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
        _warn(f"model={options['model']} is fitted in closed form, so one device does it all")
        trainer |= {"devices": 1, "strategy": "auto"}
    _check_balancing(config, options, model, solver)
    if several_devices(trainer) and not batch_size:
        _warn("without data.batch_size each device works on the whole set, and none saves time")
    elif not batch_size and not reason and 0 < (trainer.get("max_epochs") or 0) < 100:
        _warn(f"with data.batch_size=null, {name} takes only one step an epoch; it needs hundreds")
    if (
        config.get("init_from")
        and solver.method == "least_squares"
        and config["fine_tuning"]["rehearsal"]
    ):
        _warn(f"{name} cannot rehearse, so the model may forget; optimizer=bfgs or adam can")
    if config.get("init_from") and solver.method == "none":
        _warn(
            f"model={options['model']} is fitted anew in closed form, whatever init_from holds; "
            "add train=false to evaluate that"
        )


def _check_balancing(
    config: dict[str, Any], options: dict[str, str], model: type[Classifier], solver: type[Solver]
) -> None:
    own_loss = model.loss is not Classifier.loss or solver.method == "none"
    for key, value in config["loss"].items():
        if key in (*OUR_KEYS, "_target_") and value and own_loss:
            raise EcgnetError(
                f"loss.{key} cannot apply to model={options['model']}, which has an objective of "
                "its own; it can to net, resnet, inan, basil_ann and phm_single"
            )
    changed = [f"loss.{key}" for key in ("focal_gamma", "_target_") if config["loss"].get(key)]
    if changed and solver.method != "gradient":
        raise EcgnetError(
            f"{changed[0]} cannot apply to optimizer={options['optimizer']}, which lowers "
            "squared errors; use optimizer=adam or bfgs"
        )
    if len(changed) > 1:
        raise EcgnetError("loss.focal_gamma cannot apply to the loss of loss._target_; drop one")
    if config["data"]["sampler"]:
        if Shuffled not in getattr(get_object(config["feed"]["_target_"]), "__mro__", ()):
            raise EcgnetError(
                f"data.sampler cannot apply to model={options['model']}, whose data module draws "
                "its own batches; drop it"
            )
        if not config["data"]["batch_size"]:
            raise EcgnetError(
                "data.sampler needs mini-batches; add optimizer=adam, or use "
                "loss.class_weights=balanced"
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
