"""Labelled beats in one call. NumPy only, so scikit-learn's users do not wait for torch."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ecgnet.data.corpus import CONF, Corpus
from ecgnet.data.disk import SEGMENT_BYTES, release
from ecgnet.data.draw import has_class
from ecgnet.errors import EcgnetError
from ecgnet.features import window_weights as windows
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.labels import beat_label_set

_BEATS_AT_ONCE = 2048


@dataclass(frozen=True, repr=False, eq=False)
class LabelledBeats:
    """A row for each beat, record after record. As a Dataset its items are (window, target)."""

    windows: np.ndarray
    rr: np.ndarray
    target: np.ndarray
    patient: np.ndarray
    record: np.ndarray
    sample: np.ndarray
    classes: tuple[str, ...]
    fs: float

    @property
    def label(self) -> np.ndarray:
        return np.array(self.classes)[self.target]

    def __len__(self) -> int:
        return len(self.target)

    def __getitem__(self, index: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.windows[index], self.target[index]

    def __repr__(self) -> str:
        counts = np.bincount(self.target, minlength=len(self.classes)).tolist()
        classes = dict(zip(self.classes, counts, strict=True))
        return (
            f"<{len(self):,} beats of {len(set(self.patient.tolist()))} patients, each "
            f"{self.windows.shape[1:]} at {self.fs:g} Hz: {classes}>"
        )


def load_beats(
    source: str | os.PathLike[str],
    split: str | None = None,
    *,
    before_s: float = windows.BEFORE_S,
    after_s: float = windows.AFTER_S,
    fs: float = windows.FS,
    leads: int | str | Sequence[str] = 1,
    labels: str | Mapping[str, str] = "ec57",
    normalise: bool = True,
    records: Sequence[str | int] | None = None,
    annotations: str | None = None,
    file_fs: float | None = None,
    trust_unchecked: bool = False,
) -> LabelledBeats:
    """Load the labelled beats of a database or of a folder, as `features=window` sees them.

    Parameters
    ----------
    source : str or Path
        An option of `data=`, such as "mitdb", "svdb" or "simulated"; a database is fetched on
        first use. Or a folder of recordings, each with its labels beside it.
    split : "train" or "test", optional
        By default both. A folder has no splits.
    before_s, after_s : float
        The window, in seconds from the beat.
    fs : float
        The windows' rate in Hz, whatever the records' own.
    leads : int, or list of str
        How many leads, with the database's usual one (MLII) first; or their names.
    labels : str or dict
        The classes: "ec57" (N, S, V, F, Q), "de_chazal", "veb", "n_v", "n_v_other" or "n_v_l_r".
        Or each class's WFDB symbols, as {"N": "NLR", "V": "VE"}. Beats of no class are left out.
    normalise : bool
        Give each window the median 0, and each record's median QRS the height 1. If False, the
        windows are in the file's unit.
    records : list of str, optional
        These records, in place of a split or of the whole folder.
    annotations : str, optional
        What follows `NAME.` in the label files. By default "atr", or else "beats.csv".
    file_fs : float, optional
        The rate in Hz of files that state none.
    trust_unchecked : bool
        In a reviewed folder, also take the beats whose label no person gave.

    Returns
    -------
    LabelledBeats
        With the arrays `windows`, (beats, leads, samples); `rr`, (beats, 2), the seconds before
        and after each beat; `label`, its class, and `target`, that as an index into `classes`;
        and `patient`, `record` and `sample`. A DataLoader takes it, and gives (windows, target).

    Examples
    --------
    >>> data = ecgnet.load_beats("simulated", "test", leads=2)
    >>> data.windows.shape[1:], data.rr.shape[1:], data.classes
    ((2, 128), (2,), ('N', 'S', 'V', 'F', 'Q'))
    """
    classes, times = beat_label_set(labels), windows.window_times(before_s, after_s, fs)
    data = _data_config(source, split, records)
    data |= {"fs": file_fs, "trust_unchecked": trust_unchecked}
    if annotations or data["folder"]:
        data["annotations"] = annotations
    if not isinstance(leads, int):
        data |= {"leads": [leads] if isinstance(leads, str) else list(leads), "lead": None}
    count = leads if isinstance(leads, int) else len(data["leads"])
    corpus = Corpus(data)
    kept = [has_class(each.beats.symbol, classes) for each in corpus.train]
    sizes = [int(mask.sum()) for mask in kept]
    for each in corpus.train:
        if not 1 <= count <= len(each.recording.leads):
            raise EcgnetError(
                f"{each.name}: leads={leads} does not fit its {', '.join(each.recording.leads)}"
            )

    shape = sum(sizes), count, len(times)
    cut = np.empty(shape, np.float32) if 4 * np.prod(shape) < SEGMENT_BYTES else _mapped(shape)
    columns, end = [], 0
    for record, mask, size in zip(corpus.train, kept, sizes, strict=True):
        found = _windows(record, count, before_s, after_s, fs)
        cut[end : (end := end + size)] = (_normalised(found, times) if normalise else found)[mask]
        beats, target = record.beats.sample, classes.encode(record.beats.symbol)
        columns.append((_rr(beats, record.recording.fs)[mask], target[mask], beats[mask]))
        release()
    rr, target, sample = map(np.concatenate, zip(*columns, strict=True))
    names = [record.name for record in corpus.train]
    patients = [corpus.patient_of[name].rpartition("/")[2] for name in names]
    patient, record_of = np.repeat(patients, sizes), np.repeat(names, sizes)
    return LabelledBeats(cut, rr, target, patient, record_of, sample, classes.classes, fs)


def _data_config(
    source: str | os.PathLike[str], split: str | None, records: Sequence[str | int] | None
) -> dict[str, Any]:
    """The `data` of a run that would train on those records."""
    options = sorted({path.stem for path in (CONF / "data").glob("*.yaml")} - {"custom"})
    data = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))["data"]
    if split not in (None, "train", "test") or (split and records is not None):
        raise EcgnetError("give split='train' or 'test', or records=, or neither")
    if source in options:
        data |= _option(str(source))
        names = data[split] if split else data["train"] + data["test"]
    elif not Path(source).expanduser().is_dir():
        raise EcgnetError(f"{source}: is no folder, and none of {', '.join(options)}")
    elif split:
        raise EcgnetError(f"{source}: a folder has no split; choose from it with records=")
    else:
        data, names = data | _option("custom") | {"folder": str(source)}, "all"
    return data | {"train": names if records is None else list(records), "test": None}


def _option(name: str) -> dict[str, Any]:
    own = yaml.safe_load((CONF / "data" / f"{name}.yaml").read_text(encoding="utf-8"))
    parents = [
        each for each in own.get("defaults", []) if isinstance(each, str) and each != "_self_"
    ]
    return {key: value for each in (*map(_option, parents), own) for key, value in each.items()}


def _mapped(shape: tuple[int, ...]) -> np.ndarray:
    with tempfile.TemporaryFile() as file:
        return np.memmap(file, np.float32, shape=shape)


def _windows(record: LabelledRecord, leads: int, *span: float) -> np.ndarray:
    recording, beats = record.recording, record.beats.sample
    offsets, weights = windows.window_weights(recording.fs, *span)
    signal = np.nan_to_num(np.asarray(recording.signal.T[:leads]), posinf=0, neginf=0)
    parts = [
        signal[:, (beats[at : at + _BEATS_AT_ONCE, None] + offsets).clip(0, len(recording) - 1)]
        @ weights
        for at in range(0, len(beats), _BEATS_AT_ONCE)
    ]
    return np.concatenate(parts, axis=1).transpose(1, 0, 2)


def _normalised(ecg: np.ndarray, times: np.ndarray) -> np.ndarray:
    def median(values: np.ndarray, axis: int) -> np.ndarray:  # the lower one, as torch's is
        return np.sort(values, axis).take([(values.shape[axis] - 1) // 2], axis)

    ecg = ecg - median(ecg, 2)
    height = median(np.ptp(ecg[..., windows.qrs_span(times)], axis=2, keepdims=True), 0)
    return ecg / np.where(height > 0, height, 1)


def _rr(beats: np.ndarray, fs: float) -> np.ndarray:
    """The first and last beats repeat the interval that they have."""
    rr = np.pad(np.diff(beats) / fs, 1, "edge") if len(beats) > 1 else np.ones(2)
    return np.column_stack([rr[:-1], rr[1:]]).astype(np.float32)
