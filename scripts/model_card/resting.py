"""The held-out 12-lead ECGs: AF and flutter, pacing and what is like it, and the intervals."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

import ecgnet
from ecgnet.data.shipped.resting import (
    FIBRILLATION_CODE,
    FLUTTER_CODE,
    SINUS_CODES,
    diagnoses,
    ludb_findings,
    ludb_waves,
)
from ecgnet.databases.locations import database_folder
from ecgnet.records.beats import Beats
from model_card import Model, is_in_af, main_rhythm, of, se_ppv_f1, share, table

LEAD_II = 1
BUNDLE_BLOCK_CODES = {"59118001", "164909002", "713427006", "733534002"}
NEAR_S, PR_S, RT_S = 0.1, 0.45, 0.55  # how far from a marked QRS peak its beat and waves may lie


def measure_af(models: Sequence[Model]) -> Iterator[str]:
    """The held-out ECGs of ecg-arrhythmia. One counts as AF if half its readable time is AF or
    flutter. The second table goes by the rhythm that lasts longest.
    """
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    for model in models:
        for path in model.held_out("ecg-arrhythmia"):
            recording, codes = ecgnet.read(path), diagnoses(path)
            kinds = codes & {FIBRILLATION_CODE, FLUTTER_CODE}
            true = bool(kinds)
            if codes & set(SINUS_CODES):
                kinds.add("sinus")
            every = recording.signal.T
            for name, leads in {"all leads": every, "lead II": every[[LEAD_II]]}.items():
                beats = model.label(leads, recording.fs)
                called = is_in_af(beats, len(recording))
                tally[name].update(hits=true and called, true=true, called=called, all=1)
                for kind in kinds:
                    tally[name].update([kind, f"{kind} {main_rhythm(beats)}"])
    rows = [
        [f"{name}, {n['all']} ECGs", se_ppv_f1(n["hits"], n["true"], n["called"])]
        for name, n in tally.items()
    ]
    yield table(["Ten seconds", "AF and flutter: Se, +P, F1"], rows)
    pairs = [(FLUTTER_CODE, name) for name in ("flutter", "AF", "sinus")]
    pairs += [(FIBRILLATION_CODE, "flutter"), ("sinus", "sinus"), ("sinus", "undetermined")]
    rows = [[name, *(of(n[f"{a} {b}"], n[a]) for a, b in pairs)] for name, n in tally.items()]
    header = ["Flutter named flutter", "Named AF", "Called sinus", "AF named flutter"]
    yield table(["Mostly", *header, "Sinus named sinus", "Left undetermined"], rows)


def measure_pacing(models: Sequence[Model]) -> Iterator[str]:
    """LUDB's nine paced records, on which no detector or classifier trains, beside the held-out
    ECGs of LUDB and ecg-arrhythmia.
    """
    every = sorted(database_folder("ludb").rglob("*.hea"))
    paced = [path for path in every if "pacing" in ludb_findings(path)]
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    for model in models:
        kinds = dict.fromkeys(paced, "paced")
        for path in model.held_out("ecg-arrhythmia"):
            kinds[path] = "blocked" if diagnoses(path) & BUNDLE_BLOCK_CODES else "other"
        for path in model.held_out("ludb"):
            if "pacing" not in (text := ludb_findings(path)):
                kinds[path] = "blocked" if re.search(r"\bcomplete \w+ bundle", text) else "other"
        for path, kind in kinds.items():
            recording = ecgnet.read(path)
            signal = recording.signal.T
            for name, leads in {"all leads": signal, "lead II": signal[[LEAD_II]]}.items():
                label = model.label(leads, recording.fs).label
                is_paced, is_ventricular = (label == "Q").sum() >= 3, (label == "V").mean() > 0.5
                tally[name][kind] += 1
                tally[name][f"{kind}, called"] += is_paced or (kind == "blocked" and is_ventricular)
    header = {
        "paced": "Paced, with three Q beats or more",
        "blocked": "Bundle branch block, with those or mostly V",
        "other": "All others, with those",
    }
    rows = [[name, *(of(n[f"{k}, called"], n[k]) for k in header)] for name, n in tally.items()]
    yield table(["Ten seconds", *header.values()], rows)


def measure_intervals(models: Sequence[Model]) -> Iterator[str]:
    """One lead of LUDB's 50 held-out records is given at a time, and compared with the
    cardiologists' marks in that lead.
    """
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
    yield table(["Mean absolute error in ms (beats measured)", "PR", "QRS", "QT"], rows)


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
