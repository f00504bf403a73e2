"""What commands print: results on standard output; errors, warnings and progress on the other."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from ecgnet.errors import EcgnetWarning

if TYPE_CHECKING:
    from rich.progress import Progress

# Control characters, marks that turn the writing around, and bytes of a name that is no UTF-8.
_UNSAFE = re.compile(r"[\0-\t\v-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """With all that could command a terminal written as escapes. Line breaks stay."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: object, stream: TextIO | None = None) -> None:
    """Print text that may hold a file's name, so that the name cannot command the terminal.

    If the reader has left, as `head` does, the work goes on unheard.
    """
    stream = stream or sys.stdout
    shown = printable(str(text))
    encoding = stream.encoding or "utf-8"
    try:
        print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def complain(problem: object, kind: str = "error") -> None:
    if isinstance(problem, OSError) and problem.filename:
        problem = f"{problem.filename}: {problem.strerror}"
    say(f"ecgnet: {kind}: {' '.join(str(problem).splitlines())}", sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show our warnings as one line each, and those of libraries not at all."""

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, EcgnetWarning):
            complain(message, "warning")

    with warnings.catch_warnings():
        warnings.simplefilter("always", EcgnetWarning)
        warnings.showwarning = show
        yield


def progress_bars() -> "Progress":
    """Bars that vanish when done, and stay out of logs and pipes."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.percentage:3.0f}%"),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
