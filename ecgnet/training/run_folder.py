"""model.ckpt, predictions.csv and metrics.json."""

import csv
import json
import logging
import platform
from copy import deepcopy
from importlib.metadata import version
from typing import Any

import torch

from ecgnet import __version__
from ecgnet.checkpoints.labeller import CHECKPOINT, read_labeller
from ecgnet.data.study import Study
from ecgnet.data.validation import count
from ecgnet.errors import EcgnetError
from ecgnet.files import replacing, write_text
from ecgnet.models.net import Net
from ecgnet.training.evaluation import Predictions
from ecgnet.training.runs import FORMAT, METRICS

CHECKED_BEATS = 400


@torch.no_grad()
def write_model(study: Study) -> None:
    """Save model.ckpt, load it as `annotate` would, and see that it labels as the model does."""
    trained, path = study.labeller.eval(), study.folder / CHECKPOINT
    trained.save(study.folder)
    features = study.features((study.corpus.train or study.corpus.test)[0])[:CHECKED_BEATS]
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


def write_predictions(study: Study, results: list[Predictions]) -> None:
    decode = study.labeller.labels.decode
    with (
        replacing(study.folder / "predictions.csv") as draft,
        draft.open("w", newline="", encoding="utf-8") as file,
    ):
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(["record", "sample", "split", "truth", "predicted"])
        for each in results:
            split = "seen" if each.seen else "unseen"
            columns = each.record.beats.sample, decode(each.truth), decode(each.predicted)
            for sample, *labels in zip(*(c[each.scored].tolist() for c in columns), strict=True):
                rows.writerow([each.record.name, sample, split, *labels])


def provenance(study: Study, options: dict[str, str]) -> dict[str, Any]:
    """The part of metrics.json that says how the metrics came about."""
    libraries = ("torch", "lightning", "hydra-core", "numpy", "wfdb")
    return {
        "format": FORMAT,
        "database": "+".join(dict.fromkeys(study.corpus.database_of.values())),
        "options": options,
        "seed": study.config["seed"],
        "classes": list(study.labeller.labels.classes),
        # As trained: a search may have changed what the config says.
        "features": study.labeller.recipe["features"] | {"size": study.labeller.features.size},
        "training_records": study.labeller.training_records,
        "training_beats": count(study.draw.train) if study.config.get("train", True) else 0,
        "beat_times": "reference",  # of `figures` and `records`; `ec57` goes by condition
        "upper_bound": study.labeller.features.reads_labels,  # test labels went into features
        "versions": {"ecgnet": __version__, "python": platform.python_version()}
        | {name: version(name) for name in libraries},
        "config": study.config,
    }


def write_metrics(study: Study, metrics: dict[str, Any]) -> None:
    write_text(study.folder / METRICS, json.dumps(metrics, indent=1) + "\n")
