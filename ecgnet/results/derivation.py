"""From beats, the nets' evidence and a person's marks to all that is said of a recording.

A file, a live signal and a review all come through `derive`, so none of them can disagree with its
own labels. The findings and the summary are then read off the `Beats` that it gives.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats, RhythmEvidence
from ecgnet.results.layers import Layer, Painting, code
from ecgnet.results.rhythms import with_rhythms
from ecgnet.results.waves import with_waves

Mark = tuple[int, int, str]  # a person's: the first and the last sample, and a rhythm

CLEAR_S = 0.3  # around a beat that a person labelled, the signal is neither poor nor VF
READABLE_S = 1.0  # nor unreadable; so far that beats added in a row have their RR intervals
# What a marked rhythm says of its beats: any of these labels becomes that one.
IMPLIED = {
    "VT": ("NSFQ", "V"),
    "IVR": ("NSFQ", "V"),
    "SVT": ("NVF", "S"),
    "AF": ("S", "N"),
    "flutter": ("S", "N"),
    "noise": ("SVF", "N"),
}


def derive(
    evidence: RhythmEvidence, corrected: Beats | None = None, marks: Sequence[Mark] = ()
) -> Beats:
    """The beats with their signal quality, rhythms, episodes and waves, all in agreement.

    `corrected` takes the place of the model's beats; only what it has for each beat is read. Later
    `marks` lie on top of earlier ones.
    """
    beats = evidence.found if corrected is None else corrected
    shown = _painted(marks, beats, evidence.length)
    beats, vf = _with_stretches(beats, evidence, shown)
    if marks:
        is_gone = stretches.inside(beats.sample, stretches.union(vf, shown.of("asystole")))
        beats = _with_implied_labels(beats.take(~is_gone | _is_persons(beats)), shown)
    beats = with_rhythms(beats, evidence, shown, vf)
    beats = with_waves(beats, evidence)
    return replace(beats, marks=shown.episodes(beats.fs), evidence=evidence)


def _painted(marks: Sequence[Mark], beats: Beats, length: int) -> Painting:
    """A stretch from one beat to another holds both, unless it is said to hold none."""
    layers = []
    for start, stop, rhythm in marks:
        on_start, on_stop = np.diff(
            beats.sample.searchsorted([[start, start + 1], [stop, stop + 1]])
        )[:, 0]
        spans = np.array([[start, stop + on_stop]])
        if rhythm == "asystole":  # and a beat that a person puts into it divides it
            given = beats.sample[_is_persons(beats), None]
            given = given[(given[:, 0] > start) & (given[:, 0] < stop)]
            around = stretches.merge(given + np.array([-1, 1]) * round(0.1 * beats.fs))
            spans = stretches.without(np.array([[start + on_start, stop]]), around)
        layers.append(Layer(spans, code(rhythm), 1.0))
    return Painting.of_layers(layers, length)


def _with_stretches(
    beats: Beats, evidence: RhythmEvidence, marks: Painting
) -> tuple[Beats, np.ndarray]:
    """With the stretches of bad signal, which do not overlap; and those of VF."""
    found, is_persons, marked = evidence.found, _is_persons(beats), marks.of()

    def cleared(spans: np.ndarray, labels: str, seconds: float) -> np.ndarray:
        """`spans`, but for the surroundings of beats in them that have a person's `labels`."""
        if not is_persons.any():
            return spans
        samples = beats.sample[is_persons][np.isin(beats.label[is_persons], list(labels))]
        samples = samples[stretches.inside(samples, spans), None]
        around = samples + np.array([-1, 1]) * round(seconds * beats.fs)
        return stretches.without(spans, stretches.merge(around))

    found_vf = stretches.without(stretches.union(found.episode_stretches("VF")), evidence.asystole)
    unreadable = stretches.without(
        stretches.union(found.unreadable, evidence.beatless), evidence.asystole
    )
    found_vf = stretches.without(found_vf, unreadable)
    any_vf = stretches.union(stretches.without(found_vf, marked), marks.of("VF"))
    # Where the model looked for no beats, their lack is no pause, whatever a person calls it.
    unsought = stretches.without(
        stretches.union(unreadable, found_vf), stretches.union(any_vf, marks.of("asystole"))
    )
    unsought = cleared(unsought, "NSVFQ", READABLE_S)
    is_named = stretches.union(stretches.without(found_vf, marks.of("noise")), marks.of("VT"))
    unreadable = stretches.without(unsought, is_named)
    poor = stretches.without(found.poor, stretches.union(marked, evidence.asystole))
    poor = cleared(
        stretches.without(stretches.union(poor, marks.of("noise")), unsought), "SVF", CLEAR_S
    )
    beats = replace(
        beats,
        unreadable=unreadable,
        poor=poor,
        uncounted=stretches.without(unsought, unreadable),
        beatless=stretches.within(stretches.without(evidence.beatless, marked), unreadable),
    )
    return beats, cleared(any_vf, "NSVFQ", CLEAR_S)


def _with_implied_labels(beats: Beats, marks: Painting) -> Beats:
    label, confidence = beats.label.copy(), beats.confidence.copy()
    is_open = ~_is_persons(beats)
    for rhythm, (others, implied) in IMPLIED.items():
        if len(spans := marks.of(rhythm)):
            inside = np.flatnonzero(stretches.inside(beats.sample, spans) & is_open)
            follows = inside[np.isin(label[inside], list(others))]
            label[follows], confidence[follows] = implied, 1
    source = np.where(
        label != beats.label, "inferred", "model" if beats.source is None else beats.source
    )
    quality = beats.quality
    if quality is not None:
        quality = np.where(stretches.inside(beats.sample, marks.of("noise")), 0, quality)
    return replace(beats, label=label, confidence=confidence, quality=quality, source=source)


def _is_persons(beats: Beats) -> np.ndarray:
    return np.zeros(len(beats), dtype=bool) if beats.source is None else beats.source == "person"
