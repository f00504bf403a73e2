"""The files that hold a recording's results. Each appears whole or not at all."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.files import replacing, write_text
from ecgnet.records.annotations import SYMBOLS, Annotations
from ecgnet.records.beats import Beats

SUMMARY_FORMAT = 2
EPISODES_HEADER = "rhythm,start_s,end_s,confidence\n"
_ROWS_AT_ONCE = 50_000
_BEAT_FORMATS = {"time_s": ".5f", "confidence": ".4f", "quality": ".3f", "rr_s": ".5f", "nn": "d"}

# An annotation is a 16-bit word: a 6-bit code, and 10 bits for the samples since the last one.
_COMMENT, _SKIP, _NOTE = 22 << 10, 59 << 10, 63 << 10
_LONGEST_STEP, _LONGEST_SKIP = 2**10 - 1, 2**31 - 1


def write_beats(path: Path, beats: Beats) -> None:
    columns = beats.columns()
    row = ",".join(f"{{:{_BEAT_FORMATS.get(name, '')}}}" for name in columns) + "\n"
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for start in range(0, len(beats), _ROWS_AT_ONCE):
            block = (each[start : start + _ROWS_AT_ONCE].tolist() for each in columns.values())
            rows = "".join(map(row.format, *block))
            file.write(rows.replace(",nan", ","))


def write_episodes(path: Path, beats: Beats) -> None:
    rows = ("{},{:.5f},{:.5f},{:.4f}\n".format(*episode) for episode in beats.episodes or ())
    write_text(path, EPISODES_HEADER + "".join(rows))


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
