"""Noticing a heart that no human has: an animal's, or one played at the wrong sampling rate.

The model is no witness here, for it may find no beats in such a signal, or call it fibrillation.
So a few excerpts are searched for a train of like spikes, at a much finer and at a much coarser
time scale than a human QRS complex has. The limits lie outside all of the training records,
their ventricular tachycardia and fibrillation included.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgnet.records.recording import Source

EXCERPTS = 5  # more than half of them must agree
MOST_LEADS = 3
FEWEST_SPIKES = 6
USUAL_BPM = 70


@dataclass(frozen=True)
class _Search:
    """A spike's width is its height over its steepest slope: 10 to 40 ms in a human QRS complex."""

    fs: float  # the signal is averaged down to about this rate
    excerpt_s: float
    longest_rr_s: float
    reach_s: float  # steep samples no further apart than this belong to one spike
    bpm: tuple[float, float]
    is_inhuman: Callable[[float, float], bool]  # of the rate in bpm and the width in ms


def _is_too_quick(bpm: float, width_ms: float) -> bool:
    """Up to 330 a minute it could be an infant's tachycardia, so the width must tell."""
    return width_ms < (20 if bpm > 330 else min(0.037 * bpm, 8.5))


def _is_too_slow(bpm: float, width_ms: float) -> bool:
    """An escape rhythm is slow and wide too, but not so wide for its rate. And an artefact that
    comes every few seconds is too narrow for its rate to be a slowed heart.
    """
    return width_ms > max(45, 2.2 * bpm, 650 / bpm)


_QUICK = _Search(500, 4, 0.5, 0.03, (150, 1300), _is_too_quick)
_SLOW = _Search(60, 64, 8, 0.5, (4, 45), _is_too_slow)


def range_notice(source: Source) -> str | None:
    """What to tell the user if the heart rate and the QRS width are outside human range."""
    if bpm := _inhuman_rate(source, _QUICK):
        width, cause = "narrow", "it is a small animal's ECG, or the sampling rate is too high"
    elif bpm := _inhuman_rate(source, _SLOW):
        width, cause = "wide", "the sampling rate is too low"
    else:
        return None
    return (
        f"a heart rate of about {bpm:.0f} bpm with such {width} QRS complexes is outside human "
        f"range, so the results cannot be trusted; most likely {cause}: {source.fs:g} Hz was used, "
        f"and about {float(f'{source.fs * USUAL_BPM / bpm:.2g}'):g} Hz would give {USUAL_BPM} bpm"
    )


def _inhuman_rate(source: Source, search: _Search) -> float | None:
    length = min(round(search.excerpt_s * source.fs), len(source))
    count = min(EXCERPTS, len(source) // length | 1)
    rates: list[float] = []
    for index in range(count):
        if index - len(rates) > count // 2:
            break
        start = (len(source) - length) * (2 * index + 1) // (2 * count)
        leads = source.read(start, start + length).T[:MOST_LEADS]
        if bpm := next(filter(None, (_spike_rate(lead, source.fs, search) for lead in leads)), 0):
            rates.append(bpm)
    return float(np.median(rates)) if len(rates) > count // 2 else None


def _spike_rate(lead: np.ndarray, fs: float, search: _Search) -> float | None:
    """The rate of the spikes in `lead`, if they keep coming, are alike, and are no human's."""
    step = max(round(fs / search.fs), 1)
    fs /= step
    window, reach = round(search.longest_rr_s * fs), round(search.reach_s * fs)
    is_known = np.isfinite(lead)
    if np.count_nonzero(is_known) < max(2 * window * step, 0.95 * len(lead)):
        return None
    lead = lead if is_known.all() else lead[is_known]
    lead = lead[: len(lead) // step * step].reshape(-1, step) @ np.full(step, 1 / step, "float32")
    slope = np.abs(lead[2:] - lead[:-2])
    peaks = np.sort(slope[: len(slope) // window * window].reshape(-1, window).max(1))
    steep = np.flatnonzero(slope > 0.45 * peaks[(len(peaks) - 1) // 2])
    starts = steep[1:][steep[1:] - steep[:-1] > reach]
    starts = starts[starts < len(slope) - 2 * reach]
    if len(starts) < FEWEST_SPIKES:
        return None
    rr = np.sort(starts[1:] - starts[:-1])
    usual, bpm = rr[len(rr) // 2], 60 * fs * len(rr) / (starts[-1] - starts[0])
    steady = rr[(rr > usual / 1.7) & (rr < usual * 1.7)].sum()
    if not search.bpm[0] < bpm < search.bpm[1] or steady < 0.7 * (len(lead) - 3 * usual):
        return None
    owner = starts[(np.searchsorted(starts, steep, side="right") - 1).clip(min=0)]
    if np.mean(steep - owner > reach) > 0.25:  # bursts, not spikes
        return None

    steepest = starts + slope[starts[:, None] + np.arange(reach)].argmax(1)
    spikes = lead[steepest[:, None] + np.arange(-reach, reach + 1) + 1].astype(np.float64)
    width_ms = np.median(np.ptp(spikes, axis=1) / slope[steepest]) * 2000 / fs
    stand_out = np.median(slope[steepest]) > 6 * np.median(slope)
    spikes -= spikes.mean(1, keepdims=True)
    spikes /= np.linalg.norm(spikes, axis=1, keepdims=True)
    # The steepest slope may be the upstroke of one beat and the downstroke of the next.
    are_alike = np.percentile(np.abs(spikes @ spikes.T), 60) > 0.75
    if not (stand_out and are_alike and search.is_inhuman(bpm, width_ms)):
        return None
    may_be_ectopic = search is _SLOW and width_ms < 90
    return None if may_be_ectopic and _has_beats_between(lead, steepest, reach) else float(bpm)


def _has_beats_between(lead: np.ndarray, spikes: np.ndarray, reach: int) -> bool:
    """Large V beats in trigeminy are slow and wide too, but between them are bends as sharp."""
    bend = np.abs(np.pad(2 * lead[2:-2] - lead[4:] - lead[:-4], 2))
    edges = np.column_stack([spikes - reach // 2, spikes + reach // 2]).ravel()
    sharpest = np.maximum.reduceat(bend, edges)
    noise = 6 * np.median(bend)
    return bool(np.median(sharpest[1::2]) > max(0.5 * np.median(sharpest[::2]), noise))
