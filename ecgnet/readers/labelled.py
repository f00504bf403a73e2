"""A recording with its reference annotations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.readers import main_file, open_recording, recording_name
from ecgnet.readers.beat_tables import read_beat_table
from ecgnet.readers.wfdb_header import read_header
from ecgnet.records.annotations import Annotations, read_annotations
from ecgnet.records.recording import Recording

Leads = Sequence[str | int] | None
_ENDINGS = ("atr", "beats.csv")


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
    """Read every channel of a WFDB record, ECG or not."""
    path = main_file(record)
    return _read(path, None, range(len(read_header(path).signals)))


def read_labelled(
    record: Path, extension: str | None = "atr", fs: float | None = None, leads: Leads = None
) -> LabelledRecord:
    """Read the ECG of any file that `annotate` reads, with the labels in `NAME.extension` beside
    it: WFDB annotations, or a table such as beats.csv.
    """
    path = main_file(record)
    if not (labels := label_file(path, extension)):
        other = label_file(path, None)
        raise EcgnetError(
            f"{_beside(path, extension or 'beats.csv')}: no such annotation file"
            + (f"; name {other.name} by its ending, with data.annotations=" if other else "")
        )
    recording = _read(path, fs, leads)
    if labels.suffix == ".csv":
        annotations = read_beat_table(labels, recording.fs, label_file(path, "episodes.csv"))
    else:
        ending = labels.name.removeprefix(f"{recording.name}.")
        annotations = read_annotations(path.with_name(recording.name), ending, recording.fs)
    if annotations.fs != recording.fs:
        sample = (annotations.sample * (recording.fs / annotations.fs)).round().astype("int64")
        annotations = Annotations(sample, annotations.symbol, recording.fs, annotations.note)
    return LabelledRecord(recording, annotations)


def label_file(recording: Path, extension: str | None) -> Path | None:
    """The file of that ending beside a recording; without one, the .atr or else the .beats.csv."""
    paths = (_beside(recording, each) for each in ([extension] if extension else _ENDINGS))
    return next((path for path in paths if path.is_file()), None)


def _beside(recording: Path, extension: str) -> Path:
    return recording.with_name(f"{recording_name(recording)}.{extension.lstrip('.')}")


def _read(path: Path, fs: float | None, leads: Leads) -> Recording:
    file = open_recording(path, fs, leads)
    return Recording(
        file.name, file.read(0, len(file)), float(file.fs), file.leads, file.millivolts
    )
