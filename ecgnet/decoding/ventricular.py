"""Where the net's V beats are not to be believed. NumPy only: the ONNX path uses it too."""

import numpy as np

from ecgnet.dsp import stretches

QRS = slice(17, 43)  # of a lead's features
LATE = 1.25  # times the usual interval
LONG_RUN, NEAR = 20, 100  # beats
POSSIBLE_V, CERTAIN_V = 0.25, 0.95


def narrow_and_late(features: np.ndarray, is_normal: np.ndarray) -> np.ndarray:
    """Flags of the late beats whose QRS is sharper than the usual normal one. A blocked bundle
    branch recovers in a long interval, and the beat then looks foreign; but an escape is wide.
    """
    rr = features[:, 0, -2]
    is_late = rr > LATE * np.median(rr)
    if not (is_normal.any() and (is_late & ~is_normal).any()):
        return np.zeros_like(is_late)
    qrs = features[..., QRS]
    sharpness = np.square(np.diff(qrs)).sum((1, 2)) / (np.square(qrs).sum((1, 2)) + 1e-30)
    return is_late & ~is_normal & (sharpness > np.median(sharpness[is_normal]))


def drop_doubtful_runs(ventricular: np.ndarray, likely_v: float) -> np.ndarray:
    """In place. Within a long, fast run no normal beat is left to compare with, and the net leans
    to V. That would be a grave finding, and of true ventricular tachycardias it is all but sure,
    at least where they start. Return flags of the beats in the runs that were dropped.
    """
    runs, dropped = stretches.where(ventricular > POSSIBLE_V), np.zeros(len(ventricular), bool)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= LONG_RUN]:
        run = ventricular[start:stop]
        if max(run.mean(), run[:LONG_RUN].mean()) < likely_v:
            run[run < CERTAIN_V], dropped[start:stop] = 0, True
    return dropped


def discount_lone_beats(ventricular: np.ndarray, possible: float, likely: float) -> None:
    """In place. A beat that may be V is more often an artefact, unless some near it may be too."""
    evidence = np.convolve((ventricular - possible).clip(min=0), np.ones(2 * NEAR + 1))
    ventricular[evidence[NEAR:-NEAR] <= likely - possible] *= 1 - likely
