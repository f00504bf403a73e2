"""Leads that are stored one by one, each at its own rate and from its own time."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgnet.records.limits import check_duration, check_rate
from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.dates import Start, start_after
from ecgnet.records.readers.signals import Part, Request, Signals, joined

_LONGEST_PAUSE_S = 7 * 86_400  # a longer one is a clock being set
_UNKNOWN_PAUSE_S = 1.0  # keeps an RR interval from spanning two blocks


@dataclass(frozen=True)
class Piece:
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
) -> Piece:
    """A piece of counts · gain + offset, in which `invalid` marks a missing sample."""

    def read(start: int, stop: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = counts[start:stop].astype(np.float64) * gain + offset
        if invalid is not None:
            values[counts[start:stop] == invalid] = np.nan
        return values

    return Piece(read, len(counts), fs)


def from_groups(
    request: Request, groups: Iterable[Sequence[tuple[Channel, Piece]]], start: Start = None
) -> Signals:
    """Groups of leads that were recorded together. A lead may recur in a later group."""
    leads: dict[tuple[str, int], list[tuple[Channel, Piece]]] = {}
    for group in groups:
        seen: Counter[str] = Counter()
        for channel, piece in group:
            if piece.length:
                seen[channel.name] += 1
                leads.setdefault((channel.name, seen[channel.name]), []).append((channel, piece))
    found = list(leads.values())
    channels = [replace(lead[0][0], index=i, fs=lead[0][1].fs) for i, lead in enumerate(found)]
    chosen = request.choose(channels)
    pieces = [_without_overlaps(request, [piece for _, piece in found[i]]) for i in chosen]
    return from_pieces(request, [channels[index] for index in chosen], pieces, start)


def from_pieces(
    request: Request,
    channels: Sequence[Channel],
    leads: Sequence[Sequence[Piece]],
    start: Start = None,
) -> Signals:
    """Each lead's pieces, in time order, at the highest of their rates and with NaN between.

    Their times count from `start`.
    """
    every = [piece for pieces in leads for piece in pieces]
    if not any(piece.length for piece in every):
        check_duration(0, request.path)
    fs = request.rate(max(piece.fs for piece in every))
    check_rate(fs, request.path)
    origin = min(piece.start_s for piece in every)
    check_duration(max(piece.end_s for piece in every) - origin, request.path)
    parts = [[_part(piece, fs, origin) for piece in pieces if piece.length] for pieces in leads]
    reads = [joined(own, 1) for own in parts]
    length = max(part.start + part.length for own in parts for part in own)
    return Signals(
        channels,
        fs,
        length,
        lambda a, b: np.vstack([read(a, b) for read in reads]),
        start_after(start, origin),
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


def _without_overlaps(request: Request, pieces: list[Piece]) -> list[Piece]:
    """A rhythm strip outranks the short view of the same lead."""
    kept: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: (piece.start_s, -piece.seconds)):
        if not kept or piece.start_s > kept[-1].end_s - 2 / piece.fs:
            kept.append(piece)
        elif piece.seconds > kept[-1].seconds:
            kept[-1] = piece
        elif piece.seconds == kept[-1].seconds:
            request.warn("it holds a lead more than once for the same time; the first is used")
    return kept


def _part(piece: Piece, fs: float, origin: float) -> Part:
    def interpolated(start: int, stop: int) -> np.ndarray:
        places = np.arange(start, stop) * (piece.fs / fs)
        first = min(int(places[0]), piece.length - 1)
        values = piece.read(first, min(int(places[-1]) + 2, piece.length))
        return np.interp(places - first, np.arange(len(values)), values)

    read = piece.read if piece.fs == fs else interpolated
    start = round((piece.start_s - origin) * fs)
    return Part(start, round(piece.seconds * fs), lambda a, b: read(a, b)[None])
