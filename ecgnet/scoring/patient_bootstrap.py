"""How far the metrics of labelled beats or recordings depend on the choice of patients.

Patients are drawn with replacement, as errors cluster in them. The draws depend only on the
patients' names, so two methods that were scored on the same ones can be paired.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

DRAWS = 1000
FEWEST_PATIENTS = 5  # with fewer, the draws hardly differ, and an interval would be far too narrow
_FEWEST_WITH_CLASS = 3
_EDGES = 100  # for the cases of a class, and as many for the rest
Key = tuple[str, ...]  # a path into a group of metrics.json, as ("classes", "V", "f1")


@dataclass(frozen=True)
class Scored:
    """Beats or recordings, a row each."""

    classes: Sequence[str]
    patients: Sequence[str]  # of each record
    record: np.ndarray  # indices into `patients`
    truth: np.ndarray  # (rows, classes) flags
    predicted: np.ndarray
    probability: np.ndarray | None  # the earliest runs stored none

    def where(self, chosen: np.ndarray) -> "Scored":
        rows = (each[chosen] for each in (self.record, self.truth, self.predicted))
        probability = None if self.probability is None else self.probability[chosen]
        return Scored(self.classes, self.patients, *rows, probability)  # type: ignore[call-arg]

    @property
    def scored_patients(self) -> list[str]:
        records = np.flatnonzero(np.bincount(self.record)).tolist()
        return sorted({self.patients[k] for k in records})


def resample(scored: Scored, patients: Sequence[str] | None = None) -> dict[Key, np.ndarray]:
    """Each metric in each draw of `patients`, in percent; NaN where it is undefined.

    By default they are those that were scored. Too few give no metric, and none of a class that
    too few of them show.
    """
    patients = patients or scored.scored_patients
    if (count := len(patients)) < FEWEST_PATIENTS:
        return {}
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), DRAWS)
    weights, number = drawn.astype(np.float32), {name: k for k, name in enumerate(patients)}
    of_record = np.array([number.get(name, 0) for name in scored.patients])
    patient = of_record[scored.record]

    def total(values: np.ndarray | None = None, of: np.ndarray = patient) -> np.ndarray:
        return weights @ np.bincount(of, values, count)

    right = (scored.truth == scored.predicted).all(1)
    hits, rows = (np.bincount(scored.record, each, len(of_record)) for each in (right, None))
    found: dict[Key, np.ndarray] = {}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        found["accuracy",] = total(right) / total()
        accuracy = hits / rows.clip(min=1)
        found["mean_accuracy",] = total(accuracy, of_record) / total(rows > 0, of_record)
        for k, name in enumerate(scored.classes):
            truth, called = scored.truth[:, k], scored.predicted[:, k]
            tp, true, named = total(truth & called), total(truth), total(called)
            f1 = np.where(true > 0, 2 * tp / (true + named), np.nan)
            measures = {"se": tp / true, "ppv": tp / named, "f1": f1}
            if scored.probability is not None and truth.any() and not truth.all():
                measures |= _rankings(scored.probability[:, k], truth, patient, weights)
            found |= {("classes", name, key): values for key, values in measures.items()}
        for measure in ("f1", "auroc", "average_precision"):
            if each := [values for key, values in found.items() if key[2:] == (measure,)]:
                found[f"macro_{measure}",] = np.nanmean(each, axis=0)
    showing = (np.count_nonzero(np.bincount(patient[truth])) for truth in scored.truth.T)
    rare = {k for k, n in zip(scored.classes, showing, strict=True) if n < _FEWEST_WITH_CLASS}
    return {key: 100 * each for key, each in found.items() if not rare & {*key[1:2]}}


def interval(values: np.ndarray) -> list[float] | None:
    """The middle 95%."""
    values = values[~np.isnan(values)]
    return np.percentile(values, [2.5, 97.5]).tolist() if len(values) else None


def _rankings(
    probability: np.ndarray, truth: np.ndarray, patient: np.ndarray, weights: np.ndarray
) -> dict[str, np.ndarray]:
    """From each patient's histogram, as a sort for each draw would take minutes. Each edge is a bin
    of its own, so that ties stay ties, and a class with few cases is exact.
    """
    sides = [np.sort(probability[side]) for side in (truth, ~truth)]
    edges = np.unique([each[np.linspace(0, len(each) - 1, _EDGES).astype(int)] for each in sides])
    below = np.searchsorted(edges, probability)
    bins = 2 * len(edges)
    cell = patient * bins + 2 * below + (edges[below] == probability)
    positive, negative = (
        weights
        @ np.bincount(cell[side], None, weights.shape[1] * bins).reshape(-1, bins).astype("f")
        for side in (truth, ~truth)
    )
    true, false = (
        each[:, ::-1].cumsum(1)[:, ::-1] for each in (positive, negative)
    )  # from a bin up
    beaten = false[:, :1] - false + negative / 2
    return {
        "auroc": (positive * beaten).sum(1) / (true[:, 0] * false[:, 0]),
        "average_precision": (positive * true / (true + false).clip(min=1)).sum(1) / true[:, 0],
    }
