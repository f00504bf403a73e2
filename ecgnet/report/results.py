"""All that is written of a labelled recording."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ecgnet.errors import EcgnetWarning
from ecgnet.records.annotations import write_annotations
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.results.limits import Limits
from ecgnet.results.result_set import (
    BEATS,
    CHECKSUMS,
    REPORT,
    REVIEW_CHECKSUM,
    SUMMARY,
    WAVES,
    ResultSet,
)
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


@dataclass(frozen=True)
class Outputs:
    """Where results go, and which are wanted beyond the usual ones."""

    folder: Path
    report: bool = False
    waves: bool = False
    clock: bool = False
    limits: Limits = Limits()  # noqa: RUF009

    def as_before(self, name: str, limits: Sequence[str]) -> "Outputs":
        """With all that the folder's results of that name had, but for the given `limits`."""
        results = ResultSet(self.folder, name)
        summary = results.stored_summary()
        kept = [f"{key}={value}" for key, value in summary.get("limits", {}).items()]
        return replace(
            self,
            report=self.report or results.has(REPORT),
            waves=self.waves or results.has(WAVES),
            clock=self.clock or bool(summary.get("start")),
            limits=Limits().changed([*kept, *limits]),
        )


def write_results(
    source: Source, beats: Beats, classes: Sequence[str], notices: Sequence[str], outputs: Outputs
) -> Summary:
    """Replace the set of files that is named after `source`, and return the summary."""
    results = ResultSet(outputs.folder, source.name)
    review = {REVIEW_CHECKSUM: results.review_checksum()}  # now, as a review may go on meanwhile
    wall_clock = WallClock(source.start) if outputs.clock and source.start is not None else None
    if outputs.clock and not wall_clock:
        _warn(source, "the file states no start, so --clock adds nothing; times count from 0")
    if outputs.waves and beats.waves is None:
        _warn(source, "this model cannot mark waves, so --waves gives an empty table")
    variability = hrv(beats, len(source) / source.fs)
    summary = summarise(
        beats,
        source,
        classes,
        notices,
        wall_clock=wall_clock,
        variability=variability,
        limits=outputs.limits,
    )

    comment = ASSESSED if beats.episodes is not None and beats.rhythms is None else ""
    html = None
    if outputs.report:
        from ecgnet.report.page import render

        html = render(source, beats, summary)
    optional = {REPORT: outputs.report, WAVES: outputs.waves}
    stale = [(results / k).name for k, wanted in optional.items() if not wanted and results.has(k)]
    with results.replaced() as new:
        write_beats(new / BEATS, beats, wall_clock)
        write_episodes(new / ".episodes.csv", beats.episodes, wall_clock)
        write_episodes(new / ".rhythms.csv", beats.rhythms, wall_clock)
        write_hrv(new / ".hrv.csv", variability["windows"], wall_clock)
        if outputs.waves:
            write_waves(new / WAVES, beats.waves, wall_clock)
        write_annotations(new / ".ecgnet", beats.as_annotations(), comment)
        if html:
            (new / REPORT).write_bytes(html.encode(errors="replace"))  # a name may be no UTF-8
        write_summary(new / SUMMARY, summary | review | {CHECKSUMS: new.checksums()})
    if stale:
        _warn(
            source, f"removed {' and '.join(stale)} with the earlier results; see --report, --waves"
        )
    return summary


def _warn(source: Source, notice: str) -> None:
    warnings.warn(f"{source.name}: {notice}", EcgnetWarning, stacklevel=3)
