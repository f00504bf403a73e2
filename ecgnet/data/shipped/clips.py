"""Labelled signal at the working rate, from which excerpts are cut."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.ndimage import convolve1d

from ecgnet.data.shipped import rhythm_labels as labels
from ecgnet.data.shipped.chance import log_uniform
from ecgnet.decoding.frames import REFRACTORY_S
from ecgnet.dsp import stretches
from ecgnet.dsp.interpolation import catmull_rom
from ecgnet.dsp.pacing_spikes import find_spikes
from ecgnet.dsp.working_rate import CUTOFF_HZ, WORKING_FS, ratio, to_working_rate
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.annotations import Annotations
from ecgnet.scoring.episodes import marked_episodes

ANY = "*"  # in place of a symbol: a beat of any class
_PERIOD = 48  # samples after which the weights of a change of speed repeat


def _no_stretches() -> np.ndarray:
    return stretches.NONE


@dataclass
class Clip:
    """What is known of a signal. Labels may be partial, since few databases mark everything."""

    signal: np.ndarray  # (leads, samples); a typical QRS is about 1 from peak to peak
    beats: np.ndarray  # fractional sample numbers
    symbol: np.ndarray  # WFDB symbols; several, as in "NA", if the beat is one of those
    unknown: np.ndarray = field(default_factory=_no_stretches)  # where beats lack labels
    unknown_symbol: str = ANY  # what those beats can be
    rhythm: np.ndarray = field(default_factory=lambda: labels.throughout(labels.ANY_RHYTHM))
    vf: np.ndarray = field(default_factory=_no_stretches)
    vt: np.ndarray = field(default_factory=_no_stretches)  # where unlabelled beats are V
    unknown_vf: np.ndarray = field(default_factory=_no_stretches)
    artefact: np.ndarray | None = None  # (samples,) what is left without the beats, if known
    too_noisy: bool = False  # to be read, as people rated it
    p_waves: np.ndarray = field(default_factory=lambda: np.empty(0))  # all their peaks, or none
    spikes: np.ndarray = field(default_factory=lambda: np.empty(0))  # as `find_spikes` has them
    # Rows of the lead, 0 to 2 for P, QRS or T, and the onset, peak and end; NaN if not marked.
    waves: np.ndarray = field(default_factory=lambda: np.empty((0, 5)))

    @property
    def af(self) -> np.ndarray:
        """The stretches of atrial fibrillation or flutter."""
        bounds = np.append(self.rhythm[:, 0], self.signal.shape[1])
        return bounds[stretches.where(self.rhythm[:, 1] & ~labels.FIBRILLATING == 0)]

    @property
    def irregular_vt(self) -> np.ndarray:
        """The stretches that are marked as VT, but may be polymorphic or have decayed into VF."""
        return stretches.within(self.vt, self.unknown_vf)

    @property
    def rarity(self) -> int:
        """How much oftener it is drawn. Real flutter is scarce."""
        return 2 if (self.rhythm[:, 1] == labels.FLUTTER).any() else 1


def record_clip(record: LabelledRecord) -> Clip:
    recording, symbol = record.recording, record.beats.symbol
    scale = ratio(recording.fs)
    signal, spikes = with_spikes(recording.signal, recording.fs)
    beats = record.beats.sample * scale
    clip = Clip(to_unit_qrs(signal, beats), beats, symbol, spikes=spikes)
    flags = labels.flags_at(record.beats.sample, marked_rhythms(record.annotations))
    clip.rhythm = labels.by_beat(beats, labels.with_runs(flags, symbol))
    if episodes := marked_episodes(record.annotations, len(recording)):
        clip.unknown = clip.vf = scaled(episodes["VF"], scale)  # it has no beats to mark
    return clip


def with_spikes(signal: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """(samples, leads) as (leads, samples) at the working rate, and the pacing spikes in it."""
    leads = np.nan_to_num(signal.T)
    return to_working_rate(leads, fs), find_spikes(leads, fs) * ratio(fs)


def marked_rhythms(marks: Annotations) -> np.ndarray:
    """As `Clip.rhythm`, at the record's own rate."""
    is_change = marks.symbol == "+"
    if marks.note is None or not is_change.any():
        return labels.throughout(labels.ANY_RHYTHM)
    return np.column_stack([marks.sample[is_change], labels.of_notes(marks.note[is_change])])


def to_unit_qrs(signal: np.ndarray, beats: np.ndarray) -> np.ndarray:
    around = (beats[:, None].astype(int) + np.arange(-6, 7)).clip(0, signal.shape[1] - 1)
    size = np.median(np.ptp(signal[:, around], axis=2), axis=1, keepdims=True)
    return (signal - np.median(signal[:, ::16], axis=1, keepdims=True)) / np.maximum(size, 1e-9)


def scaled(spans: np.ndarray, scale: float) -> np.ndarray:
    """Stretches at `scale` times the rate."""
    return stretches.merge((np.reshape(spans, (-1, 2)) * scale).astype(np.int64))


def cubic(signal: np.ndarray, position: np.ndarray) -> np.ndarray:
    """(leads, samples) at fractional positions."""
    position = position.clip(1, signal.shape[1] - 2.001)
    left = position.astype(np.int64)
    a, b, c, d = (signal.take(left + k, axis=1) for k in (-1, 0, 1, 2))
    return catmull_rom(a, b, c, d, (position - left).astype(np.float32))


def at_speed(signal: np.ndarray, start: int, samples: int, speed: float) -> np.ndarray:
    """`cubic` at start + speed·arange(samples), but quicker. `speed` is from `random_speed`."""
    step = round(speed * _PERIOD)
    periods = -(-samples // _PERIOD)
    first, stop = start - 1, start + periods * step + 3
    part = signal[:, max(first, 0) : stop]
    if part.shape[1] < stop - first:
        part = signal.take(np.arange(first, stop), axis=1, mode="clip")
    if speed > 1.4:  # a recorder would have filtered out what is now too quick
        taps = np.sinc(2 * CUTOFF_HZ / speed / WORKING_FS * np.arange(-6, 7)) * np.hanning(15)[1:-1]
        part = convolve1d(part, taps / taps.sum(), axis=1)
    # Each period reads its own samples, and the first four of the next.
    weights, whole = _weights(step), periods * step
    own = part[:, :whole].reshape(-1, step) @ weights[:step]
    own += part[:, 4 : whole + 4].reshape(-1, step)[:, -4:] @ weights[step:]
    return own.reshape(len(signal), -1)[:, :samples]


def random_speed(rng: np.random.Generator, low: float, high: float) -> float:
    return round(_PERIOD * log_uniform(rng, low, high)) / _PERIOD


def infant_speed(clip: Clip, rng: np.random.Generator) -> float | None:
    """A speed at which the clip is a small, fast heart's; None if it is fast already."""
    if len(clip.vt) or len(clip.vf) or len(clip.beats) < 16:
        return None
    rr = np.diff(clip.beats)
    shortest = np.partition(rr, len(rr) // 30)[len(rr) // 30]
    fastest = min(shortest / (REFRACTORY_S * WORKING_FS), 2.3)
    return random_speed(rng, max(0.7 * fastest, 1.3), fastest) if fastest > 1.3 else None


@cache
def _weights(step: int) -> np.ndarray:
    return cubic(np.eye(step + 4, dtype=np.float32), 1 + np.arange(_PERIOD) * step / _PERIOD)
