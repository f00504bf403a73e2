"""The ways in which the beats of one recording can be alike.

Each is a space of a few dimensions, in which beats a distance of 1 apart have much in common and
those 3 apart little. The scales were chosen on the training patients; see docs/review.md.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.review.windows import windows

# Bins of 20 ms before the QRS complex, and of 12.5 ms within it.
EDGES_S = np.r_[np.linspace(-0.32, -0.08, 13), np.linspace(-0.08, 0.12, 17)[1:]]
P_WAVE, NEAR_P_WAVE, QRS = slice(0, 13), slice(4, 13), slice(11, 28)
DIMENSIONS = 12  # that are kept of a shape, or of the net's hidden layer
TYPICAL_BEATS, BEATS_PER_CLASS = 600, 200  # from which scales and axes are taken
NEAR_BEATS, FAR_BEATS = 9, 61  # over which the usual RR interval is taken
BEATS_AT_ONCE = 2**14


@dataclass(frozen=True)
class Traits:
    spaces: dict[str, np.ndarray]  # (beats, dimensions) each
    qrs: np.ndarray  # (beats, dimensions): the complex itself, so that 0 is a flat line
    relative_rr: np.ndarray  # the interval before each beat, over the usual one there


def spread(values: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of them, evenly from first to last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)]


def describe(source: Source, beats: Beats) -> Traits:
    if not len(beats):
        return Traits({}, np.empty((0, DIMENSIONS)), np.empty(0))
    typical = spread(np.arange(len(beats)), TYPICAL_BEATS)
    # Rare kinds of beat must have their say in the axes too.
    rare = [spread(np.flatnonzero(beats.label == name), BEATS_PER_CLASS) for name in "SVFQ"]
    examples = np.unique(np.concatenate([typical, *rare]))
    shapes = _Shapes(source, beats.sample[examples], np.isin(examples, typical))
    parts = [shapes(each) for each in windows(source, beats.sample, EDGES_S)]
    qrs, qrs_change, p_change = (np.concatenate(part) for part in zip(*parts, strict=True))
    del parts
    form = qrs / np.sqrt(np.square(qrs).sum(axis=1, keepdims=True) + 0.01)

    rr = beats.rr_s
    rr = np.where(np.isnan(rr), np.nanmedian(rr) if np.isfinite(rr).any() else 1, rr).clip(0.2, 3)
    # An early beat and its pause cancel in the mean of two intervals, even in bigeminy.
    pairs = np.log((rr + np.r_[rr[1:], rr[-1]]) / 2)
    log_rr, local = np.log(rr), _running_median(pairs, NEAR_BEATS)
    early, step = log_rr - local, np.diff(log_rr, prepend=log_rr[0])
    jitter = 2 * (np.median(np.abs(step)) + 0.01)
    early_for_patient, step_for_patient = np.arcsinh([early / jitter, step / jitter])
    in_af = stretches.inside(beats.sample, beats.episode_stretches("AF"))

    # The log probabilities stand in for the hidden layer of a model that shows none.
    assert beats.probability is not None
    opinion = np.log(beats.probability + 1e-3) / 15
    if beats.embedding is not None:
        size = np.sqrt(np.square(beats.embedding[examples], dtype=np.float32).sum(1).mean())
        opinion = _projected(beats.embedding, examples) * (0.9 / max(size, 1e-9))
    spaces: dict[str, list[np.ndarray]] = {
        "opinion": [opinion, 0.2 * step_for_patient],
        "qrs": [0.7 * qrs, 0.85 * form, 0.3 * qrs_change],
        "timing": [
            *(1.25 * log_rr, 0.9 * early, 1.1 * step, 1.5 * local),
            *(0.17 * early_for_patient, 0.17 * step_for_patient, 0.45 * in_af),
            0.3 * opinion[:, :3],
        ],
        "p_wave": [0.25 * p_change, 1.25 * log_rr, 1.25 * early],
    }
    points = {
        name: np.concatenate([each.reshape(len(beats), -1) for each in own], 1, dtype=np.float32)
        for name, own in spaces.items()
    }
    relative_rr = np.exp(log_rr - _running_median(pairs, FAR_BEATS))
    return Traits(points, points["qrs"][:, : qrs.shape[1]], relative_rr)


class _Shapes:
    """Reduces beats' windows to their QRS complex, and to how it and the P wave are unusual."""

    def __init__(self, source: Source, samples: np.ndarray, is_typical: np.ndarray) -> None:
        examples = np.concatenate(list(windows(source, samples, EDGES_S)))
        waves = [wave[is_typical] for wave in _waves(examples)]
        self.usual = [np.median(wave, axis=0) for wave in waves]
        self.size = _lead_sizes(waves[0])
        # So a noisy lead, in which all beats differ, has less say.
        self.scatter = [
            _lead_sizes(wave - usual) + 0.005 * self.size
            for wave, usual in zip(waves, self.usual, strict=True)
        ]
        self.axes = [_axes(part) for part in self._parts(examples)]

    def __call__(self, beats: np.ndarray) -> list[np.ndarray]:
        return [part @ axes for part, axes in zip(self._parts(beats), self.axes, strict=True)]

    def _parts(self, beats: np.ndarray) -> list[np.ndarray]:
        waves = _waves(beats)
        qrs, *p_waves = (
            _squashed(((wave - usual) / scatter).reshape(len(beats), -1))
            for wave, usual, scatter in zip(waves, self.usual, self.scatter, strict=True)
        )
        complexes = (waves[0] / self.size).reshape(len(beats), -1)
        return [_squashed(complexes, 10), qrs, np.hstack(p_waves)]


def _waves(beats: np.ndarray) -> list[np.ndarray]:
    """The QRS complex without its level, and two reaches of P wave without their slope too."""

    def detrended(wave: np.ndarray, terms: int) -> np.ndarray:
        trend = np.vander(np.linspace(-1, 1, wave.shape[-1]), terms)
        return wave - wave @ (trend @ np.linalg.pinv(trend)).astype(np.float32)

    return [detrended(beats[..., part], n) for part, n in ((QRS, 1), (P_WAVE, 2), (NEAR_P_WAVE, 2))]


def _lead_sizes(waves: np.ndarray) -> np.ndarray:
    """(leads, 1): what to divide by, so that a typical wave of all the leads has a length of 1."""
    sizes = np.linalg.norm(waves, axis=2)
    # A lead that is flat most of the time has no typical size, and is left out.
    median = np.median(sizes, axis=0)
    is_live = median > 1e-4 * sizes.mean(axis=0)
    scaled = np.where(is_live, median * np.sqrt(max(is_live.sum(), 1)), np.inf)
    return scaled[:, None].astype(np.float32)


def _squashed(vectors: np.ndarray, knee: float = 2) -> np.ndarray:
    """Lengths beyond `knee` grow only as their logarithm."""
    length = np.linalg.norm(vectors, axis=1, keepdims=True) / knee + 1e-9
    return vectors * (np.arcsinh(length) / length)


def _axes(examples: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(examples.T @ examples)[1][:, ::-1][:, :DIMENSIONS].copy()


def _projected(values: np.ndarray, examples: np.ndarray) -> np.ndarray:
    chosen = values[examples].astype(np.float32)
    mean = chosen.mean(axis=0)
    axes = _axes(chosen - mean)
    starts = range(0, len(values), BEATS_AT_ONCE)
    return np.concatenate([(values[at : at + BEATS_AT_ONCE] - mean) @ axes for at in starts])


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    around = sliding_window_view(np.pad(values, width // 2, "symmetric"), width)
    starts = range(0, len(values), BEATS_AT_ONCE)
    return np.concatenate([np.median(around[at : at + BEATS_AT_ONCE], axis=1) for at in starts])
