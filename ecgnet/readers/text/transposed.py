"""Files that hold all the samples of a lead on one line."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import zip_longest
from typing import IO

from ecgnet.readers.signals import Request
from ecgnet.readers.tables.cells import is_comment, number
from ecgnet.readers.tables.layout import RATE_TITLE
from ecgnet.readers.text.lines import LONGEST_LINE, Text, text_spool
from ecgnet.records.limits import LOWEST_FS, MOST_LEADS, SHORTEST_S

_FEWEST_SAMPLES = LOWEST_FS * SHORTEST_S
_MOST_ROWS = 2 * MOST_LEADS  # of samples, and of other text. More make an ordinary, wide table
_WRAPPING = str.maketrans("", "", "[]{}\r\n\0\x1a")  # of a printed list


class _Turned(Text):
    way_out = (
        "a row of samples may start with one name and nothing else, so delete any settings and "
        "give the rate with --fs HZ"
    )
    title_rows = 0

    def place(self, index: int) -> str:
        return f"cell {index + 1 - self.title_rows} of the long row"


def rows_as_columns(request: Request, file: IO[str]) -> Text | None:
    """The table turned on its side. None if the file has one sample per row, as most have."""
    columns: list[IO[str]] = []
    notes: list[str] = []
    with ExitStack() as stack:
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
        turned, rates = text_spool(), list(filter(RATE_TITLE.fullmatch, notes))
        turned.writelines(note.rstrip() + "\n" for note in rates)
        if len(columns) == 1:
            shutil.copyfileobj(columns[0], turned)
        else:
            cells = (iter(partial(column.readline, LONGEST_LINE), "") for column in columns)
            for row in zip_longest(*cells, fillvalue=""):
                turned.write("\t".join(cell.strip() for cell in row) + "\n")
    table = _Turned(request, turned)
    table.title_rows = len(rates)
    return table


def _delimiter(line: str) -> str | None:
    """What parts the samples, if the line is a long row of them."""
    if len(line) < 2 * _FEWEST_SAMPLES or is_comment([line]):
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
