"""Train the papers' methods, and write docs/results.md with its plots.

scripts/results.md.j2 is the page, and names each run. What they measure is kept in
docs/results/figures.json, so parts that are not named stay as they are. Runs that are complete are
not done again; delete outputs/reproduce after a change to the code.
"""

import argparse
import json
import platform
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from jinja2 import Environment, StrictUndefined

from ecgnet.databases.locations import DATABASES
from ecgnet.experiments import program
from ecgnet.experiments.published import lookup
from ecgnet.experiments.sweep import finished_runs
from ecgnet.files import write_text
from ecgnet.report.plot_files import save_plot
from ecgnet.terminal import complain

ROOT = Path(__file__).resolve().parents[1]
TEMPLATE = Path(__file__).with_name("results.md.j2")
PAGE = ROOT / "docs" / "results.md"
PARTS = ("inan", "andreao", "phm", "basil", "chow", "resnet", "all_methods")
NOT_RUN = "not run"


@dataclass
class Setting:
    """The runs of one command line over some seeds, and the metrics that the page asks of them."""

    overrides: str
    seeds: int
    stored: dict[str, Any]
    asked: set[str] = field(default_factory=set)

    @property
    def part(self) -> str:
        """That of its experiment or model, whichever comes first."""
        name = self.overrides.split()[0].partition("=")[2]
        return next(part for part in PARTS if name.startswith(part))

    def values(self, path: str) -> list[float]:
        self.asked.add(path)
        return self.stored.get("figures", {}).get(path, [])

    def published(self, path: str) -> float | None:
        self.asked.add(path)
        return self.stored.get("paper", {}).get(path)

    def ours(self, path: str, digits: int = 1) -> str:
        if not (values := self.values(path)):
            return NOT_RUN
        spread = f" ± {stdev(values):.{digits}f}" if len(set(values)) > 1 else ""
        return f"{fmean(values):,.{digits}f}{spread}"

    def paper(self, path: str) -> str:
        return "" if (value := self.published(path)) is None else f"{value:g}"

    def both(self, path: str, digits: int = 1) -> str:
        return self.ours(path, digits) + (f" ({self.paper(path)})" if self.paper(path) else "")


Rows = list[tuple[str, Setting, str]]  # a label, and the metric of a setting


class Page:
    """Rendering it tells which runs it needs, whether or not their metrics are stored yet."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.settings: dict[str, Setting] = {}
        self.plots: dict[str, dict[str, Rows]] = {}

        def run(overrides: str, seeds: int = 1) -> Setting:
            setting = Setting(overrides, seeds, stored.get(overrides, {}))
            return self.settings.setdefault(overrides, setting)

        def plot(name: str, caption: str, panels: dict[str, Rows]) -> str:
            found = [setting.values(path) for rows in panels.values() for _, setting, path in rows]
            if not all(found):
                return NOT_RUN
            self.plots[name] = panels
            return f"![{caption}](results/{name}.png)"

        made_with = sorted({each["made_with"] for each in stored.values()})
        jinja = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
        jinja.add_extension("jinja2.ext.do")
        template = jinja.from_string(TEMPLATE.read_text(encoding="utf-8"))
        self.text = template.render(run=run, plot=plot, databases=DATABASES, made_with=made_with)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PARTS))
    parser.add_argument("--jobs", type=int, default=-1, help="at once (default: one per core)")
    parser.add_argument("--runs", type=Path, default=ROOT / "outputs" / "reproduce", metavar="DIR")
    parser.add_argument("--page", type=Path, default=PAGE, metavar="FILE")
    parser.add_argument("--set", nargs="+", default=[], metavar="OVERRIDE", help="for every run")
    parser.add_argument("--page-only", action="store_true", help="write it from stored metrics")
    args = parser.parse_args(argv)
    if unknown := [name for name in args.names if not name.startswith(PARTS)]:
        parser.error(f"{unknown[0]} is unknown; choose from {', '.join(PARTS)}")
    if args.set and args.page.resolve() == PAGE:
        parser.error("with --set the metrics are not those that the page describes; add --page")

    store = args.page.parent / "results" / "figures.json"
    stored = json.loads(store.read_text(encoding="utf-8")) if store.is_file() else {}
    settings, failed = Page(stored).settings, []
    stored = {overrides: stored[overrides] for overrides in settings if overrides in stored}
    store.parent.mkdir(parents=True, exist_ok=True)
    for setting in [] if args.page_only else settings.values():
        if not any(name.startswith(setting.part) for name in args.names or PARTS):
            continue
        print(f"\n== {setting.overrides}", flush=True)
        folder = (args.runs / re.sub(r"[^\w.=-]+", "_", setting.overrides)[:200]).absolute()
        if (code := _sweep(setting, folder, args.jobs, args.set)) == 130:
            return code
        if code:
            failed.append(setting.overrides)
            stored.pop(setting.overrides, None)
        else:
            stored[setting.overrides] = _figures(setting, folder)
        _write_figures(store, stored)

    page = Page(stored)
    _write_figures(store, stored)
    write_text(args.page, page.text)
    for name, panels in page.plots.items():
        _draw(panels, store.with_name(f"{name}.png"))
    for overrides in failed:
        complain(f"failed, and marked '{NOT_RUN}' on the page: {overrides}")
    return int(bool(failed))


def _sweep(setting: Setting, folder: Path, jobs: int, more: list[str]) -> int:
    """In this process, so that joblib's workers import torch once for all sweeps."""
    words = [*setting.overrides.split(), *more, f"seed=range({setting.seeds})", "pictures=false"]
    launcher = ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={jobs}"]
    return program.main(["-m", *words, *launcher, f'hydra.sweep.dir="{folder.as_posix()}"'])


def _figures(setting: Setting, folder: Path) -> dict[str, Any]:
    runs, paths = [run.metrics for run in finished_runs(folder)], sorted(setting.asked)
    found = {path: [lookup(run, path) for run in runs] for path in paths}
    return {
        "made_with": f"torch {runs[0]['versions']['torch']} on {platform.machine()}",
        "figures": {path: [round(v, 2) for v in found[path] if v is not None] for path in paths},
        "paper": {path: v for path, v in runs[0]["paper"]["figures"].items() if path in paths},
    }


def _write_figures(path: Path, stored: dict[str, Any]) -> None:
    lines = (f"{json.dumps(key)}: {json.dumps(stored[key])}" for key in sorted(stored))
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _draw(panels: dict[str, Rows], path: Path) -> None:
    """Side by side, with a dot for each seed and a diamond for the paper."""
    from matplotlib.figure import Figure

    height = 1.1 + 0.22 * max(map(len, panels.values()))
    figure = Figure((8, height), layout="constrained")
    marks = {}
    axes = figure.subplots(1, len(panels), sharex=True, squeeze=False)[0]
    for ax, (title, rows) in zip(axes, panels.items(), strict=True):
        for y, (_, setting, key) in enumerate(rows):
            if (paper := setting.published(key)) is not None:
                (marks["The paper"],) = ax.plot(paper, y, "D", color="#d55e00", fillstyle="none")
            values = setting.values(key)
            dots = ax.plot(values, [y] * len(values), "o", color="#0072b2", alpha=0.6, ms=5)
            (marks["Ours, a dot for each seed"],) = dots
        ax.set_yticks(range(len(rows)), [label for label, *_ in rows], fontsize=9)
        ax.set_ylim(len(rows) - 0.4, -0.6)
        ax.set_title(title, fontsize=10, loc="left")
        ax.grid(color="0.9")
        ax.tick_params(length=0, labelsize=9)
        ax.spines[:].set_visible(False)
    figure.legend(marks.values(), marks, loc="outside lower center", ncols=2, frameon=False)
    save_plot(figure, path)


if __name__ == "__main__":
    sys.exit(main())
