"""Runs side by side: mean and spread over seeds, by the settings that vary."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from ecgnet.errors import EcgnetError
from ecgnet.experiments.protocol import Protocol, differences
from ecgnet.experiments.published import lookup
from ecgnet.training.runs import Run

_WORDS = {
    "figures": "",
    "all": "",
    "classes": "",
    "gross": "",
    "model": "",
    "records": "record",
    "se": "Se",
    "ppv": "+P",
    "f1": "F1",
    "auroc": "AUROC",
    "average_precision": "AP",
    "macro_f1": "macro F1",
    "macro_auroc": "macro AUROC",
    "macro_average_precision": "macro AP",
    "weighted_ppv": "weighted +P",
    "ec57": "EC57",
    "qrs": "QRS",
    "veb": "VEB",
    "sveb": "SVEB",
}
_DRAWN_BY = ("data.draw.train", "data.draw.evenness", "data.search._target_")


@dataclass(frozen=True)
class Row:
    """Runs that differ only in what is averaged over."""

    settings: dict[str, str]
    runs: list[Run]

    @property
    def name(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.settings.items() if value)

    def values(self, path: str) -> list[float]:
        found = (lookup(run.metrics, path) for run in self.runs)
        return [value for value in found if isinstance(value, int | float)]

    @property
    def splits(self) -> str:
        """Whether the scored patients gave labels to training."""
        groups = {group for run in self.runs for group in run.metrics["figures"]}
        return ", ".join(split for split in ("seen", "unseen") if split in groups)

    @property
    def trained_on(self) -> str:
        """How much, in the mean over the runs; nothing if they only evaluate."""
        unit = self.runs[0].metrics["unit"]
        if not (counts := [count for count in self.values(f"training_{unit}") if count]):
            return ""
        records = fmean(len(run.metrics["training_records"]) for run in self.runs)
        return f"{fmean(counts):,.0f} {unit}" + f" of {records:.0f} records" * (unit == "beats")

    @property
    def training_set(self) -> object:
        """Equal where rows learn from the same beats or recordings, but for the seed's draw."""
        records = {name for run in self.runs for name in run.metrics["training_records"]}
        rules = {str(run.settings.get(key)) for run in self.runs for key in _DRAWN_BY}
        return self.trained_on, frozenset(records), frozenset(rules)

    def paper(self, path: str) -> float | None:
        return self.runs[0].metrics["paper"]["figures"].get(path)

    def cell(self, path: str) -> str:
        values, paper = self.values(path), self.paper(path)
        text = f"{fmean(values):.2f}" if values else "-"
        text += f" ± {stdev(values):.2f}" if len(values) > 1 else ""
        return text if paper is None else f"{text} ({paper:g})"


class Comparison:
    """`figures` are dotted paths into metrics.json; `over` are the settings to average over."""

    def __init__(
        self, runs: Sequence[Run], figures: Sequence[str] = (), over: Sequence[str] = ("seed",)
    ) -> None:
        self.runs = runs
        if unknown := [key for key in over if not any(key in run.settings for run in runs)]:
            raise EcgnetError(
                f"no run has the setting {unknown[0]}; give keys like seed, data.fold"
            )
        self.keys = _varying(runs, over)
        rows: dict[tuple[str, ...], Row] = {}
        for run in runs:
            settings = {key: _text(run, key) for key in self.keys}
            rows.setdefault(tuple(settings.values()), Row(settings, [])).runs.append(run)
        self.rows = list(rows.values())
        self.protocols = list(dict.fromkeys(Protocol.of(row.runs) for row in self.rows))
        self.figures = list(figures) or default_figures(runs)
        if missing := [p for p in figures if not any(row.values(p) for row in self.rows)]:
            raise EcgnetError(
                f"no run has the metric {missing[0]}; give a dotted path to a number in "
                "metrics.json, such as figures.all.classes.V.f1"
            )

    def mismatch(self) -> str | None:
        if not (found := differences(self.protocols)):
            return None
        return f"the rows differ in their {' and '.join(found)}; compare only those of one protocol"

    @property
    def trained_unlike(self) -> bool:
        return len({row.training_set for row in self.rows if row.trained_on}) > 1

    def protocol_of(self, row: Row) -> str:
        """A number, if there are several."""
        return str(self.protocols.index(Protocol.of(row.runs)) + 1) * (len(self.protocols) > 1)

    def caption(self) -> str:
        parts = []
        if any(path.startswith("ec57.") and ".reference." not in path for path in self.figures):
            detectors = {run.metrics["options"]["detector"] for run in self.runs} - {"reference"}
            if detectors:
                parts.append(
                    f"EC57 metrics not marked 'reference' use the run's detector "
                    f"({', '.join(sorted(detectors))}), all others the reference beat times."
                )
        if not parts and any(run.metrics["unit"] == "beats" for run in self.runs):
            parts.append("Reference beat times.")
        if any(len(row.runs) > 1 for row in self.rows):
            parts.append("Mean ± standard deviation over the runs.")
        if any(row.paper(path) is not None for row in self.rows for path in self.figures):
            parts.append("In brackets: the paper's result.")
        names = [f"Protocol {k}" for k, _ in enumerate(self.protocols, 1)]
        names = names if len(names) > 1 else ["Database"]
        lines = [f"{name}: {each}." for name, each in zip(names, self.protocols, strict=True)]
        if self.trained_unlike:
            unit = self.runs[0].metrics["unit"]
            fair = "; experiment=all_methods gives every method the same" * (unit == "beats")
            lines.append(f"The rows trained on different {unit}{fair}.")
        return "\n".join([*lines, " ".join(parts)]).strip()

    def table(self) -> list[list[str]]:
        """A header, then a line for each row; or for each metric, if that is much narrower."""
        # Fine-tuning turns unseen patients into seen ones from one row to the next.
        marked = any(run.metrics["config"].get("init_from") for run in self.runs)
        mixed = len(self.protocols) > 1
        titles = ["runs", *["protocol"] * mixed, *["patients"] * marked]
        titles += ["trained on"] * self.trained_unlike
        lines = [[*self.keys, *titles, *map(figure_title, self.figures)]]
        for row in self.rows:
            about = [*row.settings.values(), str(len(row.runs))]
            about += [self.protocol_of(row)] * mixed + [row.splits] * marked
            about += [row.trained_on] * self.trained_unlike
            lines.append([*about, *map(row.cell, self.figures)])
        if len(self.figures) <= max(5, len(self.rows) + 2):
            return lines
        turned = [list(line) for line in zip(*lines, strict=True)][len(self.keys) :]
        return [["", *(row.name or "ours" for row in self.rows)], *turned]

    def csv(self, more: Sequence[Sequence[object]] = ()) -> str:
        """`more` are further columns: their header, and a line for each row."""
        header, *added = more or [[]] * (len(self.rows) + 1)
        text = io.StringIO()
        lines = csv.writer(text, lineterminator="\n")
        columns = [f"{path}.{part}" for path in self.figures for part in ("mean", "std", "paper")]
        lines.writerow(
            [*self.keys, "database", "runs", *columns, "protocol", "trained_on", *header]
        )
        for row, own in zip(self.rows, added, strict=True):
            numbers: list[float | None] = []
            for path in self.figures:
                values = row.values(path)
                spread = stdev(values) if len(values) > 1 else None
                numbers += [fmean(values) if values else None, spread, row.paper(path)]
            database = row.runs[0].metrics["database"]
            about = [*row.settings.values(), database, len(row.runs)]
            lines.writerow([*about, *numbers, Protocol.of(row.runs), row.trained_on, *own])
        return text.getvalue()

    def show(self) -> None:
        print(as_text(self.table()), self.caption(), sep="\n")


def as_text(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    ruled = [lines[0], ["-" * width for width in widths], *lines[1:]]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in ruled)


def as_markdown(lines: list[list[str]]) -> str:
    header, *body = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *body))


def default_figures(runs: Sequence[Run], with_paper: bool = False) -> list[str]:
    """Those that the runs' `compare` lists, else the usual ones; only if a run has them."""
    paths = [path for run in runs for path in run.metrics["config"].get("compare", [])]
    if not paths:
        quoted = [path for run in runs for path in run.metrics["paper"]["figures"]]
        paths = [path for path in quoted if with_paper and not path.startswith("records.")]
        if all(run.metrics["unit"] == "recordings" for run in runs):
            paths = [f"figures.all.macro_{key}" for key in ("f1", "auroc", "average_precision")]
        elif not paths:
            paths = ["figures.all.accuracy", "figures.all.mean_accuracy"]
            paths += ["figures.all.classes.V.f1", "figures.all.classes.S.f1"]
            paths += ["figures.all.macro_f1"]
        if any({"seen", "unseen"} <= set(run.metrics["figures"]) for run in runs):
            paths.append("figures.unseen.accuracy")
        if any(
            lookup(run.metrics, "validation.steered") or not run.metrics["figures"] for run in runs
        ):
            paths.insert(0, "validation.f1")
        paths += ["ec57.detected.gross.qrs.f1", "ec57.detected.gross.veb.f1"]
    return [path for path in dict.fromkeys(paths) if Row({}, list(runs)).values(path)]


def figure_title(path: str) -> str:
    """figures.unseen.classes.V.ppv as "unseen V +P"."""
    words = (_WORDS.get(word, word.replace("_", " ")) for word in path.split("."))
    return " ".join(word for word in words if word)


def _text(run: Run, key: str) -> str:
    value = run.settings.get(key, "")
    return (
        str(value).lower() if isinstance(value, bool) else "null" if value is None else str(value)
    )


def _varying(runs: Sequence[Run], over: Sequence[str]) -> list[str]:
    """The settings that tell the runs apart, without those that follow from the others."""

    def kinds(*keys: str) -> int:
        return len({tuple(_text(run, key) for key in keys) for run in runs})

    def tells_more(key: str) -> bool:
        # A key that only repeats an averaged one, as an interpolation does, tells nothing.
        repeats = any(all(_text(run, key) == _text(run, other) for run in runs) for other in over)
        follows = key.partition(".")[0] in over
        return not (repeats or follows) and kinds(*keys, key) > kinds(*keys)

    given = dict.fromkeys(key for run in runs for key in run.overridden)
    keys = [key for key in given if key not in over and kinds(key) > 1]
    for key in dict.fromkeys(key for run in runs for key in run.settings):
        if tells_more(key):
            keys.append(key)
    return keys
