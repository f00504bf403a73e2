"""WFDB annotations: beats, and the marks between them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.records.labels import BEAT_SYMBOLS

# The symbol of each annotation code, from 0 to 41; a space where WFDB defines none.
SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_NOTE, _SKIP, _AUX = 22, 59, 63  # the codes between the last two set fields that we do not read
_RATE = "## time resolution:"
_DEFINITIONS = "## annotation type definitions", "## end of definitions"


@dataclass(frozen=True)
class Annotations:
    sample: np.ndarray  # int64, in time order
    symbol: np.ndarray  # WFDB symbols; marks such as + ~ [ ] are no beats
    fs: float
    note: np.ndarray | None = None  # the text of each mark, such as "(AFIB" at a +

    def __len__(self) -> int:
        return len(self.sample)

    def beats(self) -> "Annotations":
        is_beat = np.isin(self.symbol, list(BEAT_SYMBOLS))
        return Annotations(self.sample[is_beat], self.symbol[is_beat], self.fs)


def read_annotations(record: Path, extension: str, fs: float | None = None) -> Annotations:
    """Read `record`.`extension`, a file in WFDB's MIT format.

    Its rate is the one that it states, else that of the record's header, else `fs`. We decode it
    ourselves because wfdb.rdann is twenty times slower, and reads a cut file without complaint.
    """
    path = record.with_name(f"{record.name}.{extension}")
    if not path.is_file():
        raise EcgnetError(f"{path}: no such annotation file")
    try:
        sample, code, note = _decode(path.read_bytes())
        is_preamble, stated, symbols = _preamble(sample, code, note)
    except ValueError as error:
        raise EcgnetError(
            f"{path}: damaged, or not a WFDB annotation file ({error}); restore it or write it anew"
        ) from error
    rate = stated or header_rate(record) or fs
    if not rate:
        raise EcgnetError(
            f"{path}: states no sampling rate, and {record.name}.hea is not beside it; "
            "add the header or give the rate (--fs)"
        )
    kept = np.flatnonzero((code != 0) & ~is_preamble)
    kept = kept[np.argsort(sample[kept], kind="stable")]
    return Annotations(sample[kept], symbols[code[kept]], rate, note[kept].astype(str))


def header_rate(record: Path) -> float | None:
    """The sampling rate in `record`.hea, or None if there is no such file."""
    fields = _header_fields(record)
    if fields is None:
        return None
    try:
        if len(fields) == 2 and fields[1].isdigit():
            return 250.0  # WFDB's default
        return _rate(fields[2].partition("/")[0])
    except (IndexError, ValueError) as error:
        raise EcgnetError(
            f"{record}.hea: damaged WFDB header, without a rate; restore it"
        ) from error


def header_length(record: Path) -> int | None:
    """The number of samples in `record`.hea, or None if there is no such file or it gives none."""
    length = "".join((_header_fields(record) or [])[3:4])
    return (int(length) or None) if length.isdecimal() else None


def _header_fields(record: Path) -> list[str] | None:
    path = record.with_name(f"{record.name}.hea")
    if not path.is_file():
        return None
    lines = (line.split() for line in path.read_text(encoding="latin-1").splitlines())
    return next((line for line in lines if line and not line[0].startswith("#")), [])


def _decode(data: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, codes and notes. A word holds six bits of code and ten of time since the last."""
    if len(data) % 2:
        raise ValueError("it ends within a word")
    words = np.frombuffer(data or bytes(2), dtype="<u2").astype(np.int64)
    code, value = words >> 10, words & 1023
    is_mark = code < _SKIP
    step = np.where(is_mark, value, 0)
    notes = {}
    resume = 0
    # Only these words are followed by data, which must not be taken for words.
    for at in np.flatnonzero((code == _SKIP) | (code == _AUX) | (words == 0)).tolist():
        if at < resume:
            continue
        if words[at] == 0:
            break
        size = 4 if code[at] == _SKIP else int(value[at])
        payload = data[2 * at + 2 : 2 * at + 2 + size]
        resume = at + 1 + (size + 1) // 2
        is_mark[at:resume], step[at:resume] = False, 0
        if code[at] == _SKIP:
            step[at] = int.from_bytes(payload[2:] + payload[:2], "little", signed=True)
        else:
            notes[at] = payload.decode("latin-1").rstrip("\0")
    else:
        raise ValueError("it has no end mark")
    if words[at:].any():
        raise ValueError("it goes on after its end mark")
    marks = np.flatnonzero(is_mark[:at])
    sample = step.cumsum()[marks]
    if (sample[code[marks] != 0] < 0).any():
        raise ValueError("it has times below zero")
    note = np.full(len(marks), "", dtype=object)
    for owner, text in zip(np.searchsorted(marks, list(notes)) - 1, notes.values(), strict=True):
        if owner >= 0:
            note[owner] = text
    return sample, code[marks], note


def _preamble(
    sample: np.ndarray, code: np.ndarray, note: np.ndarray
) -> tuple[np.ndarray, float | None, np.ndarray]:
    """Which marks describe the file; the rate that they state; and the symbol of each code."""
    is_preamble = np.zeros(len(code), dtype=bool)
    rate, symbols, defining = None, list(SYMBOLS.ljust(_SKIP)), False
    for at in np.flatnonzero((sample == 0) & (code == _NOTE)):
        text = note[at]
        is_preamble[at] = defining or text.startswith("## ")
        if text.startswith(_RATE):
            rate = _rate(text.removeprefix(_RATE))
        elif text in _DEFINITIONS:
            defining = text == _DEFINITIONS[0]
        elif defining:
            number, symbol = text.split()[:2]
            if len(SYMBOLS) <= int(number) < _SKIP:
                symbols[int(number)] = symbol
    return is_preamble, rate, np.array(symbols)


def _rate(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(f"its rate is {text.strip()}")
    return float(text)
