"""Strips for the delineator: LUDB's, synthetic ones made of its waves, and unmarked real ones."""

from typing import Any

import numpy as np

from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.chance import by_share, one_of
from ecgnet.data.shipped.clips import Clip, at_speed, random_speed
from ecgnet.data.shipped.excerpts import ExcerptDataModule, stacked
from ecgnet.data.shipped.random_rhythms import random_rhythm
from ecgnet.data.study import Study
from ecgnet.decoding.wave_frames import CHANNELS, STRIDE, net_input
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch

UNKNOWN = -1.0
_PR = (60, 6)  # the most and the least samples by which a P wave's peak leads its beat


class WaveExcerpts(ExcerptDataModule):
    """Of the strips, the share `composed` is synthetic, and `unmarked` is real without wave marks.

    The latter still show where no P wave is: in AF, and between the beats of sinus rhythm.
    """

    SAMPLES = 8 * WORKING_FS
    REUSE = 4

    def __init__(self, study: Study, unmarked: float, **settings: Any) -> None:
        super().__init__(study, **settings)
        training_set = self.training_set
        self.marked = [clip for clip in training_set.short + training_set.paced if len(clip.waves)]
        if not training_set.composer.marked:
            raise EcgnetError("only LUDB marks the waves for the delineator; add data.ludb=true")
        self.unmarked = unmarked
        handheld = [
            clip for clip in training_set.handheld if len(clip.beats) and not clip.too_noisy
        ]
        self.groups = [
            each for each in (training_set.records, training_set.short, handheld) if each
        ]

    def excerpts_in(self, clip: Clip) -> float:
        return clip.signal.shape[1] / self.SAMPLES / 4

    def _compose(self, rng: np.random.Generator) -> Clip:
        return self.training_set.composer.play(random_rhythm(rng, 56, 0.7), rng, marked=True)

    def batch(self, rng: np.random.Generator) -> Batch:
        leads = by_share(rng, {1: 0.7, 2: 0.25, 4: 0.05})
        count = max(round(self.batch_size / leads**0.5), 1)
        return stacked([self._excerpt(leads, rng) for _ in range(count)])

    def _excerpt(self, leads: int, rng: np.random.Generator) -> tuple[Any, ...]:
        if rng.random() < self.unmarked:
            group = self.groups[rng.integers(len(self.groups))]
            clip = group[rng.integers(len(group))]
        else:
            clip = self._synthetic(rng, lambda: self._compose(rng)) or one_of(rng, self.marked)
        speed = random_speed(rng, *((0.85, 1.2) if rng.random() < 0.95 else (1.2, 1.8)))
        start = int(rng.integers(max(clip.signal.shape[1] - self.SAMPLES * speed, 0) + 1))
        chosen = np.resize(rng.permutation(len(clip.signal)), leads)
        signal = at_speed(clip.signal[chosen], start, self.SAMPLES, speed)
        if rng.random() < 0.7:
            self.training_set.augmentation.spoil(signal, self.noisy, rng)
        if rng.random() < 0.3:
            signal += self.training_set.composer.baselines.background(self.SAMPLES, rng)[:1]
        beats = (clip.beats - start) / speed + rng.normal(0, 1.2)
        beats = beats[(beats >= 0) & (beats < self.SAMPLES)]
        beats = np.sort(beats + rng.normal(0, 0.3, len(beats)))
        frames = start + np.arange(0, self.SAMPLES, STRIDE) * speed
        target = _from_rhythm(clip, frames)
        if len(clip.waves):
            marked = np.stack([_from_marks(clip, int(lead), frames, speed) for lead in set(chosen)])
            # A wave lasts as long as any lead shows it.
            target[:-1] = np.where(marked.min(0) < 0, UNKNOWN, marked.max(0))
        target[:, frames >= clip.signal.shape[1]] = UNKNOWN
        return net_input(signal, beats), target


def _from_marks(clip: Clip, lead: int, frames: np.ndarray, speed: float) -> np.ndarray:
    """The CHANNELS but the last. `frames` are in the clip's samples."""
    rows = clip.waves[clip.waves[:, 0] == lead]
    p, qrs, t = (rows[rows[:, 1] == kind, 2:] for kind in range(3))
    target = np.zeros((len(CHANNELS) - 1, len(frames)), dtype=np.float32)
    if not len(qrs):
        return target + UNKNOWN
    for row, peak_row, waves in ((0, 3, p), (1, None, qrs), (2, 4, t)):
        waves = waves[np.abs(waves[:, 1] - frames.mean()) < np.ptp(frames) / 2 + 30]
        onset, peak, end = waves.T[..., None]
        depth = np.minimum(frames - onset, end - frames) / (2 * STRIDE * speed)
        target[row] = np.nan_to_num(depth + 0.5, nan=0).clip(0, 1).max(0, initial=0)
        target[row, (np.isnan(depth) & (np.abs(frames - peak) < 24)).any(0)] = UNKNOWN
        if peak_row:
            target[peak_row] = np.exp(-(((frames - peak) / 4) ** 2)).max(0, initial=0)
    unmarked = clip.beats[np.abs(clip.beats[:, None] - qrs[:, 1]).min(1) > 14]
    around = stretches.merge(unmarked[:, None] + [-20, 72])
    target[[[1], [2], [4]], stretches.inside(frames, around)] = UNKNOWN
    if not len(clip.p_waves):  # LUDB's marks run from one QRS complex to another
        target[:, (frames < qrs[:, 1].min() - 8) | (frames > qrs[:, 1].max() + 10)] = UNKNOWN
    return target


def known_without_p_waves(clip: Clip, frames: np.ndarray) -> tuple[np.ndarray, ...]:
    """Which frames lie in AF; which between plain sinus beats, where no P wave can be; and which
    between such beats at all.
    """
    flags, beats = rhythm_labels.flags_at(frames, clip.rhythm), clip.beats
    in_af = flags & ~rhythm_labels.FIBRILLATING == 0
    if len(beats) < 2:
        return in_af, *np.zeros((2, len(frames)), dtype=bool)
    following = np.searchsorted(beats, frames).clip(1, len(beats) - 1)
    ahead, behind = beats[following] - frames, frames - beats[following - 1]
    near = slice(following[0] - 1, following[-1] + 1)
    is_normal = np.array([each in ("N", "L", "R") for each in clip.symbol[near].tolist()])
    is_plain = (is_normal[1:] & is_normal[:-1])[following - following[0]]
    is_plain &= (flags == rhythm_labels.SINUS) & (behind >= 0) & (ahead >= 0)
    is_plain &= ahead + behind < 1.3 * np.sort(np.diff(beats[near]))[(len(is_normal) - 1) // 2]
    is_plain &= ~stretches.inside(frames, clip.unknown)
    return in_af, is_plain & ((ahead > _PR[0]) | (ahead < 2)), is_plain


def _from_rhythm(clip: Clip, frames: np.ndarray) -> np.ndarray:
    """The CHANNELS, as far as the rhythm or the list of P waves tells them."""
    target = np.full((len(CHANNELS), len(frames)), UNKNOWN, dtype=np.float32)
    in_af, is_empty, is_plain = known_without_p_waves(clip, frames)
    target[np.ix_([0, 3], in_af | is_empty)] = 0
    nearest = clip.beats[np.searchsorted((clip.beats[1:] + clip.beats[:-1]) / 2, frames)]
    if len(clip.p_waves):
        earliest, latest = (np.searchsorted(clip.p_waves, nearest - lead) for lead in _PR)
        no_p = (earliest == latest).astype(np.float32)
    else:
        no_p = np.where(in_af, 1, np.where(is_plain, 0, UNKNOWN))
    target[-1] = np.where(np.abs(frames - nearest) < 5, no_p, UNKNOWN)
    return target
