"""The abnormal rhythms' strips, and the list of findings that heads the report."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Episode
from ecgnet.report.events import PAUSES, RATE, Event, Lane, percent
from ecgnet.report.reasons import BLOCKS, Reasons
from ecgnet.report.strips import LEAD_IN_S, ROW_S
from ecgnet.results.patterns import BeatSeries, Spans, abnormal_rhythms
from ecgnet.results.summary import Summary, rhythm_findings
from ecgnet.results.wording import RHYTHM_TITLES, capitalised, counted, duration, share

FEATURED, MOST_ONSETS = 4, 40  # of each rhythm: strips that are shown, and that are drawn
MOST_FEATURED = 12  # of all rhythms together, though each has one
LONG_PAUSE_S, SLOW_BPM = 3, 40  # what heads the report, whatever the rhythm is called
V_RUNS = "V runs"
_GRAVEST = ("VF", "asystole", "VT", "av_block", PAUSES)
_SLOW = (*BLOCKS, "IVR", "junctional")
_ORDER = list(dict.fromkeys([*_GRAVEST, V_RUNS, RATE, *RHYTHM_TITLES]))


@dataclass(frozen=True)
class Finding:
    title: str
    label: str  # the class or rhythm whose colour it takes
    extent: str
    event: Event | None  # its strip
    is_grave: bool


def rhythm_events(series: BeatSeries, whole: bool) -> list[Event]:
    """By gravity, then by time. In a recording that is drawn `whole`, all are featured."""
    rhythms = abnormal_rhythms(series.beats)
    room = MOST_ONSETS if whole else min(FEATURED, max(MOST_FEATURED // max(len(rhythms), 1), 1))
    return [event for own in rhythms.values() for event in _events(series, own, room, whole)]


def _events(series: BeatSeries, own: list[Episode], room: int, whole: bool) -> Iterator[Event]:
    """Of one rhythm. Featured are the longest, a tachycardia's fastest, and the first.

    Of very many, those are kept whose onset can be seen, and then the longest.
    """
    beats, reasons = series.beats, Reasons(series)
    starts, ends = np.array([(each.start_s, each.end_s) for each in own]).T
    hidden = stretches.merge(np.concatenate([beats.unreadable.reshape(-1, 2), beats.poor]))
    before = (starts - 0.5) * beats.fs
    is_seen = (before > 0) & ~stretches.inside(before, hidden)
    longest = np.argsort(starts - ends, kind="stable").tolist()
    winners = {"longest": longest[0]}
    spans = Spans(series.time.searchsorted(starts), series.time.searchsorted(ends) - 1)
    if own[0].rhythm in ("VT", "SVT") and len(rated := np.flatnonzero(spans.beats > 1)):
        winners["fastest"] = int(rated[series.rate(spans[rated]).argmax()])
    featured = list(dict.fromkeys([*winners.values(), 0, *longest]))[:room]
    ranking = dict.fromkeys([*featured, *sorted(longest, key=lambda at: not is_seen[at])])
    for index in sorted(list(ranking)[:MOST_ONSETS]):
        name, start, end, confidence = episode = own[index]
        title = capitalised(RHYTHM_TITLES[name]) + (" onset" if is_seen[index] else "")
        detail = f"{duration(end - start)}, confidence {percent(confidence)}"
        if len(own) > 1 and (ranks := [rank for rank in winners if winners[rank] == index]):
            detail += f"; the {' and '.join(ranks)} of {len(own):,}"
        if not is_seen[index] and before[index] > 0:
            detail += "; follows bad signal"
        rows = 1 + (index in featured)
        shown = None if whole else _telling_part(episode, rows, reasons)
        part = (start, end) if whole else shown or _first_part(episode, rows)
        event = Event(name, title, detail, start, end, name, rows, index in featured)
        yield replace(event, reason=reasons.of_rhythm(episode, *part), shown=shown)


def in_turns(events: list[Event], most: int) -> list[Event]:
    """At most so many, in their order: the longest of each lane in turn."""
    lanes = dict.fromkeys(event.lane for event in events)
    ranked = sorted(events, key=lambda event: event.start_s - event.end_s)
    turns = zip_longest(*([event for event in ranked if event.lane == lane] for lane in lanes))
    kept = set([event for turn in turns for event in turn if event][: max(most, 0)])
    return [event for event in events if event in kept]


def list_findings(summary: Summary, lanes: list[Lane], events: list[Event]) -> list[Finding]:
    """The gravest first. A long pause, a run or a slow heart counts even if no rhythm names it."""
    rows: dict[str, tuple[str, str, str]] = {}
    for name, found in rhythm_findings(summary).items():
        longest = "up to " * (found["count"] > 1) + duration(found["longest"]["duration_s"])
        burden = share(found["burden_percent"] or 0)
        extent = f"{burden} · {counted(found['count'], 'episode')}, {longest}"
        rows[name] = capitalised(RHYTHM_TITLES[name]), name, extent
    if (pause := summary["pauses"]["longest"]) and pause["duration_s"] >= LONG_PAUSE_S:
        rows[PAUSES] = "Long pause", "VF", f"up to {duration(pause['duration_s'])}"
    for lane in lanes:
        if lane.name == V_RUNS:
            extent = (
                f"{counted(len(lane.episodes), 'run')}, up to {lane.episodes.beats.max()} beats"
            )
            rows[V_RUNS] = lane.title, "V", extent
    rate = summary["heart_rate"]
    lowest = rate["lowest"]["bpm"] if rate["lowest"] else rate["mean_bpm"]
    if lowest and round(lowest) < SLOW_BPM and (rate["lowest"] or not summary["poor"]):
        rows[RATE] = "Slow heart rate", "", f"down to {lowest:.0f} bpm"

    def strip_of(lane: str) -> Event | None:
        own = [event for event in events if event.lane == lane and event.featured]
        if lane == RATE:
            return own[0] if own else None
        return max(own, key=lambda event: event.end_s - event.start_s, default=None)

    return [Finding(*rows[key], strip_of(key), key in _GRAVEST) for key in _ORDER if key in rows]


def _first_part(episode: Episode, rows: int) -> tuple[float, float]:
    """As much of an episode as `Paper.around` shows in one piece."""
    _, start, end, _ = episode
    return start, end if end - start + 1 <= rows * ROW_S else start + ROW_S - LEAD_IN_S


def _telling_part(episode: Episode, rows: int, reasons: Reasons) -> tuple[float, float] | None:
    """A slow rhythm needs its rows in one piece, and a block needs them at a blocked P wave."""
    name, start, end, _ = episode
    seconds = rows * ROW_S - LEAD_IN_S
    if name not in _SLOW or end - start <= seconds:
        return None
    if name in BLOCKS and len(blocked := reasons.blocked(start, end)):
        start = float(np.clip(blocked[0] - 0.6 * seconds, start, end - seconds))
    return start, start + seconds
