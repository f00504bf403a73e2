"""Structured configs, which OmegaConf validates: of the config's own keys, and of any class.

conf/config.yaml has the keys' defaults and meanings. OmegaConf has no union with a container, so
such a key is `Any` here, and the code that reads it refuses a wrong value.
"""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, make_dataclass
from enum import Enum, EnumType
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgnet.errors import EcgnetError

Sampler = Enum("Sampler", "balanced")
Watched = Enum("Watched", "auto mitdb simulated")


def _at_least(least: int) -> Any:
    return field(default=MISSING, metadata={"least": least})


@dataclass(kw_only=True)
class DrawRules:
    evenness: float
    train_until_s: float | None = _at_least(0)


@dataclass(kw_only=True)
class Data:
    fs: float | None = _at_least(0)
    leads: list | None
    recording_labels: str | None
    same_patient: list[list]
    batch_size: int | None = _at_least(1)
    num_workers: int = _at_least(0)
    sampler: Sampler | None
    allow_overlap: bool
    trust_unchecked: bool
    fold: int | None
    folds: int
    ludb: bool
    pinned: dict[str, str]
    score_from_s: float = _at_least(0)
    seconds: float = _at_least(1)
    groups: dict[str, list]
    search: dict | None
    draw: DrawRules


@dataclass
class Loss:
    focal_gamma: float = _at_least(0)


@dataclass
class FineTuning:
    watch: Watched | None
    rehearsal: float = _at_least(0)
    enough_beats: int = _at_least(0)


@dataclass
class Feed:
    batch_size: int | None = _at_least(1)
    jittered: int | None = _at_least(0)


@dataclass
class Optimizer:
    lr: float | None = _at_least(0)
    weight_decay: float | None = _at_least(0)
    momentum: float | None = _at_least(0)


@dataclass
class Stress:
    snr_db: float
    alternate: bool


@dataclass(kw_only=True)
class Config:
    seed: int
    train: bool
    init_from: str | None
    train_detector: bool
    ckpt_path: str | None
    optimized_metric: str
    threads: int = _at_least(1)
    jobs_per_gpu: int | None = _at_least(1)
    fast_math: bool
    data: Data
    loss: Loss
    fine_tuning: FineTuning
    feed: Feed
    optimizer: Optimizer
    scheduler: dict | None
    stress: list[dict]
    pictures: bool
    compare: list[str]


_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "a mapping, as {NAME: VALUE}",
    NoneType: "null",
}
_CONCRETE: dict[Any, Any] = {Sequence: list, Mapping: dict}


def validate(block: dict[str, Any], schema: Any = Config, prefix: str = "") -> None:
    """Hold the block's values to the schema. Text, such as "no", is converted in place."""
    typed = OmegaConf.structured(schema)
    for each in (each for each in fields(schema) if each.name in block and each.type is not Any):
        key, value = prefix + each.name, block[each.name]
        if is_dataclass(each.type) and isinstance(value, dict):
            validate(value, each.type, f"{key}.")
            continue
        try:
            typed[each.name] = value
            found = typed.get(each.name, value)
        except OmegaConfBaseException:
            shown = "null" if value is None else str(value).replace(" ", "")
            raise EcgnetError(f"{key}={shown} must be {_in_words(each.type)}") from None
        if isinstance(found, int | float) and found < each.metadata.get("least", found):
            raise EcgnetError(f"{key}={value} must be at least {each.metadata['least']}")
        if isinstance(found, Enum):
            block[each.name] = found.name
        elif isinstance(value, str) != isinstance(found, str):
            block[each.name] = found


@cache
def schema_of(target: Any) -> Any:
    """A field for each argument of a class or function; None if it takes anything."""
    hints: dict[str, Any] = {}
    ancestry = getattr(target, "__mro__", [])[:-1]
    for function in [vars(c)["__init__"] for c in ancestry if "__init__" in vars(c)] or [target]:
        spec, own = inspect.getfullargspec(inspect.unwrap(function)), {}
        with suppress(NameError, TypeError):
            own = get_type_hints(function)
        hints = {name: _supported(own.get(name)) for name in spec.args + spec.kwonlyargs} | hints
        if not spec.varkw:
            return make_dataclass("Arguments", [*hints.items()], init=False)
        if not function.__module__.startswith("ecgnet."):  # ours hand **keywords to their parent
            break
    return None


def _kinds(hint: Any) -> list[Any]:
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    return [_CONCRETE.get(kind, kind) for kind in (get_origin(each) or each for each in members)]


def _supported(hint: Any) -> Any:
    kind, *others = _kinds(hint)
    if kind not in _WORDS or others not in ([], [NoneType]):
        return Any
    return kind | None if others else kind


def _in_words(hint: Any) -> str:
    return ", or ".join(
        ", ".join(k.__members__) if isinstance(k, EnumType) else _WORDS.get(k, _WORDS[dict])
        for k in _kinds(hint)
    )
