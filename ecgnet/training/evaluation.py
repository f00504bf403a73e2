"""Scoring a trained method on its test records."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
import torch

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.checkpoints.torch_model import torch_pipeline
from ecgnet.data.disk import release
from ecgnet.data.draw import Masks
from ecgnet.data.study import BaseStudy, Study
from ecgnet.dsp.noise import add_noise
from ecgnet.models.base import Assessment, Batch
from ecgnet.optim.gradient import NoSteps
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.annotations import Annotations, write_annotations
from ecgnet.records.labels import UNSCORED, wfdb_symbols
from ecgnet.scoring.ec57 import compare, summarise
from ecgnet.scoring.episodes import compare_episodes, episode_figures, pool_episodes
from ecgnet.scoring.figures import confusion, figures
from ecgnet.scoring.patient_bootstrap import Scored
from ecgnet.training.class_figures import with_intervals, with_rankings
from ecgnet.training.epoch_metrics import RANKINGS
from ecgnet.training.fitting import Trainers
from ecgnet.training.module import LitModel


@dataclass(frozen=True)
class Predictions:
    """For every reference beat of one test record."""

    record: LabelledRecord
    seen: bool
    scored: np.ndarray
    truth: np.ndarray
    predicted: np.ndarray
    confidence: np.ndarray
    probability: np.ndarray  # (beats, classes)


def label_test_records(study: Study, trainers: Trainers) -> list[Predictions]:
    """Label the test records by Lightning's test loop; the first few, if the trainer limits it."""
    labeller, records = study.labeller, study.corpus.test
    if not records:
        return []
    module = LitModel(labeller.model, NoSteps)
    trainers.test(module, _TestRecords(study), study.device)
    labeller.to(study.device).eval()  # Lightning leaves its modules on the CPU
    return [_predictions(study, *each) for each in zip(records, module.predictions, strict=False)]


class _TestRecords:
    """A batch for each record, made when the loop asks for it."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def __len__(self) -> int:
        return len(self.study.corpus.test)

    def __getitem__(self, index: int) -> Batch:
        study, record = self.study, self.study.corpus.test[index]
        return Batch(study.features(record), study.target(record, study.draw.scored[record.name]))


@torch.no_grad()
def predict(study: Study, record: LabelledRecord) -> Predictions:
    return _predictions(study, record, study.labeller.model.assess(study.features(record)))


def _predictions(study: Study, record: LabelledRecord, found: Assessment) -> Predictions:
    return Predictions(
        record,
        seen=record.name in study.corpus.seen(study.labeller.training_records),
        scored=study.draw.scored.get(record.name, np.zeros(len(record.beats), bool)),
        truth=study.labeller.labels.encode(record.beats.symbol),
        predicted=found.called.cpu().numpy(),
        confidence=found.confidence.cpu().numpy(),
        probability=found.probability.cpu().numpy(),
    )


def scored_beats(study: Study, chosen: Sequence[tuple[Predictions, np.ndarray]]) -> Scored:
    """Those in the mask beside each record's predictions."""
    classes = study.labeller.labels.classes
    truth, predicted, probability = (
        np.concatenate([getattr(each, part)[mask] for each, mask in chosen])
        for part in ("truth", "predicted", "probability")
    )
    return Scored(
        classes,
        [study.corpus.patient_of[each.record.name] for each, _ in chosen],
        np.repeat(np.arange(len(chosen)), [mask.sum() for _, mask in chosen]),
        truth[:, None] == np.arange(len(classes)),
        predicted[:, None] == np.arange(len(classes)),
        probability,
    )


@torch.no_grad()
def validation_metrics(study: Study, beats: Masks, batches: Sequence[Batch]) -> dict[str, Any]:
    """The finished model on the validation beats, labelled as test records are."""
    classes, chosen = study.labeller.labels.classes, []
    for record in study.records(beats):
        each = predict(study, record)
        chosen.append((each, beats[record.name] & (each.truth != UNSCORED)))
    if not chosen:
        return {}
    found = figures({e.record.name: _matrix(e, mask, classes) for e, mask in chosen}, classes)
    found = as_validation(with_rankings(found, scored_beats(study, chosen)))
    found["loss"] = mean_loss(study, batches)
    found["absent"] = [name for name, each in found["classes"].items() if not each["beats"]]
    found["new_patients"] = [record.name for record in study.corpus.validation]
    found["held_out"] = not any(
        (mask & study.draw.train.get(name, False)).any() for name, mask in beats.items()
    )
    return found


def as_validation(figures: dict[str, Any]) -> dict[str, Any]:
    """Its means have the names of their curves, such as val/f1."""
    return {key.removeprefix("macro_"): value for key, value in figures.items()}


@torch.no_grad()
def mean_loss(study: BaseStudy, batches: Sequence[Batch]) -> float:
    model, losses, sizes = study.labeller.model, [], []
    for inputs, target in batches:
        losses.append(float(model.loss(model(inputs.to(study.device)), target.to(study.device))))
        sizes.append(max(int((target != UNSCORED).sum()), 1))
    return fmean(losses, sizes)


def mean_of_folds(folds: list[dict[str, Any]], unit: str) -> dict[str, Any]:
    """Of their validation metrics. A class counts in the folds that have cases of it."""

    def mean(values: list[dict[str, Any]], keys: tuple[str, ...]) -> dict[str, Any]:
        known = {key: [each[key] for each in values if each.get(key) is not None] for key in keys}
        means = {key: fmean(found) if found else None for key, found in known.items()}
        return means | {unit: sum(each[unit] for each in values)}

    classes = {
        name: mean(
            [f["classes"][name] for f in folds if name not in f["absent"]],
            ("se", "ppv", "f1", *RANKINGS),
        )
        for name in folds[0]["classes"]
    }
    return mean(folds, ("f1", *RANKINGS, "accuracy", "mean_accuracy", "loss")) | {
        "classes": classes,
        "absent": [name for name, each in classes.items() if not each[unit]],
        "new_patients": [name for fold in folds for name in fold["new_patients"]],
        "held_out": True,
        "steered": any(fold["steered"] for fold in folds),
        "folds": folds,
    }


def beat_figures(study: Study, results: list[Predictions]) -> dict[str, Any]:
    """Metrics at the reference beat times: of groups of beats, and of each record."""
    classes = study.labeller.labels.classes
    groups: dict[str, Callable[[Predictions], np.ndarray | bool]] = {
        "all": lambda each: True,
        "seen": lambda each: each.seen,
        "unseen": lambda each: not each.seen,
        "sample": lambda each: study.draw.sample.get(each.record.name, False),
    }
    source = study.corpus.database_of
    if len(databases := dict.fromkeys(source[each.record.name] for each in results)) > 1:
        for name in databases:
            groups[name] = lambda each, own=name: source[each.record.name] == own  # type: ignore[misc]
    for name, left_out in study.config["data"]["groups"].items():
        groups[name] = lambda each, out=left_out: each.record.name not in map(str, out)  # type: ignore[misc]

    by_group: dict[str, Any] = {}
    for name, belongs in groups.items():
        chosen = [(each, each.scored & belongs(each)) for each in results]
        if name != "all" and results and all((each.scored == mask).all() for each, mask in chosen):
            by_group[name] = by_group.get("all")
        elif any(mask.any() for _, mask in chosen):
            found = figures({e.record.name: _matrix(e, m, classes) for e, m in chosen}, classes)
            found |= {"symbols": _by_symbol(study, chosen), "points_lost": _points_lost(chosen)}
            scored = scored_beats(study, chosen)
            by_group[name] = with_intervals(with_rankings(found, scored), scored)
    by_record = {
        each.record.name: figures({"": _matrix(each, each.scored, classes)}, classes)
        for each in results
        if each.scored.any()
    }
    return {
        "figures": {name: found for name, found in by_group.items() if found},
        "records": by_record,
        "patients": {name: study.corpus.patient_of[name] for name in by_record},
    }


def _matrix(each: Predictions, chosen: np.ndarray, classes: Sequence[str]) -> np.ndarray:
    return confusion(each.truth[chosen], each.predicted[chosen], len(classes))


def ec57_figures(study: Study, results: list[Predictions]) -> dict[str, Any]:
    """EC57 counts by condition: reference beat times, detected ones, and each `stress` entry.

    Each condition's annotations are kept in the run folder, where `ecgnet score` can read them.
    """
    labeller = study.labeller
    if not results:
        return {}

    records = [each.record for each in results]
    conditions = {
        "reference": [_at_reference(r.record, labeller.labels.decode(r.predicted)) for r in results]
    }
    if labeller.detector:
        conditions["detected"] = [annotate(labeller, record) for record in records]
    for stress in study.config["stress"]:
        noise, alternate = study.corpus.noise(stress["noise"]), stress.get("alternate", False)
        name = f"{stress['noise']}_{stress['snr_db']:g}dB" + ("_alternate" if alternate else "")
        conditions[name] = [
            annotate(labeller, add_noise(record, noise, stress["snr_db"], alternate))
            for record in records
        ]
    scores = {}
    for name, found in conditions.items():
        folder = study.folder / "annotations" / name
        folder.mkdir(parents=True, exist_ok=True)
        for record, test in zip(records, found, strict=True):
            write_annotations(folder / f"{record.name}.ecgnet", test)
        scores[name] = score_records(study, records, found)
        scores[name]["false_beats"] = _false_beats(scores[name]["gross"]["matrix"]["O"])
    return scores


def annotate(labeller: Labeller, record: LabelledRecord) -> Annotations:
    """At the beats that the labeller's detector finds, or without one, at the reference's."""
    release()
    if labeller.detector:
        return torch_pipeline(labeller)(record.recording).as_annotations()
    return _at_reference(record, labeller.label(record.recording, record.beats.sample)[0])


def score_records(
    study: Study, records: list[LabelledRecord], found: list[Annotations]
) -> dict[str, Any]:
    """By EC57, with the AF episodes if the model looks for them."""
    starts = [scoring_start_s(study, record) for record in records]
    each = list(zip(records, found, starts, strict=True))
    scores = summarise({r.name: compare(r.annotations, test, start) for r, test, start in each})
    if study.labeller.detector and getattr(study.labeller.model, "rhythms", False):
        episodes = [compare_episodes(r.annotations, t, s, len(r.recording)) for r, t, s in each]
        scores["gross"]["af"] = pool_episodes([episode_figures(e["af"]) for e in episodes])[0]
    return scores


def scoring_start_s(study: Study, record: LabelledRecord) -> float:
    """A record that ends within the learning period, or just after it, is scored whole."""
    start_s = study.config["data"]["score_from_s"]
    return start_s if len(record.recording) / record.recording.fs > 1.1 * start_s else 0


def _at_reference(record: LabelledRecord, labels: np.ndarray) -> Annotations:
    return Annotations(record.beats.sample, wfdb_symbols(labels), record.recording.fs)


def _false_beats(called: dict[str, int]) -> dict[str, Any]:
    """The beats that the reference lacks, and the percentage called other, unclassified or Q."""
    count = sum(called.values())
    return {"count": count, "rejected": 100 * called["q"] / count if count else None}


def _points_lost(chosen: list[tuple[Predictions, np.ndarray]]) -> dict[str, float]:
    """The points of accuracy that the mistakes on each kind of reference beat cost."""
    symbols = np.concatenate([each.record.beats.symbol[mask] for each, mask in chosen])
    wrong = np.concatenate([(each.predicted != each.truth)[mask] for each, mask in chosen])
    return {
        str(kind): 100 * float((wrong & (symbols == kind)).mean()) for kind in np.unique(symbols)
    }


def _by_symbol(study: Study, chosen: list[tuple[Predictions, np.ndarray]]) -> dict[str, Any]:
    """What each kind of reference beat was called."""
    table: dict[str, Counter[str]] = {}
    for each, mask in chosen:
        called = study.labeller.labels.decode(each.predicted[mask])
        symbols = each.record.beats.symbol[mask]
        for symbol in np.unique(symbols).tolist():
            table.setdefault(symbol, Counter()).update(called[symbols == symbol].tolist())
    return {symbol: dict(counts) for symbol, counts in table.items()}
