"""Errors, warnings and progress, all on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ecgnet.errors import EcgnetWarning

if TYPE_CHECKING:
    from rich.progress import Progress


def complain(problem: object, kind: str = "error") -> None:
    if isinstance(problem, OSError) and problem.filename:
        problem = f"{problem.filename}: {problem.strerror}"
    print(f"ecgnet: {kind}: {' '.join(str(problem).splitlines())}", file=sys.stderr)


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
