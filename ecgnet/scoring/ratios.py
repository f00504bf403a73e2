"""Metrics that are one count over another, for a record and pooled over records."""

from collections.abc import Mapping, Sequence
from typing import Any

Ratios = Mapping[str, tuple[str, str]]  # each metric, and the counts that it is the ratio of


def with_ratios(counts: Mapping[str, float], ratios: Ratios) -> dict[str, Any]:
    """The counts with their metrics, in percent; None where one is undefined."""
    return dict(counts) | {
        name: 100 * counts[part] / counts[whole] if counts[whole] else None
        for name, (part, whole) in ratios.items()
    }


def pool(records: Sequence[Mapping[str, Any] | None], ratios: Ratios) -> tuple[Any, Any]:
    """The gross and the average metrics of the records that were scored; None if none was."""
    scored = [with_ratios(counts, ratios) for counts in records if counts]
    if not scored:
        return None, None
    average = {}
    for name in ratios:
        values = [metrics[name] for metrics in scored if metrics[name] is not None]
        average[name] = sum(values) / len(values) if values else None
    totals = {key: sum(each[key] for each in scored) for key in scored[0] if key not in ratios}
    return with_ratios(totals, ratios), average
