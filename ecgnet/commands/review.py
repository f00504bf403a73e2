"""ecgnet review"""

import os
import signal
import sys
import threading
import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ecgnet.commands.annotate import add_labelling_options
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.terminal import progress_bars, say

if TYPE_CHECKING:
    from socket import socket

    from ecgnet.review.result_writer import ResultWriter
    from ecgnet.review.server import Server


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "It serves a page on this computer. Each change is saved at once to NAME.review.json, and "
        "the results of 'ecgnet annotate' follow, with all that the folder had. For "
        "research; not a medical device."
    )
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a recording of any kind that annotate reads")
    add("--out", required=True, type=Path, metavar="DIR", help="where the review and results go")
    add_labelling_options(parser)
    add("--port", type=int, default=0, metavar="N", help="of the page (default: any free one)")
    add("--no-browser", action="store_true", help="only print the page's address")


def run(args: Namespace) -> int:
    import asyncio

    from ecgnet.results.description import describe
    from ecgnet.review.server import Server, listen
    from ecgnet.review.views import Views

    with listen(args.port) as listener:  # a port that is taken fails before the long part
        writer = _prepare(args)
        warnings.simplefilter("ignore", EcgnetWarning)  # each rewrite would repeat them
        server = Server(Views(writer.session, writer.outputs.clock), writer)
        asyncio.run(_serve(server, listener, args.no_browser))
    writer.write()
    say(describe(writer.summary))
    say(f"Results are in {args.out}")
    return 0


async def _serve(server: "Server", listener: "socket", no_browser: bool) -> None:
    import asyncio

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        with suppress(AttributeError, NotImplementedError):  # on Windows
            loop = asyncio.get_running_loop()
            loop.add_signal_handler(getattr(signal, name), server.finished.set)
    await server.serve(listener, lambda address: _announce(address, no_browser))


def _prepare(args: Namespace) -> "ResultWriter":
    """Label the recording, apply the review so far, and write the results."""
    from ecgnet.pipeline.annotator import load_annotator
    from ecgnet.pipeline.intervals import with_bounds
    from ecgnet.pipeline.notices import signal_notice
    from ecgnet.readers import main_file, open_recording
    from ecgnet.readers.folders import name_outputs
    from ecgnet.records.limits import check_rate
    from ecgnet.report.results import Outputs
    from ecgnet.results.wording import counted
    from ecgnet.review.history import SavedHistory, review_file
    from ecgnet.review.result_writer import ResultWriter, SharedSource
    from ecgnet.review.session import Session

    if args.fs is not None:
        check_rate(args.fs, "--fs")
    if args.out.exists() and not args.out.is_dir():
        raise EcgnetError(f"{args.out}: is a file; give --out a folder")
    if args.input.is_dir():
        raise EcgnetError(f"{args.input}: is a folder; name one recording in it to review")
    (item,) = name_outputs([main_file(args.input)], args.out)
    source = SharedSource(replace(open_recording(item.path, args.fs, args.leads), name=item.name))
    # What more threads take of memory would stay with the server.
    annotator = replace(load_annotator(args.model, args.detector), threads=1)
    history = SavedHistory(review_file(args.out, item.name), source)
    args.out.mkdir(parents=True, exist_ok=True)
    outputs = Outputs(args.out, args.report, args.waves, args.clock)
    outputs = outputs.as_before(item.name, args.limits)

    with progress_bars() as bars:
        task = bars.add_task("labelling", total=len(source))
        waves = outputs.waves or outputs.report
        found = annotator(source, lambda samples: bars.advance(task, samples), waves, embed=True)
    found = with_bounds(found, source, annotator.delineator)
    if notice := signal_notice(source):
        warnings.warn(f"{item.path}: {notice}", EcgnetWarning, stacklevel=1)
    session = Session(source, found, annotator.classes, history)
    del found
    writer = ResultWriter(session, [notice] if notice else [], outputs)
    session.question()  # the slow part of the first one, before the page has to wait for it
    writer.write()
    say(f"{item.path}: using {', '.join(source.leads)} at {source.fs:g} Hz")
    if history.changes:
        say(f"Going on from {counted(len(history.changes), 'change')} in {history.path}")
    return writer


def _announce(address: str, no_browser: bool) -> None:
    import webbrowser
    from urllib.parse import urlsplit

    lines = [f"Review it at {address}"]
    is_remote = "SSH_CONNECTION" in os.environ or "SSH_TTY" in os.environ
    if is_remote:
        port = urlsplit(address).port
        lines.append(f"From your own computer, first: ssh -L {port}:127.0.0.1:{port} THIS_HOST")
    lines.append("Each change is saved at once. End with Finish on the page, or with Ctrl+C.")
    say("\n".join(lines))
    # Without a display, Python would start a text browser in this terminal.
    has_display = sys.platform in ("darwin", "win32") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    )
    if has_display and not (no_browser or is_remote):
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
