"""The one step that brings what an earlier release stored up to date, as it is loaded.

Checkpoints and metrics.json name classes by their import path. When a class that a config can
name moves, add a row here.
"""

from typing import Any

# Below `ecgnet.`: a class, a function, or the module or package that holds it.
MOVED = {
    "data.augment": "data.shipped",
    "training.augment.feeds.BeatExcerpts": "data.shipped.beat_excerpts.BeatExcerpts",
    "training.augment.feeds.DetectorExcerpts": "data.shipped.detector_excerpts.DetectorExcerpts",
    "training.beat_choice": "experiments.beat_search",
    "training.feeds.WholeSet": "data.modules.BeatDataModule",
    "training.noisy_copies": "data.noisy_copies",
    "training.wrapper": "experiments.feature_search",
}


def migrated_metrics(metrics: dict[str, Any]) -> dict[str, Any]:
    """Of a run folder's metrics.json."""
    metrics = migrated(metrics)
    if metrics["format"] < 2:
        patients = {name: name for name in metrics.get("records", ())}
        metrics = {"unit": "beats", "patients": patients} | metrics
        metrics["config"].get("data", {}).setdefault("recording_labels", None)
    return metrics


def migrated(stored: Any) -> Any:
    """A recipe or a config, whose every `_target_` names its class where that is now."""
    if isinstance(stored, list):
        return [migrated(each) for each in stored]
    if not isinstance(stored, dict):
        return stored
    return {
        key: current_path(value) if key == "_target_" and value else migrated(value)
        for key, value in stored.items()
    }


def current_path(target: str) -> str:
    for old, new in MOVED.items():
        if f"{target}.".startswith(f"ecgnet.{old}."):
            return target.replace(old, new, 1)
    return target
