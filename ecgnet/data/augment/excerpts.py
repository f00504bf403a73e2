"""Lightning data modules that never yield the same batch twice."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from ecgnet.data.augment.clips import Clip, cubic, log_uniform, ludb_clips, record_clip
from ecgnet.data.augment.composer import Composer
from ecgnet.data.augment.noise import Augmentation, mix_leads
from ecgnet.data.corpus import NOISES
from ecgnet.data.modules import Excerpt
from ecgnet.data.study import Study
from ecgnet.detection.base import Detector
from ecgnet.detection.frames import BLOCK, STRIDE
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.inference.labeller import lead_tensor
from ecgnet.models.base import Batch
from ecgnet.models.context.blocks import BLOCK_BEATS
from ecgnet.records.databases import database_folder
from ecgnet.records.labelled import LabelledRecord
from ecgnet.records.labels import BEAT_SYMBOLS, EC57, UNSCORED
from ecgnet.records.simulator import simulate
from ecgnet.scoring.ec57 import match_beats

SPARE_BEATS = 8  # an excerpt may lose some
SIMULATED_SEEDS = range(1000, 1064)  # far from those of data=simulated


class _Endless(LightningDataModule):
    """Of the excerpts, the share `composed` is from patients made up of real beats, `simulated`
    is from the simulator, and `noisy` gets recorded noise.

    A batch depends only on the seed, the epoch and its number, so a run can resume, and
    processes can share an epoch.
    """

    REUSE: int  # excerpts from each made-up patient, who takes long to make

    def __init__(
        self, study: Study, batch_size: int, composed: float, simulated: float, noisy: float
    ) -> None:
        super().__init__()
        corpus = study.corpus
        self.seed, self.labels = study.config["seed"], study.labeller.labels
        self.batch_size, self.noisy = batch_size, noisy
        self.clips = [record_clip(record) for record in corpus.train]
        self.steps = max(round(sum(map(self.excerpts_in, self.clips)) / batch_size), 4)
        donors = list(self.clips)
        if corpus.data["ludb"] and composed:
            donors += ludb_clips(database_folder("ludb", corpus.data["root"]))
        self.composer = Composer(donors)
        self.composed = composed if self.composer.ready else 0
        self.simulated = simulated
        self.epoch = 0
        self.made_up: dict[int, Clip] = {}
        self.augmentation = Augmentation({kind: corpus.noise(kind) for kind in NOISES})

    def train_dataloader(self) -> DataLoader[Any]:
        return DataLoader(range(self.steps), batch_size=None, collate_fn=self._batch_number)  # type: ignore[arg-type]

    def _batch_number(self, step: Any) -> Any:
        if self.trainer and self.trainer.current_epoch != self.epoch:
            self.epoch = self.trainer.current_epoch
            self.made_up.clear()
        return self.batch(np.random.default_rng([self.seed, self.epoch, step]))

    def excerpts_in(self, clip: Clip) -> float:
        """An epoch has about as many excerpts as the training records hold."""
        raise NotImplementedError

    def batch(self, rng: np.random.Generator) -> Any:
        raise NotImplementedError

    def pick(self, rng: np.random.Generator) -> int:
        return int(rng.integers(len(self.clips)))

    def _clip(self, rng: np.random.Generator) -> Clip:
        if rng.random() < self.simulated:
            return _simulated_clip(SIMULATED_SEEDS[rng.integers(len(SIMULATED_SEEDS))])
        if rng.random() >= self.composed:
            return self.clips[self.pick(rng)]
        patients = int(self.steps * self.batch_size * self.composed / self.REUSE) + 1
        number = int(rng.integers(patients))
        if number not in self.made_up:
            own_rng = np.random.default_rng([self.seed, self.epoch, number, 1])
            self.made_up[number] = self.composer.compose(own_rng, BLOCK_BEATS + SPARE_BEATS)
        return self.made_up[number]


class DetectorExcerpts(_Endless):
    SAMPLES = 7 * BLOCK
    REUSE = 8

    def excerpts_in(self, clip: Clip) -> float:
        return clip.signal.shape[1] / self.SAMPLES

    def batch(self, rng: np.random.Generator) -> Batch:
        leads = 1 if rng.random() < 0.45 else 2
        signals, targets = zip(
            *(self._excerpt(leads, rng) for _ in range(self.batch_size)), strict=True
        )
        return Batch(torch.from_numpy(np.stack(signals)), torch.from_numpy(np.stack(targets)))

    def _excerpt(self, leads: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        clip, speed = self._clip(rng), log_uniform(rng, 0.78, 1.3)
        centre = clip.beats[rng.integers(len(clip.beats))]
        rare = np.flatnonzero(clip.symbol != "N")
        if len(rare) and rng.random() < 0.3:
            centre = clip.beats[rng.choice(rare)]
        span = self.SAMPLES * speed
        start = max(min(centre - span * rng.random(), clip.signal.shape[1] - span), 0)
        signal = mix_leads(cubic(clip.signal, start + np.arange(self.SAMPLES) * speed), leads, rng)
        beats = (clip.beats - start) / speed
        if rng.random() < 0.08:
            _add_pacing_spikes(signal, beats, rng)
        self.augmentation.spoil(signal, self.noisy, rng)
        frames = np.arange(0, self.SAMPLES, STRIDE)
        is_noise = np.zeros(len(frames), dtype=bool)
        if rng.random() < 0.1:
            blank = self.augmentation.blank(signal, rng)
            beats = beats[(beats < blank.start) | (beats >= blank.stop)]
            is_noise = (frames >= blank.start) & (frames < blank.stop)
        beats = np.concatenate([[-1e4], beats[(beats > -2) & (beats < self.SAMPLES + 2)], [1e4]])
        nearest = beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, frames)]
        known = ~stretches.inside(start + frames * speed, clip.unknown)
        target = [((nearest - frames) / STRIDE).clip(-2, 2), is_noise, known]
        return signal, np.stack(target, dtype=np.float32)


class BeatExcerpts(_Endless):
    """Runs of beats, as a detector might report them: jittered, some missed, some false."""

    REUSE = 3

    def __init__(self, study: Study, **settings: Any) -> None:
        super().__init__(study, **settings)
        if detector := study.labeller.detector:
            records = study.corpus.train
            self.clips += [record_clip(_as_detected(r, detector, study.device)) for r in records]
        ectopic = [np.isin(clip.symbol, list("AaJSVEF")).sum() for clip in self.clips]
        self.interest = (20 + np.array(ectopic)) ** 0.4
        self.beats = min(BLOCK_BEATS, *(len(clip.beats) - SPARE_BEATS for clip in self.clips))

    def excerpts_in(self, clip: Clip) -> float:
        return len(clip.beats) / BLOCK_BEATS

    def pick(self, rng: np.random.Generator) -> int:
        """A record with many ectopic beats has more to teach."""
        return int(rng.choice(len(self.clips), p=self.interest / self.interest.sum()))

    def batch(self, rng: np.random.Generator) -> list[Excerpt]:
        leads = 1 if rng.random() < 0.35 else 2
        # Now and then the runs are cut up, to be as short as a strip or a watch's recording.
        length = min(rng.choice([self.beats, 32, 12], p=[0.88, 0.06, 0.06]), self.beats)
        excerpts = [self._excerpt(leads, rng) for _ in range(self.batch_size)]
        return [
            Excerpt(signal, beats[at : at + length], target[at : at + length])
            for signal, beats, target in excerpts
            for at in range(0, self.beats - length + 1, max(length, self.beats // 4))
        ]

    def _excerpt(self, leads: int, rng: np.random.Generator) -> tuple[torch.Tensor, ...]:
        count = self.beats + SPARE_BEATS
        clip, speed = self._clip(rng), log_uniform(rng, 0.82, 1.22)
        first = rng.integers(len(clip.beats) - count + 1)
        beats = clip.beats[first : first + count]
        target = self.labels.encode(clip.symbol[first : first + count])
        is_s = np.isin(clip.symbol[first : first + count], list(EC57.symbols["S"]))
        if is_s.mean() > 0.9:  # only its ends could tell such a tachycardia from a sinus one
            target[is_s] = UNSCORED
        start = beats[0] - WORKING_FS
        position = np.arange(start, beats[-1] + WORKING_FS, speed)
        signal = mix_leads(cubic(clip.signal, position), leads, rng)
        self.augmentation.spoil(signal, self.noisy, rng)
        beats = (beats - start) / speed
        beats += rng.normal(0, 0.6) + rng.normal(0, log_uniform(rng, 0.05, 0.6), count)
        # Detectors and databases disagree on where a wide beat lies.
        beats += np.isin(clip.symbol[first : first + count], ["V", "/"]) * rng.normal(0, 1.0)
        if rng.random() < 0.25:
            missed = rng.choice(count, rng.integers(5), replace=False)
            beats, target = np.delete(beats, missed), np.delete(target, missed)
            false = rng.uniform(beats[0], beats[-1], rng.integers(8))
            false = false[np.abs(false[:, None] - beats).min(1) > 0.2 * WORKING_FS]
            order = np.argsort(np.append(beats, false))
            # A false beat called normal does the least harm.
            harmless = self.labels.encode(np.full(len(false), "N"))
            beats, target = np.append(beats, false)[order], np.append(target, harmless)[order]
        target[stretches.inside(start + beats * speed, clip.unknown)] = UNSCORED
        return tuple(torch.from_numpy(each) for each in (signal, beats.astype("f"), target))


def _as_detected(
    record: LabelledRecord, detector: Detector, device: torch.device
) -> LabelledRecord:
    """With each beat moved to where the detector puts it, if it finds it."""
    marks, fs = record.annotations, record.recording.fs
    found = detector.eval().find(lead_tensor(record.recording.signal, device), fs)[0]
    beats = np.flatnonzero(np.isin(marks.symbol, list(BEAT_SYMBOLS)))
    true, same = match_beats(marks.sample[beats], found, fs)
    sample = marks.sample.copy()
    sample[beats[true]] = found[same]
    return replace(record, annotations=replace(marks, sample=sample))


@cache
def _simulated_clip(seed: int) -> Clip:
    return record_clip(simulate(seed, seconds=330))  # a block of beats, even at 40 a minute


def _add_pacing_spikes(signal: np.ndarray, beats: np.ndarray, rng: np.random.Generator) -> None:
    """As the anti-aliasing filter leaves them: before the QRS, or before the P wave."""
    times = beats - rng.choice([rng.uniform(4, 9), rng.uniform(17, 28)])
    times = times[(times > 5) & (times < signal.shape[1] - 6)]
    where = times[:, None].astype(int) + np.arange(-4, 6)
    lag = where - times[:, None]
    size = rng.normal(size=(len(signal), 1, 1)) * log_uniform(rng, 0.2, 2)
    signal[:, where] += size * np.sinc(0.63 * lag) * np.exp(-((lag / 5.5) ** 2))
