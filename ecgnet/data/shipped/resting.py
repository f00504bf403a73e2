"""Short, clean recordings as clips: 12-lead ECGs, and the minutes of aftdb.

People named each one's rhythm, and marked LUDB's waves. The beats are model-labelled.
"""

import re
from pathlib import Path

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import find_peaks

from ecgnet.data.shipped import rhythm_labels as labels
from ecgnet.data.shipped.clips import ANY, Clip, cubic, to_unit_qrs, with_spikes
from ecgnet.dsp.working_rate import WORKING_FS, ratio
from ecgnet.readers import open_recording
from ecgnet.records.annotations import read_annotations

# SNOMED codes.
FIBRILLATION_CODE, FLUTTER_CODE, SINUS_TACHYCARDIA_CODE = "164889003", "164890007", "427084000"
_RHYTHM_CODES = {FIBRILLATION_CODE: labels.AF, FLUTTER_CODE: labels.FLUTTER}
SINUS_CODES = ("426177001", "426783006", SINUS_TACHYCARDIA_CODE, "427393009")
_RHYTHM_CODES |= dict.fromkeys(SINUS_CODES, labels.SINUS)
_RHYTHM_CODES |= dict.fromkeys(("426761007", "713422000"), labels.ATRIAL | labels.FLUTTER)
_BLOCK_CODES = {"195042002", "54016002", "28189009", "27885002", "426995002", "251164006"}
_V_CODES, _S_CODES = {"17338001", "11157007", "251180001"}, {"284470004", "251173003"}
LUDB_FS = 500
LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")


def diagnoses(record: Path) -> set[str]:
    """The codes in a header of ecg-arrhythmia."""
    line = re.search(r"Dx:(.*)", record.with_suffix(".hea").read_text())
    return set(re.findall(r"\d+", line[1] if line else ""))


def twelve_lead_clip(record: Path) -> Clip:
    codes = diagnoses(record)
    flags = sum({_RHYTHM_CODES[code] for code in codes if code in _RHYTHM_CODES})
    if not flags or flags > labels.ANY_RHYTHM or codes & _BLOCK_CODES:
        flags = labels.ANY_RHYTHM
    return _clip(record, flags, bool(codes & _V_CODES), bool(codes & _S_CODES))


def aftdb_clip(record: Path) -> Clip:
    return _clip(record, labels.AF, False, False, read_annotations(record, "qrs").sample)


def ludb_clip(record: Path) -> Clip:
    text = ludb_findings(record)
    named = {"iii degree": labels.ANY_RHYTHM, "pacing": labels.ANY_RHYTHM}
    named |= {"fibrillation": labels.AF, "flutter": labels.FLUTTER, "sinus": labels.SINUS}
    flags = next((named[word] for word in named if word in text), labels.ANY_RHYTHM)
    clip = _clip(record, flags, "ventricular extrasys" in text, "atrial extrasys" in text)
    if "pacing" in text:
        clip.symbol[:] = ANY
    clip.waves = ludb_waves(record) * [1, 1, *[ratio(LUDB_FS)] * 3]
    return clip


def ludb_findings(record: Path) -> str:
    return record.with_suffix(".hea").read_text(errors="replace").lower()


def ludb_waves(record: Path) -> np.ndarray:
    """The cardiologists' marks as the rows of `Clip.waves`, at the record's own rate."""
    rows = []
    for lead, name in enumerate(LUDB_LEADS):
        marks = read_annotations(record, name, LUDB_FS)
        symbols, samples = ["", *marks.symbol.tolist(), ""], [0, *marks.sample.tolist(), 0]
        for index, symbol in enumerate(symbols):
            if symbol in ("p", "N", "t"):
                onset = samples[index - 1] if symbols[index - 1] == "(" else np.nan
                end = samples[index + 1] if symbols[index + 1] == ")" else np.nan
                rows.append([lead, "pNt".index(symbol), onset, samples[index], end])
    return np.array(rows, dtype=float).reshape(-1, 5)


def _clip(
    record: Path, flags: int, has_v: bool, has_s: bool, near: np.ndarray | None = None
) -> Clip:
    """The beats are where the leads together are steepest; `near` says roughly where."""
    source = open_recording(record)
    signal, spikes = with_spikes(source.read(0, len(source)), source.fs)
    slopes = convolve1d(signal, [1, 1, 0, -1, -1], axis=1) ** 2
    slopes /= np.quantile(slopes, 0.99, axis=1, keepdims=True) + 1e-12
    energy = convolve1d(np.sqrt(slopes).mean(0) ** 2, np.hanning(15))
    beats = find_peaks(energy, 0.2 * np.quantile(energy, 0.985), distance=0.27 * WORKING_FS)[0]
    if near is not None:
        around = ((near * ratio(source.fs))[:, None].astype(int) + np.arange(-8, 9)).clip(
            0, len(energy) - 1
        )
        beats = np.unique(around[np.arange(len(near)), energy[around].argmax(1)])
    beats = beats[(beats > 0) & (beats < len(energy) - 1)]
    before, top, after = (energy[beats + k] for k in (-1, 0, 1))
    beats = beats + ((after - before) / (2 * (2 * top - before - after) + 1e-9)).clip(-0.5, 0.5)
    signal = to_unit_qrs(signal, beats)

    shapes = np.diff(cubic(signal, beats[:, None] + np.arange(-10, 15)), axis=2)
    shapes = shapes.swapaxes(0, 1).reshape(len(beats), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-9
    alike = shapes @ shapes.T
    likeness = alike[(alike > 0.85).sum(1).argmax()]
    rr = np.diff(beats, prepend=-np.inf)
    earliness = rr / np.median(rr[1:]) if flags & labels.SINUS else np.ones(len(rr))
    symbol = np.where(earliness < 0.87, "NA", "N").astype("U2")
    symbol[(earliness < 0.8) & has_s] = "A"
    symbol[likeness < 0.8] = ANY
    symbol[(likeness < 0.55) & (rr < np.median(rr[1:])) & (has_v and not has_s)] = "V"
    if flags & (labels.SINUS | labels.ATRIAL) == labels.ATRIAL or (likeness < 0.8).mean() > 0.4:
        symbol[:] = ANY
    # A beat that an edge cuts may have been missed.
    edges = np.array([[0, 12], [signal.shape[1] - 24, signal.shape[1]]])
    rhythm = labels.by_beat(beats, labels.with_runs(np.full(len(beats), flags), symbol))
    return Clip(signal, beats, symbol, edges, rhythm=rhythm, spikes=spikes)
