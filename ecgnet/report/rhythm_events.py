"""The strips of the abnormal rhythms, and of the other findings."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Episode
from ecgnet.report.events import PAUSES, Event, percent
from ecgnet.report.strips import LEAD_IN_S, ROW_S
from ecgnet.results.episodes import clinical_episodes
from ecgnet.results.findings import OF_INTERVALS, Finding, kind_of
from ecgnet.results.patterns import BeatSeries, Spans, abnormal_stretches
from ecgnet.results.reasons import BLOCKS, Reasons
from ecgnet.results.rhythms import FROM_LABELS
from ecgnet.results.summary import Summary
from ecgnet.results.wording import RHYTHM_TITLES, capitalised, duration

FEATURED, MOST_ONSETS = 4, 40  # of each rhythm: strips that are shown, and that are drawn
MOST_FEATURED = 12  # of all rhythms together, though each has one
_SLOW = (*BLOCKS, "IVR", "junctional")
_LANES = {"pause": PAUSES, "VT": "V runs", "IVR": "V runs"}


def rhythm_events(series: BeatSeries, whole: bool) -> list[Event]:
    """By gravity, then by time. In a recording that is drawn `whole`, all are featured."""
    beats = series.beats
    pieces = beats.rhythms or beats.episodes or ()
    rhythms = [clinical_episodes(beats, pieces, name) for name in abnormal_stretches(beats)]
    room = MOST_ONSETS if whole else min(FEATURED, max(MOST_FEATURED // max(len(rhythms), 1), 1))
    return [event for own in rhythms for event in _events(series, own, room, whole)]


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
    spans = Spans(*series.time.searchsorted(np.array([starts, ends])) - np.array([[0], [1]]))
    if own[0].rhythm in ("VT", "SVT") and len(rated := np.flatnonzero(spans.beats > 1)):
        winners["fastest"] = int(rated[series.rate(spans[rated]).argmax()])
    featured = list(dict.fromkeys([*winners.values(), 0, *longest]))[:room]
    ranking = dict.fromkeys([*featured, *sorted(longest, key=lambda at: not is_seen[at])])
    for index in sorted(list(ranking)[:MOST_ONSETS]):
        name, start, end, _ = episode = own[index]
        title = capitalised(RHYTHM_TITLES[name]) + (" onset" if is_seen[index] else "")
        detail = duration(end - start) + _origin(series, episode)
        if len(own) > 1 and (ranks := [rank for rank in winners if winners[rank] == index]):
            detail += f"; the {' and '.join(ranks)} of {len(own):,}"
        if not is_seen[index] and before[index] > 0:
            detail += "; follows bad signal"
        rows = 1 + (index in featured)
        shown = None if whole else _telling_part(episode, rows, reasons)
        part = (start, end) if whole else shown or _first_part(episode, rows)
        event = Event(name, title, detail, start, end, name, rows, index in featured)
        is_all = part == (start, end) or name == "asystole"
        reason = reasons.of_rhythm(name, *((start, end) if is_all else part), is_all)
        yield replace(event, reason="on this strip: " * (not is_all) + reason, shown=shown)


def _origin(series: BeatSeries, episode: Episode) -> str:
    """The model's confidence, but only of what is the model's."""
    beats, (name, start, end, confidence) = series.beats, episode
    marks = [each for each in beats.marks if each.start_s < end and start < each.end_s]
    if marked_s := sum(min(b, end) - max(a, start) for kind, a, b, _ in marks if kind == name):
        return f", {'partly ' * (marked_s < 0.9 * (end - start))}marked by a person"
    own = slice(*series.time.searchsorted([start, end]))
    if name in FROM_LABELS and beats.source is not None and (beats.source[own] != "model").any():
        return ", from labels that a person corrected"
    return "" if name in ("asystole", "undetermined") else f", confidence {percent(confidence)}"


def in_turns(events: list[Event], most: int) -> list[Event]:
    """At most so many, in their order: the longest of each lane in turn."""
    lanes = dict.fromkeys(event.lane for event in events)
    ranked = sorted(events, key=lambda event: event.start_s - event.end_s)
    turns = zip_longest(*([event for event in ranked if event.lane == lane] for lane in lanes))
    kept = set([event for turn in turns for event in turn if event][: max(most, 0)])
    return [event for event in events if event in kept]


def strip_of(finding: Finding, events: list[Event]) -> Event | None:
    """The one that shows most of its longest episode. Intervals show on the typical rhythm."""
    kind, start = kind_of(finding), finding["start_s"]
    end = start + finding["duration_s"]

    def overlap(event: Event) -> float:
        return min(end, event.end_s) - max(start, event.start_s)

    if kind in OF_INTERVALS:
        return next((event for event in events if event.all_leads), None)
    lanes = (kind, _LANES.get(kind))
    own = [event for event in events if event.lane in lanes and overlap(event) > 0]
    return max(own, key=lambda event: (event.featured, overlap(event)), default=None)


def finding_events(summary: Summary, events: list[Event]) -> list[Event]:
    """A strip for each finding that has none among `events`."""
    more = []
    for each in summary["findings"]:
        kind, start, seconds = kind_of(each), each["start_s"], each["duration_s"]
        if kind not in OF_INTERVALS and not strip_of(each, events):
            event = Event(
                kind, capitalised(each["title"]), duration(seconds), start, start + seconds
            )
            is_rate = kind in ("bradycardia", "tachycardia")
            more.append(replace(event, rows=2 - is_rate, steady=is_rate, reason=each["reason"]))
    return more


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
