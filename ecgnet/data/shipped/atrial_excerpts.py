"""Strips for the atrial net, with their P waves and their rhythm as far as those are known."""

from functools import partial
from typing import Any

import numpy as np

from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.chance import by_share
from ecgnet.data.shipped.clips import Clip, infant_speed, random_speed
from ecgnet.data.shipped.excerpts import ClipSampler, ExcerptDataModule, stacked
from ecgnet.data.shipped.noise import in_other_leads, take_turns
from ecgnet.data.shipped.wave_excerpts import UNKNOWN, known_without_p_waves
from ecgnet.data.study import Study
from ecgnet.decoding.frames import BLOCK, STRIDE
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.models.base import Batch


class AtrialExcerpts(ExcerptDataModule):
    SAMPLES = 7 * BLOCK  # of `batch_size` strips; longer ones are fewer
    LENGTHS = ((5 * BLOCK, 0.24), (10 * BLOCK, 0.28), (15 * BLOCK, 0.48))  # and their chances
    REUSE, PATIENT_BEATS = 3, 64
    HANDHELD, SHORT = 0.6, 0.4  # shares of the real one-lead strips, and of the shortest strips

    def __init__(self, study: Study, **settings: Any) -> None:
        super().__init__(study, **settings)
        training_set = self.training_set
        handheld = [clip for clip in training_set.handheld if not clip.too_noisy]
        self.handheld = ClipSampler(handheld, [_interest(clip) + len(clip.af) for clip in handheld])
        self.short = ClipSampler(
            training_set.short, [_interest(clip) * clip.rarity for clip in training_set.short]
        )
        tapes = training_set.records + training_set.malignant
        self.tapes = ClipSampler(tapes, [_interest(clip) for clip in tapes])

    def excerpts_in(self, clip: Clip) -> float:
        return clip.signal.shape[1] / self.SAMPLES

    def batch(self, rng: np.random.Generator) -> Batch:
        samples = by_share(rng, dict(self.LENGTHS))
        # Of a resting ECG's many leads, only some show the atria.
        leads = by_share(rng, {1: 0.75, 2: 0.25, 4: 0.4 * (samples < self.SAMPLES)})
        count = max(round(self.batch_size * self.SAMPLES / samples), 1)
        return stacked([self._excerpt(leads, samples, rng) for _ in range(count)])

    def _excerpt(self, leads: int, samples: int, rng: np.random.Generator) -> tuple[Any, ...]:
        is_short = self.short and samples < self.SAMPLES and rng.random() < self.SHORT * leads**0.3
        compose = partial(self.training_set.synthetic_patient, rng, self.PATIENT_BEATS)
        clip, noisy = (
            self.short.draw(rng) if is_short else self._synthetic(rng, compose),
            self.noisy,
        )
        if clip is None and self.handheld and leads == 1 and rng.random() < self.HANDHELD:
            clip, noisy = self.handheld.draw(rng), 0.2 * noisy
        elif clip is None:
            clip = self.tapes.draw(rng)
        speed = (rng.random() < 0.05 and infant_speed(clip, rng)) or random_speed(rng, 0.84, 1.2)
        start = int(rng.integers(max(clip.signal.shape[1] - samples * speed, 0) + 1))
        signal = in_other_leads(clip.signal, start, samples, speed, leads, rng)
        self.training_set.augmentation.spoil(signal, noisy, rng)
        if leads > 2 and rng.random() < 0.1:
            take_turns(signal, rng)
        frames = start + np.arange(0, samples, STRIDE) * speed
        if len(peaks := clip.p_waves):
            nearest = peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, frames)]
            share = (1.15 - np.abs(frames - nearest) / (STRIDE * speed)).clip(0, 1)
        else:
            share = np.where(np.logical_or(*known_without_p_waves(clip, frames)[:2]), 0, UNKNOWN)
        flags = rhythm_labels.flags_at(frames, clip.rhythm)
        beats = np.diff(np.searchsorted(clip.beats, frames[[0, -1]]))[0]
        flags = rhythm_labels.as_seen(flags, samples / WORKING_FS / max(beats, 1))
        # A recording is filled up to whole blocks with its last value.
        last = samples - max(int(BLOCK * rng.uniform(-1, 1)), 1)
        signal[:, last:] = signal[:, last, None]
        end = min(clip.signal.shape[1], start + speed * last)
        share[frames >= end], flags[frames >= end] = UNKNOWN, rhythm_labels.ANY_RHYTHM
        return signal, np.vstack([share, rhythm_labels.as_rows(flags)], dtype=np.float32)


def _interest(clip: Clip) -> float:
    """Most if its rhythm is named."""
    is_named = np.isin(clip.rhythm[:, 1], [rhythm_labels.SINUS, rhythm_labels.AF]).any()
    return 1.0 if is_named or len(clip.af) else 0.15
