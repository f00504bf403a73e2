"""One run, from its config to its run folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate
from lightning import seed_everything

from ecgnet.checkpoints.labeller import CHECKPOINT, Labeller
from ecgnet.data.corpus import Corpus
from ecgnet.data.draw import draw_beats
from ecgnet.data.study import Study
from ecgnet.data.validation import (
    count,
    validation_batches,
    warn_of_absent_classes,
    with_validation,
)
from ecgnet.dsp.precision import full_precision
from ecgnet.errors import EcgnetError
from ecgnet.experiments.ignored_keys import warn_of_unknown_names
from ecgnet.experiments.origin import Origin, read_origin
from ecgnet.experiments.published import paper_figures
from ecgnet.experiments.table import results_markdown
from ecgnet.models.base import Classifier
from ecgnet.terminal import progress_bars
from ecgnet.training import stages
from ecgnet.training.building import refusing_values
from ecgnet.training.evaluation import (
    beat_figures,
    ec57_figures,
    label_test_records,
    mean_of_folds,
    scoring_start_s,
    validation_metrics,
)
from ecgnet.training.fitting import Trainers, fit_trial, make_trainer
from ecgnet.training.forgetting import before_and_after
from ecgnet.training.run_folder import provenance, write_metrics, write_model, write_predictions
from ecgnet.training.tensorboard import board_of, log_results, log_settings

log = logging.getLogger(__name__)


def run(
    config: dict[str, Any], options: dict[str, str], folder: Path, optimised: bool = False
) -> dict[str, Any]:
    """Train and score; return what metrics.json holds. `options` are the config groups' choices.

    If a sweeper has `optimised` the validation metric, its beats steer as a callback's would.
    Of processes that each run the whole program, all but the first return {}.
    """
    with _switches_put_back():
        folds = _cross_validate(config, folder) if config["data"]["validation"] == "folds" else []
        if not (fitted := _fit(config, folder, optimised and not folds)):
            return {}
        if folds:
            fitted.metrics["validation"] = mean_of_folds(folds) | (
                {"steered": True} if optimised else {}
            )
        with full_precision(fitted.study.device):
            write_model(fitted.study)
            log.info("Wrote %s", folder / CHECKPOINT)
            return _score(fitted, options)


@dataclass
class _Fitted:
    study: Study
    trainers: Trainers
    origin: Origin | None
    before: Labeller | None  # the weights that fine-tuning started from
    metrics: dict[str, Any]


def _fit(config: dict[str, Any], folder: Path, optimised: bool) -> _Fitted | None:
    """None in all processes but the first."""
    trainers = Trainers.from_config(config, folder)
    study = open_study(config, folder)
    trainers.check_monitors(study.labeller.labels.classes)
    origin = read_origin(config["init_from"]) if config.get("init_from") else None
    if origin:
        origin.load_into(study.labeller)
        log.info("Loaded the weights of %s", origin.path)
    trains = config.get("train", True)
    before = deepcopy(study.labeller).eval() if origin and trains else None
    if trains:
        study.labeller.note_training(record.name for record in study.corpus.train)
        stages.set_criterion(study)  # for a search's trials; balanced weights follow its draw
    if trains or config.get("ckpt_path"):
        _search(study, trainers)
    steered = optimised or trainers.steer(config)
    study.draw, validation = with_validation(study, steered)
    beats = (count(each) for each in (study.draw.train, validation, study.draw.scored))
    log.info("Drew %d training beats, %d to validate on and %d to score", *beats)
    if steered or study.corpus.validation:
        warn_of_absent_classes(study, validation)

    batches = cache(partial(validation_batches, study, validation))
    metrics: dict[str, Any] = {"training": {}, "model": {}}
    if trains:
        stages.set_criterion(study)
        trained = stages.train(study, trainers, batches)
        if not trained.is_global_zero:
            return None
        metrics["training"] = trained.metrics
        log.info("Trained: %s", ", ".join(f"{k} {v:g}" for k, v in trained.metrics.items()))
    elif config.get("ckpt_path"):
        stages.restore(study)
    elif origin and origin.is_repeated_by(config):
        study.draw = replace(study.draw, scored=origin.scored_beats(study))
        metrics |= {key: origin.metrics.get(key, {}) for key in (*metrics, "validation")}
    study.labeller.eval()
    if "validation" not in metrics:
        with full_precision(study.device):
            found = validation_metrics(study, validation, batches())
        metrics["validation"] = found and found | {"steered": steered}
    return _Fitted(study, trainers, origin, before, metrics)


def _cross_validate(config: dict[str, Any], folder: Path) -> list[dict[str, Any]]:
    """The validation metrics of a fit for each fold of the training patients, in folds/NUMBER."""
    parts = Corpus(config["data"]).folds() if config["train"] else []
    train = [name for part in parts for name in part]
    found: list[dict[str, Any]] = []
    for number, part in enumerate(parts):
        data = config["data"] | {"train": train, "validation": part, "test": None, "fold": None}
        fold = config | {"data": data, "ckpt_path": None}
        if fitted := _fit(fold, folder / "folds" / str(number), optimised=False):
            found += filter(None, [fitted.metrics["validation"]])
            for logger in fitted.trainers.loggers:
                logger.finalize("success")
    return found


def open_study(config: dict[str, Any], folder: Path) -> Study:
    if not (isinstance(config["seed"], int) and 0 <= config["seed"] < 2**32):
        raise EcgnetError(f"seed={config['seed']} is not a whole number from 0 to 2^32 - 1")
    torch.set_num_threads(config["threads"])
    seed_everything(config["seed"], verbose=False)
    place = {k: v for k, v in config["trainer"].items() if k not in ("callbacks", "logger")}
    device = make_trainer(place).strategy.root_device
    with refusing_values("model, features or detector"):
        labeller = Labeller(_recipe(config))
    labeller.to(device)
    if labeller.features.reads_labels and (labeller.detector or config["stress"]):
        raise EcgnetError(
            "features that read reference labels work only with detector=reference and stress=[]"
        )
    corpus = Corpus(_needed(config), config.get("train", True))
    roles = {"training": corpus.train, "validation": corpus.validation, "test": corpus.test}
    for role, records in roles.items():
        log.info("Loaded %d %s records: %s", len(records), role, " ".join(r.name for r in records))
    warn_of_unknown_names(corpus)
    rules = config["data"]["draw"]
    draw = draw_beats(corpus.train, corpus.test, labeller.labels, rules, config["seed"])
    folder.mkdir(parents=True, exist_ok=True)
    return Study(config, folder, device, corpus, draw, labeller, fit_trial)


def _needed(config: dict[str, Any]) -> dict[str, Any]:
    """The `data` config; without its training records, if these bear on nothing."""
    data, rules = config["data"], config["data"]["draw"]
    scores_all = (rules["seen"], rules["unseen"], rules["sample"]) == ("all", "all", None)
    needed = config.get("train", True) or config.get("ckpt_path") or data["fold"] is not None
    return data if needed or not scores_all else data | {"train": None}


def _recipe(config: dict[str, Any]) -> dict[str, Any]:
    """The part of the config that a checkpoint needs."""

    def part(group: str, *training_keys: str) -> dict[str, Any]:
        return {key: value for key, value in config[group].items() if key not in training_keys}

    recipe = {
        "labels": config["labels"],
        "lead": config["data"]["lead"],
        "features": part("features", "search", "training"),
        "model": part("model"),
        "detector": part("detector", "training") if config["detector"]["_target_"] else None,
    }
    if config["delineator"]["_target_"]:
        recipe["delineator"] = part("delineator", "training")
    return recipe


def _search(study: Study, trainers: Trainers) -> None:
    """A search is called with the study, which it changes, and a SummaryWriter for its path."""
    trained_on = study.labeller.training_records
    for search in (study.config["features"].get("search"), study.config["data"]["search"]):
        if search and study.corpus.train:
            log.info("Searching by %s", search["_target_"])
            instantiate(search, _convert_="all")(study, board_of(trainers.loggers))
    study.labeller.note_training(trained_on)  # a search may have made a new labeller


def _score(fitted: _Fitted, options: dict[str, str]) -> dict[str, Any]:
    study, trainers, origin, metrics = fitted.study, fitted.trainers, fitted.origin, fitted.metrics
    config = study.config
    results = label_test_records(study, trainers)
    complete = len(results) == len(study.corpus.test)
    as_in_paper = complete and results and not study.corpus.validation
    as_in_paper = as_in_paper and (origin is None or origin.is_repeated_by(config))
    paper = paper_figures(config, options) if as_in_paper else {"figures": {}, "notes": []}
    metrics = provenance(study, options) | {"paper": paper} | beat_figures(study, results) | metrics
    metrics["records_left_unscored"] = len(study.corpus.test) - len(results)
    with progress_bars() as bars:
        bars.add_task("Scoring by EC57", total=None)
        metrics["ec57"] = ec57_figures(study, results)
        limited = not complete or config["trainer"].get("fast_dev_run")
        if fitted.before and not (limited or study.labeller.features.reads_labels):
            metrics["fine_tuning"] = before_and_after(study, fitted.before)
    if config["data"]["score_from_s"]:
        short = (each.record for each in results if not scoring_start_s(study, each.record))
        metrics["scored_whole"] = [record.name for record in short]
    has_facts = type(study.labeller.model).facts is not Classifier.facts
    if config.get("train", True) and results and has_facts:  # they may rest on its training
        scored = {each.record.name: each.scored for each in results}
        with torch.no_grad():
            metrics["model"] = study.labeller.model.facts(study.examples(scored))
    write_predictions(study, results)

    board = board_of(trainers.loggers)
    if not config["trainer"].get("fast_dev_run"):  # for which Lightning logs nothing
        board.add_text("results", results_markdown(metrics))
        log_settings(trainers.loggers, study.folder, metrics)
        if board:
            log_results(board, study, results, metrics)
    for logger in trainers.loggers:
        logger.finalize("success")
    write_metrics(study, metrics)  # last: it marks the run as complete
    (study.folder / stages.UNFINISHED).unlink(missing_ok=True)
    log.info("Scored %d records; wrote predictions.csv and metrics.json", len(results))
    return metrics


@contextmanager
def _switches_put_back() -> Iterator[None]:
    """Lightning sets them for the whole process, which may go on to a sweep's next job."""
    strict = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmark = torch.backends.cudnn.benchmark
    try:
        yield
    finally:
        if torch.are_deterministic_algorithms_enabled() or strict:
            torch.use_deterministic_algorithms(strict, warn_only=warn_only)
        torch.backends.cudnn.benchmark = benchmark
