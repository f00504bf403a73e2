"""Refusing, before any work is done, options that cannot work together."""

from collections.abc import Callable
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.inference.labeller import target_class
from ecgnet.models.base import Classifier
from ecgnet.optim.base import Stepper


def check_combination(config: dict[str, Any], options: dict[str, str]) -> None:
    model = target_class(config["model"]["_target_"], Classifier)
    rules: dict[str, Callable[[str], bool]] = {
        "features": lambda target: target_class(target, FeatureSet).layout == model.layout,
        "optimizer": lambda target: target_class(target, Stepper).method in model.methods,
    }
    for group, fits in rules.items():
        if not fits(config[group]["_target_"]):
            able = [name for name, target in _targets(group).items() if fits(target)]
            raise EcgnetError(
                f"model={options['model']} cannot work with {group}={options[group]}; "
                f"it can with {group}={', '.join(able)}"
            )


def _targets(group: str) -> dict[str, str]:
    """The class that each option of a group names, the user's own options too."""
    loader = GlobalHydra.instance().config_loader()
    targets = {}
    for name in loader.get_group_options(group):
        option = loader.repository.load_config(f"{group}/{name}.yaml")  # type: ignore[attr-defined]
        if target := OmegaConf.select(option.config, "_target_"):
            targets[name] = target
    return targets
