"""Naming the rhythm at every moment of a recording.

The net says what the atria and the AV node do. The beats' labels say the rest, so that those
rhythms follow when a person corrects the labels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.rhythms import ATRIAL_RHYTHMS, RHYTHM_NAMES
from ecgnet.results.patterns import PATTERN_BEATS, BeatSeries, Spans

TACHYCARDIA_BPM = 100
T_END_S = 0.45  # a rhythm starts so long after the beat before its first, or halfway to it
_FROM_LABELS = ("SVT", "ectopic_atrial", "bigeminy", "trigeminy", "IVR", "VT", "paced")
_FEWEST_BEATS = {"junctional": PATTERN_BEATS, "wenckebach": 1, "av_block": 1}


class _Layer(NamedTuple):
    spans: np.ndarray  # in samples, in order, without overlap
    name: np.ndarray | int  # indices into RHYTHM_NAMES
    confidence: np.ndarray | float


def named(beats: Beats, rhythm: np.ndarray, confidence: np.ndarray, length: int) -> Beats:
    """`rhythm` indexes ATRIAL_RHYTHMS for each beat; `beats` has its episodes of AF and VF."""
    bounds, timing = _bounds(beats, length), BeatSeries(beats)
    cells = np.column_stack([bounds[:-1], bounds[1:]])
    is_sinus = rhythm == ATRIAL_RHYTHMS.index("sinus")
    layers = [_Layer(cells, _code("sinus"), np.where(is_sinus, confidence, 0.5))]
    clear_so_far = np.append([0, 0], timing.trusted.cumsum())
    for name, fewest in _FEWEST_BEATS.items():
        runs = stretches.where(rhythm == ATRIAL_RHYTHMS.index(name))
        runs = runs[np.diff(clear_so_far[runs])[:, 0] >= fewest]
        layers.append(_Layer(bounds[runs], _code(name), _means(confidence, runs)))
    af = beats.episode_stretches("AF")
    certainty = np.array([each.confidence for each in beats.episodes or () if each.rhythm == "AF"])
    flutter = bounds[stretches.where(rhythm == ATRIAL_RHYTHMS.index("flutter"))]
    flutter = stretches.without(af, stretches.without(af, flutter))
    owner = np.searchsorted(af[:, 0], flutter[:, 0], "right") - 1
    layers += [
        _Layer(af, _code("AF"), certainty),
        _Layer(flutter, _code("flutter"), certainty[owner]),
    ]
    return _with_labels(beats, layers, length)


def renamed(beats: Beats, length: int) -> Beats:
    """After labels, beats or poor stretches were changed. `length` counts samples."""
    if beats.rhythms is None:
        return beats
    names = [each.rhythm for each in beats.rhythms]
    beneath = []
    for before, name, after in zip(["", *names], names, [*names[1:], ""], strict=False):
        is_own = name not in (*_FROM_LABELS, "noise", "VF")
        goes_on = before == after and before in ("AF", "flutter", *_FEWEST_BEATS)
        beneath.append(_code(name if is_own else before if goes_on and name != "VF" else "sinus"))
    confidence = np.array([each.confidence for each in beats.rhythms])
    layer = _Layer(beats.rhythm_stretches(*RHYTHM_NAMES), np.array(beneath), confidence)
    return _with_labels(beats, [layer], length)


def _with_labels(beats: Beats, atria: Sequence[_Layer], length: int) -> Beats:
    edges, name, confidence = _painted(atria, length)
    beneath = name[(np.searchsorted(edges, beats.sample, "right") - 1).clip(max=len(name) - 1)]
    vf = [each.confidence for each in beats.episodes or () if each.rhythm == "VF"]
    layers = [
        _Layer(np.column_stack([edges[:-1], edges[1:]]), name, confidence),
        *_label_layers(beats, beneath, length),
        _Layer(stretches.merge(np.vstack([beats.poor, beats.unreadable])), _code("noise"), 1.0),
        _Layer(beats.episode_stretches("VF"), _code("VF"), np.array(vf)),
    ]
    edges, name, confidence = _painted(layers, length)
    rhythms = _episodes(edges, name, confidence, beats.fs)
    if beats.episodes is None:
        return replace(beats, rhythms=rhythms)
    name[name == _code("flutter")] = _code("AF")
    episodes = _episodes(edges, name, confidence, beats.fs)
    episodes = tuple(each for each in episodes if each.rhythm in ("AF", "VF"))
    return replace(beats, rhythms=rhythms, episodes=episodes)


def _label_layers(beats: Beats, beneath: np.ndarray, length: int) -> Iterator[_Layer]:
    """From the least grave to the gravest. `beneath` is each beat's rhythm so far."""
    if np.count_nonzero(beats.label != "N") < PATTERN_BEATS:  # a live signal asks this often
        return
    timing, bounds = BeatSeries(beats), _bounds(beats, length)
    ventricular, atrial = timing.ectopy("V"), timing.ectopy("S").runs

    def layer(spans: Spans, name: str, over: Sequence[str], lead_in: int = 0) -> _Layer:
        if not len(spans):
            return _Layer(stretches.NONE, _code(name), 0.0)
        runs = np.column_stack([(spans.first - lead_in).clip(min=0), spans.last + 1])
        runs = runs[_means(np.isin(beneath, [_code(each) for each in over]), runs) > 0.5]
        return _Layer(bounds[runs], _code(name), _means(beats.confidence, runs))

    yield layer(ventricular.trigeminy, "trigeminy", ["sinus"], lead_in=1)
    yield layer(ventricular.bigeminy, "bigeminy", ["sinus"], lead_in=1)
    is_fast = timing.rate(atrial) > TACHYCARDIA_BPM
    yield layer(atrial[~is_fast], "ectopic_atrial", ["sinus"])
    yield layer(atrial[is_fast], "SVT", ["sinus"])
    yield layer(timing.ectopy("Q").runs, "paced", ["sinus", "junctional", "wenckebach", "av_block"])
    is_fast = timing.rate(ventricular.runs) > TACHYCARDIA_BPM
    # An escape rhythm is part of the block that causes it.
    yield layer(ventricular.runs[~is_fast], "IVR", ["sinus", "junctional", "AF", "flutter"])
    yield layer(ventricular.runs[is_fast], "VT", RHYTHM_NAMES)


def _bounds(beats: Beats, length: int) -> np.ndarray:
    """Where each beat's share of the time starts, and last where the recording ends."""
    after = np.minimum(np.diff(beats.sample) // 2, round(T_END_S * beats.fs))
    return np.concatenate([[0], beats.sample[:-1] + after, [length]])[-len(beats) - 1 :]


def _painted(layers: Sequence[_Layer], length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each layer over those before: the edges, and the name and confidence between each two."""
    edges = np.sort(np.concatenate([[0, length], *(each.spans.ravel() for each in layers)]))
    edges = edges[(edges <= length) & (np.diff(edges, prepend=-1) > 0)].astype(np.int64)
    name, confidence = np.full(len(edges) - 1, _code("sinus")), np.full(len(edges) - 1, 0.5)
    for spans, own_name, own_confidence in (each for each in layers if len(each.spans)):
        owner = np.searchsorted(spans[:, 0], edges[:-1], "right") - 1
        within = np.flatnonzero(edges[:-1] < np.append(spans[:, 1], 0)[owner])
        name[within] = np.broadcast_to(own_name, len(spans))[owner[within]]
        confidence[within] = np.broadcast_to(own_confidence, len(spans))[owner[within]]
    return edges, name, confidence


def _episodes(
    edges: np.ndarray, name: np.ndarray, confidence: np.ndarray, fs: float
) -> tuple[Episode, ...]:
    changes = np.flatnonzero(np.diff(name, prepend=-1))
    bounds = edges[np.append(changes, len(name))]
    mean = np.add.reduceat(confidence * np.diff(edges), changes) / np.diff(bounds)
    seconds = (bounds / fs).tolist()
    names = [RHYTHM_NAMES[each] for each in name[changes]]
    return tuple(map(Episode, names, seconds[:-1], seconds[1:], mean.clip(0, 1).tolist()))


def _means(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    return np.diff(np.append(0, np.cumsum(values, dtype=float))[runs])[:, 0] / np.diff(runs)[:, 0]


def _code(name: str) -> int:
    return RHYTHM_NAMES.index(name)
