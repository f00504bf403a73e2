"""A review under way: the model's beats, the changes so far, and all that follows from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.errors import EcgnetError
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.review.changes import Change
from ecgnet.review.edited_beats import NO_ROW, EditedBeats
from ecgnet.review.history import History
from ecgnet.review.learner import Learner
from ecgnet.review.similarity import similarity_spaces

# Asking can stop when the best question is expected to mend fewer beats, or a smaller share.
LEAST_GAIN, LEAST_SHARE = 0.1, 2e-5


@dataclass(frozen=True)
class State:
    revision: int
    edited: EditedBeats
    beats: Beats
    rows: np.ndarray  # of each beat, in `edited`

    @property
    def is_single(self) -> np.ndarray:
        """Whether a person labelled each beat itself, and not with its family."""
        return self.edited.is_single[self.rows]


@dataclass(frozen=True)
class Question:
    sample: int
    gain: float  # the beats that its answer is expected to mend
    is_worthwhile: bool


class Session:
    """`found` has the model's beats, each with its probabilities."""

    def __init__(
        self, source: Source, found: Beats, classes: tuple[str, ...], history: History
    ) -> None:
        # A day's embedding is large, and is kept only until the learner has taken what it needs.
        self.source, self.found = source, replace(found, embedding=None)
        self._embedding = found.embedding
        self.classes, self.history = classes, history
        self._state: State | None = None
        self._edited = EditedBeats(self.found, len(source))
        self._question: tuple[int, Question | None] | None = None

    @cached_property
    def learner(self) -> Learner:
        spaces = similarity_spaces(self.source, replace(self.found, embedding=self._embedding))
        self._embedding = None
        return Learner(self.found, self.classes, spaces)

    @property
    def state(self) -> State:
        """It follows from the changes alone, so it is the same after an undo or a restart."""
        self.history.refresh()
        if self._state is None or self._state.revision != self.history.revision:
            self._state = None  # a day's is large
            edited = self._edited = self._edited.after(self.history.changes)
            label, confidence = self.found.label, self.found.confidence
            if edited.answers:
                label, confidence = self._fitted(edited).labels()
            beats, rows = edited.derived(label, confidence)
            self._state = State(self.history.revision, edited, beats, rows)
        return self._state

    def question(self) -> Question | None:
        """None once every beat in good signal has been labelled or skipped."""
        state = self.state
        if self._question is None or self._question[0] != state.revision:
            self._question = state.revision, self._choose(state)
        return self._question[1]

    def apply(self, change: Change) -> Change:
        """Returns it as it is kept."""
        self.history.add(change := self._checked(change))
        return change

    def notices(self) -> list[str]:
        is_unassessed = self.found.episodes is None and self.state.beats.episodes is not None
        return [
            "the model does not assess rhythms; only marked episodes are listed"
        ] * is_unassessed

    def _fitted(self, edited: EditedBeats) -> Learner:
        self.learner.fit(edited.answer_log)
        return self.learner

    def _choose(self, state: State) -> Question | None:
        edited, beats = state.edited, state.beats
        is_open = np.zeros(len(edited.sample), dtype=bool)
        is_open[state.rows] = ~stretches.inside(beats.sample, beats.poor)
        is_open &= edited.label == ""
        is_open[edited.skipped] = False
        is_open = is_open[: len(self.found)]
        if not is_open.any():
            return None
        # What a person could not judge, or took for no beat, is not asked again through its like.
        passed = edited.skipped + edited.rejected
        row, gain = self._fitted(edited).best_question(is_open, passed)
        least = max(LEAST_GAIN, LEAST_SHARE * len(beats))
        return Question(int(edited.sample[row]), gain, gain >= least)

    def _checked(self, change: Change) -> Change:
        """With its times on the very beats that it means."""
        state, fs = self.state, self.source.fs
        edited, seconds = state.edited, len(self.source) / fs
        times = change.times_s.clip(max=seconds)
        if change.kind == "mark":
            if round(times[0] * fs) >= round(times[1] * fs):
                raise EcgnetError(f"the stretch holds none of the recording's {seconds:.1f} s")
            return replace(change, times_s=times)
        samples = np.rint(times * fs).astype(np.int64)
        rows = edited.rows_at(samples)
        is_shown = np.zeros(len(edited.sample) + 1, dtype=bool)  # the last is NO_ROW's
        is_shown[state.rows] = True
        rows[~is_shown[rows]] = NO_ROW
        existing = len(rows) - (change.kind in ("add", "move"))
        if (is_missing := rows[:existing] == NO_ROW).any():
            raise EcgnetError(f"there is no beat at {change.times_s[is_missing.argmax()]:.3f} s")
        if existing < len(rows):
            if samples[-1] >= len(self.source):
                raise EcgnetError(f"the recording ends at {seconds:.3f} s; choose an earlier time")
            if rows[-1] not in (NO_ROW, *rows[:-1]):
                at = edited.sample[rows[-1]] / fs
                raise EcgnetError(f"there is a beat at {at:.3f} s already; relabel or move that")
        samples[:existing] = edited.sample[rows[:existing]]
        return replace(change, times_s=samples / fs)


def differences(change: Change, before: Beats, after: Beats) -> tuple[np.ndarray, ...]:
    """The samples whose beats differ, with their labels before and after: "" where there is none.

    A beat that `change` names by itself is left out.
    """
    samples = np.concatenate([before.sample, after.sample])
    samples.sort(kind="stable")  # which is quick for two rising runs
    samples = samples[np.diff(samples, prepend=-1) > 0]

    def labels(beats: Beats) -> np.ndarray:
        label = np.zeros(len(samples), dtype=beats.label.dtype)
        label[np.searchsorted(samples, beats.sample)] = beats.label
        return label

    old, new = labels(before), labels(after)
    differs = np.flatnonzero(old != new)
    if change.kind == "move" or (len(change.times_s) == 1 and change.kind != "family"):
        differs = differs[~np.isin(samples[differs], np.rint(change.times_s * after.fs))]
    return samples[differs], old[differs], new[differs]
