"""Comparing episodes of a rhythm by their overlap, as EC57 does for AF and VF."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.annotations import Annotations
from ecgnet.records.rhythm_marks import RHYTHM_OF_NOTE
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.scoring.ratios import pool, with_ratios

# Opens the file of a model that knows only these two, so that no mark means "none found".
ASSESSED = "rhythms assessed: AF VF"
# Each measure, and the counts that it is the ratio of.
MEASURES = {
    "episode_se": ("found", "reference"),
    "episode_ppv": ("true", "test"),
    "duration_se": ("overlap_s", "reference_s"),
    "duration_ppv": ("overlap_s", "test_s"),
}
_COUNTS = ("reference", "found", "test", "true", "reference_s", "test_s", "overlap_s")
# "af" counts flutter in. For EC57, as WFDB's epicmp applies it, flutter is not AF.
EPISODE_KINDS = ("af", "af_ec57", "vf")
# MIT-BIH's marks do not tell these rhythms from the ones that they are scored as.
_SCORED_AS = {"ectopic_atrial": "sinus", "wenckebach": "av_block"}
_UNNAMED = ("noise", "undetermined")  # in a reference such time is left out; in a test, a miss
SCORED_RHYTHMS = tuple(name for name in RHYTHM_NAMES if name not in {*_SCORED_AS, *_UNNAMED})


def marked_rhythms(annotations: Annotations, length: int) -> dict[str, np.ndarray] | None:
    """The stretches of each rhythm in a record of `length` samples; None if it marks no rhythms.

    Each is (episodes, 2): the first sample and one past the last. A rhythm runs from its + to
    the next. Where a record has [ and ], they bound VF instead.
    """
    sample, symbol = annotations.sample, annotations.symbol
    notes = np.full(len(sample), "") if annotations.note is None else annotations.note
    is_change, is_bracket = symbol == "+", np.isin(symbol, ["[", "]"])
    if not (is_change | is_bracket).any():
        return None

    names = np.array([RHYTHM_OF_NOTE.get(note.strip(" \0"), "") for note in notes[is_change]], str)
    changes = sample[is_change]
    found = {name: until_next(changes, names == name, length) for name in RHYTHM_NAMES}
    if is_bracket.any():
        found["VF"] = until_next(sample[is_bracket], symbol[is_bracket] == "[", length)
    return found


def until_next(marks: np.ndarray, opens: np.ndarray, length: int) -> np.ndarray:
    """From each of the `marks` that `opens` a stretch to the next mark, or to `length` samples."""
    times = np.append(marks, length).clip(max=length)
    return stretches.merge(np.column_stack([times[:-1], times[1:]])[opens])


def marked_episodes(annotations: Annotations, length: int) -> dict[str, np.ndarray] | None:
    """As `marked_rhythms`, but only "AF", with flutter counted in, and "VF"."""
    marked = marked_rhythms(annotations, length)
    return marked and {"AF": _union(marked, "AF", "flutter"), "VF": marked["VF"]}


def assesses_rhythms(annotations: Annotations) -> bool:
    """Whether the annotator that wrote these looks for episodes."""
    return _knows_only_af_and_vf(annotations) or bool(np.isin(annotations.symbol, ["+", "["]).any())


def compare_episodes(
    reference: Annotations, test: Annotations, start_s: float, length: int | None = None
) -> dict[str, dict[str, float] | None]:
    """The counts of each of `EPISODE_KINDS` from `start_s` on; None if the reference cannot tell.

    The record has `length` of the reference's samples, or else ends with either file's last mark.
    """
    counts: dict[str, dict[str, float] | None] = dict.fromkeys(EPISODE_KINDS)
    truth, found = _both_sides(reference, test, start_s, length)
    if truth:
        counts["vf"] = count_episodes(truth["VF"], _union(found, "VF"), reference.fs)
    if "+" in reference.symbol:  # brackets alone say nothing about AF
        for kind, names in (("af", ("AF", "flutter")), ("af_ec57", ("AF",))):
            counts[kind] = count_episodes(
                _union(truth, *names), _union(found, *names), reference.fs
            )
    return counts


def compare_rhythms(
    reference: Annotations, test: Annotations, start_s: float, length: int | None = None
) -> dict[str, dict[str, float]] | None:
    """The counts of each of `SCORED_RHYTHMS`; None unless both sides name every rhythm.

    Time is left out in which the reference has noise, or a rhythm that we have no name for.
    """
    if not all("+" in each.symbol for each in (reference, test)) or _knows_only_af_and_vf(test):
        return None
    truth, found = _both_sides(reference, test, start_s, length)
    named = _union(truth, *set(truth).difference(_UNNAMED))
    counts = {}
    for name in SCORED_RHYTHMS:
        names = [each for each in RHYTHM_NAMES if _SCORED_AS.get(each, each) == name]
        called = _union(found, *names)
        called = stretches.without(called, stretches.without(called, named))
        counts[name] = count_episodes(_union(truth, *names), called, reference.fs)
    return counts


def episode_figures(counts: Mapping[str, float] | None) -> dict[str, Any] | None:
    """The counts with their measures, in percent; None where one is undefined."""
    return None if counts is None else with_ratios(counts, MEASURES)


def pool_episodes(records: list[dict[str, Any] | None]) -> tuple[Any, Any]:
    """The gross and the average metrics of the records that were scored; None if none was."""
    return pool(records, MEASURES)


def last_mark_s(*files: Annotations) -> float:
    """Where a record without a header is taken to end."""
    return max(((each.sample[-1] + 1) / each.fs for each in files if len(each)), default=0)


def _knows_only_af_and_vf(annotations: Annotations) -> bool:
    return annotations.note is not None and ASSESSED in annotations.note[:2]


def _both_sides(
    reference: Annotations, test: Annotations, start_s: float, length: int | None
) -> list[dict[str, np.ndarray]]:
    """The rhythms of each from `start_s` on, in the reference's samples."""
    end_s = length / reference.fs if length else last_mark_s(reference, test)
    sides = []
    for each in (reference, test):
        marked = marked_rhythms(each, round(end_s * each.fs)) or {}
        seconds = {name: (samples / each.fs).clip(min=start_s) for name, samples in marked.items()}
        sides.append(
            {
                name: stretches.merge(np.rint(ends_s * reference.fs).astype(np.int64))
                for name, ends_s in seconds.items()
            }
        )
    return sides


def _union(rhythms: Mapping[str, np.ndarray], *names: str) -> np.ndarray:
    return stretches.merge(np.vstack([rhythms.get(name, stretches.NONE) for name in names]))


def count_episodes(reference: np.ndarray, test: np.ndarray, fs: float) -> dict[str, float]:
    found, true = stretches.covered(reference, test), stretches.covered(test, reference)
    episodes = len(reference), int((found > 0.5).sum()), len(test), int((true > 0.5).sum())
    samples = np.diff(reference), np.diff(test), found
    seconds = (round(float(each.sum() / fs), 3) for each in samples)
    return dict(zip(_COUNTS, (*episodes, *seconds), strict=True))
