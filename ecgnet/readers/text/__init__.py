"""Delimited text, as a table."""

from ecgnet.readers.decoding import open_text
from ecgnet.readers.packed import gzip_is_cut, is_gzip
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.tables import read_table
from ecgnet.readers.text.lines import Text
from ecgnet.readers.text.transposed import rows_as_columns


def read(request: Request) -> Signals:
    if is_gzip(request.path) and gzip_is_cut(request.path):
        request.warn("cut short: the gzip file lacks its end; reading what is there")
    with open_text(request.path) as file:
        table = rows_as_columns(request, file) or Text(request, file)
        with table.file:
            return read_table(request, table)
