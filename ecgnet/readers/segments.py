"""Leads that are stored one by one, each at its own rate and from its own time."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgnet.readers.channels import Channel
from ecgnet.readers.dates import Start, start_after
from ecgnet.readers.signals import Part, Request, Signals, covered, joined
from ecgnet.records.limits import check_duration, check_rate

_LONGEST_PAUSE_S = 7 * 86_400  # a longer one is a clock being set
_UNKNOWN_PAUSE_S = 1.0  # keeps an RR interval from spanning two blocks


@dataclass(frozen=True)
class Segment:
    """An unbroken stretch of one lead."""

    read: Callable[[int, int], np.ndarray]  # (start, stop) to floats
    length: int
    fs: float
    start_s: float = 0.0

    @property
    def seconds(self) -> float:
        return self.length / self.fs

    @property
    def end_s(self) -> float:
        return self.start_s + self.seconds


def stored(
    counts: np.ndarray, fs: float, gain: float, offset: float = 0.0, invalid: float | None = None
) -> Segment:
    """A segment of counts · gain + offset, in which `invalid` marks a missing sample."""
    return Segment(
        lambda a, b: scaled(counts[a:b], gain, invalid=invalid) + offset, len(counts), fs
    )


def scaled(
    counts: np.ndarray, gain: float, baseline: float = 0.0, invalid: float | None = None
) -> np.ndarray:
    """(counts − baseline) · gain, and NaN where they are `invalid`."""
    with np.errstate(all="ignore"):
        values = np.subtract(counts, baseline, dtype=np.float64)
        values *= gain
    if invalid is not None:
        values[counts == invalid] = np.nan
    return values


def from_groups(
    request: Request, groups: Iterable[Sequence[tuple[Channel, Segment]]], start: Start = None
) -> Signals:
    """Groups of leads that were recorded together. A lead may recur in a later group."""
    leads: dict[tuple[str, int], list[tuple[Channel, Segment]]] = {}
    for group in groups:
        seen: Counter[str] = Counter()
        for channel, segment in group:
            if segment.length:
                seen[channel.name] += 1
                leads.setdefault((channel.name, seen[channel.name]), []).append((channel, segment))
    found = list(leads.values())
    channels = [replace(lead[0][0], index=i, fs=lead[0][1].fs) for i, lead in enumerate(found)]
    chosen = request.choose(channels)
    segments = [_without_overlaps(request, [segment for _, segment in found[i]]) for i in chosen]
    return from_segments(request, [channels[index] for index in chosen], segments, start)


def from_segments(
    request: Request,
    channels: Sequence[Channel],
    leads: Sequence[Sequence[Segment]],
    start: Start = None,
) -> Signals:
    """Each lead's segments, in time order, at the highest of their rates and with NaN between.

    Their times count from `start`. An empty segment may mark where a gap starts or ends it all.
    """
    every = [segment for segments in leads for segment in segments]
    if not any(segment.length for segment in every):
        check_duration(0, request.path)
    fs = request.rate(max(segment.fs for segment in every))
    check_rate(fs, request.path)
    origin = min(segment.start_s for segment in every)
    seconds = max(segment.end_s for segment in every) - origin
    check_duration(round(seconds, 9), request.path)
    parts = [
        [_part(segment, fs, origin) for segment in segments if segment.length] for segments in leads
    ]
    reads = [joined(own, 1) for own in parts]
    return Signals(
        channels,
        fs,
        round(seconds * fs),
        lambda a, b: np.vstack([read(a, b) for read in reads]),
        start_after(start, origin),
        covered([part for own in parts for part in own]),
    )


def block_starts(
    request: Request, clock_s: Sequence[float], seconds: Sequence[float]
) -> list[float]:
    """When each block of a paused recording starts, from its clock time (or NaN) and length."""
    starts, unknown = [0.0], False
    for before, now, length in zip(clock_s, clock_s[1:], seconds, strict=False):
        pause = now - before - length
        if not -0.002 < pause < _LONGEST_PAUSE_S:
            pause, unknown = _UNKNOWN_PAUSE_S, True
        starts.append(starts[-1] + length + max(pause, 0))
    if len(starts) > 1:
        how = (
            f"{_UNKNOWN_PAUSE_S:g} s apart where it gives no time" if unknown else "at their times"
        )
        request.warn(f"its {len(starts):,} blocks are joined {how}, with gaps between them")
    return starts


def _without_overlaps(request: Request, segments: list[Segment]) -> list[Segment]:
    """A rhythm strip outranks the short view of the same lead."""
    kept: list[Segment] = []
    for segment in sorted(segments, key=lambda segment: (segment.start_s, -segment.seconds)):
        if not kept or segment.start_s > kept[-1].end_s - 2 / segment.fs:
            kept.append(segment)
        elif segment.seconds > kept[-1].seconds:
            kept[-1] = segment
        elif segment.seconds == kept[-1].seconds:
            request.warn("it holds a lead more than once for the same time; the first is used")
    return kept


def _part(segment: Segment, fs: float, origin: float) -> Part:
    def interpolated(start: int, stop: int) -> np.ndarray:
        places = np.arange(start, stop) * (segment.fs / fs)
        first = min(int(places[0]), segment.length - 1)
        values = segment.read(first, min(int(places[-1]) + 2, segment.length))
        return np.interp(places - first, np.arange(len(values)), values)

    read = segment.read if segment.fs == fs else interpolated
    start = round((segment.start_s - origin) * fs)
    return Part(start, round(segment.seconds * fs), lambda a, b: read(a, b)[None])
