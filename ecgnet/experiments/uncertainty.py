"""Intervals for the rows of a comparison, and paired tests between them.

Each draw takes patients with replacement, the same for every row of a protocol, and for each row
its seeds with replacement too. So a difference must hold up against both kinds of luck.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
import pandas as pd

from ecgnet.errors import EcgnetError
from ecgnet.experiments.comparison import Comparison, Row, figure_title
from ecgnet.experiments.protocol import Protocol
from ecgnet.scoring.patient_bootstrap import DRAWS, Scored, interval, resample
from ecgnet.training.runs import PREDICTIONS, Run

_CSV_PARTS = ("low", "high", "difference", "difference_low", "difference_high", "p")


@dataclass(frozen=True)
class Estimate:
    """Of one metric in one row. The difference is from the first row of its protocol."""

    mean: float
    interval: list[float]
    difference: float | None = None
    difference_interval: list[float] | None = None
    p: float | None = None  # two-sided


class Uncertainty:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.estimates: list[dict[str, Estimate]] = []  # of each row, by path
        firsts: dict[Protocol, dict[str, tuple[float, np.ndarray]]] = {}
        for row in comparison.rows:
            protocol = Protocol.of(row.runs)
            alike = [each for each in comparison.rows if Protocol.of(each.runs) == protocol]
            own = _draws(row, comparison.figures, [run for each in alike for run in each.runs])
            first = firsts.setdefault(protocol, own)
            found = {
                path: _estimate(*own[path], None if first is own else first.get(path))
                for path in own
            }
            self.estimates.append({path: each for path, each in found.items() if each})

    def table(self) -> list[list[str]]:
        """Empty if no run has the patients or the predictions for it."""
        lines = []
        for path in self.comparison.figures:
            for row, estimates in zip(self.comparison.rows, self.estimates, strict=True):
                if each := estimates.get(path):
                    line = [figure_title(path), row.name, f"{each.mean:.2f}", _span(each.interval)]
                    if each.p is not None:
                        p = f"{each.p:.3f}" if each.p > 2 / DRAWS else f"< {2 / DRAWS:g}"
                        line += [f"{each.difference:+.2f}", _span(each.difference_interval), p]
                    lines.append(line)
        header = ["metric", "row", "mean", "95% interval", "difference", "95% interval", "p"]
        width = max(map(len, lines), default=0)
        return [(line + [""] * width)[:width] for line in [header, *lines]] if lines else []

    def caption(self) -> str:
        rows = self.comparison.rows
        text = f"From {DRAWS:,} draws of the test patients"
        text += " and of the seeds." if any(len(_seeds(row)) > 1 for row in rows) else "."
        if any(each.p is not None for row in self.estimates for each in row.values()):
            text += " Differences are paired, from the first row of the same protocol."
            if any(len(_seeds(row)) < 3 for row in rows):
                text += " With under three seeds, p leaves out most of the luck of training."
        return text

    def csv_columns(self) -> list[list[object]]:
        """A header, and a line for each row."""
        paths = self.comparison.figures
        lines: list[list[object]] = [[f"{path}.{part}" for path in paths for part in _CSV_PARTS]]
        for estimates in self.estimates:
            lines.append([])
            for each in map(estimates.get, paths):
                cells: list[object] = [*each.interval] if each else []
                if each and each.difference_interval:
                    cells += [each.difference, *each.difference_interval, each.p]
                lines[-1] += (cells + [None] * len(_CSV_PARTS))[: len(_CSV_PARTS)]
        return lines


def _estimate(
    mean: float, draws: np.ndarray, first: tuple[float, np.ndarray] | None
) -> Estimate | None:
    if not (span := interval(draws)):
        return None
    if not first or not (paired := interval(differences := draws - first[1])):
        return Estimate(mean, span)
    differences = differences[~np.isnan(differences)]
    against = min((differences <= 0).sum(), (differences >= 0).sum())
    p = min(2 * float(against + 1) / (len(differences) + 1), 1.0)
    return Estimate(mean, span, mean - first[0], paired, p)


def _seeds(row: Row) -> list[int]:
    return sorted({run.metrics["seed"] for run in row.runs})


def _draws(row: Row, paths: Sequence[str], alike: list[Run]) -> dict[str, tuple[float, np.ndarray]]:
    """The mean and the draws of the metrics that all the row's runs have predictions for."""
    # A run that knew no patients names each record as its own, so those that did know go first.
    pairs = (pair for run in alike for pair in run.metrics["patients"].items())
    patient_of = dict(sorted(pairs, key=lambda pair: pair[0] != pair[1]))
    by_run: list[dict[str, np.ndarray]] = [{} for _ in row.runs]
    tables = [_predictions(run) for run in row.runs]
    for group in {path.split(".")[1] for path in paths if path.startswith("figures.")}:
        parts = [_in_group(table, run, group) for table, run in zip(tables, row.runs, strict=True)]
        patients = sorted({patient_of[name] for rows in parts for name in rows["record"].unique()})
        for found, rows, run in zip(by_run, parts, row.runs, strict=True):
            drawn = resample(_scored(rows, run, patient_of), patients) if len(rows) else {}
            found |= {".".join(("figures", group, *key)): values for key, values in drawn.items()}

    seeds = _seeds(row)
    rng = np.random.default_rng(zlib.crc32(row.name.encode()))
    counts = rng.multinomial(len(seeds), np.full(len(seeds), 1 / len(seeds)), DRAWS).T
    weights = counts[[seeds.index(run.metrics["seed"]) for run in row.runs]]
    means = {}
    for path in paths:
        if row.values(path) and all(path in each for each in by_run):
            values = np.array([each[path] for each in by_run])
            known = weights * ~np.isnan(values)
            with np.errstate(invalid="ignore"):
                draws = (known * np.nan_to_num(values)).sum(0) / known.sum(0)
            means[path] = fmean(row.values(path)), draws
    return means


def _predictions(run: Run) -> pd.DataFrame:
    path, texts = run.folder / PREDICTIONS, ("record", "split", "truth", "predicted")
    if not path.is_file():
        return pd.DataFrame(columns=texts)
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(texts, str), keep_default_na=False)
        fits = {*table["record"].unique()} == {*run.metrics["patients"]} and {*texts} <= {*table}
    except (ValueError, KeyError):
        fits = False
    if not fits:
        raise EcgnetError(f"{path}: damaged, or of another run; remove it to compare without it")
    return table


def _in_group(table: pd.DataFrame, run: Run, group: str) -> pd.DataFrame:
    """No row for a group that the predictions do not tell, such as a protocol's `sample`."""
    left_out = run.metrics["config"]["data"]["groups"]
    if group in left_out:
        return table[~table["record"].isin([*map(str, left_out[group])])]
    return table if group == "all" else table[table["split"] == group]


def _scored(rows: pd.DataFrame, run: Run, patient_of: dict[str, str]) -> Scored:
    classes = run.metrics["classes"]

    def flags(column: str) -> np.ndarray:
        codes, cells = rows[column].factorize()
        return np.array([[name in cell.split(";") for name in classes] for cell in cells])[codes]

    record, names = rows["record"].factorize()
    columns = [f"p_{name}" for name in classes]
    probability = rows[columns].to_numpy(float) if {*columns} <= {*rows} else None
    patients = [patient_of[name] for name in names]
    return Scored(classes, patients, record, flags("truth"), flags("predicted"), probability)


def _span(bounds: list[float] | None) -> str:
    return f"{bounds[0]:.2f} to {bounds[1]:.2f}" if bounds else ""
