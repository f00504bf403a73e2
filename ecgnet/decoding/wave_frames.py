"""What goes into the delineator, and reading waves off what comes out.

NumPy only: the ONNX path uses it too. Times are in samples at the working rate.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS

STRIDE, COARSE = 2, 4  # samples a frame, and frames a coarse one
# Of each frame: does it lie in that wave, is it near that peak, is it a beat that no P wave leads?
CHANNELS = ("P", "QRS", "T", "P peak", "T peak", "no P")
POSSIBLE, LIKELY_P = 0.5, 0.7
BLURRED_S = 0.1  # a bound whose probability takes longer to fall cannot be seen
_SIZE_BEATS = 9


class Waves(NamedTuple):
    """Rows of onset, peak and end, with NaN for what cannot be seen."""

    p: np.ndarray  # all that were found
    qrs: np.ndarray  # of each beat
    t: np.ndarray  # of each beat
    no_p: np.ndarray  # the probability that no P wave leads each beat


def net_input(signal: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """Each lead's slope against the size of the QRS complexes nearby, and a row that marks them."""
    leads, samples = signal.shape
    inputs = np.zeros((leads + 1, samples + -samples % (STRIDE * COARSE)), dtype=np.float32)
    if not len(beats):
        return inputs
    nearest = np.rint(beats).astype(np.int64).clip(0, samples - 1)
    sizes = np.ptp(signal[:, (nearest[:, None] + np.arange(-7, 8)).clip(0, samples - 1)], axis=2)
    sizes = np.pad(sizes, ((0, 0), (_SIZE_BEATS // 2,) * 2), "reflect")
    sizes = np.sort(sliding_window_view(sizes, _SIZE_BEATS, axis=1))[..., _SIZE_BEATS // 2]
    # A dead lead holds nothing but the rounding errors of its level.
    gains = (sizes > 2e-5 * np.abs(signal[:, nearest])) / sizes.clip(min=1e-20)
    for row, lead, gain in zip(inputs, signal, gains, strict=False):
        row[1:samples] = (np.diff(lead) * np.interp(np.arange(1, samples), beats, gain)).clip(-3, 3)
    inputs[-1, nearest] = 1
    return inputs


def decode(frames: np.ndarray, beats: np.ndarray) -> Waves:
    """`frames` is (CHANNELS, frames) of probabilities."""
    in_p, in_qrs, in_t, p_peak, t_peak, no_p = frames
    p, certainty = _waves(in_p, p_peak)
    p = p[certainty > LIKELY_P]

    found = _waves(in_qrs, in_qrs)[0]
    qrs = _first_within(found, beats - 0.1 * WORKING_FS, beats + 0.1 * WORKING_FS)
    qrs[:, 1] = beats
    qrs[~(qrs[:, 0] < beats), 0] = qrs[~(qrs[:, 2] > beats), 2] = np.nan

    found, certainty = _waves(in_t, t_peak)
    latest = np.minimum(np.append(beats[1:], np.inf), beats + 0.7 * WORKING_FS)
    t = _first_within(found[certainty > 0.6], beats + 0.08 * WORKING_FS, latest)
    return Waves(p, qrs, t, np.interp(beats / STRIDE, np.arange(len(no_p)), no_p))


def _waves(inside: np.ndarray, near_peak: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run of frames as onset, peak and end; and its highest probability."""
    runs = stretches.where(inside > POSSIBLE)
    runs = runs[runs[:, 1] - runs[:, 0] >= 2]
    if not len(runs):
        return np.empty((0, 3)), np.empty(0)
    padded = np.pad(inside, 1, constant_values=np.nan)

    def crossing(within: np.ndarray, step: int) -> np.ndarray:
        inner, outer = padded[within + 1], padded[within + step + 1]
        reach = round(BLURRED_S * WORKING_FS / STRIDE)
        beyond = (within[:, None] + step * np.arange(1, reach + 1)).clip(0, len(inside) - 1)
        is_sharp = inside[beyond].min(1) < 0.25
        return np.where(is_sharp, within + step * (inner - POSSIBLE) / (inner - outer), np.nan)

    def over_runs(reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        return reduce.reduceat(np.append(values, 0), runs.ravel())[::2]

    weight = near_peak.astype(np.float64) ** 4 + 1e-12
    peak = over_runs(np.add, weight * np.arange(len(inside))) / over_runs(np.add, weight)
    waves = np.column_stack([crossing(runs[:, 0], -1), peak, crossing(runs[:, 1] - 1, 1)])
    return waves * STRIDE, over_runs(np.maximum, inside)


def _first_within(waves: np.ndarray, earliest: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """For each span, the first wave whose peak lies in it."""
    waves = np.vstack([waves, np.full(3, np.nan)])
    first = waves[np.searchsorted(waves[:-1, 1], earliest)]
    return np.where(first[:, 1:2] < latest[:, None], first, np.nan)
