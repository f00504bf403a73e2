"""A `NAME.beats.csv` as reference annotations, also after a person has edited it."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.readers.decoding import open_text
from ecgnet.readers.signals import Request
from ecgnet.readers.tables.cells import has_digits, is_comment, number, thousands_mark
from ecgnet.readers.text.delimiters import split
from ecgnet.readers.text.lines import checked_lines
from ecgnet.records.annotations import SYMBOLS, Annotations

_KNOWN = {symbol: symbol for symbol in SYMBOLS.replace(" ", "")}
_KNOWN |= {"other": "Q", "unclassified": "Q"}
# The WFDB symbol and note that open an episode, and those that close it.
_MARKS = {"AF": (("+", "(AFIB"), ("+", "(N")), "VF": (("[", ""), ("]", ""))}
_SLACK_S = 0.02  # between a row's sample and its time, which a spreadsheet may have rounded
_MOST_TITLE_ROWS = 50

Mark = tuple[int, str, str]


def read_beat_table(path: Path, fs: float, episodes: Path | None = None) -> Annotations:
    """Columns go by name: `label`, and `sample` or `time_s`. Rows may come in any order.

    A beat's note is its `source`. The `episodes` table gives the rhythm marks. Without one, the
    rhythms are unknown.
    """
    marks = [_beat(row, fs, where) for where, row in _rows(path, "label")]
    samples, counts = np.unique([mark[0] for mark in marks], return_counts=True)
    if (counts > 1).any():
        raise EcgnetError(f"{path}: has two rows at sample {samples[counts.argmax()]}; keep one")
    if episodes:
        marks = [(0, "+", "(N"), *_episodes(episodes, fs), *marks]
    marks.sort(key=lambda mark: mark[0])
    sample, symbol, note = zip(*marks, strict=True) if marks else ((), (), ())
    return Annotations(np.array(sample, np.int64), np.array(symbol, "U1"), fs, np.array(note, str))


def _beat(row: dict[str, str], fs: float, where: str) -> Mark:
    if row["label"] not in _KNOWN:
        raise EcgnetError(
            f"{where}: the label '{row['label']}' is unknown; use N, S, V, F, Q or a WFDB symbol"
        )
    sample, time_s = (_number(row, name, where) for name in ("sample", "time_s"))
    if sample is None:
        if time_s is None:
            raise EcgnetError(f"{where}: has neither sample nor time_s; give one")
        sample = time_s * fs
    elif time_s is not None and abs(sample / fs - time_s) > _SLACK_S + 1e-5 * time_s:
        raise EcgnetError(
            f"{where}: at {fs:g} Hz, sample {sample:.0f} is not at {time_s:g} s; empty the cell "
            "that is wrong, or check the recording's rate"
        )
    return round(sample), _KNOWN[row["label"]], row.get("source", "").lower()


def _episodes(path: Path, fs: float) -> Iterator[Mark]:
    spans = []
    for where, row in _rows(path, "rhythm"):
        start, end = (_number(row, name, where) for name in ("start_s", "end_s"))
        if row["rhythm"] not in _MARKS or start is None or end is None or end < start:
            raise EcgnetError(f"{where}: is not AF or VF, with a start_s and a later end_s")
        spans.append((start, end, row["rhythm"]))
    for *times, rhythm in sorted(spans):
        yield from ((round(t * fs), *mark) for t, mark in zip(times, _MARKS[rhythm], strict=True))


def _rows(path: Path, needed: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row under the header that names the `needed` column, after the words for its place."""
    with open_text(path) as file:
        lines = list(checked_lines(Request(path, None, ()), file))
    tried = product(enumerate(lines[:_MOST_TITLE_ROWS]), ",;\t|")
    headers = ((at, mark, _names(line, mark)) for (at, line), mark in tried)
    at, mark, names = next((h for h in headers if needed in h[2] and h[2][1:]), (0, "", []))
    if not names:
        raise EcgnetError(f"{path}: has no column '{needed}'; keep the header that annotate wrote")
    reader = csv.reader(lines[at + 1 :], delimiter=mark, skipinitialspace=True)
    rows = {}
    try:
        for stored in reader:
            cells = [cell.strip() for cell in stored]
            row = dict(zip(names, cells, strict=False))
            if (has_digits(cells) or row.get(needed)) and not is_comment(cells):  # else units, say
                rows[f"{path}, line {at + 1 + reader.line_num}"] = row
    except csv.Error as error:
        raise EcgnetError(f"{path}: not a CSV table ({error}); write it anew") from error
    for name in {"sample", "time_s", "start_s", "end_s"}.intersection(names):
        cells = [row.get(name, "") for row in rows.values()]
        # Samples are whole, so 1,234 and 1.234 are both over a thousand.
        grouped = thousands_mark([*cells, "9" * 9] if name == "sample" else cells)
        for row, cell in zip(rows.values(), cells, strict=True):
            row[name] = cell if (value := number(cell, grouped)) is None else str(value)
    return ((where, {needed: ""} | row) for where, row in rows.items())


def _names(line: str, delimiter: str) -> list[str]:
    return [re.sub(r"\W+", "_", str(cell).lower()).strip("_") for cell in split(line, delimiter)]


def _number(row: dict[str, str], name: str, where: str) -> float | None:
    value = number(text := row.get(name, ""))
    if value is None or not (math.isnan(value) or 0 <= value < 2**53):
        raise EcgnetError(f"{where}: {name} is '{text}'; give a number of 0 or more")
    return None if math.isnan(value) else value
