"""Random hearts with a pacemaker: in the atria, the ventricles or both, and always on demand."""

import numpy as np

from ecgnet.data.shipped import rhythm_labels as labels
from ecgnet.data.shipped.chance import by_share, log_uniform, one_of
from ecgnet.data.shipped.conduction import (
    DISSOCIATED_P,
    FIBRILLATION,
    PACED,
    PACED_FUSION,
    PACED_P,
    RETROGRADE_P,
    Rhythm,
    Spikes,
    conduct,
)
from ecgnet.data.shipped.random_rhythms import own_beats

MODES = {"AAI": 0.16, "VVI": 0.42, "DDD": 0.42}
_FASTEST_S = 0.45  # it follows the atria no faster
_FUSES_S = 0.04  # a conducted beat that is due so soon after the spike takes part in the QRS


def paced_rhythm(rng: np.random.Generator, beats: int) -> Rhythm:
    mode, spikes = by_share(rng, MODES), _random_spikes(rng)
    lower_s = 60 / one_of(rng, [50, 60, 60, 60, 70, 70, rng.uniform(55, 95)])
    is_dependent = rng.random() < 0.5
    own_s = lower_s * (2 if is_dependent else log_uniform(rng, 0.65, 1.25))
    in_af = mode == "VVI" and rng.random() < 0.45
    time, symbol, note, focus = own_beats(rng, beats, own_s, in_af, lower_s)
    # A sensor may raise the rate little by little.
    longest = lower_s * np.exp(rng.normal(0, 0.004 * (rng.random() < 0.25), beats).cumsum())
    wait = np.diff(time, prepend=time[0] - own_s) - longest
    time = (longest + wait.clip(max=0)).cumsum()
    is_late, is_af = wait > 0, note == FIBRILLATION
    in_atria = is_late & ~is_af & (mode != "VVI")
    alone = is_late & ~in_atria  # a ventricular spike that follows no P wave
    symbol[in_atria], symbol[alone] = "N", "/"
    conducts = 1 if mode != "DDD" else by_share(rng, {0: 0.8, rng.random(): 0.2})
    tracks = ((symbol == "N") | (symbol == "A")) & ~is_af & (rng.random(beats) >= conducts)
    tracks &= wait + longest > _FASTEST_S
    rhythm = conduct(time, symbol, note, focus, rng)

    fuses = (alone & (wait < _FUSES_S)) | (tracks & (rng.random(beats) < conducts))
    rhythm.shape[alone | tracks], rhythm.shape[fuses] = PACED, PACED_FUSION
    # With no spike to show, a paced beat after a P wave is like any bundle branch block.
    shows = (spikes.found > 0) | (spikes.size > np.where(tracks & ~fuses, 0.1, 0.3))
    rhythm.symbol = np.where(in_atria | tracks | fuses, np.where(shows, "/", "N/"), symbol)
    # Paced ventricles hide whether the atria fibrillate.
    rhythm.flags = np.where(is_af, labels.AF | labels.SINUS * alone, labels.SINUS)
    rhythm.spikes = spikes
    paced_p = set(rhythm.time[in_atria].tolist())
    rhythm.p_waves = [(at, PACED_P if at in paced_p else kind) for at, kind in rhythm.p_waves]
    if is_dependent and mode == "VVI" and not in_af:
        rhythm.p_waves = _unrelated_p_waves(rhythm.time, rng)
    return rhythm


def _random_spikes(rng: np.random.Generator) -> Spikes:
    """Tall as from one pole, tiny as from two, or blunted or lost by the recorder's filters."""
    if rng.random() < 0.24:
        return Spikes(log_uniform(rng, 0.4, 1.6), 0, is_blunt=True)
    size = by_share(
        rng, {log_uniform(rng, 0.15, 2): 0.4, log_uniform(rng, 0.01, 0.15): 0.4, 0: 0.2}
    )
    found = by_share(rng, {1: 0.4, rng.uniform(0.3, 1): 0.3, 0: 0.3}) * (size > 0)
    return Spikes(size, found)


def _unrelated_p_waves(time: np.ndarray, rng: np.random.Generator) -> list[tuple[float, int]]:
    if rng.random() < 0.3:
        lag = rng.uniform(0.12, 0.25)
        return [(at + lag, RETROGRADE_P) for at in time.tolist()]
    peaks = 0.3 + (rng.uniform(0.55, 1.2) * rng.normal(1, 0.02, 3 * len(time))).cumsum()
    return [(at, DISSOCIATED_P) for at in peaks[peaks < time[-1]].tolist()]
