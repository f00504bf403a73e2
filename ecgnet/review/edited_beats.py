"""Playing a person's changes onto the beats that a model found."""

from collections.abc import Iterable
from copy import copy

import numpy as np

from ecgnet.records.beats import Beats
from ecgnet.results.derivation import Mark, derive
from ecgnet.review.changes import Change
from ecgnet.scoring.ec57 import WINDOW_S

NO_ROW = -1
SOURCES = np.array(["model", "inferred", "person"])


class EditedBeats:
    """The model's beats keep their rows, even when deleted or moved; added ones follow them.

    A change finds its beat within EC57's window. A beat that a person labelled is added if this
    model has none there.
    """

    def __init__(self, found: Beats, length: int) -> None:
        self.found, self.length = found, length
        self.reach = round(WINDOW_S * found.fs)
        self.sample = found.sample.copy()
        self.label = np.zeros(len(found), dtype="U1")  # a person's; empty if there is none
        self.is_single = np.zeros(len(found), dtype=bool)  # labelled itself, not with its family
        self.is_deleted = np.zeros(len(found), dtype=bool)
        self.placed: list[int] = []  # the rows that were added or moved
        self.answers: dict[int, str] = {}  # by row: those that similar beats follow
        self.answer_log: list[tuple[int, str]] = []  # in order; "" where one was taken back
        self.skipped: list[int] = []
        self.rejected: list[int] = []  # deleted one by one
        self.marks: list[Mark] = []
        self.changes: list[Change] = []

    def after(self, changes: list[Change]) -> "EditedBeats":
        """The model's beats after all of `changes`. Those already played are not played again."""
        edited = EditedBeats(self.found, self.length)
        if changes[: len(self.changes)] == self.changes:
            vars(edited).update({name: copy(value) for name, value in vars(self).items()})
        for change in changes[len(edited.changes) :]:
            edited._play(change)
        edited.changes = changes
        return edited

    def derived(self, label: np.ndarray, confidence: np.ndarray) -> tuple[Beats, np.ndarray]:
        """The beats with their rhythms, and the row of each.

        `label` and `confidence` are those of the model's beats, with what follows from the answers.
        """
        found, rows = self.found, np.flatnonzero(~self.is_deleted)
        rows = rows[np.argsort(self.sample[rows], kind="stable")]

        def column(values: np.ndarray, of_added: object) -> np.ndarray:
            return np.append(values, np.full(1, of_added, values.dtype))[rows.clip(max=len(found))]

        sample, given = self.sample[rows], self.label[rows]
        is_given, label = given != "", column(label, "N")
        is_in_place = sample == column(found.sample, -1)
        corrected = Beats(
            sample,
            np.where(is_given, given, label),
            np.where(is_given, 1, column(confidence, 1)),
            found.fs,
            found.unreadable,
            quality=None if found.quality is None else column(found.quality, np.nan),
            source=SOURCES[np.where(is_given, 2, label != column(found.label, ""))],
            subsample=None if found.subsample is None else column(found.subsample, 0) * is_in_place,
        )
        assert found.evidence is not None
        beats = derive(found.evidence, corrected, self.marks)
        return beats, rows[np.searchsorted(sample, beats.sample)]

    def rows_at(self, samples: np.ndarray) -> np.ndarray:
        """The row of the nearest beat within reach of each sample, or NO_ROW."""
        choices = [_either_side(self.found.sample, samples)] if len(self.found) else []
        if self.placed:
            placed = np.array(self.placed)
            placed = placed[np.argsort(self.sample[placed])]
            choices.append(placed[_either_side(self.sample[placed], samples)])
        if not choices:
            return np.full(len(samples), NO_ROW)
        rows = np.hstack(choices)
        apart = np.abs(self.sample[rows] - samples[:, None])
        apart[self.is_deleted[rows]] = self.reach + 1
        nearest = np.arange(len(samples)), apart.argmin(axis=1)
        return np.where(apart[nearest] <= self.reach, rows[nearest], NO_ROW)

    def _play(self, change: Change) -> None:
        times_s = change.times_s.clip(max=self.length / self.found.fs)
        play = {
            "answer": self._answer,
            "skip": self._skip,
            "label": self._label,
            "family": self._family,
            "add": self._add,
            "move": self._move,
            "delete": self._delete,
            "mark": self._mark,
        }[change.kind]
        play(np.rint(times_s * self.found.fs).astype(np.int64), change.label)

    def _answer(self, samples: np.ndarray, label: str) -> None:
        (row,) = self._label(samples, label).tolist()
        if row < len(self.found):
            self.answers[row] = label
            self.answer_log.append((row, label))

    def _skip(self, samples: np.ndarray, _: str) -> None:
        self.skipped += [row for row in self._present(samples).tolist() if row < len(self.found)]

    def _label(self, samples: np.ndarray, label: str) -> np.ndarray:
        rows = self.rows_at(samples)
        rows[rows == NO_ROW] = self._new_rows(samples[rows == NO_ROW])
        self.label[rows], self.is_single[rows] = label, True
        self._forget(row for row in rows.tolist() if self.answers.get(row) != label)
        return rows

    def _family(self, samples: np.ndarray, label: str) -> None:
        rows = self._present(samples)
        self.label[rows[~self.is_single[rows]]] = label

    def _add(self, samples: np.ndarray, label: str) -> None:
        self._place(self._label(samples, label).item(), samples.item())

    def _move(self, samples: np.ndarray, label: str) -> None:
        row = self._label(samples[:1], label).item()
        self.is_deleted[row] = True  # for a moment, to see whether another beat is in the way
        self._delete(samples[1:], "")
        self.is_deleted[row] = False
        self._place(row, samples[1])

    def _delete(self, samples: np.ndarray, _: str) -> None:
        rows = self._present(samples)
        if len(rows) == 1 and rows[0] < len(self.found):
            self.rejected.append(rows.item())
        self.is_deleted[rows] = True
        self._forget(rows.tolist())
        self.placed = [row for row in self.placed if not self.is_deleted[row]]

    def _mark(self, samples: np.ndarray, rhythm: str) -> None:
        start, stop = samples.tolist()
        self.marks.append((start, stop, rhythm))
        if rhythm in ("noise", "VF", "asystole"):  # the person now says that these have no label
            inset = rhythm == "asystole"  # which lies between the beats at its ends
            rows = np.flatnonzero((self.sample >= start + inset) & (self.sample <= stop - inset))
            self.label[rows], self.is_single[rows] = "", False
            self._forget(rows.tolist())

    def _present(self, samples: np.ndarray) -> np.ndarray:
        rows = self.rows_at(samples)
        return rows[rows != NO_ROW]

    def _forget(self, rows: Iterable[int]) -> None:
        for row in rows:
            if self.answers.pop(row, None):
                self.answer_log.append((row, ""))

    def _place(self, row: int, sample: int) -> None:
        self.sample[row] = min(sample, self.length - 1)
        if row not in self.placed:
            self.placed.append(row)

    def _new_rows(self, samples: np.ndarray) -> list[int]:
        rows = list(range(len(self.sample), len(self.sample) + len(samples)))
        if rows:
            self.sample = np.append(self.sample, samples.clip(max=self.length - 1))
            self.label, self.is_single, self.is_deleted = (
                np.append(column, np.zeros(len(rows), column.dtype))
                for column in (self.label, self.is_single, self.is_deleted)
            )
            self.placed += rows
        return rows


def _either_side(rising: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """(samples, 2): the indices of the values before and after each sample."""
    return (np.searchsorted(rising, samples)[:, None] + [-1, 0]).clip(0, len(rising) - 1)
