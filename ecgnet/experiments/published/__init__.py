"""The papers' own figures, one YAML file each.

An entry has `when`, the settings that it holds for (group options such as `model`, or dotted
config keys; a list means any of them), `figures`, by their dotted path in metrics.json, and
perhaps a `note`. The first entry to give a figure wins.
"""

from pathlib import Path
from typing import Any

import yaml


def lookup(tree: Any, path: str) -> Any:
    """The value at a dotted path of nested dicts, or None. A class's name may hold dots itself."""
    key = ""
    for part in path.split("."):
        if not isinstance(tree, dict):
            return None
        key += part
        tree, key = (tree[key], "") if key in tree else (tree, f"{key}.")
    return None if key else tree


def paper_figures(config: dict[str, Any], options: dict[str, str]) -> dict[str, Any]:
    """{"figures": {path: value}, "notes": [...]} for a run's settings."""
    found: dict[str, Any] = {"figures": {}, "notes": []}
    if config["data"]["fold"] is not None or config["data"]["database"] == "simulated":
        return found
    for path in sorted(Path(__file__).parent.glob("*.yaml")):
        for entry in yaml.safe_load(path.read_text(encoding="utf-8")):
            if all(
                options.get(key, lookup(config, key)) in (ok if isinstance(ok, list) else [ok])
                for key, ok in entry["when"].items()
            ):
                found["figures"] = entry["figures"] | found["figures"]
                found["notes"] += [entry["note"]] if "note" in entry else []
    return found
