"""predictions.csv and metrics.json."""

import csv
import json
import platform
from importlib.metadata import version
from typing import Any

from ecgnet import __version__
from ecgnet.data.study import Study
from ecgnet.data.validation import count
from ecgnet.files import replacing, write_text
from ecgnet.training.evaluation import Predictions
from ecgnet.training.runs import FORMAT, METRICS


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
    """The part of metrics.json that says how the figures came about."""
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
