"""Making a recording's labels, poor stretches and episodes agree."""

from dataclasses import replace

import numpy as np

from ecgnet.decoding.decoder import SHORTEST_AF_S, DecoderOutput
from ecgnet.dsp import stretches
from ecgnet.pipeline.gaps import long_gaps
from ecgnet.pipeline.screening import CUT_OFF_S
from ecgnet.records.beats import Beats, Episode
from ecgnet.results.patterns import PATTERN_BEATS

ARTEFACT_S = 0.3  # around a detection that the classifier takes for no beat, the signal is poor
PLAIN_V, ONE_BEAT_S = 0.9, 1.5  # a probability, and the poor signal that such a beat explains
LONGEST_BRIDGE_S = 30.0  # of poor signal within one episode of AF


def reconcile(beats: Beats, decoded: DecoderOutput, classes: tuple[str, ...], length: int) -> Beats:
    """`beats` has the detector's grades and its VF episodes; this adds the classifier's view."""
    assert beats.quality is not None
    assert decoded.no_beat is not None
    assert decoded.af is not None
    sample, fs = beats.sample, beats.fs
    empty = stretches.merge(np.concatenate([beats.unreadable, beats.episode_stretches("VF")]))
    artefacts = sample[decoded.no_beat > 0.5, None] + np.array([-1, 1]) * round(ARTEFACT_S * fs)
    # Released models, which name no rhythm, keep the labels that they gave.
    poor = beats.poor if decoded.rhythm is None else _poor_but_for_v_beats(beats)
    poor = stretches.merge(np.concatenate([poor, artefacts.clip(0, length)]))
    poor = stretches.without(poor, empty)

    # An ectopic beat needs clear signal.
    edges = np.concatenate([[[0, 0]], long_gaps(beats.unreadable, fs), [[length, length]]])
    edges = stretches.merge(edges + np.array([-1, 1]) * round(CUT_OFF_S * fs))
    is_unclear = stretches.inside(sample, stretches.union(poor, edges))
    is_unclear &= np.isin(beats.label, ["S", "V", "F"])

    episodes = beats.episodes
    if episodes is not None:
        af, poor = _af_episodes(sample, decoded.af, fs, length, poor, empty)
        episodes = tuple(sorted([*episodes, *af], key=lambda episode: episode.start_s))
    normal = decoded.probability[:, classes.index("N")]
    return replace(
        beats,
        label=np.where(is_unclear, "N", beats.label),
        confidence=np.where(is_unclear, normal, beats.confidence),
        quality=(beats.quality * (1 - decoded.no_beat)).astype(np.float32),
        poor=poor,
        episodes=episodes,
    )


def _poor_but_for_v_beats(beats: Beats) -> np.ndarray:
    """The detector may take large V beats for jolts. The classifier knows the patient, and is
    believed of one plain beat, and of a run that began before the poor signal and fills it.
    """
    poor, is_v, reach = beats.poor, beats.label == "V", round(ONE_BEAT_S * beats.fs)
    plain = beats.sample[is_v & (beats.confidence > PLAIN_V)]
    is_one_beat = (np.diff(plain.searchsorted(poor)) > 0) & (np.diff(poor) <= reach)
    goes_on = is_v & (np.diff(beats.sample, append=np.inf) < reach)
    held = beats.sample.searchsorted(poor) - [PATTERN_BEATS, 0]
    is_run = stretches.covered(held, stretches.where(goes_on)) == np.diff(held)[:, 0]
    return poor[~(is_one_beat[:, 0] | is_run)]


def _af_episodes(
    sample: np.ndarray, af: np.ndarray, fs: float, length: int, poor: np.ndarray, empty: np.ndarray
) -> tuple[list[Episode], np.ndarray]:
    """The episodes, and the poor stretches without those that an episode bridges."""
    bounds = np.concatenate([[0], (sample[1:] + sample[:-1]) // 2, [length]])
    runs = stretches.where(af > 0)
    # An episode reaches only so far beyond its beats as the next one might have lain.
    earliest, latest = sample[runs[:, :1]] - 2 * fs, sample[runs[:, 1:] - 1] + 2 * fs
    spans = bounds[runs].clip(earliest, latest).astype(np.int64)
    clear = stretches.without(spans, stretches.merge(np.concatenate([poor, empty])))
    owner = np.searchsorted(spans[:, 0], clear[:, 0], "right") - 1
    size = clear[:, 1] - clear[:, 0]
    is_enough = np.bincount(owner, size, len(spans))[owner] >= SHORTEST_AF_S * fs
    clear, owner, size = clear[is_enough], owner[is_enough], size[is_enough]
    holes = clear.ravel()[1:-1].reshape(-1, 2)
    longest = np.minimum(size[1:] + size[:-1], 2 * LONGEST_BRIDGE_S * fs) / 2
    bridges = holes[(np.diff(owner) == 0) & (holes[:, 1] - holes[:, 0] <= longest)]
    spans = stretches.without(stretches.merge(np.concatenate([clear, bridges])), empty)
    held = np.searchsorted(sample, spans)
    has_beats = held[:, 1] - held[:, 0] >= 2
    spans, held = spans[has_beats], held[has_beats]
    episodes = [
        Episode("AF", float(start / fs), float(stop / fs), float(af[first:last].mean()))
        for (start, stop), (first, last) in zip(spans, held, strict=True)
    ]
    return episodes, stretches.without(poor, spans)
