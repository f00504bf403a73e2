"""Asystole: bedside alarms that experts judged, and arrests and lost leads spliced into records."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ecgnet.databases.locations import database_folder
from ecgnet.dsp import stretches
from ecgnet.readers.labelled import LabelledRecord, read_recording
from ecgnet.records.beats import Beats
from ecgnet.records.labels import EC57
from ecgnet.results.patterns import BeatSeries
from model_card import Model, of, overlap, table

ALARM_S, LOOK_BACK_S, PAUSE_S = 300, 12, 3.5
BEFORE_S, AFTER_S = 45, 20  # of the record, around what is spliced in
ARRESTS_S = (5, 8, 15, 30)
T_END_S = 0.45  # after the R peak, at 60 a minute
P_START_S, P_END_S = 0.24, 0.08  # before it


def measure_alarms(models: Sequence[Model]) -> Iterator[str]:
    """The minute up to each asystole alarm of CinC 2015, none of which trains. It is found if
    `asystole` or a pause of 3.5 s overlaps its last 12 s.
    """
    folder, tally = database_folder("cinc2015"), defaultdict[str, Counter[str]](Counter)
    for model in models:
        paths = model.held_out("cinc2015") if len(models) > 1 else sorted(folder.glob("a*l.hea"))
        for path in (each.with_suffix(".hea") for each in paths if each.name.startswith("a")):
            recording = read_recording(path.with_suffix(""))
            fs = round(recording.fs)
            beats = model.label(recording.signal[(ALARM_S - 60) * fs : ALARM_S * fs, :2].T, fs)
            last = np.array([[60 - LOOK_BACK_S, 60]]) * fs
            verdict = "True" if "True alarm" in path.read_text(encoding="utf-8") else "False"
            tally[f"{verdict} asystole alarms"].update(_outcome(beats, last, 1))
    yield _table(tally, "Bedside alarms")


def measure_spliced(models: Sequence[Model]) -> Iterator[str]:
    """An arrest of 5 to 30 s is made of the record's own baseline, half of the time with its P
    waves, in one lead or both. It is told if `asystole` or a pause covers 80% of it. A lost lead is
    taken for one if they cover any 4 s.
    """
    rng, tally = np.random.default_rng(0), defaultdict[str, Counter[str]](Counter)
    for model in models:
        for _, record in model.records:
            fs = record.recording.fs
            for name, signal, span in spliced(record, rng):
                least = 0.8 * np.ptp(span) if name.startswith("Arrest") else 4 * fs
                tally[name].update(_outcome(model.label(signal.T, fs), span, least))
    yield _table(tally, "Spliced into Holter records")


def spliced(
    record: LabelledRecord, rng: np.random.Generator
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """A name, a signal with one lead or both, and the stretch of it that holds no beat."""
    signal, beats, fs = record.recording.signal, record.beats.sample, record.recording.fs
    rr = np.diff(beats) / fs
    t_end = beats[:-1] + np.rint(T_END_S * np.sqrt(rr.clip(max=1.2)) * fs).astype(int)
    has_room = (beats[1:] - t_end > (P_START_S + 0.06) * fs) & (rr < 3)
    is_normal = EC57.decode(EC57.encode(record.beats.symbol)) == "N"
    has_room &= (
        is_normal[:-1]
        & is_normal[1:]
        & (t_end > BEFORE_S * fs)
        & (t_end < len(signal) - AFTER_S * fs)
    )
    if has_room.sum() < 100:  # a fast heart shows no baseline
        return
    for index, seconds in enumerate(ARRESTS_S * 2):
        at = rng.choice(np.flatnonzero(has_room))
        leads = signal if index < len(ARRESTS_S) else signal[:, :1]
        before = leads[t_end[at] - round(BEFORE_S * fs) : t_end[at]]
        after = leads[t_end[at] : t_end[at] + round(AFTER_S * fs)]
        near = np.flatnonzero(has_room)
        near = near[np.argsort(np.abs(near - at))[:20]]
        p_start, p_end = (beats[near + 1] - round(each * fs) for each in (P_START_S, P_END_S))
        pieces = [leads[start:stop] for start, stop in zip(t_end[near], p_start, strict=True)]
        arrest = before[-1] + _strung(pieces, round(seconds * fs), rng)
        if rng.random() < 0.5:  # the P waves go on, as in a complete block without escape
            p = _levelled(np.mean([leads[a:b] for a, b in zip(p_start, p_end, strict=True)], 0))
            for start in range(0, len(arrest) - len(p), round(np.median(rr[near]) * fs)):
                arrest[start : start + len(p)] += p
        span = np.array([[0, len(arrest)]]) + len(before)
        yield (
            "Arrest, in the middle",
            np.vstack([before, arrest, after - after[0] + arrest[-1]]),
            span,
        )
        yield "Arrest, at the end", np.vstack([before, arrest]), span
        kind, lost = _lost_lead(
            int(rng.integers(5)), arrest, np.ptp(before[-round(3 * fs) :], axis=0), fs, rng
        )
        yield f"Lost lead: {kind}", np.vstack([before, lost, after][: 2 + index % 2]), span


def _strung(pieces: Sequence[np.ndarray], length: int, rng: np.random.Generator) -> np.ndarray:
    """In random order, and either way up, so that no rhythm comes of it."""
    chosen = rng.integers(len(pieces), size=length // min(map(len, pieces)) + 1)
    return np.vstack([_levelled(pieces[each]) * rng.choice([-1, 1]) for each in chosen])[:length]


def _levelled(piece: np.ndarray) -> np.ndarray:
    return piece - np.linspace(piece[:3].mean(0), piece[-3:].mean(0), len(piece))


def _lost_lead(
    kind: int, baseline: np.ndarray, height: np.ndarray, fs: float, rng: np.random.Generator
) -> tuple[str, np.ndarray]:
    time, size = np.arange(len(baseline))[:, None] / fs, height * rng.uniform(1, 3)
    size *= rng.choice([-1, 1])
    return (
        ("a step", baseline + size * np.exp(-time / rng.choice([0.5, 2, 1000]))),
        ("a rail", 0 * baseline + 2 * size),
        ("hum", baseline + 0.1 * size * np.sin(2 * np.pi * rng.choice([50, 60]) * time)),
        ("dead flat", 0 * baseline + baseline[0]),
        ("noise", baseline + 0.1 * size * rng.normal(size=baseline.shape)),
    )[kind]


def _outcome(beats: Beats, span: np.ndarray, least: float) -> dict[str, int]:
    pauses = np.rint(BeatSeries(beats).pause_times(PAUSE_S) * beats.fs).astype(np.int64)
    is_told = overlap(span, stretches.union(beats.rhythm_stretches("asystole"), pauses)) >= least
    is_in_doubt = not is_told and overlap(span, beats.beatless) > 0
    return {"all": 1, "told": int(is_told), "in doubt": int(is_in_doubt)}


def _table(tally: dict[str, Counter[str]], title: str) -> str:
    return table(
        [title, "Asystole or a pause", '"Asystole or a lost lead"'],
        (
            [name, of(each["told"], each["all"]), of(each["in doubt"], each["all"])]
            for name, each in sorted(tally.items())
        ),
    )
