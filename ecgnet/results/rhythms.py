"""Naming the rhythm at every moment of a recording.

From the bottom up: what the nets say of the atria and the AV node; what the beats' labels say; time
without beats; a person's marks; bad signal and VF. What none of them names is undetermined.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import EPISODE_NAMES, Beats, Episode, RhythmEvidence
from ecgnet.records.rhythms import ATRIAL_RHYTHMS
from ecgnet.results.layers import Layer, Painting, code
from ecgnet.results.patterns import PATTERN_BEATS, BeatSeries, Spans, arrests

TACHYCARDIA_BPM = 100
T_END_S = 0.45  # a rhythm starts so long after the beat before its first, or halfway to it
SLIVER_S = 2.0  # so little signal without a beat, beside noise or VF, is part of it
FROM_LABELS = ("trigeminy", "bigeminy", "ectopic_atrial", "SVT", "paced", "IVR", "VT")
_FEWEST_BEATS = {"junctional": PATTERN_BEATS, "wenckebach": 1, "av_block": 1}
_PLAIN = ("sinus", "undetermined")
_BEATLESS = ("noise", "VF", "asystole")


def with_rhythms(beats: Beats, evidence: RhythmEvidence, marks: Painting, vf: np.ndarray) -> Beats:
    """`beats` has its stretches of bad signal. A model that names no rhythms gets none, unless a
    person marked some; the rest of its time is then undetermined.
    """
    found, length, fs = evidence.found, evidence.length, beats.fs
    has_rhythms = evidence.rhythm is not None or bool(marks.has().any())
    has_episodes = found.episodes is not None or bool(marks.has("AF", "flutter", "VF").any())
    if not (has_rhythms or has_episodes):
        return replace(beats, rhythms=None, episodes=None)

    atria = Painting.of_layers(list(_atrial_layers(evidence)), length)
    layers, noise = [atria.layer()], stretches.union(beats.poor, beats.unreadable)
    if has_rhythms:
        episodes = tuple(Episode("VF", start, end, 1) for start, end in (vf / fs).tolist())
        layers += _label_layers(replace(beats, episodes=episodes), atria, length)
        bad = stretches.union(noise, beats.uncounted, vf)
        layers.append(Layer(arrests(beats.sample, bad, length, fs), code("asystole"), 1.0))
    # Marks of noise and VF are in `noise` and `vf`, less what a person's labels took out of them.
    is_shown = marks.has() & ~marks.has("noise", "VF")
    layers += [
        Layer(marks.spans[is_shown], marks.name[is_shown], 1.0),
        Layer(noise, code("noise"), 1.0),
    ]
    if len(vf):
        sure = Painting.of_layers([_episode_layer(found, "VF"), marks.layer()], length)
        owner = np.searchsorted(sure.edges, vf[:, 0], "right") - 1
        layers.append(Layer(vf, code("VF"), sure.confidence[owner]))
    whole = Painting.of_layers(layers, length)
    whole = _without_slivers(whole, beats, marks)
    if has_rhythms:
        beats = replace(beats, poor=stretches.without(whole.of("noise"), beats.unreadable))
    either = whole.renamed(np.where(whole.has("flutter"), code("AF"), whole.name))
    return replace(
        beats,
        rhythms=whole.episodes(fs) if has_rhythms else None,
        episodes=either.episodes(fs, *EPISODE_NAMES) if has_episodes else None,
    )


def _atrial_layers(evidence: RhythmEvidence) -> Iterator[Layer]:
    """By time and not by beat, so that they hold when a person adds or deletes beats."""
    found, length = evidence.found, evidence.length
    rhythm, confidence = evidence.rhythm, evidence.rhythm_confidence
    af = _episode_layer(found, "AF")
    yield Layer(np.array([[0, length]]), code("undetermined"), 0.0)
    if rhythm is None or confidence is None:
        yield af
        return
    bounds = _bounds(found, length)
    is_sinus = rhythm == ATRIAL_RHYTHMS.index("sinus")
    series, belief = BeatSeries(found), np.where(is_sinus, confidence, 0)
    if (is_atrial := rhythm == ATRIAL_RHYTHMS.index("atrial")).any():
        # That rhythm is decoded in long pieces. Where the beats in one make no run, they are
        # sinus beats with ectopic ones between them, as the classifier says.
        own = series.ectopy("S").runs
        in_run = stretches.inside(np.arange(len(found)), np.column_stack([own.first, own.last + 1]))
        is_sinus = is_sinus | (is_atrial & ~in_run & ((found.label == "S") | (confidence < 0.5)))
        belief = np.where(is_sinus & is_atrial, 1 - confidence, belief)
    name = np.where(is_sinus, code("sinus"), code("undetermined"))
    yield Layer(np.column_stack([bounds[:-1], bounds[1:]]), name, belief)
    clear_so_far = np.append([0, 0], series.trusted.cumsum())
    for each, fewest in _FEWEST_BEATS.items():
        runs = stretches.where(rhythm == ATRIAL_RHYTHMS.index(each))
        runs = runs[np.diff(clear_so_far[runs])[:, 0] >= fewest]
        yield Layer(bounds[runs], code(each), _means(confidence, runs))
    yield af
    flutter = bounds[stretches.where(rhythm == ATRIAL_RHYTHMS.index("flutter"))]
    flutter = stretches.within(af.spans, flutter)
    owner = np.searchsorted(af.spans[:, 0], flutter[:, 0], "right") - 1
    yield Layer(flutter, code("flutter"), np.asarray(af.confidence)[owner])
    # The nets judge beats, so they say nothing of where they found none.
    empty = stretches.union(found.unreadable, evidence.beatless, found.episode_stretches("VF"))
    empty = stretches.union(empty, arrests(found.sample, empty, length, found.fs))
    yield Layer(empty, code("undetermined"), 0.0)


def _label_layers(beats: Beats, atria: Painting, length: int) -> Iterator[Layer]:
    """From the least grave to the gravest."""
    if np.count_nonzero(beats.label != "N") < PATTERN_BEATS:  # a live signal asks this often
        return
    series, bounds = BeatSeries(beats), _bounds(beats, length)
    ventricular, atrial = series.ectopy("V"), series.ectopy("S").runs

    def layer(spans: Spans, name: str, over: Sequence[str], lead_in: int = 0) -> Layer:
        if not len(spans):
            return Layer(stretches.NONE, code(name), 0.0)
        runs = np.column_stack([(spans.first - lead_in).clip(min=0), spans.last + 1])
        runs = runs[_means(atria.holds(beats.sample, *over), runs) > 0.5]
        return Layer(bounds[runs], code(name), _means(beats.confidence, runs))

    yield layer(ventricular.trigeminy, "trigeminy", _PLAIN, lead_in=1)
    yield layer(ventricular.bigeminy, "bigeminy", _PLAIN, lead_in=1)
    is_fast = series.rate(atrial) > TACHYCARDIA_BPM
    yield layer(atrial[~is_fast], "ectopic_atrial", _PLAIN)
    yield layer(atrial[is_fast], "SVT", _PLAIN)
    yield layer(series.paced(), "paced", [*_PLAIN, *_FEWEST_BEATS])
    is_fast = series.rate(ventricular.runs) > TACHYCARDIA_BPM
    # An escape rhythm is part of the block that causes it.
    yield layer(ventricular.runs[~is_fast], "IVR", [*_PLAIN, "junctional", "AF", "flutter"])
    yield layer(ventricular.runs[is_fast], "VT", ())


def _without_slivers(whole: Painting, beats: Beats, marks: Painting) -> Painting:
    """A rhythm is seen in its beats. What is left of one without any goes to a neighbour."""
    starts, size = whole.edges[:-1], np.diff(whole.edges)
    is_marked = np.diff(stretches.covered_before(whole.edges, marks.of())) > 0
    is_empty = np.diff(beats.sample.searchsorted(whole.edges)) == 0
    is_sliver = is_empty & ~whole.has(*_BEATLESS) & ~is_marked
    if not is_sliver.any():
        return whole
    name, confidence = whole.name.copy(), whole.confidence.copy()
    is_heir = ~is_empty & ~whole.has(*_BEATLESS)
    for first, stop in stretches.where(is_sliver).tolist():
        sides = [each for each in (first - 1, stop) if 0 <= each < len(starts)]
        is_brief = size[first:stop].sum() < SLIVER_S * beats.fs
        heirs = [each for each in sides if is_heir[each]]
        if is_brief and not heirs:
            heirs = sorted(sides, key=lambda each: name[each] != code("noise"))
        name[first:stop] = name[heirs[0]] if heirs else code("undetermined")
        confidence[first:stop] = confidence[heirs[0]] if heirs else 0
    return replace(whole, confidence=confidence).renamed(name)


def _episode_layer(found: Beats, name: str) -> Layer:
    confidence = [each.confidence for each in found.episodes or () if each.rhythm == name]
    return Layer(found.episode_stretches(name), code(name), np.array(confidence))


def _bounds(beats: Beats, length: int) -> np.ndarray:
    """Where each beat's share of the time starts, and last where the recording ends."""
    after = np.minimum(np.diff(beats.sample) // 2, round(T_END_S * beats.fs))
    return np.concatenate([[0], beats.sample[:-1] + after, [length]])[-len(beats) - 1 :]


def _means(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    return np.diff(np.append(0, np.cumsum(values, dtype=float))[runs])[:, 0] / np.diff(runs)[:, 0]
