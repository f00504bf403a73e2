"""Labelled signal at the working rate, the material that excerpts are cut from."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp import stretches
from ecgnet.dsp.resample import catmull_rom
from ecgnet.dsp.working_rate import ratio, to_working_rate
from ecgnet.records.labelled import LabelledRecord, read_labelled
from ecgnet.scoring.episodes import marked_episodes

ANY = "*"  # in place of a symbol: a beat of any class
_PERIOD = 48  # samples after which the weights of a change of speed repeat


def _no_stretches() -> np.ndarray:
    return stretches.NONE


@dataclass
class Clip:
    """What is known of a signal. Labels may be partial, since few databases mark everything."""

    signal: np.ndarray  # (leads, samples); a typical QRS is about 1 from peak to peak
    beats: np.ndarray  # fractional sample numbers
    symbol: np.ndarray  # WFDB symbols; several, as in "NA", if the beat is one of those
    unknown: np.ndarray = field(default_factory=_no_stretches)  # where beats lack labels
    unknown_symbol: str = ANY  # what those beats can be
    af: np.ndarray | None = None  # None if its database does not mark it
    vf: np.ndarray = field(default_factory=_no_stretches)
    vt: np.ndarray = field(default_factory=_no_stretches)  # where unlabelled beats are V
    unknown_rhythm: np.ndarray = field(default_factory=_no_stretches)
    artefact: np.ndarray | None = None  # (samples,) what is left without the beats, if known
    too_noisy: bool = False  # to be read, as people rated it

    @property
    def af_samples(self) -> int:
        return 0 if self.af is None else int(np.diff(self.af).sum())


def record_clip(record: LabelledRecord) -> Clip:
    recording = record.recording
    scale = ratio(recording.fs)
    signal = to_working_rate(np.nan_to_num(recording.signal.T), recording.fs)
    beats = record.beats.sample * scale
    clip = Clip(to_unit_qrs(signal, beats), beats, record.beats.symbol)
    if episodes := marked_episodes(record.annotations, len(recording)):
        clip.af, clip.vf = (scaled(episodes[rhythm], scale) for rhythm in ("AF", "VF"))
        clip.unknown = clip.vf  # it has no beats to mark
    return clip


def ludb_clips(folder: Path) -> list[Clip]:
    """LUDB's records of plain sinus rhythm. It marks every QRS as N, so only those will do."""
    clips = []
    for header in sorted(folder.glob("data/*.hea")):
        diagnoses = header.read_text(errors="replace").lower()
        if "sinus" in diagnoses and not any(word in diagnoses for word in ("pacing", "extrasys")):
            clips.append(record_clip(read_labelled(header.with_suffix(""), "ii")))
    return clips


def to_unit_qrs(signal: np.ndarray, beats: np.ndarray) -> np.ndarray:
    around = (beats[:, None].astype(int) + np.arange(-6, 7)).clip(0, signal.shape[1] - 1)
    size = np.median(np.ptp(signal[:, around], axis=2), axis=1, keepdims=True)
    return (signal - np.median(signal[:, ::16], axis=1, keepdims=True)) / np.maximum(size, 1e-9)


def scaled(spans: np.ndarray, scale: float) -> np.ndarray:
    """Stretches at `scale` times the rate."""
    return stretches.merge((np.reshape(spans, (-1, 2)) * scale).astype(np.int64))


def cubic(signal: np.ndarray, position: np.ndarray) -> np.ndarray:
    """(leads, samples) at fractional positions."""
    position = position.clip(1, signal.shape[1] - 2.001)
    left = position.astype(np.int64)
    a, b, c, d = (signal.take(left + k, axis=1) for k in (-1, 0, 1, 2))
    return catmull_rom(a, b, c, d, (position - left).astype(np.float32))


def at_speed(signal: np.ndarray, start: int, samples: int, speed: float) -> np.ndarray:
    """`cubic` at start + speed·arange(samples), but quicker. `speed` is from `random_speed`."""
    step = round(speed * _PERIOD)
    periods = -(-samples // _PERIOD)
    first, stop = start - 1, start + periods * step + 3
    part = signal[:, max(first, 0) : stop]
    if part.shape[1] < stop - first:
        part = np.pad(part, ((0, 0), (max(-first, 0), max(stop - signal.shape[1], 0))), "edge")
    windows = sliding_window_view(part, step + 4, axis=1)[:, ::step]
    return (np.ascontiguousarray(windows) @ _weights(step)).reshape(len(signal), -1)[:, :samples]


def random_speed(rng: np.random.Generator, low: float, high: float) -> float:
    return round(_PERIOD * log_uniform(rng, low, high)) / _PERIOD


@cache
def _weights(step: int) -> np.ndarray:
    return cubic(np.eye(step + 4, dtype=np.float32), 1 + np.arange(_PERIOD) * step / _PERIOD)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
