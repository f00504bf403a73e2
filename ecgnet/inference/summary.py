"""The figures of a labelled recording. docs/report.md defines each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgnet.inference.patterns import ECTOPIC, PAUSE_S, RATE_WINDOW_S, Rhythm, Spans
from ecgnet.inference.wording import class_name, clock, counted, duration, share
from ecgnet.records.beats import Beats
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Source

Summary = dict[str, Any]


def summarise(beats: Beats, source: Source, classes: Sequence[str] = EC57.classes) -> Summary:
    """Plain JSON values; None where a figure is undefined.

    `classes` are those that the model can give. They are listed even if no beat has them, and
    others are not, so that a count of 0 always means "looked for and not found".
    """
    rhythm = Rhythm(beats)
    gaps = beats.unreadable.reshape(-1, 2)
    readable = len(source) - int(np.diff(gaps).sum())
    counts = _counts(beats.label, classes)
    return {
        "name": source.name,
        "fs": float(source.fs),
        "leads": list(source.leads),
        "duration_s": round(len(source) / float(source.fs), 3),
        "readable_s": round(readable / float(source.fs), 3),
        "readable_percent": _percent(readable, len(source)),
        "beats": len(beats),
        "heart_rate": _heart_rate(rhythm),
        "classes": {
            label: {"count": count, "burden_percent": _percent(count, len(beats))}
            for label, count in counts.items()
        },
        "ectopy": {label: _ectopy(rhythm, label) for label in ECTOPIC if label in counts},
        "pauses": _pauses(rhythm),
        "unreadable": [
            {"start_s": start, "end_s": end} for start, end in (gaps / source.fs).round(3).tolist()
        ],
    }


def describe(summary: Summary) -> str:
    """A few lines for the terminal."""
    rows = {"heart rate": _describe_rate(summary["heart_rate"])}
    for label, figures in summary["classes"].items():
        if figures["count"] or label in ECTOPIC:
            parts = [f"{figures['count']:,} ({share(figures['burden_percent'] or 0)})"]
            if label in summary["ectopy"]:
                parts += patterns(summary["ectopy"][label])
            rows[class_name(label)] = ", ".join(parts)
    pauses = summary["pauses"]
    rows["pauses"] = f"{pauses['count'] or 'none'} of {pauses['threshold_s']:g} s or more"
    if longest := pauses["longest"]:
        rows["pauses"] += f", longest {longest['duration_s']:.1f} s at {clock(longest['start_s'])}"

    title = (
        f"{summary['name']}: {counted(summary['beats'], 'beat')} in "
        f"{duration(summary['duration_s'])}, {share(summary['readable_percent'] or 0)} readable"
    )
    if not summary["beats"]:
        return title
    width = max(map(len, rows))
    return "\n".join([title, *(f"  {name:{width}}  {text}" for name, text in rows.items())])


def patterns(ectopy: Summary) -> list[str]:
    """A phrase for each pattern that occurs in one class's entry under "ectopy"."""
    phrases = [counted(ectopy["couplets"], "couplet")] if ectopy["couplets"] else []
    if count := ectopy["runs"]["count"]:
        beats = ectopy["runs"]["longest"]["beats"]
        phrases.append(f"{counted(count, 'run')} of {'up to ' * (count > 1)}{beats} beats")
    for pattern in ("bigeminy", "trigeminy"):
        if ectopy[pattern]["count"]:
            phrases.append(f"{duration(ectopy[pattern]['total_s'])} of {pattern}")
    return phrases


def _describe_rate(rate: Summary) -> str:
    if rate["mean_bpm"] is None:
        return "too few beats"
    text = f"{rate['mean_bpm']:.0f} bpm"
    if rate["lowest"]:
        text += f", lowest {rate['lowest']['bpm']:.0f}, highest {rate['highest']['bpm']:.0f}"
    return text


def _counts(labels: np.ndarray, classes: Sequence[str]) -> dict[str, int]:
    # Only the few labels outside `classes` are sorted: sorting strings is slow.
    others = np.unique(labels[~np.isin(labels, classes)]).tolist()
    return {label: int(np.count_nonzero(labels == label)) for label in [*classes, *others]}


def _percent(part: int, whole: int) -> float | None:
    return round(100 * part / whole, 5) if whole else None


def _heart_rate(rhythm: Rhythm) -> Summary:
    mean, windows = rhythm.mean_rate(), rhythm.rate_windows()
    rates = rhythm.rate(windows)
    return {
        "mean_bpm": None if mean is None else round(mean, 2),
        "window_s": RATE_WINDOW_S,
        "lowest": _top(rhythm, windows, -rates),
        "highest": _top(rhythm, windows, rates),
    }


def _ectopy(rhythm: Rhythm, label: str) -> Summary:
    ectopy = rhythm.ectopy(label)
    runs = ectopy.runs
    return {
        "singles": len(ectopy.singles),
        "couplets": len(ectopy.couplets),
        "runs": {
            **_tally(rhythm, runs, runs.beats),
            "beats": int(runs.beats.sum()),
            "fastest": _top(rhythm, runs, rhythm.rate(runs)),
        },
        "bigeminy": _tally(rhythm, ectopy.bigeminy, ectopy.bigeminy.beats),
        "trigeminy": _tally(rhythm, ectopy.trigeminy, ectopy.trigeminy.beats),
    }


def _pauses(rhythm: Rhythm) -> Summary:
    pauses = rhythm.pauses()
    return {"threshold_s": PAUSE_S, **_tally(rhythm, pauses, rhythm.seconds(pauses))}


def _tally(rhythm: Rhythm, episodes: Spans, length: np.ndarray) -> Summary:
    return {
        "count": len(episodes),
        "total_s": round(float(rhythm.seconds(episodes).sum()), 3),
        "longest": _top(rhythm, episodes, length),
    }


def _top(rhythm: Rhythm, episodes: Spans, score: np.ndarray) -> Summary | None:
    """The episode with the highest score; the earliest, if several share it."""
    if not len(episodes):
        return None
    top = episodes[score.argmax(axis=0, keepdims=True)]
    return {
        "start_s": round(rhythm.time[top.first].item(), 3),
        "duration_s": round(rhythm.seconds(top).item(), 3),
        "beats": top.beats.item(),
        "bpm": round(rhythm.rate(top).item(), 2),
    }
