"""A table of samples that is read while its lines arrive."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ecgnet.readers.channels import derivations
from ecgnet.readers.signals import Request
from ecgnet.readers.text.cells import is_comment, number, split
from ecgnet.readers.text.layout import table_layout
from ecgnet.records.limits import SHORTEST_S, check_duration

HEAD_S = 5  # of rows, by which the columns are told
BATCH_S = 0.1


def arriving_samples(lines: Iterable[str], fs: float, leads: Sequence[str]) -> Iterator[np.ndarray]:
    """(samples, leads) at a time. Every row is one sample: a column of times is not looked at."""
    request = Request(Path("standard input"), fs, leads)
    rows = (line.rstrip("\r\n") for line in lines)
    head = list(islice(rows, round(HEAD_S * fs)))
    layout = table_layout(request, head)
    if len(head) < (SHORTEST_S + 1) * fs:
        check_duration((len(head) - layout.first_line) / fs, request.path)
    if layout.fs and not math.isclose(layout.fs, fs, rel_tol=0.01):
        raise request.error(f"states a rate of {layout.fs:g} Hz, not {fs:g}; correct --fs")
    chosen = derivations(request.path, layout.channels, leads)
    used = sorted({index for lead in chosen for index in lead if index is not None})
    columns = [layout.signals[index] for index in used]

    body, is_warned = chain(head[layout.first_line :], rows), False
    while batch := list(islice(body, math.ceil(BATCH_S * fs))):
        table = []
        for line in batch:
            if is_comment(line):
                continue
            cells = split(line, layout.delimiter) + [""] * layout.width
            table.append([number(cells[each.place], each.thousands) for each in columns])
            if None in table[-1] and not is_warned:
                request.warn("a row holds text in place of a sample; such cells count as missing")
                is_warned = True
        values = dict(zip(used, np.array(table, dtype=float).reshape(-1, len(used)).T, strict=True))
        yield np.column_stack([values[a] - (0 if b is None else values[b]) for a, b in chosen])
