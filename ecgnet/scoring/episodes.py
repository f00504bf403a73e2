"""EC57's comparison of rhythm episodes. Flutter counts as fibrillation, in AF and in VF."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.annotations import Annotations
from ecgnet.records.beats import RHYTHMS

# The comment that opens our annotation files, so that one without rhythm marks means "none found".
ASSESSED = "rhythms assessed: AF VF"
# Each measure, and the counts that it is the ratio of.
MEASURES = {
    "episode_se": ("found", "reference"),
    "episode_ppv": ("true", "test"),
    "duration_se": ("overlap_s", "reference_s"),
    "duration_ppv": ("overlap_s", "test_s"),
}
_COUNTS = ("reference", "found", "test", "true", "reference_s", "test_s", "overlap_s")
_NOTES = {"AF": ("(AFIB", "(AFL"), "VF": ("(VF", "(VFIB", "(VFL")}


def marked_episodes(annotations: Annotations, length: int) -> dict[str, np.ndarray] | None:
    """The "AF" and "VF" stretches of a record of `length` samples; None if it marks no rhythms.

    Each is (episodes, 2): the first sample and one past the last. A rhythm runs from its + to
    the next. Where a record has [ and ], they bound VF instead.
    """
    sample, symbol = annotations.sample, annotations.symbol
    notes = np.full(len(sample), "") if annotations.note is None else annotations.note
    is_change, is_bracket = symbol == "+", np.isin(symbol, ["[", "]"])
    if not (is_change | is_bracket).any():
        return None

    def until_next(is_mark: np.ndarray, opens: np.ndarray) -> np.ndarray:
        times = np.append(sample[is_mark], length).clip(max=length)
        return stretches.merge(np.column_stack([times[:-1], times[1:]])[opens])

    names = np.char.strip(notes[is_change], " \0")
    found = {name: until_next(is_change, np.isin(names, each)) for name, each in _NOTES.items()}
    if is_bracket.any():
        found["VF"] = until_next(is_bracket, symbol[is_bracket] == "[")
    return found


def assesses_rhythms(annotations: Annotations) -> bool:
    """Whether the annotator that wrote these looks for episodes."""
    says_so = annotations.note is not None and ASSESSED in annotations.note[:2]
    return says_so or bool(np.isin(annotations.symbol, ["+", "["]).any())


def compare_episodes(
    reference: Annotations, test: Annotations, start_s: float, length: int | None = None
) -> dict[str, dict[str, float] | None]:
    """The counts of "af" and "vf" from `start_s` on; None where the reference cannot tell.

    The record has `length` samples, or else ends with the last mark of either file.
    """
    ends = [(each.sample[-1] + 1) / each.fs for each in (reference, test) if len(each)]
    end_s = length / reference.fs if length else max(ends, default=0)

    def in_seconds(annotations: Annotations) -> dict[str, np.ndarray]:
        marked = marked_episodes(annotations, round(end_s * annotations.fs)) or {}
        return {
            name: stretches.merge((samples / annotations.fs).clip(min=start_s))
            for name, samples in marked.items()
        }

    truth, found = in_seconds(reference), in_seconds(test)
    if "+" not in reference.symbol:  # brackets alone say nothing about AF
        truth.pop("AF", None)
    return {
        name.lower(): _count(truth[name], found.get(name, stretches.NONE))
        if name in truth
        else None
        for name in RHYTHMS
    }


def episode_figures(counts: Mapping[str, float] | None) -> dict[str, Any] | None:
    """The counts with their measures, in percent; None where one is undefined."""
    if counts is None:
        return None
    return dict(counts) | {
        measure: 100 * counts[part] / counts[whole] if counts[whole] else None
        for measure, (part, whole) in MEASURES.items()
    }


def pool_episodes(records: list[dict[str, Any] | None]) -> tuple[Any, Any]:
    """The gross and the average figures of the records that were scored; None if none was."""
    scored = [figures for figures in records if figures]
    if not scored:
        return None, None
    average = {}
    for measure in MEASURES:
        values = [figures[measure] for figures in scored if figures[measure] is not None]
        average[measure] = sum(values) / len(values) if values else None
    return episode_figures({key: sum(each[key] for each in scored) for key in _COUNTS}), average


def _count(reference: np.ndarray, test: np.ndarray) -> dict[str, float]:
    found, true = _overlaps(reference, test), _overlaps(test, reference)
    episodes = len(reference), int((found > 1e-6).sum()), len(test), int((true > 1e-6).sum())
    seconds = (round(float(each.sum()), 3) for each in (np.diff(reference), np.diff(test), found))
    return dict(zip(_COUNTS, (*episodes, *seconds), strict=True))


def _overlaps(episodes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How much of each episode the `others` cover."""
    return np.diff(stretches.covered_before(episodes, others)).ravel()
