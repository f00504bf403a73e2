"""`init_from`: the weights that a run starts from, and the settings that come with them."""

import csv
import json
import warnings
from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from ecgnet.checkpoints.labeller import CHECKPOINT, Labeller, read_model_file, target_class
from ecgnet.data.draw import Masks
from ecgnet.data.study import Study
from ecgnet.detection.base import Detector
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.experiments.published import lookup
from ecgnet.features.base import FeatureSet
from ecgnet.models.base import Classifier
from ecgnet.models.net import foreign_targets
from ecgnet.pipeline.shipped import WEIGHTS
from ecgnet.records.labels import label_set
from ecgnet.training.runs import METRICS, read_run
from ecgnet.training.stages import FIRST_STAGES

# Unless the user says otherwise. A model's own rate and epochs would undo what it has learned.
FINE_TUNING_RATE, FINE_TUNING_EPOCHS = 0.1, 10
_NOT_OF_THE_PROTOCOL = ("root", "batch_size", "num_workers")
_SEARCHES = {
    "ecgnet.experiments.beat_search.choose_beats",
    "ecgnet.experiments.beat_search.choose_doubtful_beats",
}


@dataclass(frozen=True)
class Origin:
    path: Path
    labeller: Labeller
    metrics: dict[str, Any]  # empty for weights that lie in no run folder
    stored: dict[str, Any]  # the checkpoint

    def load_into(self, labeller: Labeller) -> None:
        state = self.stored["state_dict"]
        for name in FIRST_STAGES:
            if type(getattr(labeller, name)) is not type(getattr(self.labeller, name)):
                state = {k: v for k, v in state.items() if not k.startswith(f"{name}.")}
                state |= {
                    k: v for k, v in labeller.state_dict().items() if k.startswith(f"{name}.")
                }
        try:
            labeller.load_stored(self.stored | {"state_dict": state})
        except RuntimeError as error:
            raise EcgnetError(
                f"{self.path}: its weights do not fit a net of other sizes; drop the overrides of "
                "model, features or detector, or drop init_from"
            ) from error
        labeller.note_training(self.labeller.training_records)
        if not self.labeller.training_records:
            warnings.warn(
                f"{self.path} does not say which records it trained on, so some that are marked "
                f"unseen may not be; put its run's {METRICS} beside it",
                EcgnetWarning,
                stacklevel=1,
            )

    def is_repeated_by(self, config: dict[str, Any]) -> bool:
        """Whether this only scores the same beats once more."""
        if config["train"] or not self.metrics:
            return False
        own = self.metrics["config"]
        keys = [f"data.{key}" for key in own["data"] if key not in _NOT_OF_THE_PROTOCOL]
        keys = [key for key in keys if key != "data.draw"] + ["seed", "labels"]
        keys += [f"data.draw.{key}" for key in own["data"]["draw"] | config["data"]["draw"]]
        return all(lookup(own, key) == lookup(config, key) for key in keys)

    def scored_beats(self, study: Study) -> Masks:
        """Those that its run scored: a search or early stopping may have kept some for itself."""
        path = self.path.with_name("predictions.csv")
        if not path.is_file() or self.metrics.get("records_left_unscored"):
            return study.draw.scored
        samples: dict[str, list[int]] = {}
        with path.open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                samples.setdefault(row["record"], []).append(int(row["sample"]))
        return {
            each.name: study.draw.scored[each.name]
            & np.isin(each.beats.sample, samples.get(each.name, []))
            for each in study.corpus.test
        }


def read_origin(name: str) -> Origin:
    place = WEIGHTS if name == "shipped" else Path(name).expanduser()
    path = place / CHECKPOINT if place.is_dir() else place
    labeller, stored = read_model_file(path)
    metrics = read_run(path.parent).metrics if path.with_name(METRICS).is_file() else {}
    labeller.note_training(metrics.get("training_records", []))
    if (about := path.with_name("weights.json")).is_file():
        labeller.note_training(json.loads(about.read_text(encoding="utf-8"))["training_records"])
    return Origin(path, labeller, metrics, stored)


def inherit(config: dict[str, Any], origin: Origin, given: Set[str]) -> dict[str, Any]:
    """The config with the origin's settings in place of the defaults.

    `given` are the groups and the dotted keys that the user or an experiment has set.
    """
    config, recipe = dict(config), origin.labeller.recipe
    named = foreign_targets(config["model"].get("net"))

    def with_given(key: str, stored: Any) -> Any:
        tree = OmegaConf.create({key: stored})
        for each in sorted(given):
            if each.startswith(f"{key}.") and not each.startswith(
                ("detector.training", "features.training", "features.search")
            ):
                OmegaConf.update(tree, each, lookup(config, each), merge=False, force_add=True)
        return OmegaConf.to_container(tree[key])

    training = config["features"].get("training")
    for part, kind in (("model", Classifier), ("features", FeatureSet)):
        stored = getattr(origin.labeller, part)
        if part in given and target_class(config[part]["_target_"], kind) is not type(stored):
            raise EcgnetError(
                f"{origin.path} holds a {type(stored).__name__}; choose a {part}= that names one"
            )
        config[part] = with_given(part, recipe[part])
    if training and config["train"] and any(k.startswith("features.training") for k in given):
        config["features"]["training"] = _gentler(training, "features", given)
    if recipe["model"].get("from_graph"):
        config["model"]["from_graph"] = _needs_graph(origin, config, named)
    config["detector"] = _detector(
        config, origin, given, with_given("detector", recipe["detector"] or {})
    )
    if not (config["train"] and any(key.startswith("delineator") for key in given)):
        config["delineator"] = recipe.get("delineator") or {"_target_": None}

    labels = config["labels"]
    if "labels" not in given:
        config["labels"] = recipe["labels"]
    elif label_set(labels).classes != origin.labeller.labels.classes:
        raise EcgnetError(
            f"{origin.path} tells {', '.join(origin.labeller.labels.classes)} apart, which "
            f"labels={labels} does not; use labels={recipe['labels']}"
        )
    if config["data"]["draw"]["labels"] == labels and "data.draw.labels" not in given:
        config["data"]["draw"]["labels"] = config["labels"]

    if own := origin.metrics.get("config"):
        config |= {key: own[key] for key in ("seed", "threads", "stress") if key not in given}
        if "data" not in given:
            protocol = {k: v for k, v in own["data"].items() if k not in _NOT_OF_THE_PROTOCOL}
            protocol["draw"] = config["data"]["draw"] | protocol["draw"]
            search = protocol.get("search")
            if foreign_targets(search) - _SEARCHES or "${" in str(search):  # a stranger's code
                protocol["search"] = config["data"]["search"]
            config["data"] = with_given("data", config["data"] | protocol)
    if config["train"] and "lr" in config["optimizer"]:
        if "optimizer.lr" not in given:
            config["optimizer"]["lr"] *= FINE_TUNING_RATE
        elif "fine_tuning.enough_beats" not in given:
            config["fine_tuning"]["enough_beats"] = 0
        if "trainer.max_epochs" not in given and config["trainer"].get("max_epochs"):
            config["trainer"]["max_epochs"] = min(
                config["trainer"]["max_epochs"], FINE_TUNING_EPOCHS
            )
    return config


def _needs_graph(origin: Origin, config: dict[str, Any], named: set[str]) -> bool:
    """A class is imported only if the user's own config names it, never because a file does."""
    unnamed = foreign_targets(config["model"]["net"]) - named
    if unnamed and (config["train"] or origin.labeller.lacks_its_net):
        raise EcgnetError(
            f"{origin.path} holds the weights of a {min(unnamed)}; if you have and trust that "
            f"class, add model=net model.net._target_={min(unnamed)}"
        )
    return bool(unnamed)


def _detector(
    config: dict[str, Any], origin: Origin, given: Set[str], stored: dict[str, Any]
) -> dict[str, Any]:
    chosen = config["detector"]
    kind = chosen["_target_"] and target_class(chosen["_target_"], Detector)
    if kind is not type(origin.labeller.detector):
        if "detector" not in given:
            return stored if origin.labeller.detector else {"_target_": None}
        if chosen.get("training") and not config["train"]:
            raise EcgnetError(
                f"{origin.path} has no trained detector; use detector=li or detector=reference"
            )
        return chosen
    asked = config["train_detector"] or any(key.startswith("detector.training") for key in given)
    if not (asked and config["train"] and chosen.get("training")):
        return stored
    return stored | {"training": _gentler(chosen["training"], "detector", given)}


def _gentler(training: dict[str, Any], part: str, given: Set[str]) -> dict[str, Any]:
    if f"{part}.training.optimizer.lr" not in given and "lr" in training["optimizer"]:
        training["optimizer"]["lr"] *= FINE_TUNING_RATE
    return training
