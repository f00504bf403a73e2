"""How far EC57 metrics depend on the choice of records (Albrecht, Moody and Mark 1988).

Records are drawn with replacement, not beats: errors cluster in patients.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.scoring.ec57 import KINDS, MEASURES, BeatComparison, percentages

DRAWS = 10_000
STATISTICS = ("gross", "average")


@dataclass(frozen=True)
class Bootstrap:
    """Arrays by (statistic, kind, measure), in percent; NaN where a metric is undefined.

    Element 0 is the figure of the records as they are, and each further one that of a draw.
    """

    records: tuple[str, ...]
    seed: int
    values: dict[tuple[str, str, str], np.ndarray]

    def draws(self, kind: str, measure: str, statistic: str = "gross") -> np.ndarray:
        """The figure in each draw where it is defined."""
        values = self.values[statistic, kind, measure][1:]
        return values[~np.isnan(values)]

    def intervals(self) -> dict[str, Any]:
        """{statistic: {kind: {measure: [low, high] or None}}}, holding the middle 95%."""
        return _nested({key: _interval(values[1:]) for key, values in self.values.items()})

    def paired(self, other: "Bootstrap") -> dict[str, Any]:
        """This annotator minus `other` on the same draws, nested as in `intervals`.

        Each metric has its `difference`, the 95% `interval` of that, and `ahead`: the percentage
        of draws that this annotator wins, a tie counting half.
        """
        if (self.records, self.seed) != (other.records, other.seed):
            raise EcgnetError("a paired comparison needs the same records and seed on both sides")
        results: dict[tuple[str, str, str], Any] = dict.fromkeys(self.values)
        for key, values in self.values.items():
            observed, drawn = np.split(values - other.values[key], [1])
            drawn = drawn[~np.isnan(drawn)]
            if len(drawn) and not np.isnan(observed[0]):
                results[key] = {
                    "difference": float(observed[0]),
                    "interval": _interval(drawn),
                    "ahead": float(50 + 50 * np.sign(drawn).mean()),
                }
        return _nested(results)


def bootstrap(
    comparisons: Mapping[str, BeatComparison], draws: int = DRAWS, seed: int = 0
) -> Bootstrap:
    """The draws depend only on the records' names and the seed, so annotators can be paired."""
    names = tuple(sorted(comparisons))
    n = len(names)
    drawn = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), draws)
    weights = np.vstack([np.ones(n), drawn])  # how often each record counts
    values = {}
    for kind in KINDS:
        each = [comparisons[name].counts(kind) for name in names]
        counts = np.array([(record.tp, record.fn, record.fp) for record in each])
        gross, by_record = percentages(*(weights @ counts).T), percentages(*counts.T)
        for measure in MEASURES:
            metrics = by_record[measure]
            values["gross", kind, measure] = gross[measure]
            with np.errstate(invalid="ignore"):
                mean = (weights @ np.nan_to_num(metrics)) / (weights @ ~np.isnan(metrics))
            values["average", kind, measure] = mean
    return Bootstrap(names, seed, values)


def _interval(values: np.ndarray) -> list[float] | None:
    values = values[~np.isnan(values)]
    return np.percentile(values, [2.5, 97.5]).tolist() if len(values) else None


def _nested(flat: Mapping[tuple[str, str, str], Any]) -> dict[str, Any]:
    return {
        statistic: {kind: {key: flat[statistic, kind, key] for key in MEASURES} for kind in KINDS}
        for statistic in STATISTICS
    }
