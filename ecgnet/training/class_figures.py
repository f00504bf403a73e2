"""The metrics that beats and whole recordings have alike: means over classes, and intervals."""

from statistics import fmean
from typing import Any

import torch

from ecgnet.scoring.patient_bootstrap import Scored, interval, resample
from ecgnet.training.epoch_metrics import RANKINGS, rankings

_MEANS = ("f1", *RANKINGS)


def with_rankings(figures: dict[str, Any], scored: Scored) -> dict[str, Any]:
    """Add each class's AUROC and average precision, and the means over the classes with cases."""
    probability, truth = torch.as_tensor(scored.probability), torch.as_tensor(scored.truth)
    classes = {
        name: figures["classes"][name] | rankings(probability[:, k], truth[:, k])
        for k, name in enumerate(scored.classes)
    }
    present = [each for k, each in enumerate(classes.values()) if truth[:, k].any()]
    known = {key: [each[key] for each in present if each[key] is not None] for key in _MEANS}
    means = {f"macro_{key}": fmean(values) if values else None for key, values in known.items()}
    return figures | {"classes": classes} | means


def with_intervals(figures: dict[str, Any], scored: Scored) -> dict[str, Any]:
    """Add `intervals`, which has the same nesting, with [low, high] for each metric."""
    intervals: dict[str, Any] = {}
    for (*path, measure), values in resample(scored).items():
        if path or measure in figures:
            place = intervals
            for key in path:
                place = place.setdefault(key, {})
            place[measure] = interval(values)
    return figures | {"patients": len(scored.scored_patients), "intervals": intervals}
