"""The held-out 12-lead ECGs: AF in ecg-arrhythmia, and the intervals of LUDB."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

import ecgnet
from ecgnet.data.shipped.resting import FIBRILLATION_CODE, FLUTTER_CODE, diagnoses, ludb_waves
from ecgnet.records.beats import Beats
from model_card import Model, is_in_af, print_table, se_ppv_f1, share

LEAD_II = 1
NEAR_S, PR_S, RT_S = 0.1, 0.45, 0.55  # how far from a marked QRS peak its beat and waves may lie


def measure_af(models: Sequence[Model]) -> None:
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    for model in models:
        for path in model.held_out("ecg-arrhythmia"):
            recording = ecgnet.read(path)
            true = bool(diagnoses(path) & {FIBRILLATION_CODE, FLUTTER_CODE})
            every = recording.signal.T
            for name, leads in {"all leads": every, "lead II": every[[LEAD_II]]}.items():
                beats = model.label(leads, recording.fs)
                called = is_in_af(beats, len(recording))
                tally[name].update(hits=true and called, true=true, called=called, all=1)
    rows = [
        [f"{name}, {n['all']} ECGs", se_ppv_f1(n["hits"], n["true"], n["called"])]
        for name, n in tally.items()
    ]
    print_table(["Ten seconds", "AF and flutter: Se, +P, F1"], rows)


def measure_intervals(models: Sequence[Model]) -> None:
    """Each lead is given alone, and compared with that lead's marks."""
    pairs: dict[str, list[np.ndarray]] = defaultdict(list)
    for model in models:
        for path in model.held_out("ludb"):
            recording, marks = ecgnet.read(path), ludb_waves(path)
            for lead, signal in enumerate(recording.signal.T):
                beats = model.label(signal[None], recording.fs, waves=True)
                found = _paired(marks[marks[:, 0] == lead, 1:], beats)
                pairs["each lead in turn"] += found
                pairs["lead II"] += found * (lead == LEAD_II)
    rows = []
    for name, each in pairs.items():
        true, ours = np.stack(each).transpose(1, 2, 0)
        errors = [np.abs(a - b)[~np.isnan(a)] for a, b in zip(true, ours, strict=True)]
        cells = [f"{1000 * np.nanmean(e):.1f} ({share((e >= 0).sum(), len(e))})" for e in errors]
        rows.append([name, *cells])
    print_table(["Mean absolute error in ms (beats measured)", "PR", "QRS", "QT"], rows)


def _paired(marks: np.ndarray, beats: Beats) -> list[np.ndarray]:
    """For each marked beat, the cardiologists' PR, QRS and QT, and ours."""
    assert beats.waves is not None
    p, qrs, t = (marks[marks[:, 0] == kind, 1:] / beats.fs for kind in range(3))
    pairs = []
    for onset, peak, end in qrs:
        p_onset = p[(p[:, 1] < peak) & (p[:, 1] > peak - PR_S), 0]
        t_end = t[(t[:, 1] > peak) & (t[:, 1] < peak + RT_S), 2]
        near = np.flatnonzero(np.abs(beats.sample / beats.fs - peak) < NEAR_S)[:1]
        own = beats.waves[np.isin(beats.waves.beat, near)]
        our_p, our_qrs, our_t = (own[own["wave"] == name] for name in ("P", "QRS", "T"))
        ours = _intervals(our_p["onset_s"], our_qrs["onset_s"], our_qrs["end_s"], our_t["end_s"])
        pairs.append(np.array([_intervals(p_onset[-1:], [onset], [end], t_end), ours]))
    return pairs


def _intervals(*bounds: Sequence[float] | np.ndarray) -> list[float]:
    p_onset, onset, end, t_end = (each[0] if len(each) else np.nan for each in bounds)
    return [onset - p_onset, end - onset, t_end - onset]
