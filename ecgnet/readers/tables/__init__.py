"""Tables of samples, from text or a sheet, with the exports of watches, straps and lab software.

A table is parsed once, a block at a time, into a spool from which pieces are then read.
"""

from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.tables.cells import Table
from ecgnet.readers.tables.columns import Layout
from ecgnet.readers.tables.exports import (
    acqknowledge_layout,
    apple_layout,
    bids_layout,
    opensignals_layout,
)
from ecgnet.readers.tables.labchart import is_labchart, read_labchart
from ecgnet.readers.tables.layout import plain_layout
from ecgnet.readers.tables.rows import from_rows, parse_rows


def read_table(request: Request, table: Table) -> Signals:
    if is_labchart(table):
        return read_labchart(request, table)
    layout = find_layout(request, table)
    chosen = request.choose(layout.channels)
    rows = parse_rows(request, table, layout, chosen, table.blocks(layout.first_row))
    return from_rows(request, layout, chosen, rows)


def find_layout(request: Request, table: Table) -> Layout:
    return (
        opensignals_layout(request, table)
        or acqknowledge_layout(request, table)
        or bids_layout(request, table)
        or apple_layout(table.notes)
        or plain_layout(request, table)
    )
