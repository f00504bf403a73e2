"""The lines of a text file. NumPy parses the blocks that are plain numbers."""

import io
import tempfile
import warnings
from collections.abc import Iterator
from typing import IO

import numpy as np

from ecgnet.readers.signals import Request
from ecgnet.readers.tables.cells import BLOCK_CHARACTERS, HEAD_ROWS, Block, Row, Table, has_digits
from ecgnet.readers.text.delimiters import SINGLE, WHITESPACE, find_delimiter, split

LONGEST_LINE = 2**16
_HEAD_MOST_LINES = 2_000_000


class Text(Table):
    def __init__(self, request: Request, file: IO[str]) -> None:
        self.file, self.notes = file, []
        file.seek(0)
        rows = 0
        for line in checked_lines(request, file):
            self.notes.append(line)
            rows += has_digits([line])
            if rows == HEAD_ROWS or len(self.notes) == _HEAD_MOST_LINES:
                break
        self.delimiter = find_delimiter(request, self.notes)
        self.head = [split(line, self.delimiter) for line in self.notes]
        self.may_be_ragged = self.delimiter not in (WHITESPACE, SINGLE)

    def place(self, index: int) -> str:
        return f"line {index + 1}"

    def blocks(self, first: int, characters: int = BLOCK_CHARACTERS) -> Iterator[Block]:
        self.file.seek(0)
        for _ in range(first):
            self.file.readline()
        while block := self.file.read(characters) + self.file.readline(LONGEST_LINE):
            yield block.rstrip("\0\x1a").removesuffix("\n")

    def rows(self, block: Block) -> list[Row]:
        if isinstance(block, list):
            return block
        return [split(line[:LONGEST_LINE], self.delimiter) for line in block.split("\n")]

    def at_once(self, block: str, width: int, kinds: dict[int, str]) -> list[np.ndarray]:
        mark, count = self.delimiter, block.count("\n") + 1
        if mark != WHITESPACE and block.count(mark) != count * (width - 1):
            # Rows may leave out their last cells, if a number in front shows them to be rows.
            longest = max(line.count(mark) for line in block.split("\n"))
            if longest >= width or 0 not in kinds:
                return []
        if mark != ",":
            block = block.replace(",", ".")
        columns = _by_numpy(block, mark, kinds) or _by_numpy(_with_nan(block, mark), mark, kinds)
        return columns if columns and len(columns[0]) == count else []


def checked_lines(request: Request, file: IO[str]) -> Iterator[str]:
    """Without their ends."""
    for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
        if len(line.rstrip("\0")) == LONGEST_LINE:
            raise request.error(
                f"line {number} is over the limit of {LONGEST_LINE:,} characters; "
                "give one sample per line"
            )
        yield line.rstrip("\r\n\0\x1a")


def text_spool() -> IO[str]:
    """Room for text, in memory while it is short and then in a temporary file without a name."""
    return io.TextIOWrapper(tempfile.SpooledTemporaryFile(2**21), "utf-8", "replace", newline="\n")


def _by_numpy(block: str, delimiter: str, kinds: dict[int, str]) -> list[np.ndarray]:
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(
                block.split("\n"),
                dtype=[(str(place), kind) for place, kind in kinds.items()],
                delimiter=None if delimiter == WHITESPACE else delimiter,
                usecols=list(kinds),
                comments=None,
                quotechar='"',
                ndmin=1,
            )
    except (ValueError, OverflowError):
        return []
    return [rows[str(place)] for place in kinds]


def _with_nan(block: str, mark: str) -> str:
    """With NaN in the empty cells, unless a row starts with one: it may be an empty row."""
    if mark == WHITESPACE or block.startswith(mark) or f"\n{mark}" in block:
        return block
    for _ in range(2):
        block = block.replace(mark * 2, f"{mark}nan{mark}")
    return block.replace(f"{mark}\n", f"{mark}nan\n") + "nan" * block.endswith(mark)
