"""model.ckpt, predictions.csv and metrics.json."""

import csv
import json
import logging
import platform
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from importlib.metadata import version
from itertools import chain, repeat
from typing import Any

import numpy as np
import torch

from ecgnet import __version__
from ecgnet.checkpoints.labeller import CHECKPOINT, read_labeller
from ecgnet.data.study import BaseStudy, Study
from ecgnet.errors import EcgnetError
from ecgnet.files import replacing, write_text
from ecgnet.models.net import Net
from ecgnet.scoring.patient_bootstrap import Scored
from ecgnet.training.evaluation import Predictions
from ecgnet.training.runs import FORMAT, METRICS, PREDICTIONS

CHECKED_BEATS = 400


@torch.no_grad()
def write_model(study: BaseStudy) -> None:
    """Save model.ckpt, load it as `annotate` would, and see that it labels as the model does."""
    trained, path = study.labeller.eval(), study.folder / CHECKPOINT
    trained.save(study.folder)
    features = study.sample_features()[:CHECKED_BEATS]
    try:
        with torch.random.fork_rng(devices=[]):
            loaded = read_labeller(path)
            if loaded.lacks_its_net and isinstance(trained.model, Net):
                loaded = read_labeller(path, deepcopy(trained.model.net))
        (called, sure), (again, as_sure) = (
            each.model.predict(features) for each in (trained, loaded.to(study.device))
        )
        differs = ((called != again) | ((sure - as_sure).abs() > 0.01)).float().mean() > 0.01
        fault = "gives other labels or confidences" if differs else None
    except Exception as error:  # the class may be the user's own
        logging.getLogger(__name__).exception("Could not label with %s", path)
        fault = f"fails ({str(error).removeprefix(f'{path}: ').splitlines()[0]})"
    if fault:
        path.unlink()
        raise EcgnetError(
            f"{type(trained.model).__name__}, loaded from its {CHECKPOINT}, {fault}; keep all that "
            "it learns in parameters or buffers, of shapes that its constructor sets"
        )


def write_predictions(study: BaseStudy, rows: Iterable[Sequence[Any]]) -> None:
    header = ["record", "sample", "split", "truth", "predicted"]
    header += [f"p_{name}" for name in study.labeller.labels.classes]
    with (
        replacing(study.folder / PREDICTIONS) as draft,
        draft.open("w", newline="", encoding="utf-8") as file,
    ):
        csv.writer(file, lineterminator="\n").writerows(chain([header], rows))


def beat_rows(study: Study, results: list[Predictions]) -> Iterator[Sequence[Any]]:
    decode = study.labeller.labels.decode
    for each in results:
        sample, *labels = (
            column[each.scored].tolist()
            for column in (each.record.beats.sample, decode(each.truth), decode(each.predicted))
        )
        name, split = repeat(each.record.name), repeat("seen" if each.seen else "unseen")
        yield from zip(name, sample, split, *labels, *_digits(each.probability[each.scored]))  # noqa: B905


def recording_rows(names: list[str], seen: np.ndarray, scored: Scored) -> Iterable[Sequence[Any]]:
    """A recording begins at sample 0."""
    assert scored.probability is not None
    classes, split = np.array(scored.classes), np.where(seen, "seen", "unseen")
    labels = ([";".join(classes[row]) for row in each] for each in (scored.truth, scored.predicted))
    return zip(names, repeat(0), split, *labels, *_digits(scored.probability))


def _digits(probability: np.ndarray) -> Iterator[list[str]]:
    return ([f"{value:.7g}" for value in column] for column in probability.T.tolist())


def provenance(study: BaseStudy, options: dict[str, str]) -> dict[str, Any]:
    """The part of metrics.json that says how the metrics came about."""
    libraries = ("torch", "lightning", "hydra-core", "numpy", "wfdb")
    return {
        "format": FORMAT,
        "options": options,
        "seed": study.config["seed"],
        "classes": list(study.labeller.labels.classes),
        # As trained: a search may have changed what the config says.
        "features": study.labeller.recipe["features"] | {"size": study.labeller.features.size},
        "training_records": study.labeller.training_records,
        "paper": {"figures": {}, "notes": []},
        "versions": {"ecgnet": __version__, "python": platform.python_version()}
        | {name: version(name) for name in libraries},
        "config": study.config,
    }


def write_metrics(study: BaseStudy, metrics: dict[str, Any]) -> None:
    write_text(study.folder / METRICS, json.dumps(metrics, indent=1) + "\n")
