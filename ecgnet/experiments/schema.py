"""The types of the config's own keys, as structured configs that OmegaConf validates.

conf/config.yaml has their defaults and meanings. A class's arguments take their types from its
signature in the same way.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, is_dataclass, make_dataclass
from functools import cache
from types import GenericAlias, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgnet.errors import EcgnetError

# Annotated gives the least that a number may be.
Count = Annotated[int, 1]
Amount = Annotated[float, 0]
Beats = Annotated[int, 0] | Literal["all", "rest"] | dict | None


@dataclass
class Draw:
    evenness: float
    train: Beats
    train_until_s: Amount | None
    validation: Beats
    seen: Beats
    sample: Beats
    unseen: Beats


@dataclass
class Data:
    fs: Amount | None
    leads: list | None
    validation: list | int | float | str | None
    same_patient: list[list]
    batch_size: Count | None
    sampler: Literal["balanced"] | None
    allow_overlap: bool
    fold: int | None
    folds: int
    ludb: bool
    pinned: dict[str, str]
    score_from_s: Amount
    seconds: Annotated[float, 1]
    groups: dict[str, list]
    search: dict | None
    draw: Draw


@dataclass
class Loss:
    class_weights: Literal["balanced"] | dict[str, float] | list[float] | None
    focal_gamma: Amount


@dataclass
class FineTuning:
    rehearsal: Amount
    watch: Literal["auto", "mitdb", "simulated"] | None


@dataclass
class Feed:
    batch_size: Count | None
    jittered: Annotated[int, 0] | None


@dataclass
class Optimizer:
    lr: Amount | None
    weight_decay: Amount | None
    momentum: Amount | None


@dataclass
class Config:
    seed: int
    train: bool
    init_from: str | None
    train_detector: bool
    ckpt_path: str | None
    optimized_metric: str
    threads: Count
    fast_math: bool
    labels: str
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
_CONTAINERS = {Sequence: list, Mapping: dict}


def validate(block: dict[str, Any], hints: Any = Config, prefix: str = "") -> None:
    """Hold the block to a schema, or to hints by name. Text, such as "no", is converted."""
    hints = get_type_hints(hints, include_extras=True) if is_dataclass(hints) else hints
    for name in [name for name in block if name in hints]:
        if is_dataclass(hints[name]) and isinstance(block[name], dict):
            validate(block[name], hints[name], f"{prefix}{name}.")
        else:
            hint = dict if is_dataclass(hints[name]) else hints[name]
            block[name] = _validated(f"{prefix}{name}", block[name], hint)


def _validated(key: str, value: Any, hint: Any) -> Any:
    """OmegaConf has no unions of containers, so each of a union's types is tried in turn."""
    words: list[str] = []
    is_open = False
    for each in get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]:
        each, least = get_args(each) if get_origin(each) is Annotated else (each, None)
        origin, inner = get_origin(each) or each, get_args(each)
        kind = _CONTAINERS.get(origin, origin)
        if kind is Literal or kind is NoneType:
            if value in (inner or [None]):
                return value
            words += map(str, inner or ["null"])
        elif kind not in _WORDS:
            is_open = True  # its class will tell
        else:
            plain = inner and (get_origin(inner[-1]) or inner[-1]) in _WORDS
            with suppress(OmegaConfBaseException):
                schema = _structured(GenericAlias(kind, inner) if plain else kind)
                found = OmegaConf.merge(schema, {"value": value}).value
                if least is not None and found < least:
                    raise EcgnetError(f"{key}={value} must be at least {least}")
                return found if isinstance(value, str) or kind is str else value
            words.append(_WORDS[kind] + " of whole numbers" * (inner == (int,)))
    if is_open:
        return value
    shown = "null" if value is None else str(value).replace(" ", "")
    raise EcgnetError(f"{key}={shown} must be {', or '.join(dict.fromkeys(words))}")


@cache
def _structured(hint: Any) -> Any:
    return OmegaConf.structured(make_dataclass("Setting", [("value", hint)]))
