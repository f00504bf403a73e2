"""Hydra's overrides as people type them: with a + too many or too few, or misspelt."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hydra.errors import ConfigCompositionException
from omegaconf import OmegaConf

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
# Their keys are a class's arguments, and are checked against it.
ARGUMENT_SECTIONS = (
    *("model", "features", "detector", "optimizer", "scheduler", "feed"),
    *("trainer", "logger", "callbacks"),
)


def key_of(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def mended(words: list[str], error: ConfigCompositionException) -> list[str] | None:
    """The command line with the + that Hydra objects to, or misses, put right; if that is all."""
    message = str(error)
    if found := re.search(r"Multiple values for (\w+)\.", message):
        prefix = ""
    elif (found := re.search(r"An item is already at '(.+?)'", message)) or (
        (found := re.match(r"Could not override '(\w+\..+?)'\.\nTo append", message))
        and found[1].partition(".")[0] in ARGUMENT_SECTIONS
    ):
        prefix = "++"
    else:
        return None
    new = [prefix + w.lstrip("+") if "=" in w and key_of(w) == found[1] else w for w in words]
    return new if new != words else None


def unknown_key(error: BaseException) -> str | None:
    """What to say if Hydra's error is about a key that the config lacks."""
    found = re.match(r"Could not override '(.+?)'\.\nTo append", str(error))
    node = getattr(error.__cause__, "parent_node", None)
    if not found or node is None:
        return None
    root = OmegaConf.to_container(node._get_root())
    keys = [
        key
        for key in dotted_keys(root)
        if key.startswith("hydra.") == found[1].startswith("hydra.")
    ]
    return f"{found[1]} is unknown; {suggestion(found[1], [*keys, 'experiment'])}"


def dotted_keys(tree: Any, prefix: str = "") -> Iterator[str]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        yield f"{prefix}{key}"
        yield from dotted_keys(value, f"{prefix}{key}.")


def suggestion(key: str, keys: Iterable[str]) -> str:
    """The nearest of the dotted keys: by its last part among its siblings, else anywhere."""
    keys, (parent, _, name) = list(keys), key.rpartition(".")
    siblings = [each for each in keys if each.rpartition(".")[0] == parent]
    for pool, cutoff in ((siblings, 0.75), (keys, 0.75), (siblings, 0.5)):
        by_name = {each.rpartition(".")[2]: each for each in sorted(pool, key=len, reverse=True)}
        if near := get_close_matches(name, by_name, 1, cutoff):
            return f"did you mean {by_name[near[0]]}?"
    if not siblings and (near := get_close_matches(key, keys, 1, 0.75)):
        return f"did you mean {near[0]}?"
    return "--cfg job lists the keys"
