"""The report: one HTML file that needs no network and runs no script."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgnet import __version__
from ecgnet.inference import wording
from ecgnet.inference.rhythm import Rhythm
from ecgnet.inference.summary import Summary
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.report import events as choice
from ecgnet.report.events import Event
from ecgnet.report.families import Family, find_families
from ecgnet.report.poincare import draw_poincare
from ecgnet.report.strips import LEFT, ROW_S, Panel, Paper
from ecgnet.report.svg import WIDTH
from ecgnet.report.tiles import draw_tiles
from ecgnet.report.timeline import Timeline

WHOLE_S = 63  # a recording up to this long is drawn from end to end
MOST_TRACES = 240  # rows of one lead, of about 10 kB each; further events fill what is left


@dataclass(frozen=True)
class Strip:
    id: str
    events: list[Event]
    panels: list[Panel]


def render(source: Source, beats: Beats, summary: Summary) -> str:
    """The page for `beats` and their `summary`. Reads only what it draws of a long `source`."""
    rhythm = Rhythm(beats)
    paper = Paper(source, rhythm)
    lanes = choice.lanes_of(rhythm)
    families = find_families(paper, summary)
    examples = [_example(rhythm, family) for family in families]
    events = choice.notable_events(rhythm, lanes, summary)

    whole = paper.seconds <= WHOLE_S and paper.seconds / ROW_S * len(source.leads) <= MOST_TRACES
    if whole:
        events += choice.further_events(rhythm, lanes, paper.seconds, MOST_TRACES)
        strips = _end_to_end(paper, events)
        links = {event: strips[int(event.start_s // ROW_S)].id for event in events + examples}
    else:
        strips = [_strip(paper, event, number) for number, event in enumerate(events, 1)]
        drawn = sum(len(panel.traces) for strip in strips for panel in strip.panels)
        room = (MOST_TRACES - drawn) // len(paper.leads) - len(examples)
        further = choice.further_events(rhythm, lanes, paper.seconds, room)
        for event in further + examples:
            strips.append(_strip(paper, event, len(strips) + 1))
        events += further
        links = {strip.events[0]: strip.id for strip in strips}

    linked = [(event, links[event]) for event in events]
    page = _templates().get_template("page.html")
    return page.render(
        summary=summary,
        millivolts=source.millivolts,
        shown_leads=[source.leads[lead] for lead in paper.leads],
        timeline=Timeline(rhythm, summary, lanes, linked) if len(beats) else None,
        poincare=draw_poincare(rhythm, summary),
        shapes=draw_tiles(families),
        shape_links=[links[event] for event in examples],
        strips=strips,
        whole=whole,
    )


def _example(rhythm: Rhythm, family: Family) -> Event:
    title = "Beat that fits no family" if family.mixed else "Typical beat of its family"
    return replace(choice.beat_event(rhythm, family.example, "", title), featured=False)


def _strip(paper: Paper, event: Event, number: int) -> Strip:
    start, end = event.start_s, event.end_s
    if event.lane == choice.RATE:  # its window is longer than a row, and has no onset to show
        start = end = (start + end) / 2
    rows = paper.around(start, end, event.rows)
    panels = [panel for row in rows for panel in paper.row(row, event.all_leads)]
    return Strip(f"strip-{number}", [event], panels)


def _end_to_end(paper: Paper, events: list[Event]) -> list[Strip]:
    """A strip for each row of the recording, with the events that start in it."""
    events = sorted(events, key=lambda event: event.start_s)
    return [
        Strip(
            f"strip-{row + 1}",
            [event for event in events if event.start_s // ROW_S == row],
            paper.row(start, all_leads=True),
        )
        for row, start in enumerate(np.arange(0, paper.seconds, ROW_S).tolist())
    ]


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
        clock=wording.clock,
        counted=wording.counted,
        duration=wording.duration,
        share=wording.share,
        thousands="{:,}".format,
        tone=lambda label: f"tone-{label if label in wording.CLASS_NAMES else 'other'}",
        css_text=lambda text: "".join(f"\\{ord(letter):06x}" for letter in text),
    )
    templates.globals.update(
        version=__version__,
        WIDTH=WIDTH,
        PAPER_LEFT=LEFT,
        RATE=choice.RATE,
        DOUBTS=choice.DOUBTS,
        EXAMPLES=choice.EXAMPLES,
    )
    return templates
