"""A recording with its reference annotations."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.records.annotations import Annotations, read_annotations
from ecgnet.records.recording import Recording


@dataclass(frozen=True)
class LabelledRecord:
    recording: Recording
    annotations: Annotations

    @property
    def name(self) -> str:
        return self.recording.name

    @cached_property
    def beats(self) -> Annotations:
        return self.annotations.beats()


def read_recording(record: Path) -> Recording:
    """Read a whole WFDB record, named without its extension."""
    import wfdb

    try:
        read = wfdb.rdrecord(str(record), return_res=32)
    except FileNotFoundError as error:
        raise EcgnetError(f"{error.filename}: no such file; check the record's name") from error
    except Exception as error:
        raise EcgnetError(f"{record}: damaged WFDB record ({error}); restore it") from error
    signal = np.asarray(read.p_signal, dtype=np.float32)
    return Recording(record.name, signal, float(read.fs), tuple(read.sig_name))


def read_labelled(record: Path, extension: str = "atr") -> LabelledRecord:
    recording = read_recording(record)
    return LabelledRecord(recording, read_annotations(record, extension, recording.fs))
