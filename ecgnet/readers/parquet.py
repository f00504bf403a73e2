"""Parquet, through arro3, a batch of rows at a time."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from arro3.core import Array, DataType, RecordBatch, Schema
from arro3.io import read_parquet

from ecgnet.readers import trial
from ecgnet.readers.dates import UNIX_EPOCH, TimeReader, start_after
from ecgnet.readers.packed import most_unpacked, too_packed
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.tables.cells import HEAD_ROWS, Row, as_cell, is_value
from ecgnet.readers.tables.columns import SECONDS_IN, Column, Layout, sort_columns, start_of_rows
from ecgnet.readers.tables.layout import title_rate
from ecgnet.readers.tables.rows import Rows, cell_value, from_rows
from ecgnet.records.limits import check_duration

_KIND = "Parquet"


def read(request: Request) -> Signals:
    code = trial.on_trial("parquet", request.path, most_unpacked(request.path.stat().st_size))
    if code == trial.DAMAGED:
        raise request.unreadable(_KIND)
    if code:
        raise too_packed(request.path)
    with request.path.open("rb") as file:
        batches = iter(read_parquet(file, batch_size=trial.PARQUET_ROWS))
        if (top := next(batches, None)) is None:
            check_duration(0, request.path)
        assert top is not None
        with request.parsing(_KIND):
            layout = _layout(top.slice(0, min(top.num_rows, HEAD_ROWS)))
        if not layout.signals:
            raise request.error("holds no columns of numbers; save one sample per row")
        chosen = request.choose(layout.channels)
        rows = _rows(request, layout, chosen, chain([top], batches))
        return from_rows(request, layout, chosen, rows)


def _layout(top: RecordBatch) -> Layout:
    titles = [_title(name, top.column(at).type) for at, name in enumerate(top.schema.names)]
    rows: list[Row] = [list(row) for row in zip(*map(_cells, top.columns), strict=True)]
    signals, clock = sort_columns(titles, [""] * len(titles), rows)
    signals = [
        column
        for column in signals
        if DataType.is_numeric(top.column(column.place).type)
        or any(is_value(row[column.place]) for row in rows)
    ]
    start = start_of_rows(titles, rows)
    if (
        clock
        and clock.seconds
        and DataType.is_timestamp(kind := top.column(clock.column.place).type)
    ):
        epoch = UNIX_EPOCH if kind.tz else UNIX_EPOCH.replace(tzinfo=None)
        ticks = _floats(top.column(clock.column.place))[0]
        start = start_after(epoch, ticks * SECONDS_IN[kind.time_unit or "s"])
    return Layout(0, len(titles), signals, clock, _stated_rate(top.schema), start)


def _title(name: str, kind: DataType) -> str:
    if _counts_time(kind):
        return f"time [{kind.time_unit}]"
    return "" if name.startswith("__index_level_") or name.isdigit() else " ".join(name.split())


def _counts_time(kind: DataType) -> bool:
    return DataType.is_timestamp(kind) or DataType.is_duration(kind)


def _is_plain(kind: DataType) -> bool:
    return DataType.is_numeric(kind) or _counts_time(kind)


def _floats(column: Array) -> np.ndarray:
    numbers = column.cast(DataType.int64()) if _counts_time(column.type) else column
    numbers = numbers.cast(DataType.float64())
    return np.array(numbers.to_pylist() if numbers.null_count else numbers.to_numpy(), np.float64)


def _cells(column: Array) -> Row:
    if _is_plain(column.type):
        return list(_floats(column).tolist())
    if DataType.is_nested(column.type):
        return ["nested"] * len(column)
    return list(map(as_cell, column.to_pylist()))


def _rows(
    request: Request, layout: Layout, chosen: list[int], batches: Iterable[RecordBatch]
) -> Iterator[Rows]:
    times = TimeReader()

    def values(batch: RecordBatch, column: Column) -> np.ndarray:
        stored = batch.column(column.place)
        with request.parsing(_KIND):
            if _is_plain(stored.type):
                return _floats(stored)
            numbers = [cell_value(cell, column, times) for cell in _cells(stored)]
        if None in numbers:
            raise request.error(f"column {column.place + 1} holds text among its numbers; mend it")
        return np.array(numbers)

    for batch in batches:
        signals = np.column_stack([values(batch, layout.signals[index]) for index in chosen])
        yield signals, values(batch, layout.clock.column) if layout.clock else None


def _stated_rate(schema: Schema) -> float | None:
    """From the file's metadata, or pandas' `attrs`."""
    entries = {k.decode("latin-1"): v.decode("latin-1") for k, v in schema.metadata.items()}
    entries |= json.loads(entries.get("PANDAS_ATTRS", "{}"))
    rates = (title_rate(f"{key}: {value}"[:200]) for key, value in entries.items())
    return next(filter(None, rates), None)
