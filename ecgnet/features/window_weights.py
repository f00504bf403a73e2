"""The ECG around each beat, at any rate. NumPy only: `load_beats` uses it too."""

from functools import lru_cache

import numpy as np

from ecgnet.errors import EcgnetError

BEFORE_S, AFTER_S, FS = 0.6, 0.4, 128.0
QRS_S = 0.1  # either side of the beat, within which its height is measured
_LOBES = 4  # of the sinc, on either side


def window_times(before_s: float, after_s: float, fs: float) -> np.ndarray:
    """Seconds from the beat, for each sample of a window. One of them is 0."""
    if not (before_s >= 0 and after_s > 0 and fs > 0 and round(after_s * fs) >= 1):
        raise EcgnetError(
            f"before_s={before_s} and after_s={after_s} at fs={fs} give no window around a beat; "
            "give seconds and a rate above 0"
        )
    return np.arange(-round(before_s * fs), round(after_s * fs)) / fs


@lru_cache(maxsize=16)
def window_weights(
    source_fs: float, before_s: float, after_s: float, fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """Offsets from a beat, and the (offsets, samples) matrix that resamples the signal there.

    Beats lie on whole samples, so one Hann-windowed sinc serves them all.
    """
    times = window_times(before_s, after_s, fs) * source_fs
    if source_fs == fs:
        return np.rint(times).astype(np.int64), np.eye(len(times), dtype=np.float32)
    period = max(source_fs / (0.9 * fs), 1.0)
    reach = _LOBES * period
    offsets = np.arange(int(times[0] - reach), int(times[-1] + reach) + 1)
    lag = offsets[:, None] - times
    taps = np.sinc(lag / period) * np.cos(np.pi / 2 * (lag / reach).clip(-1, 1)) ** 2
    return offsets, (taps / taps.sum(0)).astype(np.float32)


def qrs_span(times: np.ndarray) -> slice:
    first, stop = np.searchsorted(times, [-QRS_S, QRS_S])
    return slice(int(first), int(stop))
