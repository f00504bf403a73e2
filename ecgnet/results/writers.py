"""The files that hold a recording's results. Each appears whole or not at all."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.files import replacing, write_text
from ecgnet.records.annotations import SYMBOLS, Annotations
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.rhythms import NOT_CONDUCTED, WAVE
from ecgnet.results.time_of_day import WallClock

Columns = Mapping[str, Any]  # arrays or lists, by name

SUMMARY_FORMAT = 3
_ROWS_AT_ONCE = 50_000
# By a column's name, or by the unit that it ends in.
_FORMATS = {
    "s": ".5f",
    "nn": "d",
    "beat": ".0f",
    "confidence": ".4f",
    **dict.fromkeys(("quality", "ms", "ms2", "percent", "lf_hf"), ".3f"),
}

# An annotation is a 16-bit word: a 6-bit code, and 10 bits for the samples since the last one.
_COMMENT, _SKIP, _NOTE = 22 << 10, 59 << 10, 63 << 10
_LONGEST_STEP, _LONGEST_SKIP = 2**10 - 1, 2**31 - 1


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
    write_text(path, json.dumps({"format": SUMMARY_FORMAT, **summary}, indent=2) + "\n")


def write_annotations(path: Path, annotations: Annotations, comment: str = "") -> None:
    """Write a WFDB annotation file that states its rate, and opens with `comment` if there is one.

    wfdb.wrann is not used: it refuses empty lists and names with dots or spaces, and is slow.
    """
    rate = np.format_float_positional(annotations.fs, trim="-")
    opening = [_COMMENT, *_note(f"## time resolution: {rate}")]
    if comment:
        opening += [_COMMENT, *_note(comment)]
    words = np.concatenate([opening, _words(path, annotations), [0]])
    with replacing(path) as draft:
        draft.write_bytes(words.astype("<u2").tobytes())


def table_rows(columns: Columns) -> str:
    """Lines of CSV. NaN is an empty cell."""
    formats = [_FORMATS.get(name) or _FORMATS.get(name.split("_")[-1], "s") for name in columns]
    row = ",".join(f"%{each}" for each in formats) + "\n"  # twice as quick as str.format
    cells = (np.asarray(column).tolist() for column in columns.values())
    return "".join([row % each for each in zip(*cells, strict=True)]).replace(",nan", ",")


def _write_table(path: Path, columns: Columns, wall_clock: WallClock | None, **times: str) -> None:
    """With a clock, `times` names further columns, and whose seconds."""
    times = times if wall_clock else {}
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join([*columns, *times]) + "\n")
        for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
            block = {k: np.asarray(v[start : start + _ROWS_AT_ONCE]) for k, v in columns.items()}
            if wall_clock:
                block |= {k: np.array(wall_clock.stamps(block[own])) for k, own in times.items()}
            file.write(table_rows(block))


def _words(path: Path, annotations: Annotations) -> np.ndarray:
    steps: np.ndarray = np.diff(np.asarray(annotations.sample, dtype=np.int64), prepend=0)
    if (steps < 0).any():
        raise EcgnetError(f"{path}: annotations must be in time order, from sample 0 on")
    whole_skips, steps = steps // _LONGEST_SKIP, steps % _LONGEST_SKIP
    far = steps > _LONGEST_STEP
    table = np.empty((len(steps), 4), dtype=np.uint16)  # a skip, if needed, and the annotation
    table[:, 0], table[:, 1], table[:, 2] = _SKIP, steps >> 16, steps & 0xFFFF
    table[:, 3] = _codes(path, annotations.symbol) << 10 | np.where(far, 0, steps)
    words = table[np.column_stack([far, far, far, np.ones_like(far)])]

    ends = np.cumsum(np.where(far, 4, 1))
    extras = []  # (place, words): notes first, for each must follow its annotation directly
    if annotations.note is not None:
        noted = np.flatnonzero(annotations.note != "")
        extras += [(ends[index], _note(annotations.note[index])) for index in noted]
    for index in np.flatnonzero(whole_skips):
        skip = [_SKIP, _LONGEST_SKIP >> 16, _LONGEST_SKIP & 0xFFFF]
        extras.append((ends[index - 1] if index else 0, skip * int(whole_skips[index])))
    places = np.array([place for place, extra in extras for _ in extra], dtype=np.int64)
    return np.insert(words, places, [word for _, extra in extras for word in extra])


def _codes(path: Path, symbols: np.ndarray) -> np.ndarray:
    codes = np.zeros(len(symbols), dtype=np.int64)
    for code, symbol in enumerate(SYMBOLS):
        if symbol != " " and len(symbols):
            codes[symbols == symbol] = code
    if not codes.all():
        raise EcgnetError(f"{path}: WFDB has no symbol '{symbols[codes.argmin()]}'")
    return codes


def _note(text: str) -> list[int]:
    data = text.encode()[:255]
    return [_NOTE | len(data), *np.frombuffer(data + bytes(len(data) % 2), "<u2").tolist()]
