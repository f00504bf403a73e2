"""Files that hold all the samples of a lead on one line."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import zip_longest
from typing import IO

from ecgnet.readers.signals import Request
from ecgnet.readers.text.cells import is_comment, number
from ecgnet.readers.text.decoding import LONGEST_LINE, open_lines, text_spool
from ecgnet.readers.text.layout import RATE_TITLE
from ecgnet.records.limits import LOWEST_FS, MOST_LEADS, SHORTEST_S

_FEWEST_SAMPLES = LOWEST_FS * SHORTEST_S
_MOST_ROWS = 2 * MOST_LEADS  # of samples, and of other text. More make an ordinary, wide table
_WRAPPING = str.maketrans("", "", "[]{}\r\n\0\x1a")  # of a printed list


def rows_as_columns(request: Request) -> IO[str] | None:
    """The table turned on its side. None if the file has one sample per row, as most have."""
    columns: list[IO[str]] = []
    notes: list[str] = []
    with ExitStack() as stack:
        file = stack.enter_context(open_lines(request))
        while start := file.readline(LONGEST_LINE):
            if delimiter := _delimiter(start):
                columns.append(stack.enter_context(text_spool()))
                for chunk in _whole_cells(file, start, delimiter):
                    columns[-1].write(_one_per_line(chunk, delimiter))
                columns[-1].seek(0)
            else:
                notes.append(start)
                while len(start) == LONGEST_LINE and start[-1] != "\n":
                    start = file.readline(LONGEST_LINE)
            if max(len(columns), len(notes)) > _MOST_ROWS:
                return None
        if not columns:
            return None
        table = text_spool()
        table.writelines(note.rstrip() + "\n" for note in notes if RATE_TITLE.fullmatch(note))
        if len(columns) == 1:
            shutil.copyfileobj(columns[0], table)
            return table
        cells = (iter(partial(column.readline, LONGEST_LINE), "") for column in columns)
        for row in zip_longest(*cells, fillvalue=""):
            table.write("\t".join(cell.strip() for cell in row) + "\n")
        return table


def _delimiter(line: str) -> str | None:
    """What parts the samples, if the line is a long row of them."""
    if len(line) < 2 * _FEWEST_SAMPLES or is_comment(line):
        return None
    for mark in ("\t", ";", "|", '","', ",", " "):
        if line.count(mark) >= _FEWEST_SAMPLES - 1:
            cells = _one_per_line(line, mark).split("\n")
            filled = [cell.strip() for cell in cells if cell.strip()][: 2 * _FEWEST_SAMPLES]
            numbers = sum(number(cell) is not None or ":" in cell[2:] for cell in filled)
            if numbers >= max(_FEWEST_SAMPLES - 2, 0.9 * len(filled)):
                return mark
    return None


def _whole_cells(file: IO[str], start: str, delimiter: str) -> Iterator[str]:
    """The line in chunks that split no delimiter."""
    chunk, rest = start, ""
    while chunk and not chunk.endswith("\n"):
        text = rest + chunk
        kept = len(text.rstrip(delimiter)) or len(text)
        yield text[:kept]
        chunk, rest = file.readline(LONGEST_LINE), text[kept:]
    yield rest + chunk


def _one_per_line(text: str, delimiter: str) -> str:
    text = text.translate(_WRAPPING)
    text = re.sub(" +", "\n", text) if delimiter == " " else text.replace(delimiter, "\n")
    return text.replace('"', "")
