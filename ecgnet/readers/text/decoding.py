"""From bytes to lines."""

import codecs
import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TextIO

from ecgnet.readers.packed import open_unpacked
from ecgnet.readers.signals import Request
from ecgnet.readers.text.cells import has_digits

LONGEST_LINE = 2**16
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_ROWS = 1000
_HEAD_MOST_LINES = 2_000_000


def open_text(path: Path) -> TextIO:
    """Any line ends read as \\n, and gzip is unpacked as it is read."""
    with open_unpacked(path) as file:
        start = file.read(2**16)
    return io.TextIOWrapper(open_unpacked(path), _encoding(start), errors="replace")


@contextmanager
def open_lines(request: Request) -> Iterator[IO[str]]:
    """The request's table, from its start."""
    if request.lines is None:
        with open_text(request.path) as file:
            yield file
    else:
        request.lines.seek(0)
        yield request.lines


def text_spool() -> IO[str]:
    """Room for text, in memory while it is short and then in a temporary file without a name."""
    return io.TextIOWrapper(tempfile.SpooledTemporaryFile(2**21), "utf-8", "replace", newline="\n")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    # Windows code pages agree on digits and on µ, so only a name can suffer from the wrong one.
    return "cp1252" if text.count("\ufffd") > foreign / 2 else "utf-8"


def head_lines(request: Request) -> list[str]:
    """The first lines, far enough to see numbers even if the recording starts with a gap."""
    lines: list[str] = []
    rows = 0
    with open_lines(request) as file:
        while rows < _HEAD_ROWS and len(lines) < _HEAD_MOST_LINES:
            line = file.readline(LONGEST_LINE)
            if not line:
                break
            if "\0" in line.rstrip("\0") or len(line.rstrip("\0")) == LONGEST_LINE:
                raise request.error(
                    f"line {len(lines) + 1} is very long or is not text; "
                    "save as CSV with one sample per row"
                )
            lines.append(line.rstrip("\n\0\x1a"))
            rows += has_digits(line)
    return lines
