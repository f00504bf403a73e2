"""ecgnet stress"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ecgnet.report.plot_files import PLOT_FORMATS, check_plot_name, save_plot
from ecgnet.terminal import progress_bars

SHIPPED = "shipped"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--model",
        nargs="+",
        action="extend",
        metavar="RUN_DIR",
        help=f"training runs, or '{SHIPPED}' (the default); each is compared with the first",
    )
    add(
        "--detector",
        choices=("li", "learned", "reference"),
        help="where beat times come from (default: as in annotate)",
    )
    add("--database", default="mitdb", metavar="NAME_OR_DIR", help="default: mitdb")
    add("--records", nargs="+", metavar="NAME", help="default: DS2 of mitdb; all of any other")
    add("--reference", default="atr", metavar="EXT", help="the reference files' extension (atr)")
    add("--root", metavar="DIR", help="where databases live (default: $ECGNET_DATA, or the cache)")
    add(
        "--noise",
        nargs="+",
        choices=("em", "bw", "ma"),
        default=["em"],
        help="electrode motion (the default), baseline wander, muscle",
    )
    add(
        "--snr",
        nargs="+",
        type=float,
        default=[24.0, 18.0, 12.0, 6.0, 0.0, -6.0],
        metavar="DB",
        help="default: 24 18 12 6 0 -6",
    )
    add("--alternate", action="store_true", help="add the noise to one lead at a time, in turn")
    formats = ", ".join(PLOT_FORMATS)
    add("--plot", type=Path, metavar="FILE", help=f"draw Se and +P against SNR: {formats}")
    add("--json", action="store_true", help="print JSON, with every count, instead of tables")


def run(args: Namespace) -> int:
    from ecgnet.databases.locations import database_folder
    from ecgnet.experiments.stress import choose_records, load_system, stress, warn_if_seen
    from ecgnet.readers.labelled import read_labelled, read_recording
    from ecgnet.report.score_tables import stress_tables

    check_plot_name(args.plot)
    runs = {name: None if name == SHIPPED else Path(name) for name in args.model or [SHIPPED]}
    systems = {name: load_system(run, args.detector) for name, run in runs.items()}
    paths = choose_records(args.database, args.records, args.reference, args.root)
    for run in filter(None, runs.values()):
        warn_if_seen(run, paths)
    folder = database_folder("nstdb", args.root)
    noises = [read_recording(folder / kind) for kind in dict.fromkeys(args.noise)]
    snrs = list(dict.fromkeys(args.snr))
    with progress_bars() as bars:
        task = bars.add_task("Scoring", total=len(paths) * (1 + len(noises) * len(snrs)))
        records = (read_labelled(path, args.reference) for path in paths)
        result = stress(systems, records, noises, snrs, args.alternate, lambda: bars.advance(task))
    times = "reference" if args.detector == "reference" else "detected"
    leads = "each lead in turn" if args.alternate else "all leads"
    caption = (
        f"Gross EC57 metrics of {paths[0].parent.name} (records: {len(paths)}), at {times} beat "
        f"times, with noise on {leads}."
    )
    result |= {"beat_times": times, "caption": caption}
    print(json.dumps(result) if args.json else stress_tables(result))
    if args.plot:
        from ecgnet.report.score_plots import stress_plot

        save_plot(stress_plot(result), args.plot)
    return 0
