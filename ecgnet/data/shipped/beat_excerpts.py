"""Runs of detections for the context model, the detector's own mistakes among them.

Workers cut the signals. The nets that find and describe the beats then run once for the batch, on
the device.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.beat_targets import ECTOPIC, ClassBits, Truth, among
from ecgnet.data.shipped.chance import by_share, log_uniform, one_of
from ecgnet.data.shipped.clips import Clip, infant_speed, random_speed
from ecgnet.data.shipped.excerpts import ClipSampler, ExcerptDataModule
from ecgnet.data.shipped.noise import in_other_leads, take_turns
from ecgnet.data.study import Study
from ecgnet.decoding.blocks import BLOCK_BEATS
from ecgnet.decoding.frames import BLOCK, REFRACTORY_S, STRIDE, candidates
from ecgnet.detection.atrial import TRACKS
from ecgnet.detection.learned import LearnedDetector
from ecgnet.dsp import stretches
from ecgnet.dsp.pacing_spikes import spikes_before
from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.models.base import Batch
from ecgnet.pipeline.screening import CLOSEST_S, FAINTEST
from ecgnet.records.rhythms import ATRIAL_RHYTHMS


@dataclass
class _Cut:
    """A part of a clip, with a few beats to spare."""

    samples: int
    truth: Truth
    found: np.ndarray | None  # where a detector reports beats; None: ask the run's own
    is_screened: bool  # or else the faint detections are still there
    keeps_start: bool  # the beats to spare are the last ones
    shows_atria: bool  # screening does without them, and without spikes


class Cuts(NamedTuple):
    signals: Tensor  # (cuts, leads, samples), each filled up with its last value
    cuts: list[_Cut]
    beats: int  # in each run


class BeatExcerpts(ExcerptDataModule):
    """Many runs come from the run's own detector. The rest are the true beats, jittered, with
    some missed and some false, so that other detectors' beats can be labelled too.
    """

    REUSE = 2
    # Beats in a run: of a Holter block, a minute, a watch's recording and a strip; and its chance.
    LENGTHS = ((BLOCK_BEATS, 0.38), (64, 0.08), (36, 0.18), (22, 0.2), (12, 0.11), (8, 0.05))
    HANDHELD, SHORT = 0.38, 0.35  # shares of the short one-lead runs, and of the shortest runs
    MALIGNANT, DETECTED, INFANTS, WITHOUT_ATRIA = 0.055, 0.4, 0.11, 0.1
    SHARP_SPEED, SHARP = 1.5, 0.35  # above that speed, the share whose R waves pass for spikes

    def __init__(self, study: Study, **settings: Any) -> None:
        super().__init__(study, **settings)
        detector = study.labeller.detector
        self.detector = detector.net if isinstance(detector, LearnedDetector) else None
        self.features: Any = study.labeller.features
        self.bits = ClassBits(self.labels)
        records, handheld = self.training_set.records, self.training_set.handheld
        short = self.training_set.short
        # A record with many ectopic beats has more to teach.
        interest = np.array(
            [(20 + among(c.symbol.tolist(), ECTOPIC).sum()) ** 0.4 for c in records]
        )
        counts = np.array([len(clip.beats) for clip in records])
        self.longest = max(min(BLOCK_BEATS, int(np.median(counts)) - 8), 1)
        self.records = ClipSampler(records, (interest * (counts >= self.longest)).tolist())
        self.handheld = ClipSampler(handheld, [_handheld_interest(clip) for clip in handheld])
        self.short = {
            length: ClipSampler(
                short, [clip.rarity * (len(clip.beats) >= length) for clip in short]
            )
            for length, _ in self.LENGTHS
        }
        malignant = self.training_set.malignant if self.detector else []
        self.malignant = ClipSampler(malignant, [_malignant_interest(clip) for clip in malignant])

    def excerpts_in(self, clip: Clip) -> float:
        return len(clip.beats) / BLOCK_BEATS

    def batch(self, rng: np.random.Generator) -> Cuts:
        length = min(by_share(rng, dict(self.LENGTHS)), self.longest)
        # A watch has one lead, and a resting ECG many.
        shares = {1: 0.55, 2: 0.2, 4: 0.25} if length < 20 else {1: 0.8, 2: 0.2}
        leads = by_share(rng, shares if length < 64 else {1: 0.35, 2: 0.65})
        count = round(self.batch_size * min((self.longest / length) ** 0.8, 5))
        signals, cuts = [], list[_Cut]()
        # The detector may find too few beats in all of its cuts, so one must do without it.
        while len(cuts) < count or all(cut.found is None for cut in cuts):
            signal, cut = self._cut(leads, length, rng)
            if cut.found is None or len(cut.found) >= length:
                signals.append(signal)
                cuts.append(cut)
        rows = np.empty((len(cuts), leads, _rounded_up(max(c.samples for c in cuts))), np.float32)
        for row, signal in zip(rows, signals, strict=True):
            row[:, : signal.shape[1]], row[:, signal.shape[1] :] = signal, signal[:, -1:]
        return Cuts(torch.from_numpy(rows), cuts, length)

    @torch.no_grad()
    def finish(self, batch: Cuts) -> Batch:
        device, cuts, length = self.features.filters.device, batch.cuts, batch.beats
        signals = batch.signals.to(device, non_blocking=True)
        runs = {
            index: found[:length] if cuts[index].keeps_start else found[-length:]
            for index, found in enumerate(self._detections(signals, cuts))
            if len(found) >= length
        }
        features, targets = [], []
        for rows, some in _in_few_shapes(signals, {index: cuts[index].samples for index in runs}):
            features.append(self._describe(some, [(cuts[k], runs[k]) for k in rows]))
            targets += [cuts[k].truth.targets(runs[k]) for k in rows]
        classes, rhythms = np.array(targets).transpose(1, 0, 2)
        columns = len(self.labels.classes) + 1
        bits = (classes | rhythms << columns)[..., None] >> np.arange(columns + len(ATRIAL_RHYTHMS))
        return Batch(
            torch.cat(features), torch.tensor(bits & 1, dtype=torch.float32, device=device)
        )

    def _cut(self, leads: int, length: int, rng: np.random.Generator) -> tuple[np.ndarray, _Cut]:
        speed, noisy = random_speed(rng, 0.82, 1.22), self.noisy
        if self.malignant and rng.random() < self.MALIGNANT:
            clip = self.malignant.draw(rng)
            span = round(0.7 * length * WORKING_FS)
            start = max(int(rng.integers(*one_of(rng, _marked(clip))) - rng.integers(span)), 0)
            stop = start + span
        else:
            short = self.short.get(length)
            if short and rng.random() < (self.SHORT * leads**0.4 if length < 20 else 0.03):
                clip = short.draw(rng)
            elif self.handheld and leads == 1 and length < 64 and rng.random() < self.HANDHELD:
                clip, noisy = self.handheld.draw(rng), 0.2 * noisy
            else:
                boost, patient = 1 if length >= 64 else 1.6, self.training_set.synthetic_patient
                synthetic = self._synthetic(rng, lambda: patient(rng, length + 14), boost)
                clip = synthetic or self.records.draw(rng)
                noisy *= 0.7 if synthetic and length < 64 else 1
                if rng.random() < self.INFANTS:
                    speed = infant_speed(clip, rng) or speed
            start, stop = _span_of_beats(clip, length, rng)
        samples = max(int((min(stop, clip.signal.shape[1]) - start) / speed), BLOCK)
        signal = in_other_leads(clip.signal, start, samples, speed, leads, rng)
        self.training_set.augmentation.spoil(signal, noisy, rng)
        if leads > 1 and rng.random() < (0.1 if length < 20 else 0.01):
            take_turns(signal, rng)
        is_screened, keeps_start, shows_atria = rng.random(3) > [0.6, 0.5, self.WITHOUT_ATRIA]
        truth, found = Truth.of(clip, start, samples, speed, self.bits, is_screened), None
        if speed > self.SHARP_SPEED and rng.random() < self.SHARP:
            truth.spikes = np.union1d(truth.spikes, _sharp_peaks(truth, rng))
        has_all_beats = clip.artefact is None and len(clip.beats) > len(clip.vt) == 0
        if self.detector is None or (
            has_all_beats and rng.random() > self.DETECTED * (0.5 if length < 64 else 1)
        ):
            found = _as_any_detector(truth, samples, rng)
        return signal, _Cut(samples, truth, found, is_screened, keeps_start, shows_atria)

    def _detections(self, signals: Tensor, cuts: list[_Cut]) -> list[np.ndarray]:
        found: list[Any] = [cut.found for cut in cuts]
        asked = {index: cut.samples for index, cut in enumerate(cuts) if cut.found is None}
        for rows, some in _in_few_shapes(signals, asked):
            assert self.detector is not None
            logits, offsets = self.detector(some, beats_only=True)
            frames = torch.stack([logits.sigmoid(), offsets], 1).cpu().numpy()
            for index, (presence, offset) in zip(rows, frames, strict=True):
                rules = (0.5, REFRACTORY_S) if cuts[index].is_screened else (FAINTEST, CLOSEST_S)
                fine, length = 10 * WORKING_FS, 10 * cuts[index].samples
                found[index] = candidates(presence, offset, fine, length, *rules)[0] / 10
        return found

    def _describe(self, signals: Tensor, runs: Sequence[tuple[_Cut, np.ndarray]]) -> Tensor:
        def tensor(rows: list[Any]) -> Tensor:
            return torch.tensor(np.array(rows, dtype=np.float32), device=signals.device)

        beats, shown = tensor([run for _, run in runs]), tensor([c.shows_atria for c, _ in runs])
        spikes = tensor([spikes_before(run, cut.truth.spikes, WORKING_FS) for cut, run in runs])
        tracks = signals.new_zeros(len(runs), TRACKS, signals.shape[-1] // STRIDE)
        if self.features.net:
            tracks = self.features.net.tracks(signals)
        nearest, shown = beats.round(), shown[:, None, None]
        with full_precision(signals.device):
            inputs = signals, nearest.long(), beats - nearest, tracks * shown, spikes * shown
            return torch.vmap(self.features.at)(*inputs)


def _span_of_beats(clip: Clip, length: int, rng: np.random.Generator) -> tuple[int, int]:
    """It starts and ends anywhere between two beats, and has a few to spare."""
    beats, count = clip.beats, length + 2 + length // 40
    first = int(rng.integers(max(len(beats) - count, 0) + 1))
    if clip.artefact is not None and rng.random() < 0.3:
        first = 0  # while the hands settle
    elif length < 64 < len(beats) and len(clip.rhythm) > 1 and rng.random() < 0.5:
        change = beats.searchsorted(one_of(rng, clip.rhythm[1:, 0]))
        first = max(min(int(change - rng.integers(count)), len(beats) - count), 0)
    last = min(first + count, len(beats))
    bounds = np.concatenate([[0], beats, [clip.signal.shape[1]]])
    start = int(rng.uniform(bounds[first], bounds[first + 1])) if first else 0
    stop = int(rng.uniform(bounds[last], bounds[last + 1]))
    if clip.artefact is not None:
        return start, stop
    reach = 3 * WORKING_FS
    return max(start, int(bounds[first + 1]) - reach), min(stop, int(bounds[last]) + reach)


def _in_few_shapes(signals: Tensor, samples: dict[int, int]) -> Iterator[tuple[list[int], Tensor]]:
    """Groups of the rows whose lengths `samples` has, and their signals, cut to about that.

    torch prepares a convolution anew for each shape, so the shapes are kept few.
    """
    order = sorted(samples, key=lambda row: -samples[row])
    while order:
        longest = _rounded_up(samples[order[0]])
        # A GPU pays for each call, and a CPU for each sample.
        least = 0.6 * longest - BLOCK if signals.device.type == "cpu" else 0
        alike = sum(samples[row] > least for row in order)
        count = 1 << alike.bit_length() - 1 if signals.device.type == "cpu" else alike
        rows, order = order[:count], order[count:]
        yield rows, signals[rows, :, :longest]


def _rounded_up(samples: int) -> int:
    return BLOCK * math.ceil(1.2 ** math.ceil(math.log(samples / BLOCK + 1e-6, 1.2)))


def _handheld_interest(clip: Clip) -> float:
    is_disturbed = bool(len(clip.unknown)) and clip.unknown_symbol == "N"
    has_v, has_s = "V" in clip.symbol, "A" in clip.symbol
    return 1 + 1.5 * is_disturbed + 1.5 * len(clip.af) + 3 * has_v + has_s


def _malignant_interest(clip: Clip) -> float:
    ventricular = np.diff(clip.vt).sum() / WORKING_FS + np.diff(clip.vf).sum() / (4 * WORKING_FS)
    paced = np.count_nonzero(clip.symbol != "V")
    return ventricular**0.4 + paced**0.4 + (np.diff(_named(clip)).sum() / 100) ** 0.3


def _marked(clip: Clip) -> np.ndarray:
    """The stretches of a vfdb clip that say something of the beats in them."""
    paced = np.add.outer(clip.beats[clip.symbol != "V"].astype(np.int64), [0, 10 * WORKING_FS])
    paced = stretches.merge(paced.clip(max=clip.signal.shape[1]))
    return np.concatenate([clip.vt, clip.vf, _named(clip), paced])


def _named(clip: Clip) -> np.ndarray:
    bounds = np.append(clip.rhythm[:, 0], clip.signal.shape[1])
    return stretches.merge(bounds[stretches.where(clip.rhythm[:, 1] != rhythm_labels.ANY_RHYTHM)])


def _sharp_peaks(truth: Truth, rng: np.random.Generator) -> np.ndarray:
    """A small heart's R wave is as brief as a spike that a recorder has blunted."""
    return truth.beats[~truth.is_wide & (rng.random(len(truth.beats)) < rng.uniform(0.05, 1.5))]


def _as_any_detector(truth: Truth, samples: int, rng: np.random.Generator) -> np.ndarray:
    inside = (truth.beats >= 0) & (truth.beats < samples)
    beats, is_wide = truth.beats[inside], truth.is_wide[inside]
    # Detectors and databases disagree on where a wide beat lies, and marks wander within it.
    scatter = log_uniform(rng, 0.05, 0.6) + is_wide * log_uniform(rng, 0.05, 2.5)
    beats = beats + rng.normal(0, 0.6) + is_wide * rng.normal()
    beats += scatter * rng.standard_normal(len(beats))
    if len(beats) > 20 and rng.random() < 0.15:
        beats = beats[rng.random(len(beats)) > 0.01]
        false = rng.uniform(beats[0], beats[-1], rng.binomial(len(beats), 0.02))
        beats = np.append(beats, false[np.abs(false[:, None] - beats).min(1) > 0.2 * WORKING_FS])
    return np.sort(beats).clip(0, samples - 1)
