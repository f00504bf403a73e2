"""Stretches of signal for the learned detector, with their beats and each second's grades."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ecgnet.data.shipped.chance import log_uniform, one_of
from ecgnet.data.shipped.clips import Clip, at_speed, infant_speed, random_speed
from ecgnet.data.shipped.excerpts import ClipSampler, ExcerptDataModule, stacked
from ecgnet.data.shipped.noise import add_cut_hum, in_other_leads, noise_level
from ecgnet.data.shipped.non_cardiac import fibrillation_waves, twitches
from ecgnet.decoding.frames import BLOCK, STRIDE
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.models.base import Batch

# The `noise_level` from which a second is poor. It parts the recordings that people rated normal
# from those that they rated too noisy; in the latter, the benefit of the doubt goes the other way.
POOR_LEVEL, POOR_LEVEL_IF_TOO_NOISY = 0.15, 0.09
UNKNOWN = -1.0


class DetectorExcerpts(ExcerptDataModule):
    SAMPLES = 7 * BLOCK  # on average
    REUSE, PATIENT_BEATS, ARRESTS, INFANTS = 4, 44, 0.12, 0.1
    # Shares; the first two of the one-lead excerpts.
    HANDHELD, ALARMS, MALIGNANT, SHORT = 0.42, 0.04, 0.16, 0.12

    @cached_property
    def handheld(self) -> ClipSampler:
        clips = self.training_set.handheld
        weights = [1 + 2 * bool(len(clip.unknown)) + 6 * clip.too_noisy for clip in clips]
        return ClipSampler(clips, weights)

    @cached_property
    def vf(self) -> ClipSampler:
        marked = self.training_set.malignant + self.training_set.records
        return ClipSampler(marked, [np.diff(clip.vf).sum() ** 0.3 for clip in marked])

    @cached_property
    def vt(self) -> ClipSampler:
        marked = self.training_set.malignant + self.training_set.records
        counts = [np.count_nonzero(clip.symbol == "V") * bool(len(clip.vt)) for clip in marked]
        return ClipSampler(marked, [count**0.3 for count in counts])

    @cached_property
    def irregular_vt(self) -> ClipSampler:
        """It has no marked beats, and only teaches that it is no noise."""
        clips = self.training_set.malignant
        return ClipSampler(clips, [np.diff(clip.irregular_vt).sum() ** 0.2 for clip in clips])

    def excerpts_in(self, clip: Clip) -> float:
        return clip.signal.shape[1] / self.SAMPLES

    def batch(self, rng: np.random.Generator) -> Batch:
        leads, samples = 1 if rng.random() < 0.6 else 2, one_of(rng, [5, 9, 11]) * BLOCK
        count = max(round(self.batch_size * self.SAMPLES / samples), 1)
        return stacked([self._excerpt(leads, samples, rng) for _ in range(count)])

    def _place(self, leads: int, rng: np.random.Generator) -> tuple[Clip, float]:
        """A clip, and a sample that the excerpt is to hold."""
        training_set = self.training_set
        if training_set.malignant and rng.random() < self.MALIGNANT:
            kind = rng.random()
            if kind < 0.42 and self.vf:
                clip = self.vf.draw(rng)
                return clip, _within(clip.vf, rng)
            if kind < 0.7 and self.vt:
                clip = self.vt.draw(rng)
                return clip, one_of(rng, clip.beats[clip.symbol == "V"])
            if kind < 0.81 and self.irregular_vt:
                clip = self.irregular_vt.draw(rng)
                return clip, _within(clip.irregular_vt, rng)
            clip = training_set.malignant[rng.integers(len(training_set.malignant))]
            return clip, int(rng.integers(clip.signal.shape[1]))
        if leads == 1 and training_set.alarms and rng.random() < self.ALARMS:
            clip = one_of(rng, training_set.alarms)
            return clip, 0.7 * clip.signal.shape[1]
        if leads == 1 and self.handheld and rng.random() < self.HANDHELD:
            clip = self.handheld.draw(rng)
            return clip, int(rng.integers(clip.signal.shape[1])) * (rng.random() < 0.8)
        if training_set.short and rng.random() < self.SHORT:
            return training_set.short[rng.integers(len(training_set.short))], 0
        compose = partial(training_set.synthetic_patient, rng, self.PATIENT_BEATS, self.ARRESTS)
        clip = self._synthetic(rng, compose) or one_of(rng, training_set.records)
        if len(clip.p_waves) and (rr := np.diff(clip.beats)).max() > 3 * WORKING_FS:
            return clip, clip.beats[rr.argmax()] + rr.max() * rng.random()
        if rng.random() < 0.3 and len(rare := np.flatnonzero(clip.symbol != "N")):
            return clip, clip.beats[one_of(rng, rare)]
        return clip, clip.beats[rng.integers(len(clip.beats))]

    def _excerpt(self, leads: int, samples: int, rng: np.random.Generator) -> tuple[Any, ...]:
        clip, centre = self._place(leads, rng)
        # Sped up much, a ventricular tachycardia would be flutter.
        speed = random_speed(rng, *((0.88, 1.12) if len(clip.vt) else (0.78, 1.3)))
        if rng.random() < self.INFANTS:
            speed = infant_speed(clip, rng) or speed
        span = samples * speed
        start = int(max(min(centre - span * rng.random(), clip.signal.shape[1] - span), 0))
        beats, frames = (clip.beats - start) / speed, np.arange(0, samples, STRIDE)
        source = start + frames * speed
        known, is_vf = ~stretches.inside(source, clip.unknown), stretches.inside(source, clip.vf)
        is_noise = np.where(source < clip.signal.shape[1], 0, UNKNOWN)
        is_noise[~known & ~is_vf & ~stretches.inside(source, clip.vt)] = UNKNOWN
        vf = np.where(stretches.inside(source, clip.unknown_vf), UNKNOWN, is_vf)
        augmentation = self.training_set.augmentation

        if clip.artefact is None:
            if len(clip.p_waves):  # in a synthetic patient's arrest, only noise may be left
                is_noise[np.abs(frames - _nearest(beats, frames)) > 1.5 * WORKING_FS] = UNKNOWN
            signal = in_other_leads(clip.signal, start, samples, speed, leads, rng)
            if rng.random() < 0.08:
                _add_pacing_spikes(signal, beats, rng)
            if self.training_set.malignant and self.vf and self.vt and rng.random() < 0.09:
                is_vt = rng.random() < 0.35
                during, other_beats = self._splice(signal, is_vt, rng)
                beats = np.sort(np.append(beats[~stretches.inside(beats, during)], other_beats))
                spliced = stretches.inside(frames, during)
                vf[spliced], known[spliced], is_noise[spliced] = not is_vt, is_vt, 0
            augmentation.distort(signal, rng)
            if (vf > 0).any() and rng.random() < 0.35:  # the muscles twitch as the heart stops
                size = signal[:, frames[vf > 0]].std() * log_uniform(rng, 0.2, 2.5)
                signal += [size * augmentation.recorded("ma", samples, rng) for _ in signal]
            heart = signal.copy()
            if len(clip.p_waves) and (is_noise < 0).any() and rng.random() < 0.4:  # in an arrest
                signal += twitches(leads, samples, rng) * log_uniform(rng, 0.02, 0.18)
            augmentation.add_noise(signal, self.noisy * (0.5 if (vf > 0).any() else 0.85), rng)
        else:
            signal = at_speed(clip.signal, start, samples, speed)
            heart = signal - at_speed(clip.artefact[None], start, samples, speed)
            if not clip.too_noisy:
                augmentation.add_noise(signal, 0.2 * self.noisy, rng)
        heart, noise = (
            heart[:, : max(round((clip.signal.shape[1] - start) / speed), BLOCK)],
            signal - heart,
        )
        seconds = frames // WORKING_FS
        level = noise_level(noise, heart).min(0)[seconds]
        if rng.random() < 0.12:
            blank, is_no_ecg = augmentation.blank(signal, rng)
            beats = beats[(beats < blank.start) | (beats >= blank.stop)]
            gone = (frames >= blank.start) & (frames < blank.stop)
            is_noise[gone], vf[gone], known[gone] = 1, 0, True
            # A quiet stretch between beats is a pause, and must not be hidden as poor signal.
            is_pause = not (is_no_ecg or gone.all())
            level[gone] = noise_level(signal, heart).min(0)[seconds[gone]] if is_pause else np.inf
        limit = POOR_LEVEL_IF_TOO_NOISY if clip.too_noisy else POOR_LEVEL
        poor = 1 / (1 + (limit / level.clip(1e-3, 1e3)) ** 5)
        # Where no beats are marked, the record's own noise is unknown too.
        poor[(is_noise < 0) & (poor < 0.5) & (clip.artefact is None)] = UNKNOWN
        poor[source >= clip.signal.shape[1]] = UNKNOWN
        if rng.random() < 0.08:
            add_cut_hum(signal, rng)
        if rng.random() < 0.3:  # a recording is filled up to whole blocks with its last value
            end = samples - int(rng.integers(1, BLOCK))
            signal[:, end:], beats = signal[:, end, None], beats[beats < end]
            poor[frames > end] = vf[frames > end] = UNKNOWN
        nearest = _nearest(beats[(beats > -2) & (beats < samples + 2)], frames)
        target = [((nearest - frames) / STRIDE).clip(-2, 2), is_noise, known, poor, vf]
        return signal, np.array(target, dtype=np.float32)

    def _splice(
        self, signal: np.ndarray, is_vt: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Let another patient's VF or regular VT take over, so that neither is known by the beats
        around it. Return that stretch, and its beats.
        """
        (leads, samples), clip = signal.shape, (self.vt if is_vt else self.vf).draw(rng)
        spans = stretches.without(clip.vt, clip.unknown) if is_vt else clip.vf
        centre = _within(spans, rng)
        speed = random_speed(rng, *((0.7, 1.1) if is_vt else (0.55, 1.35)))
        first, last = spans[np.searchsorted(spans[:, 0], centre, "right") - 1]
        length = max(int(min((last - first) / speed, samples * rng.uniform(0.15, 1))), 2)
        start = int(min(centre, last - length * speed))
        waves = in_other_leads(clip.signal, start, length, speed, leads, rng)
        if not is_vt and rng.random() < 0.3:
            length = int(samples * rng.uniform(0.3, 1))
            waves = fibrillation_waves(leads, length, rng)
        waves = (waves - waves.mean(1, keepdims=True)) / (waves.std() + 1e-6)
        at = rng.integers(samples - length + 1)
        size = log_uniform(rng, 0.2 if is_vt else 0.06, 0.6)
        signal[:, at : at + length] = signal[:, at, None] + waves * size
        beats = (clip.beats - start) / speed if is_vt else np.empty(0)
        return np.array([[at, at + length]]), at + beats[(beats >= 0) & (beats < length)]


def _nearest(beats: np.ndarray, frames: np.ndarray) -> np.ndarray:
    beats = np.concatenate([[-1e6], beats, [1e6]])
    return beats[((beats[1:] + beats[:-1]) / 2).searchsorted(frames)]


def _within(spans: np.ndarray, rng: np.random.Generator) -> int:
    weights = np.sqrt(spans[:, 1] - spans[:, 0]).cumsum()
    return int(rng.integers(*spans[weights.searchsorted(rng.random() * weights[-1])]))


def _add_pacing_spikes(signal: np.ndarray, beats: np.ndarray, rng: np.random.Generator) -> None:
    """As the anti-aliasing filter leaves them: before the QRS, or before the P wave."""
    times = beats - one_of(rng, [rng.uniform(4, 9), rng.uniform(17, 28)])
    times = times[(times > 5) & (times < signal.shape[1] - 6)]
    where = times[:, None].astype(int) + np.arange(-4, 6)
    lag = where - times[:, None]
    size = rng.normal(size=(len(signal), 1, 1)) * log_uniform(rng, 0.2, 2)
    signal[:, where] += size * np.sinc(0.63 * lag) * np.exp(-((lag / 5.5) ** 2))
