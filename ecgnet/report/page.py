"""The report: one HTML file that needs no network and runs no script."""

from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgnet import __version__
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.report import events as choice
from ecgnet.report.events import Event
from ecgnet.report.median_beat import draw_median_beat
from ecgnet.report.poincare import draw_poincare
from ecgnet.report.rhythm_events import finding_events, in_turns, rhythm_events, strip_of
from ecgnet.report.strips import ROW_S, Panel, Paper
from ecgnet.report.svg import WIDTH
from ecgnet.report.tiles import Tile, draw_tiles
from ecgnet.report.timeline import TimelineChart
from ecgnet.results import wording
from ecgnet.results.description import describe_review, extent
from ecgnet.results.findings import is_grave
from ecgnet.results.intervals import INTERVAL_TITLES
from ecgnet.results.patterns import BeatSeries
from ecgnet.results.summary import Summary
from ecgnet.results.time_of_day import WallClock, moment

WHOLE_S = 63  # a recording up to this long is drawn from end to end
MOST_TRACES = 240  # rows of one lead, of about 10 kB each; further events fill what is left


@dataclass(frozen=True)
class Strip:
    id: str
    events: list[Event]  # in its caption
    panels: list[Panel]
    marks: list[Event]  # shaded among the labels


def render(source: Source, beats: Beats, summary: Summary) -> str:
    """The page for `beats` and their `summary`. Reads only what it draws of a long `source`."""
    series = BeatSeries(beats)
    wall_clock = WallClock.of(summary)
    paper = Paper(source, series, wall_clock)
    lanes = choice.lanes_of(series)
    shapes = draw_tiles(paper)
    examples = [_example(series, tile) for tile in shapes.tiles] if shapes else []

    whole = paper.seconds <= WHOLE_S and paper.seconds / ROW_S * len(source.leads) <= MOST_TRACES
    rhythms = rhythm_events(series, whole)
    if whole:
        events = rhythms + choice.every_event(series, lanes)
        events = sorted(events + finding_events(summary, events), key=lambda e: e.start_s)
        strips = _end_to_end(paper, events)
        links = {event: strips[_row_of(paper, event.start_s)].id for event in events + examples}
    else:
        events = [event for event in rhythms if event.featured]
        notable = choice.notable_events(series, lanes, summary)
        events += finding_events(summary, events + notable) + notable
        strips = [_strip(paper, event, number) for number, event in enumerate(events, 1)]
        drawn = sum(len(panel.traces) for strip in strips for panel in strip.panels)
        room = (MOST_TRACES - drawn) // len(paper.leads) - len(examples)
        further = in_turns([event for event in rhythms if not event.featured], room * 2 // 3)
        further += choice.further_events(series, lanes, paper.seconds, room - len(further))
        for event in further + examples:
            strips.append(_strip(paper, event, len(strips) + 1))
        events += further
        links = {event: strip.id for event, strip in zip(events + examples, strips, strict=True)}

    has_content = len(beats) or summary["findings"]
    linked = [(event, links[event]) for event in events]
    page = _templates().get_template("page.html")
    return page.render(
        summary=summary,
        moment=partial(moment, summary),
        wall_clock=wall_clock,
        days=_by_day(summary["hours"], wall_clock) if wall_clock else None,
        millivolts=source.millivolts,
        shown_leads=[source.leads[lead] for lead in paper.leads],
        findings=[(each, strip_of(each, events)) for each in summary["findings"]],
        extent=partial(extent, summary, is_brief=True),
        has_waves=beats.waves is not None,
        links=links,
        timeline=TimelineChart(series, summary, lanes, linked) if has_content else None,
        poincare=draw_poincare(series, summary),
        median=draw_median_beat(paper, summary),
        shapes=shapes,
        shape_links=[links[event] for event in examples],
        strips=strips,
        whole=whole,
    )


def _by_day(hours: list[Summary], wall_clock: WallClock) -> dict[str, list[Summary]]:
    days = groupby(hours, lambda hour: wall_clock.day((hour["start_s"] + hour["end_s"]) / 2))
    return {day: list(own) for day, own in days}


def _example(series: BeatSeries, tile: Tile) -> Event:
    title = "Beat that fits no family" if tile.family.is_mixed else "Typical beat of its family"
    return replace(choice.beat_event(series, tile.example, "", title), featured=False)


def _strip(paper: Paper, event: Event, number: int) -> Strip:
    start, end = event.shown or (event.start_s, event.end_s)
    if event.steady:
        start = end = (start + end) / 2
    rows = paper.around(start, end, event.rows)
    if event.shown:
        event = replace(event, detail=f"{event.detail}; a part is shown")
    elif rows[-1] - rows[0] > ROW_S + 0.1:
        event = replace(event, detail=f"{event.detail}; its start and end are shown")
    panels = [panel for row in rows for panel in paper.row(row, event.all_leads)]
    return Strip(f"strip-{number}", [event], panels, marks=[] if event.steady else [event])


def _end_to_end(paper: Paper, events: list[Event]) -> list[Strip]:
    """A strip for each row of the recording, with the events that start in it."""
    return [
        Strip(
            f"strip-{row + 1}",
            [event for event in events if _row_of(paper, event.start_s) == row],
            paper.row(row * ROW_S, all_leads=True),
            marks=events,
        )
        for row in range(_row_of(paper, paper.seconds) + 1 if paper.seconds else 0)
    ]


def _row_of(paper: Paper, time_s: float) -> int:
    """A last sliver of less than a millimetre gets no row of its own."""
    return int(max(min(time_s, paper.seconds - 0.04), 0) // ROW_S)


def _tone(label: str) -> str:
    """The CSS class that colours a class of beat or a rhythm. What has no class looks like N."""
    known = ("", *wording.CLASS_NAMES, *wording.RHYTHM_TITLES)
    return f"tone-{label or 'N'}" if label in known else "tone-other"


def _number(value: float | None, unit: str = "", digits: int = 0) -> str:
    return "–" if value is None else f"{value:,.{digits}f}{unit}"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("ecgnet.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: f"{round(value, 2):g}" if isinstance(value, float) else value,
    )
    templates.filters.update(
        class_name=wording.class_name,
        capitalised=wording.capitalised,
        number=_number,
        counted=wording.counted,
        describe_review=describe_review,
        is_grave=is_grave,
        duration=wording.duration,
        share=wording.share,
        thousands="{:,}".format,
        roughly=lambda count: f"≈{round(count, 2 - len(str(count))):,}",
        tone=_tone,
        css_text=lambda text: "".join(f"\\{ord(letter):06x}" for letter in text),
    )
    templates.globals.update(
        version=__version__,
        WIDTH=WIDTH,
        DOUBTS=choice.DOUBTS,
        INTERVAL_TITLES=INTERVAL_TITLES,
        RHYTHM_TAGS=wording.RHYTHM_TAGS,
        RHYTHM_TITLES=wording.RHYTHM_TITLES,
    )
    return templates
