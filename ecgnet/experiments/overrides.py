"""Hydra's overrides as people type them: with a + too many or too few, or misspelt."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf
from omegaconf.errors import ConfigAttributeError

from ecgnet.data.corpus import CONF

# Their keys are a class's arguments, or a class's name. Hydra lets any in, and checks.py decides.
OPEN_SECTIONS = (
    *("model", "features", "detector", "delineator", "optimizer", "scheduler", "feed"),
    *("loss", "trainer", "logger", "callbacks"),
)
_sections = OmegaConf.create({name: {} for name in OPEN_SECTIONS})
for _name in OPEN_SECTIONS:
    OmegaConf.set_struct(_sections[_name], False)
ConfigStore.instance().store("open", _sections, group="hydra/sections")


def key_of(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def without_needless_plus(word: str) -> str:
    """Hydra refuses a + before a group that has an option, and before a key that is there."""
    key = key_of(word)
    if not word.startswith("+") or "/" in key or "@" in key:
        return word
    if (CONF / key).is_dir() or key.rpartition(".")[0].partition(".")[0] in OPEN_SECTIONS:
        return word.lstrip("+")
    # A bare name may be a group of the user's, which takes no ++.
    is_key = "." in key or key in OmegaConf.load(CONF / "config.yaml")
    return f"++{word.lstrip('+')}" if is_key else word


def unknown_key(error: BaseException) -> str | None:
    """What to say if Hydra's error is about a key that the config lacks."""
    cause = error.__cause__
    if not isinstance(cause, ConfigAttributeError) or cause.parent_node is None:
        return None
    key, root = str(cause.full_key), OmegaConf.to_container(cause.parent_node._get_root())
    keys = [
        each for each in dotted_keys(root) if each.startswith("hydra.") == key.startswith("hydra.")
    ]
    return f"{key} is unknown; {suggestion(key, [*keys, 'experiment'])}"


def dotted_keys(tree: Any, prefix: str = "") -> Iterator[str]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        yield f"{prefix}{key}"
        yield from dotted_keys(value, f"{prefix}{key}.")


def suggestion(key: str, keys: Iterable[str], otherwise: str = "--cfg job lists the keys") -> str:
    """The nearest of the dotted keys: by its last part among its siblings, else anywhere."""
    keys, (parent, _, name) = list(keys), key.rpartition(".")
    siblings = [each for each in keys if each.rpartition(".")[0] == parent]
    for pool, cutoff in ((siblings, 0.75), (keys, 0.75), (siblings, 0.5)):
        by_name = {each.rpartition(".")[2]: each for each in sorted(pool, key=len, reverse=True)}
        if near := get_close_matches(name, by_name, 1, cutoff):
            return f"did you mean {by_name[near[0]]}?"
    if not siblings and (near := get_close_matches(key, keys, 1, 0.75)):
        return f"did you mean {near[0]}?"
    return otherwise
