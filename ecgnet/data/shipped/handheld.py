"""Model-labelled beats for cinc2017, whose recordings people rated only as a whole.

A matched filter finds the copies of each recording's commonest beat. The rating then says what the
rest can be: in a normal recording nothing else is a beat, so what is left is real artefact.
Wherever the rules are in doubt, the labels say so.
"""

from pathlib import Path

import numpy as np
import torch
from scipy.signal import butter, find_peaks, sosfiltfilt

from ecgnet.data.shipped import rhythm_labels as labels
from ecgnet.data.shipped.clips import ANY, Clip, scaled
from ecgnet.detection.li import LiDetector
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import ratio, to_working_rate
from ecgnet.readers import open_recording

FS = 300
NORMAL, AF, OTHER, TOO_NOISY = "N", "A", "O", "~"
_RHYTHMS = {NORMAL: labels.SINUS, AF: labels.AF, TOO_NOISY: labels.SINUS}
_RHYTHMS[OTHER] = labels.ANY_RHYTHM & ~labels.AF
_QRS, _BEAT = np.arange(-30, 37), np.arange(-36, 105)  # samples around a beat
_CYCLE = np.arange(-96, 170)
_SHARP, _BROAD = (butter(2, [low, 30], "band", fs=FS, output="sos") for low in (6, 1.5))


def ratings(folder: Path) -> dict[str, str]:
    """Of the odd-numbered recordings. The even ones are left for others to test on."""
    rows = (line.split(",") for line in (folder / "REFERENCE-v3.csv").read_text().split())
    return {name: rating for name, rating in rows if int(name[1:]) % 2}


def read_lead(record: Path) -> np.ndarray:
    source = open_recording(record)
    return np.nan_to_num(source.read(0, len(source))[:, 0])


def handheld_clip(lead: np.ndarray, rating: str) -> Clip | None:
    """None if no beat recurs, unless the recording is rated too noisy."""
    found = LiDetector()(torch.tensor(lead)[None], FS).numpy()
    match = _Match(lead, found)
    beats, unknown, symbol = match.copies, np.array([[0, len(lead)]]), np.array([], dtype=str)
    if len(beats) >= max(6, 0.25 * len(lead) / FS):
        beats, symbol, unknown = _label(match, rating)
    elif rating == TOO_NOISY:
        beats = beats[:0]
    else:
        return None
    is_usual = ~np.isin(symbol, ["V", ANY])
    if rating in (AF, OTHER) and np.diff(unknown).sum() > 0.45 * len(lead):
        symbol[:] = ANY  # the commonest beat may be the ectopic one
    size = np.median(np.ptp(_windows(lead, beats if len(beats) else found, _QRS[15:46]), axis=1))
    both = np.stack([lead, lead - _heart(lead, beats[is_usual])]) / size
    signal, artefact = to_working_rate(both.astype(np.float32), FS)
    return Clip(
        signal[None],
        beats * ratio(FS),
        symbol,
        scaled(unknown, ratio(FS)),
        unknown_symbol={NORMAL: "N", TOO_NOISY: "N", AF: "NV", OTHER: ANY}[rating],
        rhythm=labels.throughout(_RHYTHMS[rating]),
        artefact=artefact,
        too_noisy=rating == TOO_NOISY,
    )


class _Match:
    """How well the commonest beat fits at each sample."""

    def __init__(self, lead: np.ndarray, found: np.ndarray) -> None:
        self.sharp, self.broad = sosfiltfilt(_SHARP, lead), sosfiltfilt(_BROAD, lead)
        shapes = _windows(self.sharp, found, _QRS)
        alike = _distances(shapes, shapes) < 0.5
        # In bigeminy two shapes are as common; the normal one is the steeper for its size.
        steep = np.abs(np.diff(shapes)).max(1) / np.ptp(_windows(self.broad, found, _BEAT), axis=1)
        template = np.median(shapes[alike[(alike.sum(1) * steep).argmax()]], axis=0)
        padded = np.pad(self.sharp, (-_QRS[0], _QRS[-1]))
        product = np.correlate(padded, template)
        energy = np.correlate(padded**2, np.ones(len(template))) + 1e-12
        self.gain = product / (template @ template)
        self.correlation = product / np.sqrt(energy * (template @ template))
        self.peaks = find_peaks(self.gain, 0.35, distance=0.08 * FS)[0]
        fits = (self.correlation > 0.86) & (self.gain > 0.6) & (self.gain < 1.5)
        self.copies = find_peaks(self.gain * fits, 0.6, distance=0.27 * FS)[0]

    def near(self, expected: float, reach: float) -> int | None:
        """The best passable copy where the rhythm expects one."""
        peaks = self.peaks[np.abs(self.peaks - expected) < reach]
        peaks = peaks[(self.correlation[peaks] > 0.6) & (self.gain[peaks] < 2.2)]
        merit = self.correlation[peaks] - 0.3 * np.abs(peaks - expected) / reach
        return int(peaks[merit.argmax()]) if len(peaks) else None


def _label(match: _Match, rating: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The beats, their symbols, and the stretches that may hold more."""
    shapes = _windows(match.broad, match.copies, _BEAT)
    usual_shape = np.median(shapes, axis=0)
    unlike = np.linalg.norm(shapes - usual_shape, axis=1) / np.linalg.norm(usual_shape)
    # An ectopic beat can share the QRS's steep part, but seldom the T wave too.
    copies = match.copies[unlike < max(0.7, 2 * np.median(unlike))]
    if len(copies) < 3:
        copies = match.copies
    broad_rest = (match.broad - _heart(match.broad, copies)) / np.ptp(usual_shape)
    ventricular = _ventricular(match, broad_rest, copies, usual_shape)
    beats = np.sort(np.concatenate([copies, ventricular]))
    is_v = np.isin(beats, ventricular)
    rest = np.abs(match.sharp - _heart(match.sharp, copies)) / np.median(abs(match.sharp[copies]))
    if rating in (AF, OTHER):  # a wide beat may have no steep part
        rest = np.maximum(rest, 0.8 * np.abs(broad_rest))

    unknown, filled = [], []
    intervals = np.diff(beats)
    for index, (start, stop) in enumerate(zip([-1, *beats], [*beats, len(rest)], strict=True)):
        first = max(start + (140 if is_v[index - 1] else 45), 0) if index else 0
        last = stop - 45 if index < len(beats) else stop
        if rest[first:last].max(initial=0) < 0.3:
            continue  # nothing there could be a beat
        usual = np.median(intervals[max(index - 5, 0) : index + 4])
        is_inner = 0 < index < len(beats)
        count = round((stop - start) / usual) if is_inner else 0
        if rating in (AF, OTHER) or count > 4:
            unknown.append([first, last])
        elif is_inner:
            for expected in np.linspace(start, stop, count + 1)[1:-1]:
                if (beat := match.near(expected, 0.13 * usual)) is None:
                    unknown.append([max(expected - 0.5 * usual, first), expected + 0.3 * usual])
                else:
                    filled.append(beat)
        else:  # beyond the first and last beat, only the nearest interval is sure to be empty
            spare = round(0.7 * usual)
            unknown.append([0, stop - spare] if index == 0 else [start + spare, stop])
    beats = np.sort(np.concatenate([beats, np.array(filled, dtype=int)]))
    symbol = _symbols(beats, np.isin(beats, ventricular), rating)
    if rating in (NORMAL, TOO_NOISY):  # a stray ectopic beat does not change the rating
        symbol[symbol == "V"] = ANY
    return beats, symbol, stretches.merge(np.array(unknown, dtype=np.int64).reshape(-1, 2))


def _ventricular(
    match: _Match, rest: np.ndarray, copies: np.ndarray, usual_shape: np.ndarray
) -> np.ndarray:
    """Early, wide beats of another shape, with a pause after them."""
    swell = np.convolve(rest**2, np.hanning(31), "same")
    spans = np.column_stack([copies[:-1], copies[1:]])[np.diff(copies) > 0.8 * FS]
    found = np.array([a + 75 + swell[a + 75 : b - 100].argmax() for a, b in spans], dtype=int)
    steepest = np.abs(_windows(match.sharp, found, np.arange(-20, 21))).argmax(1)
    found += steepest - 20
    coupling, pause = found - spans[:, 0], spans[:, 1] - found

    def bluntness(beats: np.ndarray) -> np.ndarray:
        shapes = _windows(match.broad, beats, _BEAT)
        return np.linalg.norm(shapes, axis=1) / np.linalg.norm(np.diff(shapes), axis=1)

    shapes = _windows(match.broad, found, _BEAT)
    fit = (coupling > 0.28 * FS) & (coupling < 0.95 * np.median(np.diff(copies)))
    fit &= (pause > 1.1 * coupling) & (pause < 1.8 * FS)
    fit &= coupling + pause > 1.3 * np.quantile(np.diff(copies), 0.25)
    fit &= np.linalg.norm(shapes, axis=1) > 0.8 * np.linalg.norm(usual_shape)
    fit &= np.linalg.norm(shapes - usual_shape, axis=1) > 0.9 * np.linalg.norm(usual_shape)
    fit &= bluntness(found) > np.median(bluntness(copies))
    fit &= np.abs(match.sharp[found]) > 0.25 * np.median(np.abs(match.sharp[copies]))
    makes_up = np.abs((coupling + pause)[fit] / np.median(np.diff(copies)) - 2) < 0.2
    found, coupling, shapes = found[fit], coupling[fit], shapes[fit]
    moved = (_windows(match.broad, found + lag, _BEAT) for lag in range(-16, 17, 2))
    alike = np.min([_distances(shapes, each) for each in moved], axis=0) < 0.45
    recurs = (alike & (np.abs(np.log(coupling[:, None] / coupling)) < 0.25)).sum(1) > 1
    # One without a look-alike counts only in clean signal, and with a compensatory pause.
    beside = np.abs(_windows(rest, found, np.r_[-250:-50, 150:330])).max(1)
    return found[recurs | (makes_up & (beside < 0.2))]


def _symbols(beats: np.ndarray, is_v: np.ndarray, rating: str) -> np.ndarray:
    symbol = np.where(is_v, "V", "N").astype("U2")
    if rating == AF:
        return symbol
    rr = np.diff(beats).astype(float)
    before, after = np.append(np.nan, rr), np.append(rr, np.nan)
    early = before / np.fmin(np.append(np.nan, before[:-1]), np.median(rr))
    is_steady = np.median(np.abs(np.diff(np.log(rr)))) < 0.04
    is_sudden = (early < 0.8) & (after > 1.3 * before) & ~is_v
    if rating == OTHER:
        symbol[~is_v & ((before < 0.92 * np.quantile(rr, 0.6)) | (np.median(rr) < 0.5 * FS))] = "NA"
    symbol[is_sudden] = "A" if rating == OTHER and is_steady else "NA"
    return symbol


def _heart(lead: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """The median cycle, played at each beat and fitted to its QRS."""
    if len(beats) < 3:
        return np.zeros_like(lead)
    rr, lag = np.median(np.diff(beats)), _CYCLE
    taper = np.clip(np.minimum(lag - max(-0.35 * rr, lag[0]), min(0.67 * rr, lag[-1]) - lag), 0, 12)
    cycles = _windows(lead, beats, lag)
    cycle = np.median(cycles - cycles.mean(1, keepdims=True), axis=0)
    first, last = np.flatnonzero(taper)[[3, -4]]
    cycle = (
        (cycle - np.interp(np.arange(len(lag)), [first, last], cycle[[first, last]])) * taper / 12
    )
    qrs = cycle * np.exp(-((lag / 18) ** 4))
    parts = np.stack([qrs, np.gradient(qrs)])  # another size, and a time between samples
    slopes = np.diff(parts)
    fit = np.linalg.lstsq(slopes.T, np.diff(cycles - cycle).T, rcond=None)[0].T
    played = cycle + fit.clip([-0.4, -1.5], [0.4, 1.5]) @ parts
    where = (beats[:, None] + lag - lag[0]).ravel()
    return np.bincount(where, played.ravel(), len(lead) + len(lag))[-lag[0] :][: len(lead)]


def _windows(lead: np.ndarray, beats: np.ndarray, lags: np.ndarray) -> np.ndarray:
    return lead[(beats[:, None] + lags).clip(0, len(lead) - 1)]


def _distances(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Between all pairs of shapes, relative to their sizes."""
    one, other = (np.linalg.norm(each, axis=1) + 1e-12 for each in (some, others))
    squared = one[:, None] ** 2 + other**2 - 2 * some @ others.T
    return np.sqrt(squared.clip(min=0) / (one[:, None] * other))
