"""ecgnet score"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ecgnet.errors import EcgnetError
from ecgnet.report.plot_files import PLOT_FORMATS, check_plot_name, save_plot


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("reference_dir", type=Path, metavar="REFERENCE_DIR", help="holds the true annotations")
    add("test_dir", type=Path, metavar="TEST_DIR", help="holds the annotations to score")
    add("--records", nargs="+", metavar="NAME", help="default: those in TEST_DIR")
    add("--test", default="ecgnet", metavar="EXT", help="the test files' extension (ecgnet)")
    add("--reference", default="atr", metavar="EXT", help="the reference files' extension (atr)")
    add("--start", type=float, default=300.0, metavar="SECONDS", help="where scoring starts (300)")
    add("--fs", type=float, metavar="HZ", help="the rate, if neither file nor header states it")
    add("--paced", action="store_true", help="take MIT-BIH's paced records into the totals")
    add("--against", type=Path, metavar="DIR", help="a second annotator, for a paired comparison")
    add("--against-test", metavar="EXT", help="the second annotator's extension (as --test)")
    add("--draws", type=int, default=10_000, metavar="N", help="of the bootstrap (10000; 0: none)")
    add("--seed", type=int, default=0, metavar="N", help="of the bootstrap (0)")
    formats = ", ".join(PLOT_FORMATS)
    add("--plot", type=Path, metavar="FILE", help=f"draw the bootstrap distributions: {formats}")
    add("--json", action="store_true", help="print JSON, with every count, instead of tables")


def run(args: Namespace) -> int:
    from ecgnet.report.score_tables import score_tables
    from ecgnet.scoring.folders import score

    check_plot_name(args.plot)
    result = score(
        args.reference_dir,
        args.test_dir,
        args.records,
        test=args.test,
        reference=args.reference,
        start_s=args.start,
        fs=args.fs,
        paced=args.paced,
        against_dir=args.against,
        against=args.against_test,
        draws=args.draws,
        seed=args.seed,
    )
    names = [
        str(args.test_dir / f"*.{args.test}"),
        str((args.against or args.test_dir) / f"*.{args.against_test or args.test}"),
    ]
    print(json.dumps(result) if args.json else score_tables(result, names))
    if args.plot:
        _plot(result, names, args)
    return 0


def _plot(result: dict[str, Any], names: list[str], args: Namespace) -> None:
    from ecgnet.report.score_plots import bootstrap_plot
    from ecgnet.report.score_tables import shown_kinds
    from ecgnet.scoring.bootstrap import bootstrap
    from ecgnet.scoring.ec57 import BeatComparison

    if not result["intervals"]:
        raise EcgnetError(f"{args.plot}: no bootstrap to draw; it needs two records, and --draws")
    summaries = [result, result["against"]] if "against" in result else [result]
    pooled = [name for name in result["records"] if name not in result["left_out"]]
    annotators = {}
    for name, summary in zip(names, summaries, strict=False):
        comparisons = {each: BeatComparison.from_dict(summary["records"][each]) for each in pooled}
        annotators[name] = bootstrap(comparisons, args.draws, args.seed)
    save_plot(bootstrap_plot(annotators, shown_kinds(*summaries)), args.plot)
