"""WFDB annotations: beats, and the marks between them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.files import replacing
from ecgnet.records.labels import BEAT_SYMBOLS

# The symbol of each annotation code, from 0 to 41; a space where WFDB defines none.
SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
SHUTDOWN = -1  # the subtype of a ~ from which on no lead can be read, until the next ~
# An annotation is a 16-bit word: six bits of code, and ten for the samples since the last one.
# The codes from _SKIP on are no annotations, but give a longer step or a field of the last one.
_COMMENT, _SKIP, _SUBTYPE, _AUX = 22, 59, 61, 63
_LONGEST_STEP, _LONGEST_SKIP = 2**10 - 1, 2**31 - 1
_RATE = "## time resolution:"
_DEFINITIONS = "## annotation type definitions", "## end of definitions"


@dataclass(frozen=True)
class Annotations:
    sample: np.ndarray  # int64, in time order
    symbol: np.ndarray  # WFDB symbols; marks such as + ~ [ ] are no beats
    fs: float
    note: np.ndarray | None = None  # the text of each mark, such as "(AFIB" at a +
    subtype: np.ndarray | None = None  # int8; at a ~, which leads are noisy or cannot be read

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
        sample, code, note, subtype = _decode(path.read_bytes())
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
    return Annotations(
        sample[kept], symbols[code[kept]], rate, note[kept].astype(str), subtype[kept]
    )


def write_annotations(path: Path, annotations: Annotations, comment: str = "") -> None:
    """Write a WFDB annotation file that states its rate, and opens with `comment` if there is one.

    wfdb.wrann is not used: it refuses empty lists and names with dots or spaces, and is slow.
    """
    rate = np.format_float_positional(annotations.fs, trim="-")
    opening = [_COMMENT << 10, *_note_words(f"{_RATE} {rate}")]
    if comment:
        opening += [_COMMENT << 10, *_note_words(comment)]
    words = np.concatenate([opening, _encode(path, annotations), [0]])
    with replacing(path) as draft:
        draft.write_bytes(words.astype("<u2").tobytes())


def header_rate(record: Path) -> float | None:
    """The frames a second in `record`.hea, or None if there is no such file.

    We read that one line ourselves, since importing wfdb takes longer than all of `ecgnet score`.
    """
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


def header_duration_s(record: Path) -> float | None:
    """The record's length by `record`.hea, or None if there is no such file or it gives none.

    It is in seconds because a header counts frames, and an annotation file may count otherwise.
    """
    frames = "".join((_header_fields(record) or [])[3:4])
    rate = header_rate(record) if frames.isdecimal() and int(frames) else None
    return int(frames) / rate if rate else None


def _header_fields(record: Path) -> list[str] | None:
    path = record.with_name(f"{record.name}.hea")
    if not path.is_file():
        return None
    lines = (line.split() for line in path.read_text(encoding="latin-1").splitlines())
    return next((line for line in lines if line and not line[0].startswith("#")), [])


def _decode(data: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Times, codes, notes and subtypes."""
    if len(data) % 2:
        raise ValueError("it ends within a word")
    words = np.frombuffer(data or bytes(2), dtype="<u2").astype(np.int64)
    code, value = words >> 10, words & 1023
    is_mark, is_subtype = code < _SKIP, code == _SUBTYPE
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
        is_mark[at:resume], is_subtype[at:resume], step[at:resume] = False, False, 0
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
    subtype, given = np.zeros(len(marks) + 1, dtype=np.int8), np.flatnonzero(is_subtype[:at])
    subtype[np.searchsorted(marks, given)] = value[given].astype(np.int8)
    return sample, code[marks], note, subtype[1:]


def _encode(path: Path, annotations: Annotations) -> np.ndarray:
    steps: np.ndarray = np.diff(np.asarray(annotations.sample, dtype=np.int64), prepend=0)
    if (steps < 0).any():
        raise EcgnetError(f"{path}: annotations must be in time order, from sample 0 on")
    whole_skips, steps = steps // _LONGEST_SKIP, steps % _LONGEST_SKIP
    far = steps > _LONGEST_STEP
    table = np.empty((len(steps), 4), dtype=np.uint16)  # a skip, if needed, and the annotation
    table[:, 0], table[:, 1], table[:, 2] = _SKIP << 10, steps >> 16, steps & 0xFFFF
    table[:, 3] = _codes(path, annotations.symbol) << 10 | np.where(far, 0, steps)
    words = table[np.column_stack([far, far, far, np.ones_like(far)])]

    ends = np.cumsum(np.where(far, 4, 1))
    extras = []  # (place, words): fields first, for they must follow their annotation directly
    if annotations.subtype is not None:
        for index in np.flatnonzero(annotations.subtype):
            extras.append((ends[index], [_SUBTYPE << 10 | int(annotations.subtype[index]) & 1023]))
    if annotations.note is not None:
        noted = np.flatnonzero(annotations.note != "")
        extras += [(ends[index], _note_words(annotations.note[index])) for index in noted]
    for index in np.flatnonzero(whole_skips):
        skip = [_SKIP << 10, _LONGEST_SKIP >> 16, _LONGEST_SKIP & 0xFFFF]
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


def _note_words(text: str) -> list[int]:
    data = text.encode()[:255]
    return [_AUX << 10 | len(data), *np.frombuffer(data + bytes(len(data) % 2), "<u2").tolist()]


def _preamble(
    sample: np.ndarray, code: np.ndarray, note: np.ndarray
) -> tuple[np.ndarray, float | None, np.ndarray]:
    """Which marks describe the file; the rate that they state; and the symbol of each code."""
    is_preamble = np.zeros(len(code), dtype=bool)
    rate, symbols, defining = None, list(SYMBOLS.ljust(_SKIP)), False
    for at in np.flatnonzero((sample == 0) & (code == _COMMENT)):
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
