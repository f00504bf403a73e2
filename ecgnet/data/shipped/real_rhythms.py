"""Real rhythms, from databases that have beat times but here no signal, for real beats to play."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter, uniform_filter1d

from ecgnet.data.shipped.chance import by_share, one_of
from ecgnet.data.shipped.conduction import FIBRILLATION, FLUTTER, Rhythm, conduct
from ecgnet.records.annotations import read_annotations
from ecgnet.records.labels import EC57

DATABASES = ("nsr2db", "ltstdb", "afdb", "vitaldb-arrdb")
_SYMBOLS, _NOTES = np.array(["N", "A", "V", "F", "NA"]), np.array(["(N", FIBRILLATION, FLUTTER])
_N, _A, _V, _F, _N_OR_A = range(5)
_UNKNOWN = -1
SHARES = {"any": 0.1, "fast": 0.2, "uneven": 0.14, "atrial": 0.17, "ventricular": 0.11}
SHARES |= {"fibrillation": 0.2, "onset": 0.08}


@dataclass(frozen=True)
class BeatTimes:
    time: np.ndarray  # seconds
    symbol: np.ndarray  # indices into _SYMBOLS, or _UNKNOWN where a beat or a gap is in doubt
    note: np.ndarray  # indices into _NOTES

    def play(self, beats: slice, rng: np.random.Generator, swing: float = 1.0) -> Rhythm:
        """`swing` scales how far the intervals depart from their running mean."""
        time, symbol = self.time[beats], self.symbol[beats]
        if swing != 1:
            rr = np.log(np.diff(time, prepend=2 * time[0] - time[1]))
            level = uniform_filter1d(rr, 21)
            time = np.exp(level + np.clip(swing * (rr - level), -0.35, 0.35)).cumsum()
        focus = rng.random(len(time)) < one_of(rng, [0, 0.25])
        return conduct(time, _SYMBOLS[symbol.clip(min=0)], _NOTES[self.note[beats]], focus, rng)


def read_series(database: str, record: Path) -> BeatTimes:
    if database == "vitaldb-arrdb":
        time, symbol, note = _read_vitaldb(record.with_suffix(".csv"))
    elif database == "afdb":
        time, symbol, note = _read_afdb(record)
    else:
        beats = read_annotations(record, "ecg" if database == "nsr2db" else "atr").beats()
        time, symbol = beats.sample / beats.fs, EC57.encode(beats.symbol).astype(np.int8)
        symbol[symbol > _F] = _UNKNOWN
        note = np.zeros_like(symbol)
    rr = np.diff(time, prepend=time[0] - 1)
    symbol[(rr < 0.26) | (rr > 3)] = _UNKNOWN
    if database != "vitaldb-arrdb":  # found by machine: a leap among normal beats is a slip
        leap = np.abs(np.diff(np.log(rr.clip(min=0.1)), prepend=0)) > 0.45
        is_plain = (symbol == _N) & (note == 0)
        symbol[leap & is_plain & np.roll(is_plain, 1) & np.roll(is_plain, 2)] = _UNKNOWN
    return BeatTimes(time, symbol, note)


class RealRhythms:
    """Draws runs of `beats` beats, each kind of rhythm as often as `SHARES` says."""

    def __init__(self, records: Sequence[BeatTimes], beats: int) -> None:
        self.beats = beats
        self.starts: dict[str, list[tuple[BeatTimes, np.ndarray]]] = {k: [] for k in SHARES}
        for series in records:
            for kind, starts in self._starts_by_kind(series).items():
                if len(starts):  # a day's record has more to offer than twenty minutes
                    self.starts[kind] += [(series, starts)] * (4 if len(starts) > 100 else 1)
        self.kinds = [kind for kind, found in self.starts.items() if found]

    def draw(self, rng: np.random.Generator, beats: int | None = None) -> Rhythm:
        kind = by_share(rng, {kind: SHARES[kind] for kind in self.kinds})
        series, starts = self.starts[kind][rng.integers(len(self.starts[kind]))]
        start: int = one_of(rng, starts)
        swing = rng.uniform(1, 2.2) if kind == "uneven" else 1
        return series.play(slice(start, start + (beats or self.beats)), rng, swing)

    def _starts_by_kind(self, series: BeatTimes) -> dict[str, np.ndarray]:
        starts = np.arange(0, len(series.time) - self.beats, 20)

        def mean(values: np.ndarray) -> np.ndarray:
            total = np.append(0, np.cumsum(values))
            return (total[starts + self.beats] - total[starts]) / self.beats

        rr = np.diff(series.time, prepend=series.time[0] - 1).clip(0.2, 3)
        known, af = mean(series.symbol == _UNKNOWN) == 0, mean(series.note > 0)
        sinus = known & (af == 0)
        plain = sinus & (mean(series.symbol != _N) == 0)
        kinds = {
            "any": sinus,
            "fast": sinus & (mean(rr < 0.53) > 0.25) & (mean(series.symbol == _N) > 0.9),
            "uneven": plain & (mean(np.abs(np.diff(np.log(rr), prepend=0))) > 0.035),
            "atrial": sinus & (mean(np.isin(series.symbol, [_A, _N_OR_A])) > 0.015),
            "ventricular": known & (mean(series.symbol == _V) > 0.02),
            "fibrillation": known & (af == 1),
            "onset": known & (af > 0.1) & (af < 0.9),
        }
        return {kind: starts[chosen] for kind, chosen in kinds.items()}


def _read_afdb(record: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    marks, beats = (read_annotations(record, each, 250) for each in ("atr", "qrs"))
    assert marks.note is not None
    notes = marks.note[(np.searchsorted(marks.sample, beats.sample, "right") - 1).clip(min=0)]
    note = ((notes == FIBRILLATION) + 2 * (notes == FLUTTER)).astype(np.int8)
    time = beats.sample / beats.fs
    rr = np.diff(time, prepend=time[0] - 1)
    # Its beats are all marked N, so an early one may be anything; it is played as atrial.
    is_early = (rr < 0.85 * median_filter(rr, 9)) | (rr < 0.7 * np.roll(rr, -1))
    symbol = np.where(is_early & (note == 0), _N_OR_A, _N).astype(np.int8)
    symbol[notes == "(J"] = _UNKNOWN
    return time, symbol, note


def _read_vitaldb(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    table = pd.read_csv(path, dtype={"beat_type": str, "rhythm_label": str})
    table = table.sort_values("time_second")
    kind, rhythm = (table[name].fillna("").to_numpy(str) for name in ("beat_type", "rhythm_label"))
    symbol = np.select([kind == "N", kind == "S", kind == "V"], [_N, _A, _V], _UNKNOWN)
    is_af = rhythm == "AFIB/AFL"
    symbol[is_af & (symbol == _A)] = _N
    # In these rhythms only the P wave, which is lost to us, tells S from N.
    symbol[np.isin(rhythm, ["SND", "MAT"]) & (symbol == _A)] = _N_OR_A
    is_doubtful = np.isin(rhythm, ["", "Noise", "AVB"])  # blocked P waves are not marked
    symbol[table["bad_signal_quality"].to_numpy(bool) | is_doubtful] = _UNKNOWN
    return table["time_second"].to_numpy(), symbol.astype(np.int8), is_af.astype(np.int8)
