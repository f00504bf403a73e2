"""ecgnet export"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ecgnet.terminal import say


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "The files are kept only if they label a simulated recording as torch does. "
        "--model RUN_DIR then uses them."
    )
    add = parser.add_argument
    add("run_dir", type=Path, metavar="RUN_DIR", help="a training run")
    add("--out", type=Path, metavar="DIR", help="a new folder, for --model (default: RUN_DIR/onnx)")


def run(args: Namespace) -> int:
    from ecgnet.checkpoints.export import export_run

    folder, agreement = export_run(args.run_dir, args.out)
    say(f"Wrote {folder}; {100 * agreement:.1f}% of its beats and labels are torch's.")
    say(f"Use it with --model {args.out or args.run_dir}")
    return 0
