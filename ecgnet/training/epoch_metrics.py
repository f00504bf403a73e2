"""The metrics that draw a run's curves."""

import warnings
from collections.abc import Callable, Sequence
from statistics import fmean

import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.functional.classification import binary_auroc, binary_average_precision
from torchmetrics.utilities import dim_zero_cat

RANKINGS: dict[str, Callable[..., Tensor]] = {
    "auroc": binary_auroc,
    "average_precision": binary_average_precision,
}


def rankings(probability: Tensor, truth: Tensor) -> dict[str, float | None]:
    """Of one class, in percent. They need cases on both sides."""
    if truth.all() or not truth.any():
        return dict.fromkeys(RANKINGS)
    return {
        name: 100 * float(measure(probability, truth.long(), validate_args=False))
        for name, measure in RANKINGS.items()
    }


class EpochMetrics(Metric):
    """Counts by class, for one label a case or several, over all the processes of a run."""

    counts: Tensor
    cases: Tensor
    ranked: list[Tensor]

    def __init__(self, classes: Sequence[str]) -> None:
        super().__init__()
        self.classes = tuple(classes)
        self.add_state("counts", torch.zeros(3, len(classes), dtype=torch.long), "sum")
        self.add_state("cases", torch.zeros(2, dtype=torch.long), "sum")  # right, and all
        self.add_state("ranked", [], "cat")

    def update(self, called: Tensor, truth: Tensor, probability: Tensor | None = None) -> None:
        """Each is (cases, classes)."""
        self.counts += torch.stack([called & truth, truth, called]).sum(1)
        right = (called == truth).all(1)
        self.cases += torch.stack([right, torch.ones_like(right)]).sum(1)
        if probability is not None:
            self.ranked.append(torch.stack([probability.float(), truth.float()], dim=1))

    def compute(self) -> dict[str, float]:
        """`f1`, `auroc` and `average_precision` are means over the classes that have cases."""
        (hits, true, called), (right, cases) = self.counts.tolist(), self.cases.tolist()
        found = {
            f"{name}/f1": 200 * hits[k] / (true[k] + called[k])
            for k, name in enumerate(self.classes)
            if true[k]
        }
        if not found:
            return {}
        found |= {"f1": fmean(found.values()), "accuracy": 100 * right / cases}
        if len(self.ranked):
            by_class = [rankings(*each.T) for each in dim_zero_cat(self.ranked).cpu().unbind(2)]
            for name in RANKINGS:
                if known := [value for each in by_class if (value := each[name]) is not None]:
                    found[name] = fmean(known)
        return found

    def take(self) -> dict[str, float]:
        """Since the last call."""
        with warnings.catch_warnings(action="ignore"):  # that it has counted nothing
            found = self.compute()
        self.reset()
        return found
