"""Scoring a trained method on its test records."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgnet.data.draw import Masks
from ecgnet.data.study import Study
from ecgnet.dsp.noise import add_noise
from ecgnet.inference.pipeline import Pipeline
from ecgnet.inference.torch_engine import TorchEngine, TorchFinder
from ecgnet.inference.writers import write_annotations
from ecgnet.models.base import Batch
from ecgnet.optim.gradient import NoSteps
from ecgnet.records.annotations import Annotations
from ecgnet.records.labelled import LabelledRecord
from ecgnet.records.labels import UNSCORED, wfdb_symbols
from ecgnet.scoring.ec57 import compare, summarise
from ecgnet.scoring.figures import confusion, figures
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


def label_test_records(study: Study, trainers: Trainers) -> list[Predictions]:
    """Label the test records by Lightning's test loop; the first few, if the trainer limits it."""
    labeller, records = study.labeller, study.corpus.test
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
    return _predictions(study, record, study.labeller.model.predict(study.features(record)))


def _predictions(
    study: Study, record: LabelledRecord, called: tuple[Tensor, Tensor]
) -> Predictions:
    index, confidence = called
    return Predictions(
        record,
        seen=record.name in study.corpus.seen(study.labeller.training_records),
        scored=study.draw.scored[record.name],
        truth=study.labeller.labels.encode(record.beats.symbol),
        predicted=index.cpu().numpy(),
        confidence=confidence.cpu().numpy(),
    )


@torch.no_grad()
def validation_figures(study: Study, beats: Masks, batches: list[Batch]) -> dict[str, Any]:
    """The finished model on the validation beats, labelled as test records are."""
    model, classes = study.labeller.model, study.labeller.labels.classes
    matrices = {}
    for each in study.examples(beats):
        shown = each.target != UNSCORED
        truth, called = each.target[shown], model.predict(each.features)[0][shown]
        matrices[each.record] = confusion(truth.cpu().numpy(), called.cpu().numpy(), len(classes))
    if not matrices:
        return {}
    found = figures(matrices, classes)
    found["f1"] = fmean(each["f1"] for each in found["classes"].values() if each["beats"])
    sizes = [max(int((batch.target != UNSCORED).sum()), 1) for batch in batches]
    losses = [float(model.loss(model(batch.inputs), batch.target)) for batch in batches]
    found["loss"] = fmean(losses, sizes)
    found["held_out"] = not any(
        (mask & study.draw.train[name]).any() for name, mask in beats.items()
    )
    return found


def beat_figures(study: Study, results: list[Predictions]) -> dict[str, Any]:
    """Figures at the reference beat times: of groups of beats, and of each record."""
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

    def matrix(each: Predictions, chosen: np.ndarray) -> np.ndarray:
        return confusion(each.truth[chosen], each.predicted[chosen], len(classes))

    by_group = {}
    for name, belongs in groups.items():
        chosen = [(each, each.scored & belongs(each)) for each in results]
        if any(mask.any() for _, mask in chosen):
            matrices = {each.record.name: matrix(each, mask) for each, mask in chosen}
            by_group[name] = figures(matrices, classes) | {"symbols": _by_symbol(study, chosen)}
            by_group[name]["points_lost"] = _points_lost(chosen)
    by_record = {
        each.record.name: figures({"": matrix(each, each.scored)}, classes)
        for each in results
        if each.scored.any()
    }
    return {"figures": by_group, "records": by_record}


def ec57_figures(study: Study, results: list[Predictions]) -> dict[str, Any]:
    """EC57 counts by condition: reference beat times, detected ones, and each `stress` entry.

    Each condition's annotations are kept in the run folder, where `ecgnet score` can read them.
    """
    labeller = study.labeller
    if not results:
        return {}

    def at_reference(record: LabelledRecord, labels: np.ndarray) -> Annotations:
        return Annotations(record.beats.sample, wfdb_symbols(labels), record.recording.fs)

    def annotate(record: LabelledRecord) -> Annotations:
        if labeller.detector:
            finder = TorchFinder(labeller.detector, study.device)
            return Pipeline(finder, TorchEngine(labeller))(record.recording).as_annotations()
        return at_reference(record, labeller.label(record.recording, record.beats.sample)[0])

    records = [each.record for each in results]
    conditions = {
        "reference": [at_reference(r.record, labeller.labels.decode(r.predicted)) for r in results]
    }
    if labeller.detector:
        conditions["detected"] = [annotate(record) for record in records]
    for stress in study.config["stress"]:
        noise, alternate = study.corpus.noise(stress["noise"]), stress.get("alternate", False)
        name = f"{stress['noise']}_{stress['snr_db']:g}dB" + ("_alternate" if alternate else "")
        conditions[name] = [
            annotate(add_noise(record, noise, stress["snr_db"], alternate)) for record in records
        ]
    scores = {}
    for name, found in conditions.items():
        folder = study.folder / "annotations" / name
        folder.mkdir(parents=True, exist_ok=True)
        comparisons = {}
        for record, test in zip(records, found, strict=True):
            write_annotations(folder / f"{record.name}.ecgnet", test)
            start_s = study.config["data"]["score_from_s"]
            comparisons[record.name] = compare(record.annotations, test, start_s)
        scores[name] = summarise(comparisons)
        scores[name]["false_beats"] = _false_beats(scores[name]["gross"]["matrix"]["O"])
    return scores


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
