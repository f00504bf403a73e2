"""The `ecgnet` command."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

from ecgnet import __version__
from ecgnet.errors import EcgnetError
from ecgnet.terminal import complain, plain_warnings

COMMANDS = {
    "annotate": "find and label the beats of recordings",
    "review": "correct a recording's labels on a page in your browser",
    "table": "gather a study's results, with a row for each recording",
    "live": "label a signal from standard input while it arrives",
    "score": "compare annotation files beat by beat, by EC57",
    "stress": "score a model under added noise",
    "train": "train a model; takes Hydra overrides such as model=inan",
    "compare": "tabulate and plot training runs",
    "export": "write a run as ONNX, so that it labels quickly and without torch",
    "fetch": "download a PhysioNet database",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message}; see '{self.prog} --help'")
        sys.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["train"]:
        from ecgnet.experiments.program import main as train

        return train(words[1:])
    args = _parser(words[0] if words else None).parse_args(words)
    try:
        with plain_warnings():
            return int(args.run(args))
    except (EcgnetError, OSError) as error:
        complain(error)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="ecgnet", description="Find and classify heartbeats in ECG recordings.")
    parser.add_argument("--version", action="version", version=f"ecgnet {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        if name == chosen:
            command = importlib.import_module(f"ecgnet.commands.{name}")
            command.add_arguments(subparser)
            subparser.set_defaults(run=command.run)
    return parser
