"""ecgnet live"""

import io
import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ecgnet.pipeline.stream import Stream
from ecgnet.readers.text.arriving import arriving_samples
from ecgnet.records.beats import Beats
from ecgnet.records.limits import check_rate
from ecgnet.results.wording import clock
from ecgnet.results.writers import table_rows
from ecgnet.terminal import complain

COLUMNS = ("sample", "time_s", "label", "confidence", "quality", "rr_s", "nn")


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "It reads a line for each sample, with a column for each lead; NaN is a missing sample. It "
        "prints a CSV row for each beat, and one with the label + where a rhythm starts. For "
        "research; not a medical device, and no monitor."
    )
    add = parser.add_argument
    add("--fs", required=True, type=float, metavar="HZ", help="the sampling rate")
    add("--model", type=Path, metavar="RUN_DIR", help="a training run (default: the shipped model)")
    add(
        "--leads",
        nargs="+",
        metavar="NAME_OR_INDEX",
        help="the columns to use, as for annotate (default: every ECG lead)",
    )


def run(args: Namespace) -> int:
    check_rate(args.fs, "--fs")
    stream = Stream(args.fs, model=args.model)
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace")  # a link may garble a byte
    show = _Printer()
    try:
        print(",".join([*COLUMNS, "rhythm"]), flush=True)
        try:
            for samples in arriving_samples(sys.stdin, args.fs, args.leads or ()):
                show(stream.push(samples))
        except KeyboardInterrupt:
            show(stream.close())
            raise
        show(stream.close())
    except BrokenPipeError:  # the reader has had enough, as `head` soon has
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


class _Printer:
    """A rhythm, or a stretch without beats, is told once, however many calls it goes on for."""

    def __init__(self) -> None:
        self.rhythm, self.beatless_until = "", -1

    def __call__(self, beats: Beats) -> None:
        text = ""
        for name, start_s, _, confidence in beats.rhythms or ():
            if name != self.rhythm:
                text += f"{round(start_s * beats.fs)},{start_s:.5f},+,{confidence:.4f},,,,{name}\n"
            self.rhythm = name
        if len(beats):
            columns = beats.columns()
            text += table_rows(
                {name: columns[name] for name in COLUMNS} | {"rhythm": np.full(len(beats), "")}
            )
        if text:
            print(text, end="", flush=True)
        for start, stop in beats.beatless.tolist():
            if start != self.beatless_until:
                since = clock(start / beats.fs)
                complain(f"no beats since {since}: asystole or a lost lead", "warning")
            self.beatless_until = stop
