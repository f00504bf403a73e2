"""One training run, from its config to its run folder."""

import hashlib
import json
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate
from lightning import seed_everything
from lightning.pytorch.loggers import TensorBoardLogger

from ecgnet.data.corpus import Corpus
from ecgnet.data.draw import draw_beats
from ecgnet.data.study import Study
from ecgnet.errors import EcgnetError
from ecgnet.experiments.published import paper_figures
from ecgnet.inference.labeller import Labeller
from ecgnet.terminal import progress_bars
from ecgnet.training.evaluation import beat_figures, ec57_figures, predict
from ecgnet.training.fitting import fit, make_trainer
from ecgnet.training.module import Learner
from ecgnet.training.run_folder import provenance, write_metrics, write_predictions
from ecgnet.training.runs import settings_of
from ecgnet.training.tensorboard import log_results


def run(config: dict[str, Any], options: dict[str, str], folder: Path) -> dict[str, Any]:
    """Train and score; return what metrics.json holds. `options` are the config groups' choices."""
    study = open_study(config, folder)
    logger = TensorBoardLogger(folder, name="", version="", default_hp_metric=False)
    # A search is called with the study, which it changes, and a SummaryWriter for its path.
    for search in (config["features"].get("search"), config["data"]["search"]):
        if search:
            instantiate(search, _convert_="all")(study, logger.experiment)
    training = _train(study, logger)
    study.labeller.save(folder)

    with progress_bars() as bars:
        records = bars.track(study.corpus.test, description="Scoring")
        results = [predict(study, record) for record in records]
        bars.add_task("Scoring by EC57", total=None)
        metrics = provenance(study, options) | {"paper": paper_figures(config, options)}
        metrics |= beat_figures(study, results)
        metrics["ec57"] = ec57_figures(study, results)
    with torch.no_grad():
        facts = study.labeller.model.facts(study.examples(study.draw.scored))
    metrics |= {"training": training, "model": facts}
    write_predictions(study, results)
    log_results(logger.experiment, study, results, metrics)
    logger.finalize("success")
    write_metrics(study, metrics)  # last: it marks the run as complete
    for snapshot in folder.glob("resume-*.ckpt"):
        snapshot.unlink()
    return metrics


def open_study(config: dict[str, Any], folder: Path) -> Study:
    if not (isinstance(config["seed"], int) and 0 <= config["seed"] < 2**32):
        raise EcgnetError(f"seed={config['seed']} is not a whole number from 0 to 2^32 - 1")
    torch.set_num_threads(config["threads"])
    seed_everything(config["seed"], verbose=False)
    device = make_trainer(config["trainer"]).strategy.root_device
    labeller = Labeller(_recipe(config)).to(device)
    if labeller.features.reads_labels and (labeller.detector or config["stress"]):
        raise EcgnetError(
            "features that read reference labels work only with detector=reference and stress=[]"
        )
    corpus = Corpus(config["data"])
    rules = config["data"]["draw"]
    draw = draw_beats(corpus.train, corpus.test, labeller.labels, rules, config["seed"])
    folder.mkdir(parents=True, exist_ok=True)
    return Study(config, folder, device, corpus, draw, labeller)


def _recipe(config: dict[str, Any]) -> dict[str, Any]:
    """The part of the config that a checkpoint needs."""

    def part(group: str, *training_keys: str) -> dict[str, Any]:
        return {key: value for key, value in config[group].items() if key not in training_keys}

    return {
        "labels": config["labels"],
        "lead": config["data"]["lead"],
        "features": part("features", "search"),
        "model": part("model"),
        "detector": part("detector", "training") if config["detector"]["_target_"] else None,
    }


def _train(study: Study, logger: TensorBoardLogger) -> dict[str, float]:
    config, labeller = study.config, study.labeller
    digest = hashlib.sha256(json.dumps(settings_of(config)).encode()).hexdigest()[:12]

    def teach(name: str, lesson: dict[str, Any], model: Any, features: Any) -> dict[str, float]:
        seed_everything(config["seed"], verbose=False)
        feed = instantiate(lesson["feed"], _partial_=True, _convert_="all")(study)
        stepper = instantiate(lesson["optimizer"], _partial_=True)
        learner = Learner(model, stepper, features, name)
        settings = config["trainer"] | lesson["trainer"]
        snapshot = study.folder / f"resume-{name}-{digest}.ckpt"
        figures = fit(learner, feed, settings, logger, snapshot, config["fast_math"])
        labeller.to(study.device)  # Lightning leaves its modules on the CPU
        return figures

    if lesson := config["detector"].get("training"):
        teach("detector", lesson, labeller.detector.net, None)  # type: ignore[union-attr]
    figures = teach("train", config, labeller.model, labeller.features)
    held_out = study.examples(study.draw.validation) or study.examples(study.draw.train)
    with torch.no_grad():
        labeller.eval().model.calibrate(held_out)
    return figures
