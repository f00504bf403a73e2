"""The steps of a run that are particular to labelling whole recordings."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.data.recording_defaults import filled_in, with_classes
from ecgnet.data.recording_labels import Entry, read_entries
from ecgnet.data.recording_splits import Splits, folds, share_of, split, without
from ecgnet.data.recording_study import MiddleCrops, RecordingStudy
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.experiments.checks import check_class_names
from ecgnet.experiments.opening import new_labeller
from ecgnet.experiments.origin import Origin
from ecgnet.models.base import Batch
from ecgnet.scoring.patient_bootstrap import Scored
from ecgnet.training.evaluation import as_validation, mean_loss
from ecgnet.training.fitting import Trainers
from ecgnet.training.losses import set_criterion
from ecgnet.training.recording_evaluation import (
    label_test_recordings,
    probabilities,
    recording_figures,
    scored_recordings,
    with_groups,
)
from ecgnet.training.run_folder import recording_rows, write_predictions
from ecgnet.training.tensorboard import log_classes

WATCHED_SHARE = 0.1  # of the training patients, where none are held out to validate
log = logging.getLogger(__name__)


class RecordingTask:
    unit = "recordings"

    def __init__(self, config: dict[str, Any], folder: Path) -> None:
        entries, known = with_classes(read_entries(config["data"]), config)
        check_class_names(known)
        splits = _splits(entries, config)
        labeller, device = new_labeller(filled_in(known, splits.train or splits.test))
        folder.mkdir(parents=True, exist_ok=True)
        self.entries = entries
        self.study = study = RecordingStudy(config, folder, device, labeller, splits)
        study.load()
        for role, chosen in vars(study.splits).items():
            log.info("Loaded %d %s recordings", len(chosen), role)
        self.validation = study.splits.validation
        self.scored: Scored | None = None  # for the pictures

    @staticmethod
    def folds(config: dict[str, Any]) -> list[list[str]]:
        entries = with_classes(read_entries(config["data"]), config)[0]
        parts = folds(_splits(entries, config).train, config["data"]["folds"])
        return [[each.name for each in part] for part in parts]

    @property
    def training_records(self) -> list[str]:
        return [each.name for each in self.study.splits.train]

    def prepare(self, trainers: Trainers, steered: bool) -> None:
        """Without validation patients some training ones draw the curves. If they steer, they do
        not train.
        """
        study, train = self.study, self.study.splits.train
        if train and not self.validation:
            self.validation = share_of(train, WATCHED_SHARE)
            if steered:
                train = without(train, self.validation)
                study.splits = Splits(train, self.validation, study.splits.test)
        if not study.config["train"]:
            return
        if not train:
            raise EcgnetError("data.test and data.validation leave no patient to train on")
        counts = study.truth(train).sum(0)
        if len(absent := np.array(study.model.classes)[counts == 0]):
            message = f"no training recording is {' or '.join(absent)}; labels= chooses the classes"
            warnings.warn(message, EcgnetWarning, stacklevel=1)
        set_criterion(study, counts, len(train) if study.model.multi_label else None)

    def repeat(self, origin: Origin) -> None:
        """The same settings give the same recordings."""

    def validation_batches(self) -> Sequence[Batch]:
        return MiddleCrops(self.study, self.validation)

    def validation_metrics(self, batches: Sequence[Batch]) -> dict[str, Any]:
        study, entries = self.study, self.validation
        if not entries:
            return {}
        scored = scored_recordings(study, entries, probabilities(study, entries))
        found = as_validation(recording_figures(scored, study.model.multi_label))
        return found | {
            "loss": mean_loss(study, batches),
            "absent": [name for name, each in found["classes"].items() if not each[self.unit]],
            "new_patients": [each.name for each in study.splits.validation],
            "held_out": bool(study.splits.validation),
        }

    def score(
        self,
        trainers: Trainers,
        options: dict[str, str],
        origin: Origin | None,
        before: Labeller | None,
    ) -> dict[str, Any]:
        """Write predictions.csv, and return the metrics."""
        study = self.study
        found = label_test_recordings(study, trainers)
        tested = study.splits.test[: len(found)]
        trained = set(study.labeller.training_records)
        patients = {each.patient for each in self.entries if each.name in trained}
        seen = np.array([each.patient in patients for each in tested], bool)
        scored = scored_recordings(study, tested, found)
        self.scored = scored if seen.all() else scored.where(~seen)
        write_predictions(study, recording_rows([each.name for each in tested], seen, scored))
        return {
            "database": study.config["data"]["database"],
            "labels": study.labeller.recipe["labels"],
            "multi_label": study.model.multi_label,
            "training_recordings": len(study.splits.train) if study.config["train"] else 0,
            "figures": with_groups(scored, seen, study.model.multi_label),
            "patients": {each.name: each.patient for each in tested},
            "records_left_unscored": len(study.splits.test) - len(tested),
            "unreadable": study.unreadable,
        }

    def log_pictures(self, board: Any, metrics: dict[str, Any]) -> None:
        assert self.scored is not None
        log_classes(board, self.scored, metrics)


def _splits(entries: list[Entry], config: dict[str, Any]) -> Splits:
    data = config["data"]
    only_scores = not config["train"] and data["fold"] is None
    splits = split(entries, data | {"train": None} if only_scores else data)
    if not (splits.train or splits.test):
        raise EcgnetError("no recording is left to train on or to score; check data.test")
    return splits
