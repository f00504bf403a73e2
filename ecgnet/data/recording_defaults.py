"""The settings of a run on whole recordings that, left at null, follow from its data."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import median, mode
from typing import Any

from ecgnet.data.recording_files import in_config_words
from ecgnet.data.recording_labels import Entry
from ecgnet.data.recording_study import open_entry
from ecgnet.errors import EcgnetError, EcgnetWarning

_LOOKED_AT = 50  # recordings
# Resting ECGs are labelled mostly by the shapes of their beats, which short crops teach best.
# Longer strips are labelled by their rhythm.
_RESTING_S, _SHORT_CROP_S, _LONG_CROP_S = 12, 2.5, 20.0


def with_classes(
    entries: list[Entry], config: dict[str, Any]
) -> tuple[list[Entry], dict[str, Any]]:
    """The entries with classes for labels, and the config with `labels` as a map, and with
    `model.multi_label`.
    """
    present = {label for each in entries for label in each.labels}
    members = _members(config["labels"], present)
    unknown = [label for labels in members.values() for label in labels if label not in present]
    if unknown and not config["init_from"]:
        raise EcgnetError(
            f"labels: no recording has the label {unknown[0]}; they have "
            f"{', '.join(sorted(present)[:30])}"
        )
    classed = [
        replace(each, labels=tuple(k for k, v in members.items() if set(v) & set(each.labels)))
        for each in entries
    ]
    multi_label = config["model"].get("multi_label")
    if multi_label is None:
        multi_label = len(members) == 1 or any(len(each.labels) > 1 for each in entries + classed)
    if not multi_label:
        classed = _with_one_class(classed, list(members))
    return classed, config | {
        "labels": members,
        "model": config["model"] | {"multi_label": multi_label},
    }


def _members(asked: Any, present: set[str]) -> dict[str, list[str]]:
    if asked is None:
        asked = sorted(present)
    if isinstance(asked, list):
        asked = {label: label for label in asked}
    if not (isinstance(asked, dict) and asked):
        raise EcgnetError(
            "labels must list the recordings' labels that are classes, or be a map, as "
            "labels={AF:[AFIB,AFLT],normal:[NORM]}; and some recording must have one"
        )
    return {
        str(name): [*map(str, labels if isinstance(labels, list) else [labels])]
        for name, labels in asked.items()
    }


def _with_one_class(entries: list[Entry], classes: list[str]) -> list[Entry]:
    if several := next((each for each in entries if len(each.labels) > 1), None):
        raise EcgnetError(
            f"{several.name} is {' and '.join(several.labels)}, and the model gives one label; "
            "train one with model.multi_label=true"
        )
    kept = [each for each in entries if each.labels]
    if not kept or len(classes) < 2:
        raise EcgnetError(f"the recordings need two classes or more of {', '.join(classes)}")
    if left := len(entries) - len(kept):
        warnings.warn(
            f"{left:,} recordings are none of {', '.join(classes)}, and are left out; with "
            "model.multi_label=true they would count as negatives",
            EcgnetWarning,
            stacklevel=1,
        )
    return kept


def filled_in(config: dict[str, Any], entries: Sequence[Entry]) -> dict[str, Any]:
    """The config, with the features' nulls filled in from some of the recordings."""
    facts = []
    with warnings.catch_warnings(action="ignore"):  # they come again when all are read
        for each in entries[:: -(-len(entries) // _LOOKED_AT)]:
            with suppress(EcgnetError):
                source = open_entry(each, config["data"])
                facts.append((source.leads, len(source) / source.fs, source.millivolts))
        try:
            facts or open_entry(entries[0], config["data"])
        except EcgnetError as error:
            raise EcgnetError(in_config_words(error)) from None
    leads, seconds = mode(each[0] for each in facts), median(each[1] for each in facts)
    given = {key: value for key, value in config["features"].items() if value is not None}
    one_lead = len(given.get("lead_names", leads)) == 1
    found: dict[str, Any] = {
        "lead_names": list(leads),
        "crop_s": round(min(seconds, _SHORT_CROP_S if seconds <= _RESTING_S else _LONG_CROP_S), 2),
        # One lead is mostly a wearable's, whose size and sign depend on how it is worn.
        "normalise": one_lead or not all(each[2] for each in facts),
        "either_polarity": one_lead,
    }
    features, model = found | given, config["model"]
    if model["net"].get("_target_") == "ecgnet.nn.ResNet" and model["net"].get("widths", 0) is None:
        samples = features["crop_s"] * features["fs"]
        model = model | {"net": model["net"] | {"widths": _widths(samples)}}
    return config | {"features": features, "model": model}


def _widths(samples: float) -> list[int]:
    """Blocks that halve a crop to some 16 samples. With many, the first are narrow, to be quick."""
    blocks = math.ceil(math.log2(max(samples, 1) / 16))
    return [32, 32, 48, 64] if blocks <= 4 else [16, 24, 32, 48, *[64] * (blocks - 4)]
