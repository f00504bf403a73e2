"""Loads a workbook or Parquet on trial, as a script: python trial.py KIND PATH MOST.

MOST counts the cells of a sheet, or the unpacked bytes of Parquet.

calamine lays out every cell up to the farthest one, and arro3 repeats a text for every row that
names it. Both end the whole process if memory runs out. So a small process with limits of its own
goes first. Its exit code says how it went.
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

DAMAGED, PROTECTED, TOO_LARGE = 1, 10, 11
PARQUET_ROWS = 2**14  # read at once


def on_trial(kind: str, path: Path, most: int) -> int:
    command = [sys.executable, "-P", __file__, kind, str(path), str(most)]
    return subprocess.run(command, capture_output=True, check=False).returncode


def _limit(file_bytes: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has or allows them
        import resource

        for kind, most in (
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_CPU, 10 + file_bytes // 10**5),
            (resource.RLIMIT_AS, 2**28 + 100 * file_bytes),
        ):
            resource.setrlimit(kind, (most, most))


def _load_workbook(path: Path, most_cells: int) -> int:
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


def _load_parquet(path: Path, most_bytes: int) -> int:
    from arro3.io import read_parquet

    _limit(path.stat().st_size)
    with path.open("rb") as file:
        for batch in read_parquet(file, batch_size=PARQUET_ROWS):
            if (most_bytes := most_bytes - batch.nbytes) < 0:
                return TOO_LARGE
    return 0


if __name__ == "__main__":
    load = {"workbook": _load_workbook, "parquet": _load_parquet}[sys.argv[1]]
    sys.exit(load(Path(sys.argv[2]), int(sys.argv[3])))
