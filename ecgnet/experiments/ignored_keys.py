"""Warnings of keys that were set and have no effect.

They are no errors: scripts may tag their runs with keys of their own, and a sweep may set a key
that only some of its jobs read.
"""

import re
import warnings
from collections.abc import Set
from typing import Any

import yaml
from hydra.utils import get_object
from omegaconf import DictConfig, OmegaConf

from ecgnet.checkpoints.labeller import target_class
from ecgnet.data.corpus import Corpus
from ecgnet.data.loading import NumberedBatches
from ecgnet.data.modules import TensorDataModule
from ecgnet.errors import EcgnetWarning
from ecgnet.experiments.overrides import CONF, OPEN_SECTIONS, dotted_keys, suggestion
from ecgnet.experiments.published import lookup
from ecgnet.features.base import FeatureSet
from ecgnet.training.stages import FIRST_STAGES

_OF_BEATS = (
    "data.draw data.annotations data.lead data.score_from_s data.groups data.trust_unchecked "
    "fine_tuning"
)
_OF_TRAINING = (
    "optimizer scheduler loss feed data.sampler data.batch_size data.num_workers data.validation"
)


def warn_of_unread(composed: DictConfig, state: Any) -> None:
    raw: Any = OmegaConf.to_container(composed)
    base = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    known = {*dotted_keys(base), *OPEN_SECTIONS, "data.labels", "only_with"}
    known |= {"data.seconds"} if raw["data"]["database"] == "simulated" else set()
    text = str([raw, state.overrides.hydra, *map(OmegaConf.to_container, (state.run, state.sweep))])
    for key in dotted_keys(raw):
        if key in known or key.rpartition(".")[0] not in ("", "data", "data.draw", "fine_tuning"):
            continue
        if not re.search(rf"\$\{{([\w.]+:)?{re.escape(key)}\b", text):
            hint = suggestion(key, {*dotted_keys(raw)} - {key})
            _warn(f"nothing reads {key}, so it only tags the run; {hint}")


def warn_of_ineffective(config: dict[str, Any], given: Set[str]) -> None:
    """Of the keys that the user has `given`, those that other settings leave without effect."""
    data, draw = config["data"], config["data"]["draw"]
    features = target_class(config["features"]["_target_"], FeatureSet)
    draws = any(isinstance(draw[key], int | dict) for key in ("train", "validation", "sample"))
    composes = config["detector"].get("training") or ".shipped." in config["feed"]["_target_"]
    reasons = {
        "data.draw.evenness": not (draws or isinstance(draw["seen"], int | dict))
        and "all beats train; give data.draw.train=NUMBER, or use data.sampler=balanced",
        "data.search": draw["train"] == "all" and "all beats train; give data.draw.train=NUMBER",
        "data.draw.seen data.draw.sample": not data["allow_overlap"]
        and "no record both trains and tests; see data.allow_overlap",
        "data.folds": (data["fold"] is None and data["validation"] != "folds")
        and "nothing is split into folds; add data.fold=NUMBER or data.validation=folds",
        "data.test": data["fold"] is not None and "data.fold tests on training patients",
        "data.num_workers": not _has_workers(config)
        and "this model's batches are ready before it trains, or its data module has no workers",
        "data.ludb data.auxiliary": not composes
        and "only model=context and detector=learned learn from further databases",
        "data.folder data.annotations data.fs data.leads": data["database"] == "simulated"
        and "simulated records have no files; use data=custom",
        "feed.jittered feed.augment": features.jitter is FeatureSet.jitter
        and not isinstance(config["feed"].get("augment"), dict)
        and "these features cannot be varied; Inan's and features=window can",
        "feed.distortion": (
            features.distort is FeatureSet.distort or not config["feed"].get("jittered")
        )
        and "it needs Inan's features, and feed.jittered above 0",
        "train_detector": not (config["init_from"] and config["detector"].get("training"))
        and "it is for a learned detector that init_from brings",
        "fine_tuning": not (config["init_from"] and config["train"]) and "it needs init_from=",
        _OF_TRAINING: not config["train"] and "train=false trains nothing",
    }
    if data["recording_labels"]:
        reasons = {_OF_BEATS: "it is for beats, and these are whole recordings"} | {
            keys: why for keys, why in reasons.items() if not keys.startswith(("data.draw", "fine"))
        }
    for keys, reason in reasons.items():
        for key in sorted(given) if reason else ():
            if any(f"{key}.".startswith(f"{each}.") for each in keys.split()) and lookup(
                config, key
            ):
                _warn(f"{key} has no effect, as {reason}")


def _has_workers(config: dict[str, Any]) -> bool:
    kinds = getattr(get_object(config["feed"]["_target_"]), "__mro__", ())
    first_stage = any(config[part].get("training") for part in FIRST_STAGES)
    return first_stage or (NumberedBatches in kinds and TensorDataModule not in kinds)


def warn_of_unknown_names(corpus: Corpus) -> None:
    """A misspelt record in data.same_patient would let a patient be in training and in the test."""
    data, records = corpus.data, corpus.train + corpus.validation + corpus.test
    names = {
        part for name in corpus.full_name_of.values() for part in (name, name.partition("/")[2])
    }
    unknown = [
        str(name) for group in data["same_patient"] for name in group if str(name) not in names
    ]
    if unknown and corpus.train:
        _warn(f"data.same_patient names {', '.join(unknown)}, which this run has no record of")
    leads = {lead for record in records for lead in record.recording.leads}
    if data["lead"] not in (None, "MLII", *leads):
        _warn(
            f"data.lead={data['lead']} has no effect, as the leads are {', '.join(sorted(leads))}"
        )


def _warn(message: str) -> None:
    warnings.warn(message, EcgnetWarning, stacklevel=1)
