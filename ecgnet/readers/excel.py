"""Workbooks, through calamine. The sheet that holds the signal is read as delimited text."""

import datetime as dt
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from ecgnet.errors import EcgnetError
from ecgnet.readers import excel_trial, text
from ecgnet.readers.channels import Channel
from ecgnet.readers.packed import Allowance, check_loadable
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.text.decoding import text_spool
from ecgnet.readers.text.layout import title_rate
from ecgnet.records.limits import LOWEST_FS, MOST_SHEET_CELLS, SHORTEST_S

_KIND = "Excel"


@dataclass(frozen=True)
class _Sheet:
    number: int  # from 1. Messages give this, as sheets are often named after patients
    name: str
    lines: IO[str]
    is_long: bool


def read(request: Request) -> Signals:
    _check(request)
    with request.parsing(_KIND), request.path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
        sheets = [
            _as_text(number, workbook.get_sheet_by_index(number - 1))
            for number, about in enumerate(workbook.sheets_metadata, 1)
            if about.typ == SheetTypeEnum.WorkSheet
        ]
    try:
        sheet, leads = _choose(request, sheets)
        fs = request.fs or _noted_rate([other for other in sheets if not other.is_long])
        return text.read(replace(request, leads=leads, fs=fs, lines=sheet.lines))
    finally:
        for each in sheets:
            each.lines.close()


def _check(request: Request) -> None:
    check_loadable(request.path)
    allowance = Allowance(request.path)
    with request.parsing(_KIND):
        if zipfile.is_zipfile(request.path):
            with zipfile.ZipFile(request.path) as archive:
                for member in archive.infolist():
                    allowance.spend(member.compress_size, member.file_size)
    trial = [sys.executable, "-P", excel_trial.__file__, str(request.path), str(MOST_SHEET_CELLS)]
    code = subprocess.run(trial, capture_output=True, check=False).returncode
    if code == excel_trial.PROTECTED:
        raise request.error("is protected by a password; save it without one")
    if code == excel_trial.DAMAGED:
        raise request.invalid(_KIND, "it is damaged, or no workbook")
    if code:
        raise request.error(
            f"a sheet spans too many cells (the limit is {MOST_SHEET_CELLS:,} cells, and fewer in "
            "a small file); delete stray cells far from the samples, or save it as CSV"
        )


def _as_text(number: int, sheet: CalamineSheet) -> _Sheet:
    lines, rows, widest = text_spool(), 0, 0
    for row in sheet.iter_rows() if sheet.height else ():
        line = "\t".join(map(_cell, row))
        lines.write(line + "\n" if line.strip() or rows else "\n")
        rows += bool(re.search(r"\d", line))
        if rows < LOWEST_FS:
            widest = max(widest, sum(isinstance(cell, float | int) for cell in row))
    return _Sheet(number, sheet.name, lines, max(rows, widest) >= LOWEST_FS * SHORTEST_S)


def _cell(value: object) -> str:
    if isinstance(value, float):
        written = repr(value).removesuffix(".0")
        return written + "0" * (written[-4:-3] == ".")  # 1.011 is no thousand and eleven here
    if isinstance(value, dt.date) and not isinstance(value, dt.datetime):  # on the stroke of 0:00
        value = dt.datetime.combine(value, dt.time())
    if isinstance(value, dt.datetime | dt.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).split())


def _choose(request: Request, sheets: list[_Sheet]) -> tuple[_Sheet, list[str]]:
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


def _has_leads(request: Request, sheet: _Sheet) -> bool:
    """Whether it has the columns of --leads, or else one named as ECG."""
    with suppress(EcgnetError):
        channels = text.find_layout(replace(request, lines=sheet.lines)).channels
        return bool(request.choose(channels)) if request.leads else any(c.is_ecg for c in channels)
    return False


def _noted_rate(notes: list[_Sheet]) -> float | None:
    rates: set[float] = set()
    for sheet in notes:
        sheet.lines.seek(0)
        rates.update(filter(None, map(title_rate, sheet.lines)))
    return rates.pop() if len(rates) == 1 else None
