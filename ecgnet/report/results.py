"""All that is written of a labelled recording."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgnet.files import write_text
from ecgnet.inference.summary import Summary, summarise
from ecgnet.inference.writers import write_annotations, write_beats, write_episodes, write_summary
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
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
    summary = summarise(beats, source, classes, notices)

    def output(suffix: str) -> Path:
        return outputs.folder / f"{source.name}{suffix}"

    comment = ASSESSED if beats.episodes is not None and beats.rhythms is None else ""
    with WRITING:
        write_beats(output(".beats.csv"), beats)
        write_episodes(output(".episodes.csv"), beats)
        write_annotations(output(".ecgnet"), beats.as_annotations(), comment)
        write_summary(output(".summary.json"), summary)
    if outputs.report:
        from ecgnet.report.page import render

        html = render(source, beats, summary)
        with WRITING:
            write_text(output(".html"), html)
    return summary
