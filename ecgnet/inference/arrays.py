"""The Python functions for a signal that is in memory."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.inference.annotator import load_annotator
from ecgnet.inference.pipeline import find_beats
from ecgnet.inference.shipped import OnnxFinder
from ecgnet.records.beats import Beats
from ecgnet.records.limits import check_limits
from ecgnet.records.recording import Recording


def annotate(
    signal: ArrayLike, fs: float, *, model: str | Path | None = None, detector: str | None = None
) -> Beats:
    """Find and label the beats of `signal`, (samples,) or (samples, leads), sampled at `fs` Hz.

    Any unit and polarity will do; NaN marks a missing sample. `model` is a training run's folder,
    instead of the shipped model, and `detector` is "li" or "learned".
    """
    recording = _recording(signal, fs)
    beats = load_annotator(None if model is None else Path(model), detector)(recording)
    _warn_if_none(beats.sample)
    return beats


def detect(signal: ArrayLike, fs: float) -> np.ndarray:
    """The sample numbers of the beats that `annotate` would label."""
    pieces = find_beats(_recording(signal, fs), OnnxFinder())
    samples = np.concatenate([found.beats[found.is_own] + found.offset for found in pieces])
    _warn_if_none(samples)
    return samples


def _recording(signal: ArrayLike, fs: float) -> Recording:
    try:
        values, fs = np.asanyarray(signal), float(fs)
        if values.dtype.kind in "OUS" or np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise EcgnetError(f"signal and fs must be numbers: {error}") from error
    if values.dtype.kind not in "fiu" or values.ndim not in (1, 2):
        raise EcgnetError(
            f"signal is {values.dtype} of shape {values.shape}; "
            "give real numbers as (samples,) or (samples, leads)"
        )
    values = values[:, None] if values.ndim == 1 else values
    if len(values) <= 32 < values.shape[1]:
        raise EcgnetError(f"signal has shape {values.shape}; transpose it to (samples, leads)")
    leads = tuple(str(index) for index in range(values.shape[1]))
    check_limits(Recording("signal", values, fs, leads))
    return Recording("signal", _centred(values), fs, leads, millivolts=False)


def _centred(values: np.ndarray) -> np.ndarray:
    """Raw counts can sit on an offset that would leave float32 no digits for the ECG."""
    probe = values[:: max(len(values) // 256, 1)].astype(np.float64)
    probe[~np.isfinite(probe)] = np.nan
    low, high = np.fmin.reduce(probe), np.fmax.reduce(probe)
    offset = np.where(np.abs(low) > 20 * (high - low), low, 0)
    return values - offset if offset.any() else values


def _warn_if_none(samples: np.ndarray) -> None:
    if not len(samples):
        message = "signal: no beats found; it is flat, missing, or only noise"
        warnings.warn(message, EcgnetWarning, stacklevel=3)
