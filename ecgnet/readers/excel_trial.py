"""Loads a workbook on trial, as a script: python excel_trial.py PATH MOST_CELLS.

calamine lays out every cell up to the farthest one, and ends the whole process if memory runs out.
So a small process with limits of its own goes first. Its exit code says how it went.
"""

import sys
from contextlib import suppress
from pathlib import Path

DAMAGED, PROTECTED, TOO_LARGE = 1, 10, 11


def _limit(file_bytes: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has or allows them
        import resource

        for kind, most in (
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_CPU, 10 + file_bytes // 10**5),
            (resource.RLIMIT_AS, 2**28 + 100 * file_bytes),
        ):
            resource.setrlimit(kind, (most, most))


def _load(path: Path, most_cells: int) -> int:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    _limit(path.stat().st_size)
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        return PROTECTED
    for index, about in enumerate(workbook.sheets_metadata):
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_index(index)
            if (sheet.total_height + 1) * sheet.width > most_cells:
                return TOO_LARGE
    return 0


if __name__ == "__main__":
    sys.exit(_load(Path(sys.argv[1]), int(sys.argv[2])))
