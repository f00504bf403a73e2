"""The ways in which the beats of one recording can be alike.

Each is a space of a few dimensions, in which beats a distance of 1 apart have much in common and
those 3 apart little. The scales were chosen on the training patients; see docs/review.md.
"""

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.results.beat_shapes import (
    BEATS_AT_ONCE,
    detrended,
    lead_sizes,
    log_intervals,
    principal_axes,
    running_median,
    spread,
    squashed,
    windows,
)

# Bins of 20 ms before the QRS complex, and of 12.5 ms within it.
EDGES_S = np.r_[np.linspace(-0.32, -0.08, 13), np.linspace(-0.08, 0.12, 17)[1:]]
P_WAVE, NEAR_P_WAVE, QRS = slice(0, 13), slice(4, 13), slice(11, 28)
TYPICAL_BEATS, BEATS_PER_CLASS = 600, 200  # from which scales and axes are taken
NEAR_BEATS = 9  # over which the usual RR interval is taken


def similarity_spaces(source: Source, beats: Beats) -> dict[str, np.ndarray]:
    """(beats, dimensions) for each way of being alike."""
    if not len(beats):
        return {}
    typical = spread(np.arange(len(beats)), TYPICAL_BEATS)
    # Rare kinds of beat must have their say in the axes too.
    rare = [spread(np.flatnonzero(beats.label == name), BEATS_PER_CLASS) for name in "SVFQ"]
    examples = np.unique(np.concatenate([typical, *rare]))
    shapes = _Shapes(source, beats.sample[examples], np.isin(examples, typical))
    parts = [shapes(each) for each in windows(source, beats.sample, EDGES_S)]
    qrs, qrs_change, p_change = (np.concatenate(part) for part in zip(*parts, strict=True))
    del parts
    form = qrs / np.sqrt(np.square(qrs).sum(axis=1, keepdims=True) + 0.01)

    log_rr, pairs = log_intervals(beats)
    local = running_median(pairs, NEAR_BEATS)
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
    return {
        name: np.concatenate([each.reshape(len(beats), -1) for each in own], 1, dtype=np.float32)
        for name, own in spaces.items()
    }


class _Shapes:
    """Reduces beats' windows to their QRS complex, and to how it and the P wave are unusual."""

    def __init__(self, source: Source, samples: np.ndarray, is_typical: np.ndarray) -> None:
        examples = np.concatenate(list(windows(source, samples, EDGES_S)))
        waves = [wave[is_typical] for wave in _waves(examples)]
        self.usual = [np.median(wave, axis=0) for wave in waves]
        self.size = lead_sizes(waves[0])
        # So a noisy lead, in which all beats differ, has less say.
        self.scatter = [
            lead_sizes(wave - usual) + 0.005 * self.size
            for wave, usual in zip(waves, self.usual, strict=True)
        ]
        self.axes = [principal_axes(part) for part in self._parts(examples)]

    def __call__(self, beats: np.ndarray) -> list[np.ndarray]:
        return [part @ axes for part, axes in zip(self._parts(beats), self.axes, strict=True)]

    def _parts(self, beats: np.ndarray) -> list[np.ndarray]:
        waves = _waves(beats)
        qrs, *p_waves = (
            squashed(((wave - usual) / scatter).reshape(len(beats), -1))
            for wave, usual, scatter in zip(waves, self.usual, self.scatter, strict=True)
        )
        complexes = (waves[0] / self.size).reshape(len(beats), -1)
        return [squashed(complexes, 10), qrs, np.hstack(p_waves)]


def _waves(beats: np.ndarray) -> list[np.ndarray]:
    """The QRS complex without its level, and two reaches of P wave without their slope too."""
    return [detrended(beats[..., part], n) for part, n in ((QRS, 1), (P_WAVE, 2), (NEAR_P_WAVE, 2))]


def _projected(values: np.ndarray, examples: np.ndarray) -> np.ndarray:
    chosen = values[examples].astype(np.float32)
    mean = chosen.mean(axis=0)
    axes = principal_axes(chosen - mean)
    starts = range(0, len(values), BEATS_AT_ONCE)
    return np.concatenate([(values[at : at + BEATS_AT_ONCE] - mean) @ axes for at in starts])
