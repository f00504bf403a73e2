"""Run the papers' sweeps in conf/experiment/, and write their tables to docs/results.md.

Runs that are complete are not done again; delete their folder after a change to the code.
Sections of experiments that are not named stay as they are.
"""

import argparse
import platform
import re
import sys
import textwrap
from itertools import takewhile
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.experiments import program
from ecgnet.experiments.comparison import Comparison, default_figures
from ecgnet.experiments.sweep import ended_jobs, finished_runs
from ecgnet.files import write_text
from ecgnet.records.databases import DATABASES
from ecgnet.terminal import complain
from ecgnet.training.runs import FAILURE, Run

ROOT = Path(__file__).resolve().parents[1]
EXPERIMENTS = program.CONF / "experiment"
# An experiment whose name starts with one of these runs by default; the page has this order.
TOPICS = ("all_methods", "inan", "andreao", "phm", "basil", "chow")
INTRODUCTION = """\
# Results

`make reproduce` writes this page; `python scripts/reproduce.py NAME...` renews single sections.
Figures are in percent unless they are counts. `seen` patients gave labels to training, and `unseen`
ones did not. The pages under [methods/](methods/) say where and why we differ from each paper.

Data:

"""


def main(argv: list[str] | None = None) -> int:
    known = sorted((path.stem for path in EXPERIMENTS.glob("*.yaml")), key=_place)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--jobs", type=int, default=-1, help="at once (default: one per core)")
    parser.add_argument("--runs", type=Path, default=ROOT / "outputs" / "reproduce", metavar="DIR")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "results.md", metavar="FILE")
    parser.add_argument("--set", nargs="+", default=[], metavar="OVERRIDE", help="for every run")
    args = parser.parse_args(argv)
    if unknown := [name for name in args.names if name not in known]:
        parser.error(f"{unknown[0]} is unknown; choose from {', '.join(known)}")

    sections, failed = _read_sections(args.page, known), []
    for name in args.names or [name for name in known if name.startswith(TOPICS)]:
        print(f"\n== {name}", flush=True)
        folder = (args.runs / name).absolute()
        overrides = [f"experiment={name}", *args.set]
        # In this process, so that joblib's workers import torch once for all sweeps.
        launcher = ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={args.jobs}"]
        place = f'hydra.sweep.dir="{folder.as_posix()}"'
        code = program.main(["-m", *overrides, *launcher, place, "pictures=false"])
        if code == 130:
            return code
        failed += [name] if code else []
        if runs := finished_runs(folder):
            lost = sum((job / FAILURE).exists() for job in ended_jobs(folder))
            try:
                sections[name] = _section(name, runs, overrides, lost)
            except EcgnetError as error:
                complain(f"{name}: {error}")
                failed.append(name)
            _write_page(args.page, sections)
    if failed:
        complain(f"not complete: {', '.join(dict.fromkeys(failed))}")
    return int(bool(failed))


def _place(name: str) -> tuple[int, str]:
    return next((k for k, topic in enumerate(TOPICS) if name.startswith(topic)), len(TOPICS)), name


def _section(name: str, runs: list[Run], overrides: list[str], lost: int) -> str:
    lines = (EXPERIMENTS / f"{name}.yaml").read_text(encoding="utf-8").splitlines()
    comments = takewhile(lambda line: line.startswith("#"), lines)
    about = " ".join(line.lstrip("# ") for line in comments if "@package" not in line)
    notes = dict.fromkeys(note for run in runs for note in run.metrics["paper"]["notes"])
    comparison = Comparison(runs, default_figures(runs, with_paper=True))
    seeds = ", ".join(map(str, sorted({run.metrics["seed"] for run in runs})))
    torch = runs[0].metrics["versions"]["torch"]
    facts = [comparison.caption(), *notes, f"Seeds: {seeds}."]
    facts += [f"torch {torch} on {platform.machine()}."]
    facts += [f"**Jobs that failed and are left out: {lost}.**"] if lost else []
    parts = [
        textwrap.fill(about, 100),
        f"    python train.py -m {' '.join(overrides)}",
        comparison.markdown(),
        textwrap.fill(" ".join(facts), 100),
    ]
    return "\n\n".join(part for part in parts if part)


def _read_sections(page: Path, known: list[str]) -> dict[str, str]:
    text = page.read_text(encoding="utf-8") if page.is_file() else ""
    parts = re.split(r"^## (\S+)\n", text, flags=re.MULTILINE)
    sections = zip(parts[1::2], parts[2::2], strict=True)
    return {name: body.strip("\n") for name, body in sections if name in known}


def _write_page(page: Path, sections: dict[str, str]) -> None:
    credit = (f"- `{name}`: {DATABASES[name].credit}." for name in ("mitdb", "svdb", "nstdb"))
    text = INTRODUCTION + "\n".join(textwrap.fill(c, 100, subsequent_indent="  ") for c in credit)
    for name in sorted(sections, key=_place):
        text += f"\n\n## {name}\n\n{sections[name]}"
    page.parent.mkdir(parents=True, exist_ok=True)
    write_text(page, text + "\n")


if __name__ == "__main__":
    sys.exit(main())
