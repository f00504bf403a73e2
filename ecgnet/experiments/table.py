"""The short table that ends a run."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from ecgnet.experiments.published import lookup

MEASURES = {"se": "Se", "ppv": "+P", "f1": "F1"}
IF_QUOTED = {"weighted_ppv": "+P, weighted", "specificity": "Sp", "accuracy": "or not"}


def print_results(metrics: dict[str, Any], folder: Path) -> None:
    console = Console(highlight=False, markup=False, soft_wrap=True)
    paper = metrics["paper"]["figures"]
    settings = " ".join(f"{key}={value}" for key, value in metrics["options"].items())
    console.print(f"{settings} seed={metrics['seed']}")
    console.print(f"Database: {metrics['database']}. Percent, at the reference beat times.")
    if metrics.get("upper_bound"):
        console.print("UPPER BOUND: the features read the test records' reference labels.")
    if metrics["config"]["features"].get("search") and "names" in metrics["features"]:
        console.print(f"Chosen features: {', '.join(metrics['features']['names'])}")

    def cell(path: str) -> str:
        value = lookup(metrics, path)
        text = "-" if value is None else f"{value:.2f}"
        return f"{text} ({paper[path]:g})" if path in paper else text

    groups = _distinct_groups(metrics)
    table = _table(groups)
    table.add_row("Beats", *(f"{metrics['figures'][group]['beats']:,}" for group in groups))
    rows = {"Accuracy": "accuracy", "Mean of records": "mean_accuracy"}
    for name in metrics["classes"]:
        measures = MEASURES | {
            key: title
            for key, title in IF_QUOTED.items()
            if any(path.endswith(f".classes.{name}.{key}") for path in paper)
        }
        if metrics["figures"]["all"]["classes"][name]["beats"]:
            rows |= {f"{name} {title}": f"classes.{name}.{key}" for key, title in measures.items()}
    for title, path in rows.items():
        table.add_row(title, *(cell(f"figures.{group}.{path}") for group in groups))
    console.print(table, soft_wrap=False)

    conditions = list(metrics["ec57"])
    if len(conditions) > 1 or any(path.startswith("ec57.") for path in paper):
        table = _table(conditions, "EC57, gross")
        kinds = ["qrs", "veb"] + (["sveb"] if "S" in metrics["classes"] else [])
        for kind in kinds:
            for key, title in MEASURES.items():
                cells = (cell(f"ec57.{name}.gross.{kind}.{key}") for name in conditions)
                table.add_row(f"{kind.upper()} {title}", *cells)
        console.print(table, soft_wrap=False)

    siblings: dict[str, list[str]] = {}
    for path in paper:
        if not path.startswith(("figures.", "records.")) and ".gross." not in path:
            parent, _, name = path.rpartition(".")
            siblings.setdefault(parent, []).append(f"{name} {cell(path)}")
    for parent, named in siblings.items():
        console.print(f"{parent}: {', '.join(named)}")
    if paper:
        console.print(" ".join(["In brackets: the paper's figure.", *metrics["paper"]["notes"]]))
    console.print(f"Run folder: {folder}")


def _distinct_groups(metrics: dict[str, Any]) -> list[str]:
    figures = metrics["figures"]
    twins = {"seen", "unseen"} if not {"seen", "unseen"} <= set(figures) else set()
    quoted = {path.split(".")[1] for path in metrics["paper"]["figures"]}
    if twins & quoted or (twins and "all" not in quoted):
        twins = {"all"}
    return [group for group in figures if group not in twins]


def _table(columns: list[str], corner: str = "") -> Table:
    table = Table(corner, box=box.SIMPLE_HEAD, pad_edge=False)
    for name in columns:
        table.add_column(name, justify="right")
    return table
