"""Measure the delineator against the cardiologists' wave boundaries in ludb."""

import argparse
from pathlib import Path

import numpy as np
import torch
import wfdb

from ecgnet.databases.locations import database_folder
from ecgnet.detection.li import LiDetector
from ecgnet.dsp.delineate import FS, Delineator
from ecgnet.dsp.filters import remove_baseline, remove_mains
from ecgnet.dsp.resample import resample
from ecgnet.errors import EcgnetError
from ecgnet.terminal import complain

LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
TOLERANCE_S = 0.15
BOUNDARIES = {"QRS onset": 1, "QRS end": 2, "T end": 3}  # columns of a row; 0 is the beat's time
P_WAVE = 4


def reference_rows(record: Path, lead: str) -> np.ndarray:
    """Per beat: its time, three boundaries in seconds, and a P flag. NaN where none is marked."""
    marks = wfdb.rdann(str(record), lead)
    times, symbols = marks.sample / 500, [*marks.symbol, ""]
    rows: list[list[float]] = []
    p_wave = np.nan  # marking starts at the first QRS complex
    for k, symbol in enumerate(marks.symbol):
        onset = times[k - 1] if symbols[k - 1] == "(" else np.nan
        end = times[k + 1] if symbols[k + 1] == ")" else np.nan
        if symbol == "N":
            rows.append([times[k], onset, end, np.nan, p_wave])
            p_wave = 0.0
        elif symbol == "p":
            p_wave = 1.0
        elif symbol == "t" and rows:
            rows[-1][3] = end
    return np.array(rows).reshape(-1, 5)


def measure(record: Path, lead: str = "ii", detect: bool = False) -> np.ndarray:
    """(2, beats, 5): the reference's rows, and ours for the same beats; NaN where not found."""
    reference = reference_rows(record, lead)
    read = wfdb.rdrecord(str(record), channel_names=[lead], return_res=32)
    signal = resample(torch.tensor(read.p_signal[:, 0]), read.fs, FS)
    marked = torch.tensor(reference[:, 0] * FS).round().long()
    beats = LiDetector()(signal[None], FS) if detect else marked
    if not (len(beats) and len(marked)):
        return np.stack([reference, np.full_like(reference, np.nan)])
    waves = Delineator()(remove_mains(remove_baseline(signal, FS), FS), beats)
    rows = np.column_stack([*(times / FS for times in (beats, *waves[:3])), waves.has_p])
    rows[~waves.has_qrs.numpy()] = np.nan
    rows[~waves.has_t.numpy(), 3] = np.nan
    distance, nearest = (marked[:, None] - beats).abs().min(1)
    rows = rows[nearest.numpy()]
    rows[distance.numpy() > TOLERANCE_S * FS] = np.nan
    return np.stack([reference, rows])


def figures(measured: list[np.ndarray]) -> dict[str, float]:
    """A boundary is found if it is within 150 ms. Errors are of all that were given, even so."""
    reference, ours = np.concatenate(measured, axis=1)
    result = {"Beats": float(len(reference))}
    for name, column in BOUNDARIES.items():
        error = (ours - reference)[~np.isnan(reference[:, column]), column]
        result[f"{name}, found %"] = 100 * np.mean(np.abs(error) <= TOLERANCE_S)
        result[f"{name}, mean absolute error ms"] = 1000 * np.nanmean(np.abs(error))
        result[f"{name}, mean error ms"] = 1000 * np.nanmean(error)
    for name, flag in {"sensitivity": 1, "specificity": 0}.items():
        agrees = ours[reference[:, P_WAVE] == flag, P_WAVE] == flag
        result[f"P wave, {name} %"] = 100 * agrees.mean()
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lead", default="ii", choices=LEADS)
    parser.add_argument("--detect", action="store_true", help="take beat times from detector=li")
    args = parser.parse_args()
    try:
        folder = database_folder("ludb") / "data"
    except EcgnetError as error:
        complain(error)
        raise SystemExit(1) from None
    measured = [measure(folder / str(number), args.lead, args.detect) for number in range(1, 201)]
    columns = [figures(part) for part in (measured[::2], measured[1::2], measured)]
    print(f"{'':36}{'odd (tuned on)':>16}{'even':>8}{'all':>8}")
    for name in columns[0]:
        odd, even, every = (f"{column[name]:.{0 if name == 'Beats' else 1}f}" for column in columns)
        print(f"{name:36}{odd:>16}{even:>8}{every:>8}")


if __name__ == "__main__":
    main()
