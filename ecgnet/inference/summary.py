"""The figures of a labelled recording. docs/report.md defines each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.inference.patterns import ECTOPIC, PAUSE_S, RATE_WINDOW_S, BeatSeries, Spans
from ecgnet.inference.wording import RHYTHM_TITLES, class_name, clock, counted, duration, share
from ecgnet.records.beats import EPISODE_NAMES, Beats
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Source

Summary = dict[str, Any]


def summarise(
    beats: Beats, source: Source, classes: Sequence[str] = EC57.classes, notices: Sequence[str] = ()
) -> Summary:
    """Plain JSON values; None where a figure is undefined.

    `classes` are those that the model can give. They are listed even if no beat has them, and
    others are not, so that a count of 0 always means "looked for and not found". `notices`
    are doubts about the whole result, which must stay with it.
    """
    series = BeatSeries(beats)
    gaps, poor = beats.unreadable.reshape(-1, 2), beats.poor.reshape(-1, 2)
    readable = len(source) - int(np.diff(gaps).sum())
    good = len(source) - int(np.diff(stretches.merge(np.concatenate([gaps, poor]))).sum())
    counts = _counts(beats.label, classes)
    return {
        "name": source.name,
        "fs": float(source.fs),
        "leads": list(source.leads),
        "duration_s": round(len(source) / float(source.fs), 3),
        "readable_s": round(readable / float(source.fs), 3),
        "readable_percent": _percent(readable, len(source)),
        "good_s": round(good / float(source.fs), 3),
        "good_percent": _percent(good, len(source)),
        "beats": len(beats),
        "poor_beats": int(series.in_poor.sum()),
        "heart_rate": _heart_rate(series),
        "classes": {
            label: {"count": count, "burden_percent": _percent(count, len(beats))}
            for label, count in counts.items()
        },
        "ectopy": {label: _ectopy(series, label) for label in ECTOPIC if label in counts},
        "pauses": _pauses(series),
        "rhythms": {name: _episodes(beats, name, good) for name in EPISODE_NAMES},
        "unreadable": _in_seconds(gaps, source.fs),
        "poor": _in_seconds(poor, source.fs),
        "review": _review(beats),
        "notices": list(notices),
    }


def describe(summary: Summary) -> str:
    """A few lines for the terminal, from a summary of any format."""
    summary = upgraded(summary)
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
    has_episodes = any(each and each["count"] for each in summary["rhythms"].values())
    if not summary["beats"]:
        rows.clear()
    elif not summary["good_s"]:
        rows = {"heart rate": rows["heart rate"], "ectopy and pauses": "not assessed"}
    if summary["beats"] or has_episodes:
        rows |= {RHYTHM_TITLES[name]: _describe_episodes(summary, name) for name in EPISODE_NAMES}
    if summary["poor"]:
        seconds = sum(each["end_s"] - each["start_s"] for each in summary["poor"])
        beats = counted(summary["poor_beats"], "beat")
        rows["poor signal"] = f"{duration(seconds)}, with {beats} found but not classified"
    if summary["review"]:
        rows["reviewed"] = describe_review(summary["review"])

    title = (
        f"{summary['name']}: {counted(summary['beats'], 'beat')} in "
        f"{duration(summary['duration_s'])}, {share(summary['readable_percent'] or 0)} readable"
    )
    if summary["poor"]:
        title += f", {share(summary['good_percent'])} good"
    width = max(map(len, rows), default=0)
    lines = [title, *(f"  {name:{width}}  {text}" for name, text in rows.items())]
    if has_episodes:
        lines.append("  Episodes are a model's labels, flutter included, and not a diagnosis.")
    return "\n".join(lines)


def upgraded(summary: Summary) -> Summary:
    """With the keys that format 1 lacks: its signal was not graded, nor its rhythm assessed."""
    return {
        "good_s": summary["readable_s"],
        "good_percent": summary["readable_percent"],
        "poor_beats": 0,
        "rhythms": dict.fromkeys(EPISODE_NAMES),
        "poor": [],
        "review": None,
        "notices": [],
    } | summary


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


def describe_review(review: Summary) -> str:
    return (
        f"{counted(review['person'], 'beat')} labelled by a person, "
        f"{review['inferred']:,} inferred from the answers"
    )


def _review(beats: Beats) -> Summary | None:
    if beats.source is None:
        return None
    return {name: int(np.count_nonzero(beats.source == name)) for name in ("person", "inferred")}


def _describe_rate(rate: Summary) -> str:
    if rate["mean_bpm"] is None:
        return "too few beats"
    text = f"{rate['mean_bpm']:.0f} bpm"
    if rate["lowest"]:
        text += f", lowest {rate['lowest']['bpm']:.0f}, highest {rate['highest']['bpm']:.0f}"
    return text


def _describe_episodes(summary: Summary, name: str) -> str:
    found = summary["rhythms"][name]
    if found is None or not summary["good_s"]:
        return "not assessed"
    if not found["count"]:
        return "none found" + " in the good signal" * (summary["good_percent"] < 100)
    whole = "the time" if summary["good_percent"] == 100 else "the good signal"
    longest = found["longest"]
    return (
        f"{counted(found['count'], 'episode')}, {share(found['burden_percent'])} of {whole}, "
        f"{'longest ' * (found['count'] > 1)}{duration(longest['duration_s'])} "
        f"from {clock(longest['start_s'])}"
    )


def _episodes(beats: Beats, name: str, good_samples: int) -> Summary | None:
    if beats.episodes is None:
        return None
    own = [episode for episode in beats.episodes if episode.rhythm == name]
    samples = int(np.diff(beats.episode_stretches(name)).sum())
    longest = max(own, key=lambda episode: episode.end_s - episode.start_s, default=None)
    return {
        "count": len(own),
        "total_s": round(samples / float(beats.fs), 3),
        "burden_percent": _percent(min(samples, good_samples), good_samples),
        "longest": longest
        and {
            "start_s": round(float(longest.start_s), 3),
            "duration_s": round(float(longest.end_s - longest.start_s), 3),
            "confidence": round(float(longest.confidence), 4),
        },
    }


def _in_seconds(samples: np.ndarray, fs: float) -> list[Summary]:
    return [{"start_s": start, "end_s": end} for start, end in (samples / fs).round(3).tolist()]


def _counts(labels: np.ndarray, classes: Sequence[str]) -> dict[str, int]:
    # Only the few labels outside `classes` are sorted: sorting strings is slow.
    others = np.unique(labels[~np.isin(labels, classes)]).tolist()
    return {label: int(np.count_nonzero(labels == label)) for label in [*classes, *others]}


def _percent(part: int, whole: int) -> float | None:
    return round(100 * part / whole, 5) if whole else None


def _heart_rate(series: BeatSeries) -> Summary:
    mean, windows = series.mean_rate(), series.rate_windows()
    rates = series.rate(windows)
    # The few windows between poor stretches may all lie to one side of the mean: no extremes.
    is_patchy = len(series.beats.poor) and len(windows)
    if mean and is_patchy and not rates.min() - 0.5 < mean < rates.max() + 0.5:
        windows = windows[np.zeros(len(windows), dtype=bool)]
    return {
        "mean_bpm": None if mean is None else round(mean, 2),
        "window_s": RATE_WINDOW_S,
        "lowest": _top(series, windows, -rates),
        "highest": _top(series, windows, rates),
    }


def _ectopy(series: BeatSeries, label: str) -> Summary:
    ectopy = series.ectopy(label)
    runs = ectopy.runs
    return {
        "singles": len(ectopy.singles),
        "couplets": len(ectopy.couplets),
        "runs": {
            **_tally(series, runs, runs.beats),
            "beats": int(runs.beats.sum()),
            "fastest": _top(series, runs, series.rate(runs)),
        },
        "bigeminy": _tally(series, ectopy.bigeminy, ectopy.bigeminy.beats),
        "trigeminy": _tally(series, ectopy.trigeminy, ectopy.trigeminy.beats),
    }


def _pauses(series: BeatSeries) -> Summary:
    pauses = series.pauses()
    return {"threshold_s": PAUSE_S, **_tally(series, pauses, series.seconds(pauses))}


def _tally(series: BeatSeries, episodes: Spans, length: np.ndarray) -> Summary:
    return {
        "count": len(episodes),
        "total_s": round(float(series.seconds(episodes).sum()), 3),
        "longest": _top(series, episodes, length),
    }


def _top(series: BeatSeries, episodes: Spans, score: np.ndarray) -> Summary | None:
    """The episode with the highest score; the earliest, if several share it."""
    if not len(episodes):
        return None
    top = episodes[score.argmax(axis=0, keepdims=True)]
    return {
        "start_s": round(series.time[top.first].item(), 3),
        "duration_s": round(series.seconds(top).item(), 3),
        "beats": top.beats.item(),
        "bpm": round(series.rate(top).item(), 2),
    }
