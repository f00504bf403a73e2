"""Strips for the atrial net, with their P waves and their rhythm as far as those are known."""

from typing import Any

import numpy as np
import torch

from ecgnet.data.augment import rhythm_labels
from ecgnet.data.augment.clips import Clip, at_speed, infant_speed, random_speed
from ecgnet.data.augment.excerpts import ClipSampler, ExcerptDataModule
from ecgnet.data.augment.noise import mix_leads
from ecgnet.data.augment.random_rhythms import random_rhythm
from ecgnet.data.augment.wave_excerpts import UNKNOWN, known_without_p_waves
from ecgnet.data.study import Study
from ecgnet.detection.frames import BLOCK, STRIDE
from ecgnet.models.base import Batch


class AtrialExcerpts(ExcerptDataModule):
    SAMPLES = 7 * BLOCK
    REUSE = 2.5
    PATIENT_BEATS = 48
    HANDHELD, SHORT = 0.5, 0.4  # shares of the real one-lead strips, and of the other real ones

    def __init__(self, study: Study, batch_size: int, composed: float, noisy: float) -> None:
        super().__init__(study, batch_size, composed, 0, noisy)
        training_set = self.training_set
        handheld = [clip for clip in training_set.handheld if not clip.too_noisy]
        self.handheld = ClipSampler(handheld, [_interest(clip) + len(clip.af) for clip in handheld])
        self.short = ClipSampler(
            training_set.short, [_interest(clip) for clip in training_set.short]
        )
        tapes = training_set.records + training_set.malignant
        self.tapes = ClipSampler(tapes, [_interest(clip) for clip in tapes])

    def excerpts_in(self, clip: Clip) -> float:
        return clip.signal.shape[1] / self.SAMPLES

    def compose(self, rng: np.random.Generator) -> Clip:
        return self.training_set.composer.play(random_rhythm(rng, self.PATIENT_BEATS, 0.75), rng)

    def batch(self, rng: np.random.Generator) -> Batch:
        leads = 1 if rng.random() < 0.75 else 2
        excerpts = [self._excerpt(leads, rng) for _ in range(self.batch_size)]
        return Batch(*(torch.from_numpy(np.stack(each)) for each in zip(*excerpts, strict=True)))

    def _excerpt(self, leads: int, rng: np.random.Generator) -> tuple[Any, ...]:
        clip, noisy = self._synthetic(rng), self.noisy
        if clip is None and self.handheld and leads == 1 and rng.random() < self.HANDHELD:
            clip, noisy = self.handheld.draw(rng), 0.2 * noisy
        elif clip is None:
            clip = (self.short if self.short and rng.random() < self.SHORT else self.tapes).draw(
                rng
            )
        speed = (rng.random() < 0.05 and infant_speed(clip, rng)) or random_speed(rng, 0.84, 1.2)
        start = int(rng.integers(max(clip.signal.shape[1] - self.SAMPLES * speed, 0) + 1))
        signal = mix_leads(at_speed(clip.signal, start, self.SAMPLES, speed), leads, rng)
        self.training_set.augmentation.spoil(signal, noisy, rng)
        frames = start + np.arange(0, self.SAMPLES, STRIDE) * speed
        if len(peaks := clip.p_waves):
            nearest = peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, frames)]
            share = (1.15 - np.abs(frames - nearest) / (STRIDE * speed)).clip(0, 1)
        else:
            share = np.where(np.logical_or(*known_without_p_waves(clip, frames)[:2]), 0, UNKNOWN)
        flags = rhythm_labels.flags_at(frames, clip.rhythm)
        # A recording is filled up to whole blocks with its last value.
        last = min(int(self.SAMPLES * rng.uniform(0.7, 2)), self.SAMPLES - 1)
        signal[:, last:] = signal[:, last, None]
        end = min(clip.signal.shape[1], start + speed * last)
        share[frames >= end], flags[frames >= end] = UNKNOWN, rhythm_labels.ANY_RHYTHM
        return signal, np.vstack([share, rhythm_labels.as_rows(flags)], dtype=np.float32)


def _interest(clip: Clip) -> float:
    """Most if its rhythm is named."""
    is_named = np.isin(clip.rhythm[:, 1], [rhythm_labels.SINUS, rhythm_labels.AF]).any()
    return 1.0 if is_named or len(clip.af) else 0.15
