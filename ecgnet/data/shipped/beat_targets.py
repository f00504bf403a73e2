"""What is true in an excerpt, so that any detector's beats in it can be given their targets."""

from dataclasses import dataclass

import numpy as np

from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.clips import ANY, Clip
from ecgnet.decoding.frames import STRIDE
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.pipeline.screening import CUT_OFF_S
from ecgnet.records.labels import EC57, UNSCORED, LabelSet

NO_BEAT = "|"  # WFDB's symbol for an artefact that looks like a QRS
ECTOPIC, WIDE = frozenset("AaJSVEF"), frozenset(["V", "E", "NE", "/", "N/"])
_EARLY = frozenset(EC57.symbols["S"])
# A detection so near a beat may be that beat; and so near a narrow or a wide one, it is.
_NEAR_S, _EXACT_S, _EXACT_IF_WIDE_S = 0.15, 0.07, 0.12


class ClassBits(dict[str, int]):
    """From symbols to a bit for each class that they allow, and a last one for no beat."""

    def __init__(self, labels: LabelSet) -> None:
        self.labels, self.no_beat = labels, 1 << len(labels.classes)

    def __missing__(self, symbols: str) -> int:
        classes = set(self.labels.encode(np.array(list(symbols.replace(NO_BEAT, "")), dtype=str)))
        bits = self.no_beat - 1 if UNSCORED in classes else sum(1 << int(k) for k in classes)
        self[symbols] = bits | self.no_beat * (NO_BEAT in symbols)
        return self[symbols]


@dataclass
class Truth:
    """Times are the excerpt's samples. Classes are ClassBits, and rhythms are flags."""

    beats: np.ndarray
    classes: np.ndarray
    is_wide: np.ndarray
    between: np.ndarray  # for each frame, the classes of a detection that is near no known beat
    rhythm: np.ndarray  # for each frame
    spikes: np.ndarray
    no_beat: int

    @classmethod
    def of(
        cls, clip: Clip, start: int, samples: int, speed: float, bits: ClassBits, is_sure: bool
    ) -> "Truth":
        """If the detector `is_sure` of its beats, those that it finds in a VT are real."""
        near = slice(*clip.beats.searchsorted([start - 20, start + samples * speed + 20]))
        beats, symbols = (clip.beats[near] - start) / speed, clip.symbol[near].tolist()
        source = start + np.arange(0, samples, STRIDE) * speed
        rhythm = rhythm_labels.flags_at(source, clip.rhythm)
        in_af = rhythm.take((beats / STRIDE).astype(int), mode="clip") & ~rhythm_labels.FIBRILLATING
        is_early, in_af = among(symbols, _EARLY), in_af == 0
        classes = np.array([bits[each] for each in symbols], dtype=np.int32)
        classes[classes == bits[ANY]] |= bits.no_beat
        if is_early.sum() > 0.9 * len(beats):  # only its ends could tell it from a sinus rhythm
            classes[is_early] = bits["NA"]
        is_cut_off = np.abs(beats - samples / 2) > samples / 2 - CUT_OFF_S * WORKING_FS
        classes[(is_early & in_af) | (is_cut_off & among(symbols, ECTOPIC))] = bits["N"]
        between = np.full(len(source), bits.no_beat, dtype=np.int32)
        for spans, possible in (
            (clip.unknown, clip.unknown_symbol + NO_BEAT),
            (clip.vf, "V" + NO_BEAT),
            (clip.vt, "V" + NO_BEAT * (not is_sure)),
        ):
            if len(spans):
                between[stretches.inside(source, spans)] = bits[possible]
        rhythm = rhythm_labels.as_seen(rhythm, samples / WORKING_FS / max(len(beats), 1))
        spikes = clip.spikes[slice(*clip.spikes.searchsorted(source[[0, -1]]))]
        spikes = (spikes - start) / speed
        is_wide = among(symbols, WIDE)
        return cls(beats, classes, is_wide, between, rhythm.astype(np.uint8), spikes, bits.no_beat)

    def targets(self, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The classes and the rhythms that each detection may have."""
        frames = (found / STRIDE).astype(int)
        classes, beats = self.between.take(frames, mode="clip"), self.beats
        if len(beats):
            nearest = ((beats[1:] + beats[:-1]) / 2).searchsorted(found)
            error = np.abs(found - beats[nearest]) / WORKING_FS
            rival = np.full(len(beats), _NEAR_S)
            np.minimum.at(rival, nearest, error)
            is_off = error > np.where(self.is_wide[nearest], _EXACT_IF_WIDE_S, _EXACT_S)
            own = self.classes[nearest] | self.no_beat * is_off
            classes = np.where(error == rival[nearest], own, classes)
        return classes, self.rhythm.take(frames, mode="clip")


def among(symbols: list[str], wanted: frozenset[str]) -> np.ndarray:
    return np.array([each in wanted for each in symbols], dtype=bool)
