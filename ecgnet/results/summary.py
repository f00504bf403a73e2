"""The metrics of a labelled recording. docs/report.md defines each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import EPISODE_NAMES, Beats, Episode
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Source
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.results.intervals import INTERVAL_TITLES
from ecgnet.results.patterns import (
    ECTOPIC,
    PAUSE_S,
    RATE_WINDOW_S,
    BeatSeries,
    Spans,
    abnormal_stretches,
)
from ecgnet.results.time_of_day import WallClock, by_hour, moment
from ecgnet.results.variability import hrv
from ecgnet.results.wording import RHYTHM_TITLES, class_name, counted, duration, share

Summary = dict[str, Any]


def summarise(
    beats: Beats,
    source: Source,
    classes: Sequence[str] = EC57.classes,
    notices: Sequence[str] = (),
    *,
    wall_clock: WallClock | None = None,
    variability: Summary | None = None,
) -> Summary:
    """Plain JSON values; None where a metric is undefined.

    `classes` are those that the model can give. They are listed even if no beat has them, and
    others are not, so that a count of 0 always means "looked for and not found". `notices`
    are doubts about the whole result, which must stay with it. Only a `wall_clock` brings in
    times of day. `variability` is what `hrv` gave, if the caller has it already.
    """
    series = BeatSeries(beats)
    gaps, poor = beats.unreadable.reshape(-1, 2), beats.poor.reshape(-1, 2)
    readable = len(source) - int(np.diff(gaps).sum())
    good = len(source) - int(np.diff(stretches.merge(np.concatenate([gaps, poor]))).sum())
    counts, seconds = _counts(beats.label, classes), len(source) / float(source.fs)
    return {
        "name": source.name,
        "fs": float(source.fs),
        "leads": list(source.leads),
        "start": wall_clock and wall_clock.start.isoformat(),
        "duration_s": round(seconds, 3),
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
        "rhythms": _rhythms(beats, seconds, good / float(source.fs)),
        "intervals": None if beats.waves is None else series.intervals.medians(),
        "hrv": _variability(variability or hrv(beats)),
        "hours": wall_clock and by_hour(series, wall_clock, seconds, abnormal_stretches(beats)),
        "unreadable": _in_seconds(gaps, source.fs),
        "poor": _in_seconds(poor, source.fs),
        "review": _review(beats),
        "notices": list(notices),
    }


def describe(summary: Summary) -> str:
    """A few lines for the terminal, from a summary of any format."""
    summary = upgraded(summary)
    found = rhythm_findings(summary)
    rows = {RHYTHM_TITLES[name]: _describe_episodes(summary, each) for name, each in found.items()}
    if summary["beats"]:
        rows |= _describe_beats(summary)
    if summary["beats"] or found:
        rows |= _describe_other_rhythms(summary)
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
    if found:
        flutter = "" if summary["rhythms"]["sinus"] else ", flutter included,"
        lines.append(f"  Episodes are a model's labels{flutter} and not a diagnosis.")
    return "\n".join(lines)


def upgraded(summary: Summary) -> Summary:
    """With the keys that formats 1 and 2 lack, as not graded or not assessed."""
    lacking = {
        "good_s": summary["readable_s"],
        "good_percent": summary["readable_percent"],
        "poor_beats": 0,
        "poor": [],
        "notices": [],
        **dict.fromkeys(("start", "intervals", "hrv", "hours", "review")),
    }
    return lacking | summary | {"rhythms": dict.fromkeys(RHYTHM_NAMES) | summary.get("rhythms", {})}


def rhythm_findings(summary: Summary) -> dict[str, Summary]:
    """The abnormal rhythms that occur, the gravest first. "AF" leaves out flutter, if it can."""
    found = {name: summary["rhythms"][name] for name in RHYTHM_TITLES}
    found["AF"] = found["AF"] and found["AF"].get("without_flutter", found["AF"])
    return {name: each for name, each in found.items() if each and each["count"]}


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


def _describe_beats(summary: Summary) -> dict[str, str]:
    rows = {"heart rate": _describe_rate(summary["heart_rate"])}
    if not summary["good_s"]:
        return rows | {"ectopy and pauses": "not assessed"}
    for label, metrics in summary["classes"].items():
        if metrics["count"] or label in ECTOPIC:
            parts = [f"{metrics['count']:,} ({share(metrics['burden_percent'] or 0)})"]
            if label in summary["ectopy"]:
                parts += patterns(summary["ectopy"][label])
            rows[class_name(label)] = ", ".join(parts)
    pauses = summary["pauses"]
    rows["pauses"] = f"{pauses['count'] or 'none'} of {pauses['threshold_s']:g} s or more"
    if longest := pauses["longest"]:
        at = moment(summary, longest["start_s"])
        rows["pauses"] += f", longest {longest['duration_s']:.1f} s at {at}"
    for row, metrics, titles in (
        ("intervals", summary["intervals"], INTERVAL_TITLES),
        ("variability", summary["hrv"], {"sdnn_ms": "SDNN", "rmssd_ms": "RMSSD"}),
    ):
        if metrics:
            known = [key for key in titles if metrics[key] is not None]
            parts = [f"{titles[key]} {metrics[key]:.0f} ms" for key in known]
            rows[row] = ", ".join(parts) or "too few normal beats to measure"
    return rows


def _describe_other_rhythms(summary: Summary) -> dict[str, str]:
    """What was looked for in vain, and what was not looked for."""
    rhythms, found = summary["rhythms"], rhythm_findings(summary)
    none = "none found" + " in the good signal" * (summary["good_percent"] != 100)
    if rhythms["sinus"] and summary["good_s"]:
        sinus = f"{share(rhythms['sinus']['burden_percent'])} of {_whole(summary)}"
        return {"sinus rhythm": sinus} | ({} if found else {"other rhythms": none})
    return {
        RHYTHM_TITLES[name]: none if rhythms[name] and summary["good_s"] else "not assessed"
        for name in EPISODE_NAMES
        if name not in found
    } | {"other rhythms": "not assessed"}


def _describe_episodes(summary: Summary, found: Summary) -> str:
    longest = found["longest"]
    return (
        f"{counted(found['count'], 'episode')}, {share(found['burden_percent'] or 0)} of "
        f"{_whole(summary)}, {'longest ' * (found['count'] > 1)}{duration(longest['duration_s'])} "
        f"from {moment(summary, longest['start_s'])}"
    )


def _whole(summary: Summary) -> str:
    return "the time" if summary["good_percent"] == 100 else "the good signal"


def _rhythms(beats: Beats, duration_s: float, good_s: float) -> dict[str, Summary | None]:
    """AF and VF are those of `episodes`, so flutter is counted twice: in AF, and by itself."""
    found: dict[str, Summary | None] = {}
    for name in dict.fromkeys([*EPISODE_NAMES, *RHYTHM_NAMES]):
        episodes = beats.episodes if name in EPISODE_NAMES else beats.rhythms
        found[name] = _episodes(episodes, name, duration_s if name == "noise" else good_s)
    if found["AF"] and beats.rhythms is not None:
        found["AF"]["without_flutter"] = _episodes(beats.rhythms, "AF", good_s)
    return found


def _episodes(episodes: Sequence[Episode] | None, name: str, whole_s: float) -> Summary | None:
    if episodes is None:
        return None
    own = [episode for episode in episodes if episode.rhythm == name]
    seconds = float(sum(episode.end_s - episode.start_s for episode in own))
    longest = max(own, key=lambda episode: episode.end_s - episode.start_s, default=None)
    return {
        "count": len(own),
        "total_s": round(seconds, 3),
        "burden_percent": _percent(min(seconds, whole_s), whole_s),
        "longest": longest
        and {
            "start_s": round(float(longest.start_s), 3),
            "duration_s": round(float(longest.end_s - longest.start_s), 3),
            "confidence": round(float(longest.confidence), 4),
        },
    }


def _variability(metrics: Summary) -> Summary:
    return {
        name: round(value, 4) if isinstance(value, float) else value
        for name, value in metrics.items()
        if name != "windows"
    }


def _in_seconds(samples: np.ndarray, fs: float) -> list[Summary]:
    return [{"start_s": start, "end_s": end} for start, end in (samples / fs).round(3).tolist()]


def _counts(labels: np.ndarray, classes: Sequence[str]) -> dict[str, int]:
    # Only the few labels outside `classes` are sorted: sorting strings is slow.
    others = np.unique(labels[~np.isin(labels, classes)]).tolist()
    return {label: int(np.count_nonzero(labels == label)) for label in [*classes, *others]}


def _percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 5) if whole else None


def _heart_rate(series: BeatSeries) -> Summary:
    mean, windows, whole = series.mean_rate(), series.rate_windows(), series.unbroken()
    # Windows hold the ends of a stretch least often, so all of them can be slower than it is.
    whole = whole[series.seconds(whole) >= RATE_WINDOW_S]
    windows = Spans(np.r_[windows.first, whole.first], np.r_[windows.last, whole.last])
    rates = series.rate(windows).round(6)  # of equal rates, the first window's wins
    lowest, highest = _top(series, windows, -rates), _top(series, windows, rates)
    mean = mean and round(mean, 2)
    if mean and lowest and highest:
        # The mean also counts poor signal and short stretches. If those put it beyond the
        # windows' range, the true extremes are not known.
        if lowest["bpm"] - 0.5 < mean < highest["bpm"] + 0.5:
            lowest["bpm"], highest["bpm"] = min(lowest["bpm"], mean), max(highest["bpm"], mean)
        else:
            lowest = highest = None
    return {"mean_bpm": mean, "window_s": RATE_WINDOW_S, "lowest": lowest, "highest": highest}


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
