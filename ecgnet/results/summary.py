"""The metrics of a labelled recording. docs/report.md defines each."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import EPISODE_NAMES, Beats, Episode
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Source
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.results.episodes import clinical_episodes, heart_rate_within
from ecgnet.results.findings import Findings
from ecgnet.results.limits import Limits
from ecgnet.results.patterns import (
    ECTOPIC,
    PAUSE_S,
    RATE_WINDOW_S,
    BeatSeries,
    Spans,
    abnormal_stretches,
)
from ecgnet.results.time_of_day import WallClock, by_hour
from ecgnet.results.variability import hrv
from ecgnet.results.waves import rows_of

Summary = dict[str, Any]


def summarise(
    beats: Beats,
    source: Source,
    classes: Sequence[str] = EC57.classes,
    notices: Sequence[str] = (),
    *,
    wall_clock: WallClock | None = None,
    variability: Summary | None = None,
    limits: Limits = Limits(),  # noqa: B008
) -> Summary:
    """Plain JSON values; None where a metric is undefined.

    `classes` are those that the model can give. They are listed even if no beat has them, and
    others are not, so that a count of 0 always means "looked for and not found". `notices`
    are doubts about the whole result, which must stay with it. Only a `wall_clock` brings in
    times of day. `variability` is what `hrv` gave, if the caller has it already.
    """
    series = BeatSeries(beats)
    findings = Findings(series, len(source), limits)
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
        "findings": findings.listed(),
        "limits": asdict(limits),
        "heart_rate": _heart_rate(series),
        "classes": {
            label: {"count": count, "burden_percent": _percent(count, len(beats))}
            for label, count in counts.items()
        },
        "ectopy": {label: _ectopy(series, label) for label in ECTOPIC if label in counts},
        "pauses": _pauses(series),
        "rhythms": _rhythms(series, seconds, good / float(source.fs)),
        "intervals": findings.intervals,
        "hrv": _variability(variability or hrv(beats)),
        "hours": wall_clock and by_hour(series, wall_clock, seconds, abnormal_stretches(beats)),
        "unreadable": _in_seconds(gaps, source.fs),
        "poor": _in_seconds(poor, source.fs),
        "beatless": _in_seconds(beats.beatless, source.fs),
        "review": _review(beats, findings),
        "notices": list(notices),
    }


def _review(beats: Beats, findings: Findings) -> Summary | None:
    if beats.source is None:
        return None
    found = beats.evidence.found if beats.evidence else beats
    kept = int(np.count_nonzero(rows_of(beats, found.sample) >= 0))
    return {
        **{name: int(np.count_nonzero(beats.source == name)) for name in ("person", "inferred")},
        "beats_added": len(beats) - kept,
        "beats_deleted": len(found) - kept,
        "marks": [
            {"rhythm": name, "start_s": round(start, 3), "end_s": round(end, 3)}
            for name, start, end, _ in beats.marks
        ],
        **findings.changes(),
    }


def _rhythms(series: BeatSeries, duration_s: float, good_s: float) -> dict[str, Summary | None]:
    """AF and VF are those of `episodes`, so flutter is counted twice: in AF, and by itself."""
    beats, found = series.beats, {}
    model = beats.evidence.found if beats.evidence else beats
    for name in dict.fromkeys([*EPISODE_NAMES, *RHYTHM_NAMES]):
        episodes = beats.episodes if name in EPISODE_NAMES else beats.rhythms
        found[name] = _episodes(series, episodes, name, duration_s if name == "noise" else good_s)
        # A person's marks of some rhythms do not show that the others are absent.
        is_assessed = model.episodes is not None if name in EPISODE_NAMES else beats.names_rhythms
        if not (is_assessed or any(each.rhythm == name for each in episodes or ())):
            found[name] = None
    if (af := found["AF"]) and beats.rhythms is not None:
        af["without_flutter"] = _episodes(series, beats.rhythms, "AF", good_s)
    return found


def _episodes(
    series: BeatSeries, episodes: Sequence[Episode] | None, name: str, whole_s: float
) -> Summary | None:
    if episodes is None:
        return None
    own = np.reshape([each[1:3] for each in episodes if each.rhythm == name], (-1, 2))
    seconds, whole = float(np.diff(own).sum()), clinical_episodes(series.beats, episodes, name)
    longest = max(whole, key=lambda episode: episode.end_s - episode.start_s, default=None)
    return {
        "count": len(whole),
        "total_s": round(seconds, 3),
        "burden_percent": _percent(min(seconds, whole_s), whole_s),
        "longest": longest
        and {
            "start_s": round(longest.start_s, 3),
            "duration_s": round(longest.end_s - longest.start_s, 3),
            "confidence": round(longest.confidence, 4),
        },
        "heart_rate": longest and heart_rate_within(series, np.rint(own * series.beats.fs)),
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
    pauses, longest = series.pause_times(), None
    seconds = pauses[:, 1] - pauses[:, 0]
    if len(pauses):
        start, end = ends = pauses[seconds.round(9).argmax()]
        # Asystole may run to the recording's end, or into bad signal.
        beats = int(np.isin(ends, series.time).sum())
        longest = {
            "start_s": round(float(start), 3),
            "duration_s": round(float(end - start), 3),
            "beats": beats,
            "bpm": round(60 / float(end - start), 2) if beats == 2 else None,
        }
    total_s = round(float(seconds.sum()), 3)
    return {"threshold_s": PAUSE_S, "count": len(pauses), "total_s": total_s, "longest": longest}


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
