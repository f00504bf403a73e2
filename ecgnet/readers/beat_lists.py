"""Telling by its values that a file holds RR intervals or heart rates, and no ECG."""

import numpy as np

from ecgnet.readers.channels import NOT_AN_ECG, Channel
from ecgnet.readers.signals import Request

_RANGES = ((250, 2500), (0.25, 2.5), (25, 240))  # in ms, s and bpm
_QRS_LIKENESS = {1: 0.1, 2: 0.3, 5: 0.5}  # of successive steps that span so many samples


def check_is_signal(request: Request, channel: Channel, values: np.ndarray) -> None:
    """For a file that states no rate: whether its first values are one for each beat."""
    if channel.is_ecg or channel.is_voltage or not _may_be_beat_list(values, bool(request.fs)):
        return
    if request.fs is None:
        raise request.error(f"looks like {NOT_AN_ECG} (if it is an ECG after all, give --fs HZ)")
    request.warn(f"looks like {NOT_AN_ECG}")


def _may_be_beat_list(values: np.ndarray, beyond_doubt: bool) -> bool:
    """Raw counts can lie in the same range, but hold QRS complexes, and follow smoothly."""
    values = values[np.isfinite(values)][:2000].astype(np.float64)
    if len(values) < 10 or not np.ptp(values):
        return False
    low, usual, high = np.percentile(values, [2, 50, 98])
    if not any(a <= low and high <= b for a, b in _RANGES):
        return False
    values = _without_hum(values.clip(0, 3 * usual)) if len(values) > 500 else values
    steps = np.diff(values)
    before = np.column_stack([steps[:-2], steps[1:-1]])
    surprise = steps[2:] - before @ np.linalg.lstsq(before, steps[2:])[0]
    error = np.median(np.abs(surprise))
    # A monitor's heart rates are as smooth as an ECG, but lie below the middle of 8-bit counts.
    may_be_counts = len(values) > 500 and not 25 < usual < 110
    may_be_counts &= beyond_doubt or error < 0.01 * usual
    if may_be_counts and any(_has_qrs(values, lag) for lag in _QRS_LIKENESS):
        return False
    return not beyond_doubt or (error > 0.012 * usual and surprise.var() > values.var() / 10)


def _without_hum(values: np.ndarray) -> np.ndarray:
    spectrum = np.fft.rfft(values)
    power = np.abs(spectrum * np.arange(len(spectrum))) ** 2
    is_line = np.abs(np.arange(len(power)) - power.argmax()) < len(values) / 100
    is_line[0] = False
    is_hum = power[is_line].sum() > 0.3 * power.sum()
    return np.fft.irfft(np.where(is_line, 0, spectrum)) if is_hum else values


def _has_qrs(values: np.ndarray, lag: int) -> bool:
    """Steep stretches that last, among level ones. An ectopic beat's intervals alternate."""
    steps = values[lag:] - values[:-lag]
    typical, steep = np.percentile(np.abs(steps), [60, 98.5])
    return bool(steep > 4 * typical and _likeness(steps) > _QRS_LIKENESS[lag])


def _likeness(steps: np.ndarray) -> float:
    return float(steps[1:] @ steps[:-1] / max(steps @ steps, 1e-12))
