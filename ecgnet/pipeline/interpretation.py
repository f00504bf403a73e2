"""A recording's findings, from Python."""

from collections.abc import Mapping

from ecgnet.errors import EcgnetError
from ecgnet.pipeline.intervals import with_bounds
from ecgnet.pipeline.shipped import delineate
from ecgnet.readers.sources import Leads, Signal, as_source
from ecgnet.records.beats import Beats
from ecgnet.results.findings import Finding, Findings
from ecgnet.results.limits import Limits
from ecgnet.results.patterns import BeatSeries


def findings(
    signal: Signal,
    beats: Beats,
    *,
    fs: float | None = None,
    leads: Leads = None,
    limits: Mapping[str, float] | None = None,
) -> list[Finding]:
    """List what a reader must not miss in a recording, the gravest first.

    Parameters
    ----------
    signal, fs, leads
        As for `annotate`. PR, QRS and QT are measured on this signal, by the shipped model.
    beats : Beats
        What `annotate` or a `Review` gave for it.
    limits : dict, optional
        In place of the usual ones: "pr_ms", "qrs_ms", "qtc_ms", "tachycardia_bpm",
        "bradycardia_bpm", "sustained_s" or "pause_s".

    Returns
    -------
    list of dict
        As in `NAME.summary.json`. Each has a "name", the "start_s" and "duration_s" of its longest
        episode, a "reason" and a "source".

    Examples
    --------
    >>> beats = ecgnet.annotate("100.hea")
    >>> [each["name"] for each in ecgnet.findings("100.hea", beats, limits={"pr_ms": 150})]
    ['first_degree_block']
    """
    own = Limits().changed([f"{name}={value}" for name, value in (limits or {}).items()])
    source = as_source(signal, fs, leads)
    if beats.evidence is None or (beats.evidence.length, beats.fs) != (len(source), source.fs):
        raise EcgnetError(f"{source.name}: give the beats that annotate or a Review gave for it")
    return Findings(BeatSeries(with_bounds(beats, source, delineate)), len(source), own).listed()
