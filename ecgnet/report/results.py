"""All that is written of a labelled recording."""

import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgnet.errors import EcgnetWarning
from ecgnet.files import write_text
from ecgnet.records.annotations import write_annotations
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.results.summary import Summary, summarise
from ecgnet.results.time_of_day import WallClock
from ecgnet.results.variability import hrv
from ecgnet.results.writers import (
    write_beats,
    write_episodes,
    write_hrv,
    write_summary,
    write_waves,
)
from ecgnet.scoring.episodes import ASSESSED

WRITING = threading.Lock()  # a worker that is told to stop first finishes its files


@dataclass(frozen=True)
class Outputs:
    """Where results go, and which are wanted beyond the usual ones."""

    folder: Path
    report: bool = False
    waves: bool = False
    clock: bool = False


def write_results(
    source: Source, beats: Beats, classes: Sequence[str], notices: Sequence[str], outputs: Outputs
) -> Summary:
    """Write the files that are named after `source`, and return the summary."""
    wall_clock = WallClock(source.start) if outputs.clock and source.start is not None else None
    if outputs.clock and not wall_clock:
        _warn(source, "the file states no start, so --clock adds nothing; times count from 0")
    if outputs.waves and beats.waves is None:
        _warn(source, "this model cannot mark waves, so --waves gives an empty table")
    variability = hrv(beats, len(source) / source.fs)
    summary = summarise(
        beats, source, classes, notices, wall_clock=wall_clock, variability=variability
    )

    def output(suffix: str) -> Path:
        return outputs.folder / f"{source.name}{suffix}"

    comment = ASSESSED if beats.episodes is not None and beats.rhythms is None else ""
    with WRITING:
        write_beats(output(".beats.csv"), beats, wall_clock)
        write_episodes(output(".episodes.csv"), beats.episodes, wall_clock)
        write_episodes(output(".rhythms.csv"), beats.rhythms, wall_clock)
        write_hrv(output(".hrv.csv"), variability["windows"], wall_clock)
        if outputs.waves:
            write_waves(output(".waves.csv"), beats.waves, wall_clock)
        write_annotations(output(".ecgnet"), beats.as_annotations(), comment)
        write_summary(output(".summary.json"), summary)
    if outputs.report:
        from ecgnet.report.page import render

        html = render(source, beats, summary)
        with WRITING:
            write_text(output(".html"), html)
    return summary


def _warn(source: Source, notice: str) -> None:
    warnings.warn(f"{source.name}: {notice}", EcgnetWarning, stacklevel=3)
