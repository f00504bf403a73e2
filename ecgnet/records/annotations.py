"""WFDB annotations: beats, and the marks between them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.records.labels import BEAT_SYMBOLS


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


def read_annotations(record: Path, extension: str, fs: float) -> Annotations:
    """Read `record`.`extension`. `fs` stands in if the file states no rate."""
    import wfdb

    path = record.with_name(f"{record.name}.{extension}")
    if not path.is_file():
        raise EcgnetError(f"{path}: no such annotation file")
    try:
        marks = wfdb.rdann(str(record), extension)
    except Exception as error:
        raise EcgnetError(f"{path}: not a WFDB annotation file ({error})") from error
    notes = np.array([note.rstrip("\0") for note in marks.aux_note], dtype=str)
    return Annotations(marks.sample, np.array(marks.symbol, dtype=str), marks.fs or fs, notes)
