"""Labelled signal at the working rate, the material that excerpts are cut from."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import ratio, to_working_rate
from ecgnet.records.labelled import LabelledRecord, read_labelled


@dataclass
class Clip:
    signal: np.ndarray  # (leads, samples); a typical QRS is about 1 from peak to peak
    beats: np.ndarray  # fractional sample numbers
    symbol: np.ndarray  # WFDB symbols
    unknown: np.ndarray = field(default_factory=lambda: stretches.NONE)  # where beats lack labels


def record_clip(record: LabelledRecord) -> Clip:
    recording, marks = record.recording, record.annotations
    scale = ratio(recording.fs)
    signal = to_working_rate(np.nan_to_num(recording.signal.T), recording.fs)
    beats = record.beats.sample * scale
    around = (beats[:, None].astype(int) + np.arange(-6, 7)).clip(0, signal.shape[1] - 1)
    size = np.median(np.ptp(signal[:, around], axis=2), axis=1, keepdims=True)
    signal = (signal - np.median(signal[:, ::16], axis=1, keepdims=True)) / np.maximum(size, 1e-9)
    # Ventricular flutter has no beats to mark.
    starts = marks.sample[marks.symbol == "["]
    ends = np.append(marks.sample[marks.symbol == "]"], len(recording))
    flutter = np.stack([starts, ends[np.searchsorted(ends, starts)]], axis=1) * scale
    return Clip(signal, beats, record.beats.symbol, stretches.merge(flutter.astype(np.int64)))


def ludb_clips(folder: Path) -> list[Clip]:
    """LUDB's records of plain sinus rhythm. It marks every QRS as N, so only those will do."""
    clips = []
    for header in sorted(folder.glob("data/*.hea")):
        diagnoses = header.read_text(errors="replace").lower()
        if "sinus" in diagnoses and not any(word in diagnoses for word in ("pacing", "extrasys")):
            clips.append(record_clip(read_labelled(header.with_suffix(""), "ii")))
    return clips


def cubic(signal: np.ndarray, position: np.ndarray) -> np.ndarray:
    """(leads, samples) at fractional positions, by a Catmull-Rom spline."""
    position = position.clip(1, signal.shape[1] - 2.001)
    left = position.astype(np.int64)
    t = (position - left).astype(np.float32)
    a, b, c, d = (signal.take(left + k, axis=1) for k in (-1, 0, 1, 2))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
