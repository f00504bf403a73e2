"""ecgnet compare"""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ecgnet.errors import EcgnetWarning
from ecgnet.files import write_text
from ecgnet.report.plot_files import PLOT_FORMATS, check_plot_name, save_plot


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="RUN_DIR", help="run or sweep folders"
    )
    parser.add_argument(
        "--figures",
        nargs="+",
        default=[],
        metavar="PATH",
        help="dotted paths into metrics.json, such as figures.unseen.classes.V.f1",
    )
    parser.add_argument(
        "--over",
        nargs="+",
        default=["seed"],
        metavar="KEY",
        help="settings to average over (default: seed), such as seed data.fold",
    )
    for name, title in (("csv", "CSV"), ("markdown", "Markdown")):
        parser.add_argument(
            f"--{name}",
            nargs="?",
            const="-",
            metavar="FILE",
            help=f"write the table as {title}; without FILE, print it so",
        )
    parser.add_argument("--plot", type=Path, metavar="FILE", help=", ".join(PLOT_FORMATS))


def run(args: Namespace) -> int:
    from ecgnet.experiments.comparison import Comparison, as_markdown, as_text, figure_title
    from ecgnet.experiments.uncertainty import Uncertainty
    from ecgnet.training.runs import FAILURE, find_runs

    check_plot_name(args.plot)
    comparison = Comparison(find_runs(args.folders), args.figures, args.over)
    for path in (path for folder in args.folders for path in sorted(folder.rglob(FAILURE))):
        warnings.warn(f"{path}: this job failed, and is left out", EcgnetWarning, stacklevel=1)
    if mismatch := comparison.mismatch():
        warnings.warn(mismatch, EcgnetWarning, stacklevel=1)
    uncertainty = Uncertainty(comparison)
    tables = [(comparison.table(), comparison.caption())]
    tables += [(lines, uncertainty.caption())] if (lines := uncertainty.table()) else []
    if "-" not in (args.csv, args.markdown):
        print("\n\n".join(f"{as_text(table)}\n{caption}" for table, caption in tables))
    markdown = "\n".join(f"{as_markdown(table)}\n\n{caption}\n" for table, caption in tables)
    csv = comparison.csv(uncertainty.csv_columns())
    for target, text in ((args.csv, csv), (args.markdown, markdown)):
        if target == "-":
            print(text, end="")
        elif target:
            Path(target).parent.mkdir(parents=True, exist_ok=True)
            write_text(Path(target), text)
    if args.plot:
        from ecgnet.training.plots import comparison_plot

        rows, titles = comparison.rows, {figure_title(path): path for path in comparison.figures}
        figure = comparison_plot(
            [
                f"{row.name} [{k}]" if (k := comparison.protocol_of(row)) else row.name
                for row in rows
            ],
            {title: [row.values(path) for row in rows] for title, path in titles.items()},
            {title: [row.paper(path) for row in rows] for title, path in titles.items()},
        )
        figure.suptitle(comparison.caption(), fontsize=9, wrap=True)
        save_plot(figure, args.plot)
    return 0
