"""The steps of a run that are particular to labelling beats."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.data.corpus import Corpus
from ecgnet.data.draw import Masks, draw_beats
from ecgnet.data.study import Study
from ecgnet.data.validation import (
    class_counts,
    count,
    validation_batches,
    warn_of_absent_classes,
    with_validation,
)
from ecgnet.errors import EcgnetError
from ecgnet.experiments.ignored_keys import warn_of_unknown_names
from ecgnet.experiments.opening import new_labeller
from ecgnet.experiments.origin import Origin
from ecgnet.experiments.published import paper_figures
from ecgnet.models.base import Batch, Classifier
from ecgnet.terminal import progress_bars
from ecgnet.training.evaluation import (
    Predictions,
    beat_figures,
    ec57_figures,
    label_test_records,
    scoring_start_s,
    validation_metrics,
)
from ecgnet.training.fitting import Trainers, fit_trial
from ecgnet.training.forgetting import before_and_after
from ecgnet.training.losses import set_criterion
from ecgnet.training.run_folder import beat_rows, write_predictions
from ecgnet.training.tensorboard import board_of, log_beats

log = logging.getLogger(__name__)


class BeatTask:
    unit = "beats"

    def __init__(self, config: dict[str, Any], folder: Path) -> None:
        self.study = open_study(config, folder)
        self.training_records = [record.name for record in self.study.corpus.train]
        self.validation: Masks = {}
        self.results: list[Predictions] = []

    @staticmethod
    def folds(config: dict[str, Any]) -> list[list[str]]:
        return Corpus(config["data"]).folds()

    def prepare(self, trainers: Trainers, steered: bool) -> None:
        """Settle which beats train, and which validate."""
        study, trains = self.study, self.study.config["train"]
        if trains:  # for a search's trials; balanced weights follow its draw
            set_criterion(study, class_counts(study, study.draw.train))
        if trains or study.config["ckpt_path"]:
            _search(study, trainers)
        study.draw, self.validation = with_validation(study, steered)
        beats = (count(each) for each in (study.draw.train, self.validation, study.draw.scored))
        log.info("Drew %d training beats, %d to validate on and %d to score", *beats)
        if steered or study.corpus.validation:
            warn_of_absent_classes(study, self.validation)
        if trains:
            set_criterion(study, class_counts(study, study.draw.train))

    def repeat(self, origin: Origin) -> None:
        self.study.draw = replace(self.study.draw, scored=origin.scored_beats(self.study))

    def validation_batches(self) -> Sequence[Batch]:
        return validation_batches(self.study, self.validation)

    def validation_metrics(self, batches: Sequence[Batch]) -> dict[str, Any]:
        return validation_metrics(self.study, self.validation, batches)

    def score(
        self,
        trainers: Trainers,
        options: dict[str, str],
        origin: Origin | None,
        before: Labeller | None,
    ) -> dict[str, Any]:
        """Write predictions.csv, and return the metrics. Fine-tuning started from `before`."""
        study, config = self.study, self.study.config
        results = self.results = label_test_records(study, trainers)
        complete = len(results) == len(study.corpus.test)
        as_in_paper = complete and results and not study.corpus.validation
        as_in_paper = as_in_paper and (origin is None or origin.is_repeated_by(config))
        metrics = {
            "database": "+".join(dict.fromkeys(study.corpus.database_of.values())),
            "training_beats": count(study.draw.train) if config["train"] else 0,
            "beat_times": "reference",  # of `figures` and `records`; `ec57` goes by condition
            "upper_bound": study.labeller.features.reads_labels,  # test labels went into features
            **({"paper": paper_figures(config, options)} if as_in_paper else {}),
            **beat_figures(study, results),
            "records_left_unscored": len(study.corpus.test) - len(results),
        }
        with progress_bars() as bars:
            bars.add_task("Scoring by EC57", total=None)
            metrics["ec57"] = ec57_figures(study, results)
            limited = not complete or config["trainer"].get("fast_dev_run")
            if before and not (limited or study.labeller.features.reads_labels):
                metrics["fine_tuning"] = before_and_after(study, before)
        if config["data"]["score_from_s"]:
            short = (each.record for each in results if not scoring_start_s(study, each.record))
            metrics["scored_whole"] = [record.name for record in short]
        has_facts = type(study.labeller.model).facts is not Classifier.facts
        if config["train"] and results and has_facts:  # they may rest on its training
            scored = {each.record.name: each.scored for each in results}
            with torch.no_grad():
                metrics["model"] = study.labeller.model.facts(study.examples(scored))
        write_predictions(study, beat_rows(study, results))
        return metrics

    def log_pictures(self, board: Any, metrics: dict[str, Any]) -> None:
        log_beats(board, self.study, self.results, metrics)


def open_study(config: dict[str, Any], folder: Path) -> Study:
    labeller, device = new_labeller(config)
    if labeller.features.reads_labels and (labeller.detector or config["stress"]):
        raise EcgnetError(
            "features that read reference labels work only with detector=reference and stress=[]"
        )
    corpus = Corpus(_needed(config), config["train"])
    roles = {"training": corpus.train, "validation": corpus.validation, "test": corpus.test}
    for role, records in roles.items():
        log.info("Loaded %d %s records: %s", len(records), role, " ".join(r.name for r in records))
    warn_of_unknown_names(corpus)
    rules = config["data"]["draw"]
    draw = draw_beats(corpus.train, corpus.test, labeller.labels, rules, config["seed"])
    folder.mkdir(parents=True, exist_ok=True)
    return Study(config, folder, device, labeller, corpus, draw, fit_trial)


def _needed(config: dict[str, Any]) -> dict[str, Any]:
    """The `data` config; without its training records, if these bear on nothing."""
    data, rules = config["data"], config["data"]["draw"]
    scores_all = (rules["seen"], rules["unseen"], rules["sample"]) == ("all", "all", None)
    needed = config["train"] or config["ckpt_path"] or data["fold"] is not None
    return data if needed or not scores_all else data | {"train": None}


def _search(study: Study, trainers: Trainers) -> None:
    """A search is called with the study, which it changes, and a SummaryWriter for its path."""
    trained_on = study.labeller.training_records
    for search in (study.config["features"].get("search"), study.config["data"]["search"]):
        if search and study.corpus.train:
            log.info("Searching by %s", search["_target_"])
            instantiate(search, _convert_="all")(study, board_of(trainers.loggers))
    study.labeller.note_training(trained_on)  # a search may have made a new labeller
