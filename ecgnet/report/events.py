"""Which moments of a recording get a strip."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.report.strips import ROW_S
from ecgnet.results.patterns import ECTOPIC, BeatSeries, Spans
from ecgnet.results.reasons import Reasons
from ecgnet.results.summary import Summary
from ecgnet.results.wording import class_name, duration

RATE, EXAMPLES, DOUBTS = "Heart rate", "Examples", "Least certain"  # lanes without episodes
PAUSES = "Pauses"
DOUBTFUL_BEATS = 5
DOUBTFUL = 0.9  # the confidence below which a beat is marked in a recording that is drawn whole
FEW_EPISODES = 12  # a lane with no more has a dot for each, however close they are
DOTS_ACROSS = 56  # as many as fit side by side in a lane of the timeline
_RUN_RHYTHMS = {"V": ("VT", "IVR"), "S": ("SVT", "ectopic_atrial", "junctional")}


@dataclass(frozen=True)
class Event:
    lane: str
    title: str
    detail: str
    start_s: float
    end_s: float
    label: str = ""  # the class or rhythm whose colour it takes
    rows: int = 1  # 1 or 2: the most that its strip may fill
    featured: bool = True  # if not, its strip shows only when asked for
    all_leads: bool = False
    steady: bool = False  # a state rather than an episode: its middle is shown, and not marked
    reason: str = ""  # what the strip shows, in words
    shown: tuple[float, float] | None = None  # the seconds to draw, if not its start and end


@dataclass(frozen=True)
class Lane:
    """All episodes of one kind."""

    name: str
    title: str
    label: str
    episodes: Spans
    ranking: np.ndarray  # indices into `episodes`, most notable first
    featured: dict[int, str]  # those that always get a strip, and why
    rows: int = 1
    rated: bool = False  # whether an episode is told by its beats and rate, or by its length


def lanes_of(rhythm: BeatSeries) -> list[Lane]:
    """The kinds of episode that occur, without those that are told as a rhythm."""
    pauses = rhythm.pauses()
    ranked = _rank(3, longest=rhythm.seconds(pauses))
    lanes = [Lane(PAUSES, "Pause", "", pauses, *ranked, rows=2)]
    confidence = rhythm.beats.confidence
    for label in ECTOPIC:
        ectopy, kind = rhythm.ectopy(label), class_name(label).capitalize()
        runs, pairs = _unnamed(rhythm, ectopy.runs, *_RUN_RHYTHMS[label]), ectopy.couplets
        ranked = _rank(3, longest=runs.beats, fastest=rhythm.rate(runs))
        lanes.append(Lane(f"{label} runs", f"{kind} run", label, runs, *ranked, rows=2, rated=True))
        ranked = _rank(1, surest=confidence[pairs.first] + confidence[pairs.last])
        lanes.append(
            Lane(f"{label} couplets", f"{kind} couplet", label, pairs, *ranked, rated=True)
        )
        for name, found in (("bigeminy", ectopy.bigeminy), ("trigeminy", ectopy.trigeminy)):
            if label == "V":
                found = _unnamed(rhythm, found, name)
            ranked = _rank(1, longest=found.beats)
            lanes.append(Lane(f"{label} {name}", f"{kind} {name}", label, found, *ranked))
    return [lane for lane in lanes if len(lane.episodes)]


def notable_events(rhythm: BeatSeries, lanes: list[Lane], summary: Summary) -> list[Event]:
    """What every reader should see beside the rhythms, in the order of the page."""
    events = [_typical(rhythm, summary), *_rate_extremes(summary)]
    for lane in lanes:
        events += [_episode(rhythm, lane, index) for index in lane.featured]
    for label, metrics in summary["classes"].items():
        # A class that no strip is about so far gets one example.
        if metrics["count"] and all(event.label != label for event in events):
            members = np.flatnonzero((rhythm.beats.label == label) & ~rhythm.in_poor)
            if not len(members):
                continue
            surest = members[rhythm.beats.confidence[members].argmax()]
            events.append(beat_event(rhythm, surest, EXAMPLES, f"Example: {class_name(label)}"))
    for kind in ("poor", "unreadable") if summary["beats"] else ():
        if summary[kind]:
            longest = max(summary[kind], key=lambda each: each["end_s"] - each["start_s"])
            start, end = longest["start_s"], longest["end_s"]
            title = f"Longest {kind} stretch"
            events.append(Event(EXAMPLES, title, duration(end - start), start, end))
    return [*events, *_doubts(rhythm, below=1)]


def every_event(rhythm: BeatSeries, lanes: list[Lane]) -> list[Event]:
    """For a recording that is drawn whole, and so needs no examples."""
    episodes = [_episode(rhythm, lane, index) for lane in lanes for index in lane.ranking.tolist()]
    events = [*episodes, *_doubts(rhythm, below=DOUBTFUL)]
    return sorted(events, key=lambda event: event.start_s)


def further_events(rhythm: BeatSeries, lanes: list[Lane], seconds: float, most: int) -> list[Event]:
    """More episodes, from each lane in turn: the most notable wherever it has room for a dot."""
    turns = zip_longest(*(_fill(rhythm, lane, seconds / DOTS_ACROSS) for lane in lanes))
    chosen = [event for turn in turns for event in turn if event][: max(most, 0)]
    order = [lane.name for lane in lanes]
    return sorted(chosen, key=lambda event: (order.index(event.lane), event.start_s))


def beat_event(rhythm: BeatSeries, beat: int, lane: str, title: str) -> Event:
    label, time = str(rhythm.beats.label[beat]), float(rhythm.time[beat])
    source = "model" if rhythm.beats.source is None else rhythm.beats.source[beat]
    confidence = f"confidence {percent(rhythm.beats.confidence[beat])}"
    how = {"person": " by a person", "inferred": " as the review implies"}
    detail = f"labelled {label}" + how.get(str(source), f", {confidence}")
    return Event(lane, title, detail, time, time, label)


def percent(confidence: float) -> str:
    """Rounded down, so that 100% is not claimed lightly."""
    return f"{np.floor(100 * confidence + 1e-4):.0f}%"


def _unnamed(series: BeatSeries, spans: Spans, *rhythms: str) -> Spans:
    """Those of which less than half lies in one of these rhythms."""
    ends = series.beats.sample[np.column_stack([spans.first, spans.last])]
    named = stretches.merge(series.beats.rhythm_stretches(*rhythms))
    return spans[2 * stretches.covered(ends, named) < np.diff(ends)[:, 0]]


def _rank(featured: int, **scores: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
    """Rank by the first score. Feature the winner of each, then the runners-up of the first."""
    ranking = np.argsort(-next(iter(scores.values())), kind="stable")
    winners = {name: int(score.argmax()) for name, score in scores.items() if len(score) > 1}
    chosen = list(dict.fromkeys([*winners.values(), *ranking[:featured].tolist()]))[:featured]
    return ranking, {
        index: " and ".join(name for name in winners if winners[name] == index) for index in chosen
    }


def _fill(series: BeatSeries, lane: Lane, spacing: float) -> Iterator[Event]:
    starts = series.time[lane.episodes.first]
    spacing = spacing if len(starts) > FEW_EPISODES else 0
    free = lane.ranking
    for index in lane.featured:
        free = free[np.abs(starts[free] - starts[index]) > spacing]
    while len(free):
        yield replace(_episode(series, lane, int(free[0])), featured=False, rows=1)
        free = free[np.abs(starts[free] - starts[free[0]]) > spacing]


def _episode(series: BeatSeries, lane: Lane, index: int) -> Event:
    episode = lane.episodes[np.array([index])]
    beats, seconds = episode.beats.item(), series.seconds(episode).item()
    start = series.time[episode.first].item()
    detail = duration(seconds)
    if lane.rated:
        detail = f"{beats:,} beats at {series.rate(episode).item():.0f} bpm"
        detail += f", {duration(seconds)}" * (beats > 2)
    if rank := lane.featured.get(index):
        detail += f"; the {rank} of {len(lane.episodes):,}"
    event = Event(lane.name, lane.title, detail, start, start + seconds, lane.label, lane.rows)
    if lane.name == PAUSES and series.beats.waves is not None:
        return replace(event, reason=Reasons(series).of_pause(event.start_s, event.end_s))
    return event


def _typical(series: BeatSeries, summary: Summary) -> Event:
    """Ten seconds with the fewest doubts and odd beats, and a rate near the mean."""
    windows = series.rate_windows()
    if not len(windows):
        start = float(series.time[0]) if summary["beats"] else 0
        title = "First beats" if summary["beats"] else "Start of the recording"
        return Event(EXAMPLES, title, "", start, start + ROW_S, all_leads=True, steady=True)
    commonest = max(summary["classes"], key=lambda label: summary["classes"][label]["count"])
    sure = np.where(series.beats.label == commonest, np.nan_to_num(series.beats.confidence), 0)
    doubt = np.r_[0, np.cumsum(1 - sure, dtype=np.float64)]
    rates = series.rate(windows)
    off_mean = np.abs(rates / summary["heart_rate"]["mean_bpm"] - 1)
    best = ((doubt[windows.last + 1] - doubt[windows.first]) / windows.beats + off_mean).argmin()
    start, end = series.time[[windows.first[best], windows.last[best]]].tolist()
    detail = f"{rates[best]:.0f} bpm over {duration(end - start)}"
    return Event(
        EXAMPLES, "Typical rhythm", detail, start, end, commonest, all_leads=True, steady=True
    )


def _rate_extremes(summary: Summary) -> Iterator[Event]:
    for extreme in ("lowest", "highest"):
        if window := summary["heart_rate"][extreme]:
            start, seconds = window["start_s"], window["duration_s"]
            detail = f"{window['bpm']:.0f} bpm over {duration(seconds)}"
            title = f"{extreme.capitalize()} heart rate"
            yield Event(RATE, title, detail, start, start + seconds, steady=True)


def _doubts(series: BeatSeries, below: float) -> Iterator[Event]:
    """The beats with the lowest confidence, no two of them on one strip."""
    left = np.flatnonzero((series.beats.confidence < below) & ~series.in_poor)
    for _ in range(DOUBTFUL_BEATS):
        if len(left):
            beat = left[series.beats.confidence[left].argmin()]
            yield beat_event(series, beat, DOUBTS, "Beat to check")
            left = left[np.abs(series.time[left] - series.time[beat]) > ROW_S / 2]
