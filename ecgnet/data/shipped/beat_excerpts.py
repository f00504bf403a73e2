"""Runs of detections for the context model, the detector's own mistakes among them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ecgnet.data.modules import Excerpt
from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.clips import ANY, Clip, at_speed, infant_speed, log_uniform, random_speed
from ecgnet.data.shipped.excerpts import ClipSampler, ExcerptDataModule
from ecgnet.data.shipped.noise import mix_leads
from ecgnet.data.study import Study
from ecgnet.decoding.blocks import BLOCK_BEATS
from ecgnet.decoding.frames import BLOCK, REFRACTORY_S, STRIDE, candidates
from ecgnet.detection.learned import LearnedDetector
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.models.base import Batch
from ecgnet.pipeline.screening import CLOSEST_S, CUT_OFF_S, FAINTEST
from ecgnet.records.labels import EC57, UNSCORED, LabelSet

NO_BEAT = "|"  # WFDB's symbol for an artefact that looks like a QRS
_ECTOPIC = list("AaJSVEF")


@dataclass
class _Cut:
    """A part of a clip, with its leads mixed and noise added."""

    clip: Clip
    signal: np.ndarray
    start: int  # in the clip
    speed: float
    found: np.ndarray | None = None  # where a detector reports beats in `signal`

    @property
    def beats(self) -> np.ndarray:
        return (self.clip.beats - self.start) / self.speed


class BeatExcerpts(ExcerptDataModule):
    """Most runs come from the run's own detector. The rest are the true beats, jittered, with
    some missed and some false, so that other detectors' beats can be labelled too.
    """

    REUSE = 3
    # Beats in a run: of a Holter block, a minute, a watch's recording and a strip; and its chance.
    LENGTHS = ((BLOCK_BEATS, 0.4), (64, 0.08), (36, 0.18), (22, 0.22), (12, 0.08), (8, 0.04))
    HANDHELD, SHORT = 0.38, 0.4  # shares of the short one-lead runs, and of the shortest runs
    MALIGNANT, DETECTED, INFANTS, WITHOUT_ATRIA = 0.04, 0.4, 0.06, 0.1

    def __init__(self, study: Study, **settings: Any) -> None:
        super().__init__(study, **settings)
        detector = study.labeller.detector
        self.detector = detector.net if isinstance(detector, LearnedDetector) else None
        self.features: Any = study.labeller.features
        records, handheld = self.training_set.records, self.training_set.handheld
        short = self.training_set.short
        # A record with many ectopic beats has more to teach.
        interest = np.array([(20 + np.isin(c.symbol, _ECTOPIC).sum()) ** 0.4 for c in records])
        counts = np.array([len(clip.beats) for clip in records])
        self.longest = max(min(BLOCK_BEATS, int(np.median(counts)) - 8), 1)
        self.records = ClipSampler(records, (interest * (counts >= self.longest)).tolist())
        self.handheld = ClipSampler(handheld, [_handheld_interest(clip) for clip in handheld])
        self.short = {
            length: ClipSampler(short, [len(clip.beats) >= length for clip in short])
            for length, _ in self.LENGTHS
        }
        malignant = self.training_set.malignant if self.detector else []
        self.malignant = ClipSampler(malignant, [_malignant_interest(clip) for clip in malignant])

    def excerpts_in(self, clip: Clip) -> float:
        return len(clip.beats) / BLOCK_BEATS

    def batch(self, rng: np.random.Generator) -> Batch | list[Excerpt]:
        lengths, chances = zip(*self.LENGTHS, strict=True)
        length = min(int(rng.choice(lengths, p=chances)), self.longest)
        leads = 1 if rng.random() < (0.8 if length < 64 else 0.4) else 2
        count = round(self.batch_size * min((self.longest / length) ** 0.8, 5))
        excerpts: list[Excerpt] = []
        while (wanted := count - len(excerpts)) > 0:
            cuts = [self._cut(leads, length, rng) for _ in range(wanted)]
            self._detect([cut for cut in cuts if cut.found is None], rng)
            excerpts += [each for cut in cuts if (each := self._excerpt(cut, length, rng))]
        return self._described(excerpts, rng) if getattr(self.features, "net", None) else excerpts

    def _cut(self, leads: int, length: int, rng: np.random.Generator) -> _Cut:
        speed, noisy = random_speed(rng, 0.82, 1.22), self.noisy
        if self.malignant and rng.random() < self.MALIGNANT:
            clip = self.malignant.draw(rng)
            spans, span = _marked(clip), round(0.7 * length * WORKING_FS)
            start = max(int(rng.integers(*rng.choice(spans))) - int(rng.integers(span)), 0)
            stop = start + span
        else:
            short = self.short.get(length)
            if short and rng.random() < (self.SHORT if length < 20 else 0.03):
                clip = short.draw(rng)
            elif self.handheld and leads == 1 and length < 64 and rng.random() < self.HANDHELD:
                clip, noisy = self.handheld.draw(rng), 0.2 * noisy
            else:
                if length >= 64:
                    clip = self._synthetic(rng) or self.records.draw(rng)
                elif rng.random() < 1.6 * self.composed:
                    # A strip shows one patient's rhythm once, so each has a patient of its own.
                    clip, noisy = self.training_set.synthetic_patient(rng, length + 8), 0.7 * noisy
                else:
                    clip = self.records.draw(rng)
                if rng.random() < self.INFANTS:
                    speed = infant_speed(clip, rng) or speed
            # It starts and ends anywhere between two beats, and has a few to spare.
            count = length + 2 + length // 40
            first = int(rng.integers(max(len(clip.beats) - count, 0) + 1))
            if clip.artefact is not None and rng.random() < 0.3:
                first = 0  # while the hands settle
            elif length < 64 < len(clip.beats) and len(clip.rhythm) > 1 and rng.random() < 0.5:
                change = np.searchsorted(clip.beats, rng.choice(clip.rhythm[1:, 0]))
                first = int(np.clip(change - rng.integers(count), 0, len(clip.beats) - count))
            bounds = np.concatenate([[0], clip.beats, [clip.signal.shape[1]]])
            last = min(first + count, len(clip.beats))
            start = int(rng.uniform(*bounds[first : first + 2])) if first else 0
            stop = int(rng.uniform(*bounds[last : last + 2]))
            if clip.artefact is None:
                start = max(start, int(bounds[first + 1]) - 3 * WORKING_FS)
                stop = min(stop, int(bounds[last]) + 3 * WORKING_FS)
        samples = max(int((min(stop, clip.signal.shape[1]) - start) / speed), BLOCK)
        signal = mix_leads(at_speed(clip.signal, start, samples, speed), leads, rng)
        self.training_set.augmentation.spoil(signal, noisy, rng)
        cut = _Cut(clip, signal, start, speed)
        has_all_beats = clip.artefact is None and len(clip.beats) > len(clip.vt) == 0
        if self.detector is None or (
            has_all_beats and rng.random() > self.DETECTED * (0.5 if length < 64 else 1)
        ):
            cut.found = _as_any_detector(cut, rng)
        return cut

    @torch.no_grad()
    def _described(self, excerpts: list[Excerpt], rng: np.random.Generator) -> Batch:
        """The atrial net is much quicker on many excerpts at once, so it runs here."""
        net, features = self.features.net, {}
        for some, signals in _in_few_shapes([each.signal.numpy() for each in excerpts], net):
            for index, signal, tracks in zip(some, signals, net.tracks(signals), strict=True):
                own, beats = (
                    excerpts[index].signal.shape[1],
                    excerpts[index].beats.to(signal.device),
                )
                # Screening does without the atria.
                tracks = tracks[:, : own // STRIDE + 1] * (rng.random() > self.WITHOUT_ATRIA)
                features[index] = self.features.describe(signal[:, :own], beats, tracks)
        inputs = torch.stack([features[index] for index in range(len(excerpts))])
        return Batch(inputs, torch.stack([each.target for each in excerpts]))

    @torch.no_grad()
    def _detect(self, cuts: list[_Cut], rng: np.random.Generator) -> None:
        if self.detector is None:
            return
        for some, signals in _in_few_shapes([cut.signal for cut in cuts], self.detector):
            outputs = self.detector(signals, beats_only=True)
            presences, offsets = outputs[0].sigmoid().cpu().numpy(), outputs[1].cpu().numpy()
            for index, presence, offset in zip(some, presences, offsets, strict=True):
                cut = cuts[index]
                # As the detections stand before they are screened, or after.
                rules = (FAINTEST, CLOSEST_S) if rng.random() < 0.6 else (0.5, REFRACTORY_S)
                fine, length = 10 * WORKING_FS, 10 * cut.signal.shape[1]
                cut.found = candidates(presence, offset, fine, length, *rules)[0] / 10

    def _excerpt(self, cut: _Cut, length: int, rng: np.random.Generator) -> Excerpt | None:
        assert cut.found is not None
        if len(cut.found) < length:
            return None
        # One end stays as the detector saw it; the other is cut between two detections.
        found, signal = cut.found, cut.signal
        symbol = _symbols(cut)
        if rng.random() < 0.7:
            stop = rng.uniform(*np.append(found, signal.shape[1])[length - 1 : length + 1])
            found, symbol, signal = found[:length], symbol[:length], signal[:, : int(stop) + 1]
        else:
            start = int(rng.uniform(*np.append(0, found)[-length - 1 :][:2]))
            found, symbol, signal = found[-length:] - start, symbol[-length:], signal[:, start:]
            cut = replace(cut, start=cut.start + round(start * cut.speed))
        source, clip = cut.start + found * cut.speed, cut.clip
        rhythm = rhythm_labels.flags_at(source, clip.rhythm)
        in_af = rhythm & ~rhythm_labels.FIBRILLATING == 0
        rhythm = rhythm_labels.as_seen(rhythm, np.ptp(found) / WORKING_FS / max(length - 1, 1))
        is_s = np.isin(symbol, list(EC57.symbols["S"]))
        if is_s.mean() > 0.9:  # only its ends could tell such a tachycardia from a sinus one
            symbol[is_s] = "NA"
        margin = CUT_OFF_S * WORKING_FS
        is_cut_off = (found < margin) | (found > signal.shape[1] - margin)
        symbol[(is_s & in_af) | (is_cut_off & np.isin(symbol, _ECTOPIC))] = "N"
        kinds, which = np.unique(symbol, return_inverse=True)
        allowed = np.stack(
            [_allowed(kind, tuple(self.labels.symbols.items())) for kind in kinds.tolist()]
        )[which]
        target = np.vstack([allowed.T, rhythm_labels.as_rows(rhythm)], dtype=np.float32).T
        return Excerpt(*map(torch.from_numpy, (signal, found.astype(np.float32), target)))


def _in_few_shapes(signals: Sequence[np.ndarray], net: nn.Module) -> Iterator[tuple[Any, Tensor]]:
    """Groups of the signals' indices, and those signals filled up to whole blocks, for the net.

    torch prepares a convolution anew for each shape, so the shapes are kept few.
    """
    order = sorted(range(len(signals)), key=lambda index: -signals[index].shape[1])
    while order:
        leads, longest = signals[order[0]].shape
        samples = BLOCK * math.ceil(1.3 ** math.ceil(math.log(longest / BLOCK + 1e-6, 1.3)))
        alike = sum(signals[index].shape[1] > 0.6 * samples - BLOCK for index in order)
        count = 1 << alike.bit_length() - 1
        some, order = order[:count], order[count:]
        rows = np.empty((count, leads, samples), dtype=np.float32)
        for row, signal in zip(rows, (signals[index] for index in some), strict=True):
            row[:], row[:, : signal.shape[1]] = signal[:, -1:], signal
        yield some, torch.from_numpy(rows).to(next(net.parameters()).device)


@cache
def _allowed(symbols: str, label_set: tuple[tuple[str, str], ...]) -> np.ndarray:
    """Flags for the classes that a detection may have, and last for its being no beat."""
    flags = np.zeros(len(label_set) + 1, dtype=bool)
    beats = np.array(list(symbols.replace(NO_BEAT, "")), dtype=str)
    classes = LabelSet(dict(label_set)).encode(beats)
    flags[slice(-1) if UNSCORED in classes else classes] = True
    flags[-1] = NO_BEAT in symbols
    return flags


def _handheld_interest(clip: Clip) -> float:
    is_disturbed = bool(len(clip.unknown)) and clip.unknown_symbol == "N"
    has_v, has_s = "V" in clip.symbol, "A" in clip.symbol
    return 1 + 1.5 * is_disturbed + 1.5 * len(clip.af) + 3 * has_v + has_s


def _malignant_interest(clip: Clip) -> float:
    return len(clip.beats) ** 0.4 + (np.diff(_named(clip)).sum() / 100) ** 0.3


def _marked(clip: Clip) -> np.ndarray:
    """The stretches of a vfdb clip that say something of the beats in them."""
    regular = stretches.without(clip.vt, clip.unknown)
    return np.concatenate([regular, _named(clip)])


def _named(clip: Clip) -> np.ndarray:
    bounds = np.append(clip.rhythm[:, 0], clip.signal.shape[1])
    return stretches.merge(bounds[stretches.where(clip.rhythm[:, 1] != rhythm_labels.ANY_RHYTHM)])


def _as_any_detector(cut: _Cut, rng: np.random.Generator) -> np.ndarray:
    inside = (cut.beats >= 0) & (cut.beats < cut.signal.shape[1])
    beats, count = cut.beats[inside], inside.sum()
    beats = beats + rng.normal(0, 0.6) + rng.normal(0, log_uniform(rng, 0.05, 0.6), count)
    # Detectors and databases disagree on where a wide beat lies.
    beats += np.isin(cut.clip.symbol[inside], ["V", "/"]) * rng.normal(0, 1.0)
    if count > 20 and rng.random() < 0.15:
        beats = beats[rng.random(count) > 0.01]
        false = rng.uniform(beats[0], beats[-1], rng.binomial(count, 0.02))
        beats = np.append(beats, false[np.abs(false[:, None] - beats).min(1) > 0.2 * WORKING_FS])
    return np.sort(beats).clip(0, cut.signal.shape[1] - 1)


def _symbols(cut: _Cut) -> np.ndarray:
    """What each detection may be: the symbols of its beat, NO_BEAT, or several of those."""
    assert cut.found is not None
    clip, found, beats = cut.clip, cut.found, np.append(cut.beats, np.inf)
    source = cut.start + found * cut.speed
    symbol = np.full(len(found), NO_BEAT, dtype="U4")
    symbol[stretches.inside(source, clip.unknown)] = clip.unknown_symbol + NO_BEAT
    symbol[stretches.inside(source, clip.vt)] = "V" + NO_BEAT
    nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, found)
    error = np.abs(found - beats[nearest]) / WORKING_FS
    rival = np.full(len(beats), np.inf)
    np.minimum.at(rival, nearest, error)
    hit = np.flatnonzero((error == rival[nearest]) & (error < 0.15))
    own = clip.symbol[nearest[hit]]
    is_exact = (error[hit] < np.where(np.isin(own, ["V", "E", "NE", "/", ANY]), 0.12, 0.07)) & (
        own != ANY
    )
    symbol[hit] = np.where(is_exact, own, np.char.add(own, NO_BEAT))
    return symbol
