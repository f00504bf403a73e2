"""What the user should be told about a signal, judged from a few excerpts and without the model."""

from itertools import combinations

import numpy as np

from ecgnet.dsp.working_rate import WORKING_FS, to_working_rate
from ecgnet.pipeline.human_range import MOST_LEADS, averaged, by_most_excerpts, range_notice
from ecgnet.records.recording import Source

EXCERPT_S, SHORTEST_EXCERPT_S = 8, 4
PULSE_FS = 60
MOST_ELECTRODES = 4
FAR_CLEANER = 2.5


def signal_notice(source: Source) -> str | None:
    """Why the results of this signal cannot be trusted, if there is a cause to name."""
    if len(source) >= SHORTEST_EXCERPT_S * source.fs:
        if by_most_excerpts(source, EXCERPT_S, lambda leads: _are_pulse_waves(leads, source.fs)):
            return (
                "this looks like a pulse wave (PPG or blood pressure) and not an ECG, so no "
                "result can be trusted; check that the right channel was read"
            )
        if pair := _cleaner_difference(source):
            return (
                f"the difference of {pair[0]} and {pair[1]} is far cleaner than either; "
                f"use it with --leads {_quoted('-'.join(pair))} (leads= in Python)"
            )
    return range_notice(source)


def _are_pulse_waves(leads: np.ndarray, fs: float) -> bool:
    return all(_is_pulse_wave(*averaged(lead, fs, PULSE_FS)) for lead in leads[:MOST_LEADS])


def _is_pulse_wave(lead: np.ndarray, fs: float) -> bool:
    """It repeats at a heart's rate, and has next to none of its slope above 8 Hz.

    Even wide and paced QRS complexes have more. Ventricular flutter and tachycardia may not, but
    they are fast and rise as they fall, whereas a fast pulse rises far more steeply than it falls.
    """
    slope = (lead[2:] - lead[:-2]).astype(np.float64)
    slope -= slope.mean()
    if not slope.std() > 0:
        return False
    taper = np.sqrt(np.hanning(len(slope)))
    hz = np.fft.rfftfreq(2 * len(slope), 1 / fs)
    power = np.abs(np.fft.rfft(slope * taper, 2 * len(slope))) ** 2 * (hz < 20)
    total, is_high = power.sum(), (hz > 8) & (hz < 20)
    sharp = power[is_high].sum() / total
    if sharp > 0.15:
        return False
    # White noise is taken off: no more than both the spectrum and the time between beats show.
    gain = (taper @ taper) * (2 * np.sin(2 * np.pi * hz[is_high] / fs)) ** 2
    in_spectrum = np.median((power[is_high] / gain)[len(gain) // 2 :]) / np.log(2)
    in_time = np.median(np.diff(lead.astype(np.float64), 4) ** 2) / (0.455 * 70)
    sharp -= min(in_spectrum, in_time) * gain.sum() / total

    # The period is the wave's own: in its slope, a dicrotic wave would count as a beat.
    of_slope, of_wave = (np.fft.irfft(p)[: round(1.75 * fs)] for p in (power, power / (1 + hz**2)))
    likeness = of_wave / of_wave[0]
    likeness[: np.argmax(likeness < 0)] = 0
    period = np.argmax(likeness > 0.75 * likeness.max())
    period += np.argmax(likeness[period : period + 10])
    is_a_sine = power @ hz / total * period < 1.3 * fs
    if is_a_sine or likeness[period] < 0.5 or of_slope[period] < 0.35 * of_slope[0]:
        return False
    bpm, skew = 60 * fs / period, abs(np.mean(slope**3)) / slope.std() ** 3
    if skew > 1.2:
        return bool(bpm < 135 and sharp < min(0.03 * skew, 0.045))
    return bool(bpm < 102 and sharp < 0.02)


def _cleaner_difference(source: Source) -> tuple[str, str] | None:
    if not 2 <= len(source.leads) <= MOST_ELECTRODES:
        return None
    pairs = list(combinations(range(len(source.leads)), 2))

    def best_pair(leads: np.ndarray) -> tuple[int, int] | None:
        if not np.isfinite(leads).all():
            return None
        working = to_working_rate(leads, source.fs)  # without hum, which does no harm
        slopes = working[:, 2:] - working[:, :-2]
        clearest = max(map(_clearness, slopes))
        gains = [_clearness(slopes[a] - slopes[b]) for a, b in pairs]
        is_better = clearest < 10 and max(gains) > FAR_CLEANER * clearest
        return pairs[np.argmax(gains)] if is_better else None

    if not (found := by_most_excerpts(source, EXCERPT_S, best_pair)):
        return None
    first, second = max(found, key=found.count)
    return source.leads[first], source.leads[second]


def _clearness(slope: np.ndarray) -> float:
    """The steepest slope of two seconds over the usual one: 4 in noise, 20 in a clean ECG."""
    size, window = np.abs(slope), 2 * WORKING_FS
    peaks = size[: len(size) // window * window].reshape(-1, window).max(1)
    usual = np.median(size)
    return float(np.median(peaks) / usual) if usual else 0


def _quoted(lead: str) -> str:
    return f'"{lead}"' if " " in lead else lead
