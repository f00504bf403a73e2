"""Accuracy and per-class figures, in percent, from beats whose times are given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def confusion(truth: np.ndarray, predicted: np.ndarray, n_classes: int) -> np.ndarray:
    """Counts by (true, predicted) class index. A last column holds the unclassified, -1."""
    matrix = np.zeros((n_classes, n_classes + 1), dtype=np.int64)
    np.add.at(matrix, (truth, predicted), 1)
    return matrix


def figures(by_record: Mapping[str, np.ndarray], classes: Sequence[str]) -> dict[str, Any]:
    """Figures of several records' confusion matrices; None where one is undefined.

    `mean_accuracy` is the mean over records, and `weighted_ppv` weighs each record's +P by its
    reference count (Inan's equation 9). All others pool the counts.
    """
    matrices = np.stack([matrix for matrix in by_record.values() if matrix.any()])
    beats = matrices.sum((1, 2))
    hits = matrices.diagonal(axis1=1, axis2=2)  # (records, classes)
    actual, called = matrices.sum(2), matrices.sum(1)
    by_class = {}
    for k, name in enumerate(classes):
        tp = hits[:, k].sum()
        fn, fp = actual[:, k].sum() - tp, called[:, k].sum() - tp
        tn = beats.sum() - tp - fn - fp
        defined = called[:, k] > 0
        weights = actual[defined, k]
        by_class[name] = {
            "beats": int(tp + fn),
            "se": _percent(tp, tp + fn),
            "ppv": _percent(tp, tp + fp),
            "f1": _percent(2 * tp, 2 * tp + fn + fp),
            "specificity": _percent(tn, tn + fp),
            "accuracy": _percent(tp + tn, beats.sum()),
            "weighted_ppv": _percent(
                weights @ (hits[defined, k] / called[defined, k]), weights.sum()
            ),
        }
    return {
        "records": len(matrices),
        "beats": int(beats.sum()),
        "accuracy": _percent(hits.sum(), beats.sum()),
        "mean_accuracy": _percent((hits.sum(1) / beats).sum(), len(matrices)),
        "classes": by_class,
        "confusion": matrices.sum(0).tolist(),
    }


def _percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None
