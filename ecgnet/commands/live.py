"""ecgnet live"""

import io
import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ecgnet.pipeline.stream import Stream
from ecgnet.readers.text.arriving import arriving_samples
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.limits import check_rate
from ecgnet.results.writers import table_rows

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
    try:
        print(",".join([*COLUMNS, "rhythm"]), flush=True)
        try:
            for samples in arriving_samples(sys.stdin, args.fs, args.leads or ()):
                _show(stream.rhythm, stream.push(samples))
        except KeyboardInterrupt:
            _show(stream.rhythm, stream.close())
            raise
        _show(stream.rhythm, stream.close())
    except BrokenPipeError:  # the reader has had enough, as `head` soon has
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _show(before: Episode | None, beats: Beats) -> None:
    starts = list(beats.rhythms or ())
    if before and starts and starts[0].rhythm == before.rhythm:
        del starts[0]
    text = "".join(
        f"{round(start_s * beats.fs)},{start_s:.5f},+,{confidence:.4f},,,,{name}\n"
        for name, start_s, _, confidence in starts
    )
    if len(beats):
        columns = beats.columns()
        text += table_rows(
            {name: columns[name] for name in COLUMNS} | {"rhythm": np.full(len(beats), "")}
        )
    if text:
        print(text, end="", flush=True)
