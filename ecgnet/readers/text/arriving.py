"""A table of samples that is read while its lines arrive."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from ecgnet.readers.channels import derivations, needed
from ecgnet.readers.signals import SAME_RATE, Request
from ecgnet.readers.tables.cells import Row, has_digits, is_comment, line_spacing, number
from ecgnet.readers.tables.columns import Layout
from ecgnet.readers.tables.layout import plain_layout
from ecgnet.readers.text.delimiters import split
from ecgnet.readers.text.lines import Text, checked_lines, text_spool
from ecgnet.records.limits import SHORTEST_S, check_duration

HEAD_S = 5  # of rows with numbers, by which the columns are told
BATCH_S = 0.1
_GAP_LINES = 100  # of a gap among those rows, which may last for hours, so many are looked at


def arriving_samples(file: IO[str], fs: float, leads: Sequence[str]) -> Iterator[np.ndarray]:
    """(samples, leads) at a time. Every row is one sample: a column of times is not looked at."""
    request = Request(Path("standard input"), fs, leads)
    lines = checked_lines(request, file)
    with text_spool() as waiting:
        head = _head(lines, waiting, round(HEAD_S * fs))
        table = Text(request, io.StringIO("\n".join(head.values())))
        layout = plain_layout(request, table)
        if layout.fs and not math.isclose(layout.fs, fs, rel_tol=SAME_RATE):
            raise request.error(f"states a rate of {layout.fs:g} Hz, not {fs:g}; correct --fs")
        chosen = derivations(request.path, layout.channels, leads)
        columns = [layout.signals[index] for index in needed(chosen)]

        waiting.seek(0)
        held = islice(checked_lines(request, waiting), [*head, None][layout.first_row], None)
        body = (split(line, table.delimiter) for line in chain(held, lines))
        rows = _sample_rows(body, layout, line_spacing(table.head[layout.first_row :]))
        batch, is_warned = list(islice(rows, math.ceil(SHORTEST_S * fs))), False
        check_duration(len(batch) / fs, request.path)
        while batch:
            cells = [[number(row[c.place], c.thousands) for c in columns] for row in batch]
            if not is_warned and (is_warned := any(None in row for row in cells)):
                request.warn("a row holds text in place of a sample; such cells count as missing")
            values = dict(zip(needed(chosen), np.array(cells, dtype=float).T, strict=True))
            yield np.column_stack([values[a] - (0 if b is None else values[b]) for a, b in chosen])
            batch = list(islice(rows, math.ceil(BATCH_S * fs)))


def _head(lines: Iterator[str], waiting: IO[str], rows: int) -> dict[int, str]:
    """The lines to look at, by their index, up to so many with digits. All go to `waiting`."""
    head, gap = {}, 0
    for index, line in enumerate(lines):
        waiting.write(f"{line}\n")
        gap = 0 if has_digits([line]) else gap + 1
        if gap <= _GAP_LINES:
            head[index] = line
        if not (rows := rows - (not gap)):
            break
    return head


def _sample_rows(rows: Iterable[Row], layout: Layout, spacing: int) -> Iterator[Row]:
    """At the table's width. A blank line is a cell of a lone column, as in a file."""
    blank = 0
    for row in rows:
        blank = 0 if row else blank + 1
        if not is_comment(row) and (row or (layout.width == 1 and not blank % spacing)):
            yield row + [""] * layout.width
