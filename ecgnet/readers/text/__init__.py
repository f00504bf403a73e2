"""Delimited text, with the exports of watches, straps and lab software.

The file is parsed once, a block at a time, into a spool from which pieces are then read.
"""

from dataclasses import replace

from ecgnet.readers.packed import gzip_is_cut, is_gzip
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.text.columns import Layout
from ecgnet.readers.text.decoding import head_lines
from ecgnet.readers.text.exports import (
    acqknowledge_layout,
    apple_layout,
    bids_layout,
    opensignals_layout,
)
from ecgnet.readers.text.labchart import is_labchart, read_labchart
from ecgnet.readers.text.layout import table_layout
from ecgnet.readers.text.rows import from_rows, read_rows
from ecgnet.readers.text.transposed import rows_as_columns


def read(request: Request) -> Signals:
    if is_gzip(request.path) and gzip_is_cut(request.path):
        request.warn("cut short: the gzip file lacks its end; reading what is there")
    if lines := rows_as_columns(request):
        with lines:
            return _read_table(replace(request, lines=lines))
    return read_labchart(request) if is_labchart(request) else _read_table(request)


def find_layout(request: Request) -> Layout:
    head = head_lines(request)
    return (
        opensignals_layout(request, head)
        or acqknowledge_layout(request, head)
        or bids_layout(request, head)
        or apple_layout(head)
        or table_layout(request, head)
    )


def _read_table(request: Request) -> Signals:
    layout = find_layout(request)
    chosen = request.choose(layout.channels)
    rows = read_rows(request, layout, [layout.signals[index] for index in chosen])
    return from_rows(request, layout, chosen, rows)
