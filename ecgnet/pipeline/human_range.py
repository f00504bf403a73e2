"""Noticing a heart that no human has: an animal's, or one played at the wrong sampling rate.

The model is no witness here, for it may find no beats in such a signal, or call it fibrillation.
So a few excerpts are searched for a train of like spikes, at a much finer and at a much coarser
time scale than a human QRS complex has. The limits lie outside all of the training records,
their ventricular tachycardia and fibrillation included.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.records.recording import Source, recorded

EXCERPTS = 5  # more than half of them must agree
MOST_LEADS = 3
FEWEST_SPIKES = 6
USUAL_BPM = 70
Found = TypeVar("Found")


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
_IN_TIME, _UNEVEN = 0.3, 3


def range_notice(source: Source) -> str | None:
    """What to tell the user if the heart rate and the QRS width are outside human range."""
    if bpm := _inhuman_rate(source, _QUICK):
        if _has_a_heart_beneath(source, bpm):
            return None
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


def by_most_excerpts(
    source: Source, seconds: float, test: Callable[[np.ndarray], Found | None]
) -> list[Found]:
    """What `test` finds in excerpts of (leads, samples); nothing unless it does in most."""
    stored = np.array(recorded(source))
    sizes = stored[:, 1] - stored[:, 0]
    length = min(round(seconds * source.fs), int(sizes.sum()))
    count = min(EXCERPTS, int(sizes.sum()) // length | 1)
    found: list[Found] = []
    for index in range(count):
        if index - len(found) > count // 2:
            break
        # They are spread over what is stored, however long the gaps.
        place = int(sizes.sum() - length) * (2 * index + 1) // (2 * count)
        part = np.searchsorted(sizes.cumsum(), place, "right")
        start = int(stored[part, 1] - sizes.cumsum()[part]) + place
        if result := test(source.read(start, start + length).T):
            found.append(result)
    return found if len(found) > count // 2 else []


def averaged(lead: np.ndarray, fs: float, about_fs: float) -> tuple[np.ndarray, float]:
    """The lead averaged down to about that rate, and its exact rate."""
    step = max(round(fs / about_fs), 1)
    rows = lead[: len(lead) // step * step].reshape(-1, step)
    return rows @ np.full(step, 1 / step, "float32"), fs / step


def _inhuman_rate(source: Source, search: _Search) -> float | None:
    def rate(leads: np.ndarray) -> float | None:
        rates = (_spike_rate(lead, leads, source.fs, search) for lead in leads[:MOST_LEADS])
        return next(filter(None, rates), None)

    rates = by_most_excerpts(source, search.excerpt_s, rate)
    return float(np.median(rates)) if rates else None


def _has_a_heart_beneath(source: Source, spike_bpm: float) -> bool:
    """Whether the spikes are a machine's, such as an MRI scanner's, and lie on a human's ECG.

    A machine keeps time over seconds. And without the spikes, a fast heart leaves much the same
    wave after each, whereas here a few are followed by QRS complexes, and the rest by little.
    """

    def is_so(lead: np.ndarray) -> bool:
        lead, fs = averaged(lead, source.fs, _QUICK.fs)
        bend = np.abs(np.diff(lead, 2))
        likeness = np.fft.irfft(np.abs(np.fft.rfft(bend - bend.mean(), 2 * len(bend))) ** 2)
        if not likeness[round(fs) : round(4 * fs)].max() > _IN_TIME * likeness[0]:
            return False
        period, lag = round(60 / spike_bpm * fs), max(round(0.02 * fs), 1)
        without = np.median(sliding_window_view(lead, round(0.02 * fs) * 2 + 1), axis=1)
        smooth = np.convolve(without, np.ones(lag), "valid")
        slope = np.abs(smooth[lag:] - smooth[:-lag])
        of_spikes, of_beats = (
            np.maximum.reduceat(slope, np.arange(0, len(slope), size))
            for size in (period, round(1.5 * fs))
        )
        return bool(np.percentile(of_beats, 25) > _UNEVEN * np.percentile(of_spikes, 25))

    return bool(by_most_excerpts(source, 12, lambda leads: any(map(is_so, leads[:MOST_LEADS]))))


def _spike_rate(
    lead: np.ndarray, leads: np.ndarray, own_fs: float, search: _Search
) -> float | None:
    """The rate of the spikes in `lead`, if they keep coming, are alike, and are no human's."""
    is_known = np.isfinite(lead)
    if np.count_nonzero(is_known) < max(2.02 * search.longest_rr_s * own_fs, 0.95 * len(lead)):
        return None
    lead, fs = averaged(lead if is_known.all() else lead[is_known], own_fs, search.fs)
    window, reach = round(search.longest_rr_s * fs), round(search.reach_s * fs)
    slope = np.abs(lead[2:] - lead[:-2])
    peaks = np.sort(slope[: len(slope) // window * window].reshape(-1, window).max(1))
    # Muscle noise must neither count as spikes, nor make the true ones seem steeper.
    noise = np.median(slope)
    steep = np.flatnonzero(slope > max(0.45 * peaks[(len(peaks) - 1) // 2], 5 * noise))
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
    width_ms = np.median(np.ptp(spikes, axis=1) / (slope[steepest] - noise)) * 2000 / fs
    stand_out = np.median(slope[steepest]) > 6 * noise
    spikes -= spikes.mean(1, keepdims=True)
    spikes /= np.linalg.norm(spikes, axis=1, keepdims=True)
    # The steepest slope may be the upstroke of one beat and the downstroke of the next.
    are_alike = np.percentile(np.abs(spikes @ spikes.T), 60) > 0.75
    if not (stand_out and are_alike and search.is_inhuman(bpm, width_ms)):
        return None
    may_be_ectopic = search is _SLOW and width_ms < 90
    every = (averaged(each[is_known], own_fs, search.fs)[0] for each in leads)
    if may_be_ectopic and any(_has_beats_between(each, steepest, reach) for each in every):
        return None
    return float(bpm)


def _has_beats_between(lead: np.ndarray, spikes: np.ndarray, reach: int) -> bool:
    """Large V beats can be slow and wide too, but between them a lead bends nearly as sharply."""
    bend = np.abs(np.pad(2 * lead[2:-2] - lead[4:] - lead[:-4], 2))
    edges = np.column_stack([spikes - reach // 2, spikes + reach // 2]).ravel()
    sharpest = np.maximum.reduceat(bend, edges)
    noise = 6 * np.median(bend)
    return bool(np.median(sharpest[1::2]) > max(0.3 * np.median(sharpest[::2]), noise))
