"""The files that hold a recording's results."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.records.beats import Beats, Episode
from ecgnet.records.rhythms import NOT_CONDUCTED, WAVE
from ecgnet.results.time_of_day import WallClock

Columns = Mapping[str, Any]  # arrays or lists, by name

SUMMARY_FORMAT = 4
_ROWS_AT_ONCE = 10_000
# By a column's name, or by the unit that it ends in.
_FORMATS = {
    "s": ".5f",
    "nn": "d",
    "beat": ".0f",
    "confidence": ".4f",
    **dict.fromkeys(("quality", "ms", "ms2", "percent", "lf_hf", "nu", "index", "alpha1"), ".3f"),
}


def write_beats(path: Path, beats: Beats, wall_clock: WallClock | None = None) -> None:
    _write_table(path, beats.columns(), wall_clock, clock="time_s")


def write_episodes(
    path: Path, episodes: Sequence[Episode] | None, wall_clock: WallClock | None = None
) -> None:
    columns = {name: [getattr(each, name) for each in episodes or ()] for name in Episode._fields}
    _write_table(path, columns, wall_clock, start_clock="start_s", end_clock="end_s")


def write_waves(path: Path, waves: np.ndarray | None, wall_clock: WallClock | None = None) -> None:
    waves = np.empty(0, WAVE) if waves is None else waves
    columns = {name: waves[name] for name in WAVE.names or ()}
    columns["beat"] = np.where(waves["beat"] == NOT_CONDUCTED, np.nan, waves["beat"])
    _write_table(path, columns, wall_clock, clock="peak_s")


def write_hrv(path: Path, windows: Columns, wall_clock: WallClock | None = None) -> None:
    _write_table(path, windows, wall_clock, start_clock="start_s", end_clock="end_s")


def write_summary(path: Path, summary: dict[str, Any]) -> None:
    text = json.dumps({"format": SUMMARY_FORMAT, **summary}, indent=2) + "\n"
    path.write_text(text, encoding="utf-8", newline="")


def table_rows(columns: Columns) -> str:
    """Lines of CSV. NaN is an empty cell."""
    formats = [_FORMATS.get(name) or _FORMATS.get(name.split("_")[-1], "s") for name in columns]
    row = ",".join(f"%{each}" for each in formats) + "\n"  # twice as quick as str.format
    cells = (np.asarray(column).tolist() for column in columns.values())
    return "".join([row % each for each in zip(*cells, strict=True)]).replace(",nan", ",")


def _write_table(path: Path, columns: Columns, wall_clock: WallClock | None, **times: str) -> None:
    """With a clock, `times` names further columns, and whose seconds."""
    times = times if wall_clock else {}
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join([*columns, *times]) + "\n")
        for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
            block = {k: np.asarray(v[start : start + _ROWS_AT_ONCE]) for k, v in columns.items()}
            if wall_clock:
                block |= {k: np.array(wall_clock.stamps(block[own])) for k, own in times.items()}
            file.write(table_rows(block))
