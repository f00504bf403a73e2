"""The short table that ends a run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from ecgnet.experiments.published import lookup
from ecgnet.scoring.patient_bootstrap import FEWEST_PATIENTS
from ecgnet.training import forgetting

MEASURES = {"se": "Se", "ppv": "+P", "f1": "F1"}
RANKINGS = {"auroc": "AUROC", "average_precision": "AP"}
MEANS = {"macro_f1": "Macro F1"} | {f"macro_{k}": f"Macro {v}" for k, v in RANKINGS.items()}
INTERVAL = "95% CI"
IF_QUOTED = {"weighted_ppv": "+P, weighted", "specificity": "Sp", "accuracy": "or not"}
_NAMED_CLASSES = 8

Rows = list[list[str]]  # the first is the header


def print_results(metrics: dict[str, Any], folder: Path) -> None:
    console = Console(highlight=False, markup=False, soft_wrap=True)
    for part in _results(metrics):
        if isinstance(part, str):
            console.print(part)
            continue
        table = Table(part[0][0], box=box.SIMPLE_HEAD, pad_edge=False)
        for name in part[0][1:]:
            table.add_column(name, justify="right")
        for row in part[1:]:
            table.add_row(*row)
        console.print(table, soft_wrap=False)
    console.print(f"Run folder: {folder}")


def results_markdown(metrics: dict[str, Any]) -> str:
    def markdown(rows: Rows) -> str:
        rule = ["---", *["---:"] * (len(rows[0]) - 1)]
        return "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], rule, *rows[1:]))

    return "\n\n".join(p if isinstance(p, str) else markdown(p) for p in _results(metrics))


def _results(metrics: dict[str, Any]) -> Iterator[str | Rows]:
    paper = metrics["paper"]["figures"]
    settings = " ".join(f"{key}={value}" for key, value in metrics["options"].items())
    origin = metrics["config"].get("init_from")
    yield f"{settings} seed={metrics['seed']}" + (f" init_from={origin}" if origin else "")
    whole = metrics["unit"] == "recordings"
    scored = "Percent, of whole recordings" if whole else "Percent, at the reference beat times"
    scored = scored if metrics["figures"] else "No test record was scored"
    yield f"Database: {metrics['database']}. {scored}."
    if metrics.get("upper_bound"):
        yield "NOT A TEST RESULT: the features read the test records' reference labels."
    if left := metrics.get("records_left_unscored"):
        yield f"PARTIAL: the trainer's limits left {left} test records unscored."
    if unreadable := metrics.get("unreadable"):
        yield f"PARTIAL: {len(unreadable)} unreadable recordings are left out; see metrics.json."
    if metrics["config"]["features"].get("search") and "names" in metrics["features"]:
        yield f"Chosen features: {', '.join(metrics['features']['names'])}"

    def cell(path: str) -> str:
        value = lookup(metrics, path)
        text = "-" if value is None else f"{value:.2f}"
        return f"{text} ({paper[path]:g})" if path in paper else text

    if groups := _distinct_groups(metrics):
        rows = {"Accuracy": "accuracy"} | ({} if whole else {"Mean of records": "mean_accuracy"})
        rows |= {title: key for key, title in MEANS.items()}
        for name in () if whole else metrics["classes"]:
            measures = MEASURES | {
                key: title
                for key, title in IF_QUOTED.items()
                if any(path.endswith(f".classes.{name}.{key}") for path in paper)
            }
            if metrics["figures"]["all"]["classes"][name]["beats"]:
                rows |= {f"{name} {title}": f"classes.{name}.{k}" for k, title in measures.items()}
        unit, figures = metrics["unit"], metrics["figures"]
        which = "unseen" if "unseen" in groups else groups[0]
        table = [
            ["", *groups, INTERVAL],
            [unit.capitalize(), *(f"{figures[group][unit]:,}" for group in groups), ""],
            *(
                [
                    title,
                    *(cell(f"figures.{group}.{path}") for group in groups),
                    _span(lookup(figures[which]["intervals"], path)),
                ]
                for title, path in rows.items()
            ),
        ]
        yield table if figures[which]["intervals"] else [row[:-1] for row in table]
        if whole:
            yield _by_class(figures[which])
        yield _of_intervals(figures[which], which if len(groups) > 1 else "test")

    conditions = list(metrics.get("ec57", {}))
    if len(conditions) > 1 or any(path.startswith("ec57.") for path in paper):
        table = [["EC57, gross", *conditions]]
        for kind in ["qrs", "veb"] + (["sveb"] if "S" in metrics["classes"] else []):
            for key, title in MEASURES.items():
                cells = [cell(f"ec57.{name}.gross.{kind}.{key}") for name in conditions]
                table += [[f"{kind.upper()} {title}", *cells]] * (set(cells) != {"-"})
        yield table
        if short := metrics.get("scored_whole"):
            yield f"{len(short)} records are too short for a learning period, and are scored whole."
    yield from _before_and_after(metrics.get("fine_tuning", {}))

    siblings: dict[str, list[str]] = {}
    for path in paper:
        if not path.startswith(("figures.", "records.")) and ".gross." not in path:
            parent, _, name = path.rpartition(".")
            siblings.setdefault(parent, []).append(f"{name} {cell(path)}")
    for parent, named in siblings.items():
        yield f"{parent}: {', '.join(named)}"
    if paper:
        yield " ".join(["In brackets: the paper's result.", *metrics["paper"]["notes"]])
    if found := metrics.get("validation"):
        yield _validation(found, metrics["unit"])


def _span(interval: list[float] | None) -> str:
    return f"{interval[0]:.1f}-{interval[1]:.1f}" if interval else "-"


def _of_intervals(figures: dict[str, Any], which: str) -> str:
    if figures["intervals"]:
        drawn = "recordings" if figures["patients"] == figures.get("recordings") else "patients"
        return f"The intervals are over the {figures['patients']:,} {which} {drawn}."
    return f"Intervals need {FEWEST_PATIENTS} {which} patients or more."


def _by_class(figures: dict[str, Any]) -> Rows:
    rows = [["Class", "Count", *MEASURES.values(), INTERVAL, *RANKINGS.values()]]
    for name, own in figures["classes"].items():
        if own["recordings"]:
            counted, ranked = (
                ["-" if own[key] is None else f"{own[key]:.2f}" for key in keys]
                for keys in (MEASURES, RANKINGS)
            )
            span = _span(lookup(figures["intervals"], f"classes.{name}.f1"))
            rows.append([name, f"{own['recordings']:,}", *counted, span, *ranked])
    return rows


def _validation(found: dict[str, Any], unit: str) -> str:
    if patients := found.get("new_patients"):
        which = f"beats of {len(patients)} records" if unit == "beats" else unit
        which += " of held-out patients"
        which += f", averaged over {len(found['folds'])} folds" if "folds" in found else ""
    else:
        which = (
            "held-out beats of the training records"
            if found["held_out"]
            else f"{unit} that also trained"
        )
        which += "; for new patients add data.validation=0.2"
    present = [name for name, each in found["classes"].items() if each[unit]]
    absent = [name for name in found["classes"] if name not in present]
    mean = "no mean F1" if found["f1"] is None else f"mean F1 {found['f1']:.2f}"
    if len(found["classes"]) > _NAMED_CLASSES:
        mean += f" of {len(present)} of the {len(found['classes'])} classes"
    else:
        mean += f" of {', '.join(present)}" if present else ""
        mean += f" (no {unit[:-1]} is {' or '.join(absent)})" if absent else ""
    return f"Validation: {mean} on {found[unit]:,} {which}."


def _before_and_after(groups: dict[str, Any]) -> Iterator[Rows]:
    def change(scores: dict[str, Any], path: str) -> str:
        values = [lookup(scores[when], path) for when in ("before", "after")]
        words = ("none" if value is None else f"{value:.1f}" for value in values)
        return "" if values == [None, None] else " → ".join(words)

    if groups:
        names = (
            f"{len(each['records'])} {name.replace('_', ' ')}" for name, each in groups.items()
        )
        rows = [
            [title, *(change(each, path) for each in groups.values())]
            for path, title in forgetting.MEASURES.items()
        ]
        yield [["Before → after, on records:", *names], *(row for row in rows if any(row[1:]))]


def _distinct_groups(metrics: dict[str, Any]) -> list[str]:
    figures = metrics["figures"]
    twins = {"seen", "unseen"} if not {"seen", "unseen"} <= set(figures) else set()
    quoted = {path.split(".")[1] for path in metrics["paper"]["figures"]}
    if twins & quoted or (twins and "all" not in quoted):
        twins = {"all"}
    return [group for group in figures if group not in twins]
