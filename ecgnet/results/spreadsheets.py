"""Rows as CSV or as a workbook, in which a user's text can never become a formula."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ecgnet.files import replacing, write_text

Rows = Sequence[Mapping[str, Any]]

# Where the comma is the decimal sign, spreadsheets begin a new cell at each semicolon.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def csv_text(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(_FORMULA.sub(r"\1'", v) if isinstance(v, str) else v for v in row.values())
    return text.getvalue()


def write_csv(path: Path, rows: Rows) -> None:
    write_text(path, "\N{BYTE ORDER MARK}" + csv_text(rows))  # or Excel does not read it as UTF-8


def write_workbook(path: Path, rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Recordings")
    sheet.freeze_panes = "B2"

    def as_text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.quotePrefix = "s", True
        return cell

    sheet.append(list(rows[0]))
    for row in rows:
        sheet.append([as_text(v) if isinstance(v, str) else v for v in row.values()])
    with replacing(path) as draft:
        book.save(draft)


WRITERS = {".csv": write_csv, ".xlsx": write_workbook}
