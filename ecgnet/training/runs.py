"""Finished runs, read back from their folders."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from ecgnet.checkpoints.migration import migrated_metrics
from ecgnet.errors import EcgnetError

METRICS = "metrics.json"
PREDICTIONS = "predictions.csv"
FORMAT = 2
FAILURE = "error.txt"  # a job of a sweep leaves it in place of METRICS
UNFINISHED = ".unfinished"  # holds the `command_of` a run that has not ended
EARLIER = "earlier_runs"  # in a run folder: those that were there before
# Keys of the config that do not change a run's metrics.
INCIDENTAL = (
    *("compare", "pictures", "data.root", "trainer.devices", "trainer.strategy"),
    *("logger", "callbacks.last_checkpoint", "optimized_metric", "data.num_workers"),
    "jobs_per_gpu",
)


@dataclass(frozen=True)
class Run:
    folder: Path
    metrics: dict[str, Any]

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The option of each config group, then the config by dotted key."""
        return self.metrics["options"] | settings_of(self.metrics["config"])

    @cached_property
    def overridden(self) -> list[str]:
        """The settings that the user or a sweep gave."""
        path = self.folder / ".hydra" / "overrides.yaml"
        overrides = yaml.safe_load(path.read_text(encoding="utf-8")) if path.is_file() else []
        keys = (override.lstrip("+~").partition("=")[0] for override in overrides)
        return [key for key in keys if key in self.settings]


def settings_of(config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """What decides a run's metrics, by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        name = f"{prefix}{key}"
        if name in INCIDENTAL:
            continue
        nested = isinstance(value, dict) and value
        flat |= settings_of(value, f"{name}.") if nested else {name: value}
    return flat


def settings_digest(config: dict[str, Any]) -> str:
    """The same for a run and for its resumption."""
    settings = json.dumps(settings_of(config | {"ckpt_path": None}))
    return hashlib.sha256(settings.encode()).hexdigest()[:12]


def command_of(config: dict[str, Any]) -> str:
    return f"{settings_digest(config)} {config['ckpt_path']}"


def validation_names(classes: Iterable[str]) -> list[str]:
    means = ("loss", "f1", "accuracy", "auroc", "average_precision")
    return [*(f"val/{name}" for name in means), *(f"val/{name}/f1" for name in classes)]


def optimized_metric(metrics: dict[str, Any]) -> float | None:
    """The validation metric that the run's `optimized_metric` names, if it has one."""
    if not (found := metrics.get("validation")):
        return None
    name = metrics["config"].get("optimized_metric", "val/f1").removeprefix("val/")
    kind, _, measure = name.rpartition("/")
    return (found["classes"].get(kind, {}) if kind else found).get(measure)


def read_run(folder: Path) -> Run:
    path = folder / METRICS
    try:
        metrics = json.loads(path.read_text(encoding="utf-8"))
        newer = metrics["format"] > FORMAT
        complete = {"options", "config", "figures", "paper"} <= set(metrics)
    except (ValueError, KeyError, TypeError):
        newer = complete = False
    if newer:
        raise EcgnetError(f"{path}: has the newer format {metrics['format']}; upgrade ecgnet")
    if not complete:
        raise EcgnetError(f"{path}: damaged, or not written by ecgnet; remove it and train anew")
    return Run(folder, migrated_metrics(metrics))


def find_runs(folders: Iterable[Path]) -> list[Run]:
    """The finished runs in or below the folders, each once; a sweep's in the order of its jobs."""
    found: dict[Path, Path] = {}
    for folder in folders:
        paths = [p for p in folder.rglob(METRICS) if EARLIER not in p.relative_to(folder).parts]
        paths.sort(key=lambda path: [part.zfill(9) for part in path.parts])
        if not paths:
            raise EcgnetError(f"{folder}: no finished run there; name a run or a sweep folder")
        found |= {path.resolve(): path.parent for path in paths}
    return [read_run(folder) for folder in found.values()]
