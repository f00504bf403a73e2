"""Refusing wrong keys and values before any work is done."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

from hydra.utils import get_object

from ecgnet.data.corpus import NOISES
from ecgnet.errors import EcgnetError
from ecgnet.experiments.overrides import dotted_keys, suggestion
from ecgnet.experiments.published import lookup
from ecgnet.experiments.schema import Stress, schema_of, validate
from ecgnet.records.labels import beat_label_set, label_set
from ecgnet.training.loggers import entries
from ecgnet.training.losses import OUR_KEYS
from ecgnet.training.runs import validation_names
from ecgnet.training.stages import FIRST_STAGES

# Arguments that the run hands in, and keys that it or Hydra reads.
_SUPPLIED = {"self", "n_features", "classes", "model", "params", "optimizer", "study", "board"}
_OURS = {
    "features": {"search", "training"},
    "detector": {"training"},
    "delineator": {"training"},
    "logger": {"save_dir"},
    "loss": set(OUR_KEYS),
}
_HYDRAS = {"_target_", "_partial_", "_convert_", "_recursive_", "_args_"}
_OPTIONAL = ("features.search", "data.search", "feed.copies", "feed.distortion", "scheduler")


def check_values(config: dict[str, Any]) -> None:
    validate(config)
    for entry in config["stress"]:
        validate(entry, Stress, "stress.")
        if entry.get("noise") not in NOISES or set(entry) - {"alternate"} != {"noise", "snr_db"}:
            raise EcgnetError(
                f"stress: {entry} is not as {{noise: em, snr_db: 6, alternate: false}}, with a "
                f"noise of {', '.join(NOISES)}"
            )
    # The classes of whole recordings follow from their data, or come with their model.
    if not (config["data"]["recording_labels"] or "multi_label" in config["model"]):
        beat_label_set(config["labels"])
        counted = beat_label_set(config["data"]["draw"]["labels"]).classes
        for key in config["data"]["draw"].keys() - {"labels"}:
            _check_keys(config, f"data.draw.{key}", counted)
        check_class_names(config)
    if not config["loss"].get("_target_") and (more := config["loss"].keys() - {*OUR_KEYS}):
        known = [f"loss.{key}" for key in OUR_KEYS]
        hint = suggestion(f"loss.{min(more)}", known, "a loss of your own needs loss._target_=")
        raise EcgnetError(f"loss.{min(more)} is unknown; {hint}")
    if not (config["train"] or config["init_from"] or config["ckpt_path"]):
        raise EcgnetError("train=false has no weights to evaluate; add init_from= or ckpt_path=")


def check_class_names(config: dict[str, Any]) -> None:
    classes = label_set(config["labels"]).classes
    _check_keys(config, "loss.class_weights", classes)
    if config["optimized_metric"] not in (names := validation_names(classes)):
        raise EcgnetError(
            f"optimized_metric={config['optimized_metric']} is none of {', '.join(names)}"
        )


def _check_keys(config: dict[str, Any], key: str, classes: Sequence[str]) -> None:
    value = lookup(config, key)
    if isinstance(value, dict) and (unknown := {*map(str, value)} - {*classes}):
        raise EcgnetError(f"{key}.{min(unknown)} is none of the classes {', '.join(classes)}")


def check_arguments(config: dict[str, Any], options: dict[str, str]) -> None:
    """Hold every block that has a `_target_`, and the trainer, to its class's signature."""
    for key, block, target in _blocks(config):
        if not target:
            raise EcgnetError(f"{key} needs a _target_, as {key}._target_=MODULE.CLASS")
        known = arguments_of(key, target)
        if key == "feed.augment" and not isinstance(get_object(target), type):
            block.setdefault("_partial_", True)  # a function is the augmentation itself
        if known is None:
            continue
        if unknown := set(block) - {*known, *_HYDRAS, *_OURS.get(key.partition(".")[0], ())}:
            name = f"{key}.{min(unknown)}"
            owner = f"{key}={options[key]}" if key in options else target.rpartition(".")[2]
            takes = f"it takes {', '.join(known) or 'none'}" if len(known) < 12 else "see its docs"
            hint = suggestion(name, [f"{key}.{each}" for each in known], takes)
            raise EcgnetError(f"{name} is no argument of {owner}; {hint}")
        validate(block, schema_of(get_object(target)), f"{key}.")


def arguments_of(key: str, target: str) -> list[str] | None:
    """What the config may pass to `target`; None if it takes anything."""
    try:
        schema = schema_of(get_object(target))
    except (ImportError, ValueError) as error:
        raise EcgnetError(
            f"{key}: {target} cannot be imported; check the name and PYTHONPATH"
        ) from error
    return schema and [each.name for each in fields(schema) if each.name not in _SUPPLIED]


def _blocks(config: dict[str, Any]) -> Iterator[tuple[str, Any, str | None]]:
    keys = ["model", "optimizer", "feed"]
    keys += [key for key in _OPTIONAL if lookup(config, key)]
    keys += ["loss"] if config["loss"].get("_target_") else []
    keys += ["feed.augment"] if isinstance(config["feed"].get("augment"), dict) else []
    for part in FIRST_STAGES:
        if part == "features" or config[part]["_target_"]:
            keys.append(part)
        elif more := set(config[part]) - {"_target_"}:
            raise EcgnetError(
                f"{part}.{min(more)} is no argument, as the run has no {part}; choose one"
            )
        for name, block in (config[part].get("training") or {}).items():
            key = f"{part}.training.{name}"
            if name == "trainer":
                yield key, block, "lightning.Trainer"
            elif name in ("feed", "optimizer"):
                keys.append(key)
            else:
                raise EcgnetError(
                    f"{key} is unknown; {suggestion(key, {*dotted_keys(config)} - {key})}"
                )
    yield from ((key, lookup(config, key), lookup(config, f"{key}._target_")) for key in keys)
    yield "trainer", config["trainer"], "lightning.Trainer"
    for key in ("logger", "callbacks", "trainer.logger", "trainer.callbacks"):
        group, name = lookup(config, key), key.removeprefix("trainer.")
        blocks = entries(group)
        if isinstance(group, str | list) and len(blocks) < len(group):
            raise EcgnetError(f"{key}={group} names no _target_; choose an option with {name}=NAME")
        yield from ((key + below, block, block["_target_"]) for below, block in blocks.items())
        for below, value in group.items() if isinstance(group, dict) and "" not in blocks else ():
            if value is not None and f".{below}" not in blocks:
                near = [
                    f"{key}{entry}.{each}"
                    for entry, block in blocks.items()
                    for each in arguments_of(key, block["_target_"]) or block
                ]
                way_out = f"choose it with {name}=NAME, or give its _target_"
                hint = suggestion(f"{key}.{below}", near + [key + each for each in blocks], way_out)
                raise EcgnetError(
                    f"{key}.{below} is not among the run's {name.removesuffix('s')}s; {hint}"
                )
