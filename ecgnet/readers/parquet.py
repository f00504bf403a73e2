"""Parquet, through arro3. Its table is read as delimited text, a batch of rows at a time."""

import io
import json
from dataclasses import replace
from typing import IO, Any

from arro3.core import Array, DataType, RecordBatch, Schema
from arro3.io import read_parquet, write_csv

from ecgnet.readers import text
from ecgnet.readers.packed import Allowance
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.text.cells import is_value
from ecgnet.readers.text.decoding import text_spool
from ecgnet.readers.text.layout import title_rate

_BATCH_ROWS = 2**14


def read(request: Request) -> Signals:
    with text_spool() as lines:
        with request.parsing("Parquet"), request.path.open("rb") as file:
            _write_table(request, file, lines)
        return text.read(replace(request, lines=lines))


def _write_table(request: Request, file: IO[bytes], lines: IO[str]) -> None:
    allowance = Allowance(request.path, held_in_memory=False)
    allowance.spend(request.path.stat().st_size, 0)
    batches = read_parquet(file, batch_size=_BATCH_ROWS)
    lines.write(_rate_title(batches.schema))
    titles: dict[int, str] | None = None
    for batch in batches:
        allowance.spend(0, batch.nbytes)
        if titles is None:
            if not (titles := _titles(batch)):
                raise request.error("holds no columns of numbers; save one sample per row")
            if any(titles.values()):
                lines.write("\t".join(titles.values()) + "\n")
        columns: dict[str, Any] = {str(place): _plain(batch.column(place)) for place in titles}
        write_csv(
            RecordBatch.from_pydict(columns), rows := io.BytesIO(), header=False, delimiter="\t"
        )
        lines.write(rows.getvalue().decode())


def _titles(batch: RecordBatch) -> dict[int, str]:
    """Of the columns that hold numbers or times. pandas stores its index last; it goes first."""
    titles: dict[int, str] = {}
    for place, name in enumerate(batch.schema.names):
        column = batch.column(place)
        if DataType.is_nested(column.type) or DataType.is_boolean(column.type):
            continue
        if DataType.is_numeric(column.type) or is_value(str(_as_text(column.slice(0, 1)))):
            is_index = name.startswith("__index_level_")
            title = "" if is_index or name.isdigit() else " ".join(name.split())
            if DataType.is_duration(column.type):
                title = f"time [{column.type.time_unit}]"
            elif DataType.is_temporal(column.type):
                title = "time"
            titles = {place: title} | titles if is_index else titles | {place: title}
    return titles


def _as_text(cell: Array) -> str | None:
    return _plain(cell).cast(DataType.string()).to_pylist()[0]


def _plain(column: Array) -> Array:
    return column.cast(DataType.int64()) if DataType.is_duration(column.type) else column


def _rate_title(schema: Schema) -> str:
    """From the file's metadata, or pandas' `attrs`."""
    entries = {k.decode("latin-1"): v.decode("latin-1") for k, v in schema.metadata.items()}
    entries |= json.loads(entries.get("PANDAS_ATTRS", "{}"))
    rates = (title_rate(f"{key}: {value}"[:200]) for key, value in entries.items())
    return "".join(f"fs: {rate} Hz\n" for rate in rates if rate)
