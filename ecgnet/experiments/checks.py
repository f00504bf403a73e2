"""No key is silently ignored: arguments and values are checked before any work is done."""

import inspect
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import yaml
from hydra.utils import get_object
from omegaconf import DictConfig, OmegaConf

from ecgnet.data.corpus import NOISES
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.experiments.overrides import ARGUMENT_SECTIONS, CONF, dotted_keys, suggestion
from ecgnet.experiments.published import lookup
from ecgnet.records.labels import label_set
from ecgnet.training.loggers import entries
from ecgnet.training.runs import validation_names

# Arguments that the run hands in, and keys that it reads itself.
_SUPPLIED = {"self", "n_features", "classes", "model", "params", "optimizer", "study", "board"}
_OURS = {"features": {"search"}, "detector": {"training"}, "logger": {"save_dir"}}
_HYDRAS = {"_target_", "_partial_", "_convert_", "_recursive_", "_args_"}
_TRAINER = "lightning.Trainer"
# The keys that are no class's arguments: their type, and the least that a number may be.
_VALUES: dict[str, tuple[Any, float | None]] = {
    "threads": (int, 1),
    "fast_math": (bool, None),
    "train": (bool, None),
    "train_detector": (bool, None),
    "pictures": (bool, None),
    "labels": (str, None),
    "ckpt_path": (str | None, None),
    "init_from": (str | None, None),
    "optimized_metric": (str, None),
    "scheduler": (dict | None, None),
    "stress": (list[dict], None),
    "compare": (list[str], None),
    "data.batch_size": (int | None, 1),
    "feed.batch_size": (int | None, 1),
    "feed.jittered": (int | None, 0),
    "data.allow_overlap": (bool, None),
    "data.fold": (int | None, None),
    "data.folds": (int, None),
    "data.ludb": (bool, None),
    "data.score_from_s": (float, 0),
    "data.seconds": (float | None, 1),
    "data.groups": (dict[str, list], None),
    "data.same_patient": (list[list], None),
    "data.search": (dict | None, None),
    "data.draw.evenness": (float, None),
    "data.draw.train_until_s": (float | None, 0),
    "optimizer.lr": (float | None, 0),
    "optimizer.weight_decay": (float | None, 0),
    "optimizer.momentum": (float | None, 0),
}
_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    NoneType: "null",
}


def check_values(config: dict[str, Any]) -> None:
    for key, (hint, least) in _VALUES.items():
        value = lookup(config, key)
        _check_type(key, value, hint)
        if least is not None and value is not None and value < least:
            raise EcgnetError(f"{key}={value} must be at least {least}")
    for entry in config["stress"]:
        if not (
            entry.get("noise") in NOISES
            and _fits(entry.get("snr_db"), float)
            and set(entry) <= {"noise", "snr_db", "alternate"}
        ):
            raise EcgnetError(
                f"stress: {entry} is not as {{noise: em, snr_db: 6, alternate: false}}, with a "
                f"noise of {', '.join(NOISES)}"
            )
    rules = config["data"]["draw"]
    for key in ("train", "validation", "seen", "sample", "unseen"):
        counts = rules[key] if isinstance(rules[key], dict) else {}
        if counts and (unknown := set(counts) - {*(classes := label_set(rules["labels"]).classes)}):
            raise EcgnetError(
                f"data.draw.{key}.{min(unknown)} is none of the classes {', '.join(classes)}"
            )
    if not (config["train"] or config["init_from"] or config["ckpt_path"]):
        raise EcgnetError("train=false has no weights to evaluate; add init_from= or ckpt_path=")


def check_arguments(config: dict[str, Any], options: dict[str, str]) -> None:
    """Hold every block that has a `_target_`, and the trainer, to what its class takes."""
    if config["optimized_metric"] not in (
        names := validation_names(label_set(config["labels"]).classes)
    ):
        raise EcgnetError(
            f"optimized_metric={config['optimized_metric']} is none of {', '.join(names)}"
        )
    for key, block in _blocks(config):
        if not isinstance(block, dict) or not block.get("_target_"):
            raise EcgnetError(f"{key} needs a _target_, as {key}._target_=MODULE.CLASS")
        known = arguments_of(key, block["_target_"])
        ours = _HYDRAS | _OURS.get(key.partition(".")[0], set())
        for name, value in block.items():
            if known is not None and name not in known and name not in ours:
                owner = (
                    f"{key}={options[key]}"
                    if key in options
                    else block["_target_"].rpartition(".")[2]
                )
                hint = suggestion(f"{key}.{name}", [f"{key}.{each}" for each in known])
                if "?" not in hint:
                    hint = (
                        f"it takes {', '.join(known) or 'none'}"
                        if len(known) < 12
                        else "see its docs"
                    )
                raise EcgnetError(f"{key}.{name} is no argument of {owner}; {hint}")
            if known and name in known and not _has_target(value):
                _check_type(f"{key}.{name}", value, known[name].annotation)
        for name, parameter in (known or {}).items():
            if (
                parameter.default is parameter.empty
                and name not in {*block, *ours}
                and "_args_" not in block
            ):
                raise EcgnetError(f"{key}.{name} has no value; add {key}.{name}=...")


def arguments_of(key: str, target: str) -> dict[str, inspect.Parameter] | None:
    """What the config may pass to `target`, which stands at `key`; None if it takes anything."""
    try:
        found = get_object(target)
    except (ImportError, ValueError) as error:
        raise EcgnetError(
            f"{key}: {target} cannot be imported; check the name and PYTHONPATH"
        ) from error
    # A class that takes **keywords hands them on to its parent.
    functions = (
        [found]
        if not isinstance(found, type)
        else [vars(c)["__init__"] for c in found.__mro__[:-1] if "__init__" in vars(c)]
    )
    known: dict[str, inspect.Parameter] = {}
    for function in functions:
        hints = {}
        with suppress(NameError, TypeError):
            hints = get_type_hints(function)
        parameters = inspect.signature(function).parameters.values()
        for each in parameters:
            if each.name not in _SUPPLIED and each.kind not in (
                each.VAR_POSITIONAL,
                each.VAR_KEYWORD,
            ):
                # A subclass may fill in what its parent requires.
                default = each.default if function is functions[0] else None
                known.setdefault(
                    each.name, each.replace(annotation=hints.get(each.name, Any), default=default)
                )
        if not any(each.kind == each.VAR_KEYWORD for each in parameters):
            return known
        if not function.__module__.startswith("ecgnet."):
            return None
    return None if functions else known


def warn_of_unread(composed: DictConfig, state: Any) -> None:
    """Scripts may tag their runs with keys of their own, so these are no errors."""
    raw: Any = OmegaConf.to_container(composed)
    base = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    known = {*dotted_keys(base), *ARGUMENT_SECTIONS}
    known |= {"data.seconds"} if raw["data"]["database"] == "simulated" else set()
    text = " ".join(
        [
            str(raw),
            *state.overrides.hydra,
            str(OmegaConf.to_container(state.run)),
            str(OmegaConf.to_container(state.sweep)),
        ]
    )
    for parent in ("", "data.", "data.draw."):
        for name in lookup(raw, parent[:-1]) if parent else raw:
            key = f"{parent}{name}"
            interpolated = re.search(rf"\$\{{([\w.]+:)?{re.escape(key)}\b", text)
            if key not in known and not interpolated and key != "data.labels":
                hint = suggestion(key, [each for each in dotted_keys(raw) if each != key])
                message = f"nothing reads {key}, so it only tags the run; {hint}"
                warnings.warn(message, EcgnetWarning, stacklevel=1)


def _blocks(config: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    training = config["detector"].get("training") or {}
    if unknown := set(training) - {"feed", "optimizer", "trainer"}:
        key = f"detector.training.{min(unknown)}"
        raise EcgnetError(f"{key} is unknown; {suggestion(key, dotted_keys(config))}")
    if not config["detector"]["_target_"] and (more := set(config["detector"]) - {"_target_"}):
        raise EcgnetError(
            f"detector.{min(more)} is no argument of detector=reference; choose li or learned"
        )
    stage = [f"detector.training.{name}" for name in ("feed", "optimizer") if training]
    optional = ("features.search", "data.search", "feed.copies", "feed.distortion", "scheduler")
    for key in ("model", "features", "optimizer", "feed", *stage):
        yield key, lookup(config, key)
    yield from ((key, block) for key in optional if (block := lookup(config, key)))
    if config["detector"]["_target_"]:
        yield "detector", config["detector"]
    for key in ("trainer", *(["detector.training.trainer"] if training else [])):
        yield (
            key,
            {k: v for k, v in lookup(config, key).items() if k not in ("callbacks", "logger")}
            | {"_target_": _TRAINER},
        )
    for key in ("logger", "callbacks", "trainer.logger", "trainer.callbacks"):
        group, name = lookup(config, key), key.removeprefix("trainer.")
        if isinstance(group, str) or (isinstance(group, list) and not all(map(_has_target, group))):
            raise EcgnetError(f"{key}={group} names no _target_; choose an option with {name}=NAME")
        blocks = entries(group)
        yield from ((key + below, block) for below, block in blocks.items())
        for below, value in group.items() if isinstance(group, dict) and "" not in blocks else ():
            if value is not None and f".{below}" not in blocks:
                keys = [
                    f"{key}{entry}.{each}"
                    for entry, block in blocks.items()
                    for each in arguments_of(key, block["_target_"]) or block
                ]
                hint = suggestion(f"{key}.{below}", keys + [key + entry for entry in blocks])
                hint = hint if "?" in hint else f"choose it with {name}=NAME, or give its _target_"
                raise EcgnetError(
                    f"{key}.{below} is not among the run's {name.removesuffix('s')}s; {hint}"
                )


def _has_target(value: Any) -> bool:
    values = value if isinstance(value, list) else [value]
    return any(isinstance(each, dict) and "_target_" in each for each in values)


def _check_type(key: str, value: Any, hint: Any) -> None:
    if not _fits(value, hint):
        shown = "null" if value is None else str(value).replace(" ", "")
        raise EcgnetError(f"{key}={shown} must be {_in_words(hint)}")


def _fits(value: Any, hint: Any) -> bool:
    """False only if a value from YAML surely is not of that type."""
    kind, inner = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        plain = [each for each in inner if _in_words(each)]
        return any(_fits(value, each) for each in plain) or (
            len(plain) < len(inner) and not isinstance(value, int | float)
        )
    if kind is Literal:
        return value in inner
    if kind in (int, float):
        return isinstance(value, int | kind) and not isinstance(value, bool)
    if kind in _WORDS:
        return isinstance(value, kind)
    if kind in (list, Sequence, tuple):
        return isinstance(value, list) and all(
            _fits(each, inner[0]) for each in value if inner and kind is not tuple
        )
    if kind in (dict, Mapping):
        return isinstance(value, dict) and all(_fits(v, inner[1]) for v in value.values() if inner)
    return True


def _in_words(hint: Any) -> str:
    kind, inner = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        choices = [each for part in inner if get_origin(part) is Literal for each in get_args(part)]
        if choices:
            return f"one of {', '.join(dict.fromkeys(map(str, choices)))}"
        return ", or ".join(dict.fromkeys(filter(None, map(_in_words, inner))))
    if kind is Literal:
        return f"one of {', '.join(map(str, inner))}"
    if kind in (list, Sequence, tuple):
        return "a list" + (" of whole numbers" if inner[:1] == (int,) else "")
    return "a mapping, as {NAME: VALUE}" if kind in (dict, Mapping) else _WORDS.get(kind, "")
