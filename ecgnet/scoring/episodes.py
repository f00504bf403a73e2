"""EC57's comparison of rhythm episodes. Flutter counts as fibrillation, in AF and in VF."""

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.annotations import Annotations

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
