"""Measure the shipped model, or the folds of its recipe, and print a page of figures.

With --write the page replaces docs/figures.md, or for the folds docs/folds.md. A section's method
is the docstring of the function that measures it.
"""

import argparse
import inspect
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from joblib import Parallel, delayed
from model_card import asystole, experts, handheld, holter, resting, rhythms, sinus, strips
from model_card.models import load_models

DOCS = Path(__file__).resolve().parents[1] / "docs"
SHIPPED = """# The shipped model's figures

All are from the raw signal, on patients held out from training. The [model card](model.md) says
which are not blind. This page is written by

```sh
python scripts/model_figures.py --irhythm DIR --cpsc2019 DIR --write
```"""
FOLDS = """# The folds' figures

The shipped model's recipe is trained without each third of its patients in turn, and scored on that
third from the raw signal. These models learn from less than the [shipped one](figures.md), and for
a quarter to half as many epochs, of which the last 8 of the detector and 22 of the classifier were
a second training. All folds steered the rules on asystole, and the first the other rules. This page
is written by

```sh
python train.py -m experiment=context_folds hydra.sweep.dir=outputs/folds
python scripts/model_figures.py outputs/folds --irhythm DIR --cpsc2019 DIR --write
```"""
Measure = Callable[..., Iterator[str]]
SECTIONS: dict[str, Measure] = {
    "Holter records": holter.measure,
    "Rhythms on patch strips": experts.measure_patches,
    "Fibrillation and flutter in resting ECGs": resting.measure_af,
    "Pacing": resting.measure_pacing,
    "Bedside alarms": asystole.measure_alarms,
    "Arrests and lost leads": asystole.measure_spliced,
    "Handheld recordings": handheld.measure,
    "Sinus rhythm, also fast": sinus.measure,
    "Short strips": strips.measure,
    "Noisy strips": experts.measure_noisy,
}
OF_SHIPPED = {"Intervals": resting.measure_intervals}  # the folds train no delineator
OF_FOLDS = {"Real beat times": rhythms.measure_played, "VF and VT": rhythms.measure_vf}


def _section(title: str, measure: Measure, args: argparse.Namespace) -> str:
    method = inspect.getdoc(measure)
    if folder := _strips(args).get(measure):
        measure = partial(measure, folder=folder)
    return "\n\n".join([f"## {title}", str(method), *measure(load_models(args.sweep, args.run))])


def _strips(args: argparse.Namespace) -> dict[Measure, Path | None]:
    return {experts.measure_patches: args.irhythm, experts.measure_noisy: args.cpsc2019}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sweep", nargs="?", type=Path, help="of experiment=context_folds")
    add("--run", type=Path, metavar="DIR", help="another training of the shipped recipe")
    add("--irhythm", type=Path, metavar="DIR", help="Hannun's strips: NAME.ecg and rhythms.csv")
    add("--cpsc2019", type=Path, metavar="DIR", help="that challenge's data_N.mat and R_N.mat")
    add("--write", action="store_true", help="to docs/")
    add("--jobs", type=int, default=1, help="sections at a time")
    args = parser.parse_args()
    if args.run and (args.sweep or args.write):
        parser.error("--run goes with neither a sweep nor --write")
    sections = SECTIONS | (OF_FOLDS if args.sweep else OF_SHIPPED)
    if args.write and not all(_strips(args).values()):
        parser.error("--write needs --irhythm and --cpsc2019, or the page would lose them")
    jobs = [(title, each) for title, each in sections.items() if _strips(args).get(each, True)]
    page = [FOLDS if args.sweep else SHIPPED]
    for text in Parallel(args.jobs, return_as="generator")(
        delayed(_section)(*job, args) for job in jobs
    ):
        print(text, end="\n\n", flush=True)
        page.append(text)
    if args.write:
        name = "folds.md" if args.sweep else "figures.md"
        (DOCS / name).write_text("\n\n".join(page) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
