"""ecgnet table"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.results.spreadsheets import WRITERS, csv_text
from ecgnet.results.table import study_rows
from ecgnet.terminal import complain, say


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Prints CSV: findings, quality, rates, burdens, runs, pauses, rhythms, intervals and HRV. "
        "An empty figure was not assessed; 0 was looked for and not found."
    )
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="DIR", help="holds results, at any depth"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write a .csv or .xlsx file instead; only a workbook keeps a name like 007 as it is",
    )


def run(args: Namespace) -> int:
    if args.out and (args.out.suffix.lower() not in WRITERS or args.out.is_dir()):
        raise EcgnetError(f"{args.out}: give --out a file that ends in {' or '.join(WRITERS)}")
    rows, problems = study_rows(args.folders)
    if args.out:
        args.out.parent.mkdir(parents=True, exist_ok=True)
        WRITERS[args.out.suffix.lower()](args.out, rows)
    else:
        say(csv_text(rows).removesuffix("\n"))
    for problem in problems:
        complain(problem)
    return 1 if problems else 0
