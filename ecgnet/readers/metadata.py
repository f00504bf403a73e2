"""Telling a table that lists recordings or patients from one of samples."""

import csv
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.readers.decoding import open_text
from ecgnet.readers.kinds import TEXT, recognise
from ecgnet.readers.signals import Request
from ecgnet.readers.tables.cells import Row, filled, is_missing, is_value
from ecgnet.readers.tables.layout import names_ecg

_ROWS = 200  # looked at
_FEWEST_ROWS = 3
_MOST_COLUMNS = 99  # a longer row may be a lead's samples
_OF_A_RECORD = re.compile(r"id\b|file|path|name|date|type", re.I)  # as in "ecg_id"
_ABOUT_PATIENTS = re.compile(r"(patient\W?)?(age|sex|gender|diagnos[ie]s|dx)\b", re.I)


def is_metadata(path: Path) -> bool:
    """A file that cannot be read is not: it is reported when it is opened."""
    with suppress(EcgnetError, OSError, csv.Error):
        tables = _tables(path)
        return bool(tables) and all(map(_lists_things, tables))
    return False


def _tables(path: Path) -> list[list[Row]]:
    kind = recognise(path) if path.is_file() else None
    if kind is TEXT:
        with open_text(path) as file:
            lines = file.read(2**16).splitlines()[:-1] or [""]
        delimiter = max(",;\t", key="".join(lines).count)
        return [[list(row) for row in islice(csv.reader(lines, delimiter=delimiter), _ROWS)]]
    if getattr(kind, "reader", "") == "excel":
        from ecgnet.readers.excel import load_sheets

        return [sheet.head[:_ROWS] for sheet in load_sheets(Request(path, None, ())) if sheet.head]
    return []


def _lists_things(table: list[Row]) -> bool:
    """Whether each row is another thing: it has a name of its own, or another patient's age."""
    rows = [row for row in table if filled(row)]
    width = len(rows[-1]) if rows else 0
    rows = [row for row in rows if len(row) == width]
    if len(rows) <= _FEWEST_ROWS or not 1 < width <= _MOST_COLUMNS:
        return False
    if any(names_ecg(str(title)) and not _OF_A_RECORD.search(str(title)) for title in rows[0]):
        return False
    for title, *cells in zip(*rows, strict=True):
        names = {cell for cell in cells if isinstance(cell, str) and _is_name(cell.strip())}
        if len(names) > 0.8 * len(cells) or (
            _ABOUT_PATIENTS.match(str(title)) and len({*cells}) > 1
        ):
            return True
    return False


def _is_name(cell: str) -> bool:
    is_stamp = re.search(r"\d:\d\d|^[-+\d.,]+ ?\D{1,3}$", cell)  # or a number with its unit
    return bool(re.search(r"[^\W\d]", cell)) and not (
        is_stamp or is_value(cell) or is_missing(cell)
    )
