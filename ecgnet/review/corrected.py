"""The model's `Beats` with a person's corrections, and with all its parts in agreement again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.rhythms import NOT_CONDUCTED, WAVE
from ecgnet.review.corrections import Corrections
from ecgnet.review.marks import Marks, overlaid, union

CLEAR_S = 0.3  # around a beat that a person labelled, the signal is neither poor nor VF
READABLE_S = 1.0  # nor unreadable; so far that beats added in a row have their RR intervals
EPISODES = {"AF": ("AF", "flutter"), "VF": ("VF",)}
# What a marked rhythm says of its beats: any of these labels becomes that one.
IMPLIED = {
    "VT": ("NSFQ", "V"),
    "IVR": ("NSFQ", "V"),
    "SVT": ("NVF", "S"),
    "AF": ("S", "N"),
    "flutter": ("S", "N"),
    "noise": ("SVF", "N"),
}
SOURCES = np.array(["model", "inferred", "person"])


def corrected(
    corrections: Corrections, label: np.ndarray, confidence: np.ndarray
) -> tuple[Beats, np.ndarray]:
    """The beats, and the row of each in `corrections`.

    `label` and `confidence` are those of the model's beats, with what follows from the answers.
    """
    marks = Marks(corrections.marks)
    beats = _with_stretches(corrections, marks)
    is_in_vf = stretches.inside(corrections.sample, beats.episode_stretches("VF"))
    rows = np.flatnonzero(~corrections.is_deleted & ~is_in_vf)
    rows = rows[np.argsort(corrections.sample[rows], kind="stable")]
    beats = _with_labels(beats, corrections, rows, marks, label, confidence)
    if beats.waves is not None:
        beats = _with_waves(beats, corrections, rows, marks)
    return _with_rhythms(beats, corrections, marks), rows


def _with_stretches(corrections: Corrections, marks: Marks) -> Beats:
    found = corrections.found

    def cleared(spans: np.ndarray, labels: str, seconds: float) -> np.ndarray:
        """`spans`, but for the surroundings of beats in them that have a person's `labels`."""
        is_meant = np.isin(corrections.label, list(labels)) & ~corrections.is_deleted
        samples = corrections.sample[is_meant]
        samples = samples[stretches.inside(samples, spans), None]
        return stretches.without(spans, union(samples + np.array([-1, 1]) * round(seconds * fs)))

    fs, found_vf = found.fs, union(found.episode_stretches("VF"))
    any_vf = union(stretches.without(found_vf, marks.of()), marks.of("VF"))
    vf = cleared(any_vf, "NSVFQ", CLEAR_S)
    # Where the model saw VF it looked for no beats, so their lack is no pause.
    unreadable = stretches.without(union(found.unreadable, found_vf), any_vf)
    unreadable = cleared(unreadable, "NSVFQ", READABLE_S)
    poor = union(stretches.without(found.poor, marks.of()), marks.of("noise"))
    poor = cleared(stretches.without(poor, unreadable), "SVF", CLEAR_S)

    episodes = found.episodes
    if episodes is not None or len(marks.of("AF", "flutter", "VF")):
        layers = [(marks.of(*rhythms), name) for name, rhythms in EPISODES.items()]
        gone = union(unreadable, stretches.without(any_vf, vf))
        episodes = overlaid(episodes or (), [(marks.of(), ""), *layers, (gone, "")], fs)
    return replace(found, unreadable=unreadable, poor=poor, episodes=episodes)


def _with_labels(
    beats: Beats,
    corrections: Corrections,
    rows: np.ndarray,
    marks: Marks,
    label: np.ndarray,
    confidence: np.ndarray,
) -> Beats:
    sample, given = corrections.sample[rows], corrections.label[rows]
    label, confidence = _at(label, rows, ""), _at(confidence, rows, 1)
    for rhythm, (others, implied) in IMPLIED.items():
        if len(spans := marks.of(rhythm)):
            follows = stretches.inside(sample, spans) & np.isin(label, list(others))
            label[follows], confidence[follows] = implied, 1
    is_given = given != ""
    label[is_given], confidence[is_given] = given[is_given], 1
    source = SOURCES[np.where(is_given, 2, label != _at(corrections.found.label, rows, ""))]
    quality = beats.quality
    if quality is not None:
        quality = _at(quality, rows, np.nan)
        quality[stretches.inside(sample, marks.of("noise"))] = 0
    return replace(
        beats, sample=sample, label=label, confidence=confidence, quality=quality, source=source
    )


def _with_waves(beats: Beats, corrections: Corrections, rows: np.ndarray, marks: Marks) -> Beats:
    """A beat that was added, or moved off its complex, has only a QRS peak."""
    found, waves = corrections.found, beats.waves
    assert waves is not None
    is_new = np.abs(beats.sample - _at(found.sample, rows, -(2**40))) > corrections.reach
    index = np.full(len(found) + 1, NOT_CONDUCTED)  # the last one is where blocked P waves look
    index[rows[~is_new]] = np.flatnonzero(~is_new)
    is_kept = index[waves.beat] != NOT_CONDUCTED
    blocked = np.flatnonzero(waves.beat == NOT_CONDUCTED)
    is_kept[blocked] = ~stretches.inside(waves.peak_s[blocked] * beats.fs, marks.of("noise", "VF"))
    kept = waves[is_kept]
    kept["beat"] = index[kept["beat"]]
    if is_new.any():
        new = [
            ("QRS", np.nan, beats.sample[i] / beats.fs, np.nan, i) for i in np.flatnonzero(is_new)
        ]
        peaks = np.array(new, dtype=WAVE)
        times = np.fmax.accumulate(np.r_[0, kept["peak_s"]])[1:]
        kept = np.insert(kept, np.searchsorted(times, peaks["peak_s"]), peaks)
    p_wave = beats.p_wave
    if p_wave is not None:
        p_wave = np.where(is_new, "unseen", _at(p_wave, rows, ""))
    return replace(beats, waves=kept.view(np.recarray), p_wave=p_wave)


def _with_rhythms(beats: Beats, corrections: Corrections, marks: Marks) -> Beats:
    found, fs = corrections.found, beats.fs
    rhythms: Sequence[Episode] | None = found.rhythms
    if rhythms is None:
        if not marks:
            return beats
        whole = [Episode("sinus", 0, corrections.length / fs, 0)]
        layers = [(found.episode_stretches(name), name) for name in EPISODES]
        rhythms = overlaid(whole, [*layers, (union(found.poor, found.unreadable), "noise")], fs)

    def unclear(each: Beats) -> np.ndarray:
        return union(each.poor, each.unreadable, each.episode_stretches("VF"))

    layers = [(stretches.without(unclear(found), unclear(beats)), "sinus")]
    for rhythm in marks.rhythms():
        spans = stretches.without(marks.of(rhythm), beats.unreadable)
        layers.append((spans, rhythm))
    layers += [
        (stretches.without(marks.of("noise", "VF"), unclear(beats)), "sinus"),
        (stretches.without(beats.unreadable, found.unreadable), "noise"),
    ]
    return replace(beats, rhythms=overlaid(rhythms, layers, fs))


def _at(values: np.ndarray, rows: np.ndarray, filler: object) -> np.ndarray:
    """Of the model's beats, with `filler` for the rows of added ones."""
    return np.append(values, np.full(1, filler, values.dtype))[rows.clip(max=len(values))]
