"""Workbooks, through calamine."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from ecgnet.errors import EcgnetError
from ecgnet.readers import trial
from ecgnet.readers.channels import Channel
from ecgnet.readers.packed import Allowance, check_loadable
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.tables import find_layout, read_table
from ecgnet.readers.tables.cells import (
    HEAD_ROWS,
    NUMBERS,
    Block,
    Row,
    Table,
    as_cell,
    filled,
    has_digits,
)
from ecgnet.readers.tables.layout import title_rate
from ecgnet.readers.text.lines import Text
from ecgnet.records.limits import LOWEST_FS, MOST_SHEET_CELLS, SHORTEST_S

_KIND = "Excel"
_FEWEST_SAMPLES = LOWEST_FS * SHORTEST_S
_BLOCK_ROWS = 2**14


class Sheet(Table):
    def __init__(self, number: int, cells: CalamineSheet) -> None:
        self.number = number  # from 1. Messages give this, as sheets are often named after patients
        self.name, self._cells = cells.name, cells
        self._is_turned = False
        top = self._head()
        if len(top) < _FEWEST_SAMPLES and any(map(_is_samples, top)):  # a lead on each row
            self._is_turned = True
            top = self._head()
        self.head, self.notes = top, list(map(_note, top))
        self.is_long = sum(map(has_digits, top)) >= _FEWEST_SAMPLES

    def blocks(self, first: int, characters: int = 0) -> Iterator[Block]:
        rows = islice(self._rows(), first, None)
        return iter(lambda: list(islice(rows, _BLOCK_ROWS)), [])

    def place(self, index: int) -> str:
        return f"sheet {self.number}, {'column' if self._is_turned else 'row'} {index + 1}"

    def as_table(self, request: Request) -> Table:
        """Itself, unless it is one column of lines, as when a CSV is opened in another locale."""
        cells = [cell for row in self.head for cell in filled(row)]
        if self._cells.width > 1 or sum(isinstance(cell, str) for cell in cells) < len(cells) / 2:
            return self
        return Text(
            request, io.StringIO("".join(f"{''.join(map(str, r))}\n" for r in self._rows()))
        )

    def _head(self) -> list[Row]:
        head, rows = [], 0
        for row in self._rows():
            head.append(row)
            if (rows := rows + has_digits(row)) == HEAD_ROWS:
                break
        return head

    def _rows(self) -> Iterator[Row]:
        cells = self._cells.iter_rows() if self._cells.height else ()
        rows = (list(map(as_cell, row)) for row in cells)
        if not self._is_turned:
            return (row if row != [""] else [] for row in rows)
        stored = list(rows)
        rates: list[Row] = [[note] for note in map(_note, stored) if title_rate(note[:200])]
        return iter(rates + [list(row) for row in zip(*filter(_is_samples, stored), strict=True)])


def _is_samples(row: Row) -> bool:
    return sum(has_digits([cell]) for cell in row) >= _FEWEST_SAMPLES


def _note(row: Row) -> str:
    if any(isinstance(cell, str) for cell in filled(row)):
        return "\t".join(str(cell) for cell in row).rstrip("\t")
    return NUMBERS if filled(row) else ""


def read(request: Request) -> Signals:
    sheets = load_sheets(request)
    sheet, leads = _choose(request, sheets)
    notes = (note for other in sheets if not other.is_long for note in other.notes)
    rates = set(filter(None, map(title_rate, notes)))
    request = replace(
        request, leads=leads, fs=request.fs or (min(rates) if len(rates) == 1 else None)
    )
    return read_table(request, sheet.as_table(request))


def load_sheets(request: Request) -> list[Sheet]:
    _check(request)
    with request.parsing(_KIND), request.path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
        return [
            Sheet(number, workbook.get_sheet_by_index(number - 1))
            for number, about in enumerate(workbook.sheets_metadata, 1)
            if about.typ == SheetTypeEnum.WorkSheet
        ]


def _check(request: Request) -> None:
    check_loadable(request.path)
    allowance = Allowance(request.path)
    with request.parsing(_KIND):
        if zipfile.is_zipfile(request.path):
            with zipfile.ZipFile(request.path) as archive:
                for member in archive.infolist():
                    allowance.spend(member.compress_size, member.file_size)
    code = trial.on_trial("workbook", request.path, MOST_SHEET_CELLS)
    if code == trial.PROTECTED:
        raise request.error("is protected by a password; save it without one")
    if code == trial.DAMAGED:
        raise request.unreadable(_KIND)
    if code:
        raise request.error(
            f"a sheet spans too many cells (the limit is {MOST_SHEET_CELLS:,} cells, and fewer in "
            "a small file); delete stray cells far from the samples, or save it as CSV"
        )


def _choose(request: Request, sheets: list[Sheet]) -> tuple[Sheet, list[str]]:
    """The sheet, and what is left of --leads, in which SHEET! or SHEET!COLUMN names one."""
    long = [sheet for sheet in sheets if sheet.is_long]
    if not long:
        raise request.error(f"no sheet holds a signal; at least {SHORTEST_S} s of ECG are needed")
    parts = [lead.rpartition("!") for lead in request.leads]
    leads = [column for _, _, column in parts if column]
    if names := {name.casefold() for name, mark, _ in parts if mark}:
        fitting = [s for s in long if names <= {s.name.casefold(), str(s.number)}]
    elif len(long) == 1:
        fitting = long
    elif len(leads) == 1 and (named := [s for s in long if s.name == leads[0]]):
        fitting, leads = named, []
    else:
        fitting = [sheet for sheet in long if _has_leads(request, sheet)]
        if not fitting and not leads:
            fitting = [sheet for sheet in long if Channel(0, sheet.name).is_ecg]
    if len(fitting) != 1:
        raise request.error(
            f"a signal is on sheet {' and '.join(str(sheet.number) for sheet in long)}; choose one "
            f"by its number or name, as in --leads '{long[0].number}!' or 'SHEET!COLUMN'"
        )
    return fitting[0], leads


def _has_leads(request: Request, sheet: Sheet) -> bool:
    """Whether it has the columns of --leads, or else one named as ECG."""
    with suppress(EcgnetError):
        channels = find_layout(request, sheet.as_table(request)).channels
        return bool(request.choose(channels)) if request.leads else any(c.is_ecg for c in channels)
    return False
