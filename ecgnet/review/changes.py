"""What a person did, by time and not by row, so that it still holds under another model."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.records.labels import EC57
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.scoring.ec57 import WINDOW_S

NO_LABEL = ("",)
# Each kind's possible labels, and its number of times; None for one or more.
KINDS: dict[str, tuple[tuple[str, ...], int | None]] = {
    "answer": (EC57.classes, 1),  # similar beats follow it
    "skip": (NO_LABEL, 1),
    "label": (EC57.classes, None),
    "family": (EC57.classes, None),  # yields to the labels of single beats
    "add": (EC57.classes, 1),
    "move": (EC57.classes, 2),  # from, to
    "delete": (NO_LABEL, None),
    "mark": (RHYTHM_NAMES, 2),  # start, end
}


@dataclass(frozen=True, eq=False)
class Change:
    kind: str
    times_s: np.ndarray
    label: str = ""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise EcgnetError(f"a change cannot be {self.kind!r}; choose from {', '.join(KINDS)}")
        labels, count = KINDS[self.kind]
        if self.label not in labels:
            choices = f"choose from {', '.join(labels)}" if any(labels) else "leave it out"
            raise EcgnetError(f"{self.label!r} is no label for '{self.kind}'; {choices}")
        times = self.times_s
        if times.ndim != 1 or not len(times) or len(times) != (count or len(times)):
            raise EcgnetError(f"'{self.kind}' takes {count or 'a list of'} times")
        if not (np.isfinite(times) & (times >= 0)).all():
            raise EcgnetError(f"the times of '{self.kind}' must be seconds from the start")
        if self.kind == "mark" and times[1] <= times[0]:
            raise EcgnetError("a stretch must end after it starts")

    @classmethod
    def from_json(cls, entry: Any) -> "Change":
        try:
            kind, times = str(entry["kind"]), np.array(entry["times_s"], dtype=np.float64)
        except (KeyError, OverflowError, TypeError, ValueError):
            raise EcgnetError("a change needs a 'kind' and a list of 'times_s'") from None
        return cls(kind, times, entry.get("label", ""))

    def meets(self, other: "Change") -> bool:
        """Whether they bear on the same beat or stretch. A skip bears on none."""
        if "skip" in (self.kind, other.kind):
            return False
        (starts, ends), (other_starts, other_ends) = self._spans(), other._spans()
        begun = np.searchsorted(other_starts, ends + WINDOW_S, "right")
        return bool((begun > np.searchsorted(other_ends, starts - WINDOW_S)).any())

    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        times = np.sort(self.times_s)
        return (times[:1], times[1:]) if self.kind == "mark" else (times, times)

    @cached_property
    def as_json(self) -> str:
        """Kept, as the file is written at each change and a family has thousands of times."""
        label = {"label": self.label} if self.label else {}
        times_s = self.times_s.astype(float).round(6).tolist()
        return json.dumps({"kind": self.kind, **label, "times_s": times_s})
