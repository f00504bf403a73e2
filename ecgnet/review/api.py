"""Reviewing a recording from Python."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import EcgnetError
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.arrays import _warn_of_doubts
from ecgnet.readers.sources import Leads, Signal, as_source
from ecgnet.records.beats import Beats
from ecgnet.records.labels import EC57
from ecgnet.review.changes import Change
from ecgnet.review.history import History, SavedHistory, review_file
from ecgnet.review.session import Session, differences


class Review:
    """Correct a recording's labels by a few answers, each of which relabels the beats like it.

    A beat is named by its sample number, or by any within 150 ms of it.

    Parameters
    ----------
    signal, fs, model, detector, leads, waves
        As for `annotate`.
    out : str or Path, optional
        A folder in which each change is saved at once, to `NAME.review.json`. A review that is
        already there goes on. `ecgnet annotate` and `ecgnet review` apply it to that folder's
        results. By default nothing is saved.

    Examples
    --------
    >>> review = ecgnet.Review("100.hea")
    >>> sample = review.ask(insist=True)
    >>> changed = review.answer(sample, "S")
    >>> review.beats.source[review.beats.sample == sample].tolist()
    ['person']
    """

    def __init__(
        self,
        signal: Signal,
        fs: float | None = None,
        *,
        model: str | Path | None = None,
        detector: str | None = None,
        leads: Leads = None,
        waves: bool = False,
        out: str | Path | None = None,
    ) -> None:
        source = as_source(signal, fs, leads)
        annotator = load_annotator(None if model is None else Path(model), detector)
        history = History()
        if out is not None:
            if (folder := Path(out).expanduser()).exists() and not folder.is_dir():
                raise EcgnetError(f"{folder}: is a file; give out= a folder")
            history = SavedHistory(review_file(folder, source.name), source)
        found = annotator(source, waves=waves, embed=True)
        _warn_of_doubts(source, is_empty=not (len(found) or found.episodes))
        self._session = Session(source, found, annotator.classes, history)

    @property
    def beats(self) -> Beats:
        """The beats, with all that follows from the changes so far."""
        return self._session.state.beats

    def ask(self, insist: bool = False) -> int | None:
        """The sample of the beat whose label would teach most.

        None when more questions would change little; with `insist`, only when no beat is left.
        """
        question = self._session.question()
        return question.sample if question and (insist or question.is_worthwhile) else None

    def answer(self, sample: int, label: str) -> int:
        """Label a beat N, S, V, F or Q, and return how many other beats changed with it."""
        before = self.beats
        return len(differences(self._apply("answer", [sample], label), before, self.beats)[0])

    def skip(self, sample: int) -> None:
        """Leave a beat as it is, and ask about neither it nor its closest look-alikes."""
        self._apply("skip", [sample])

    def relabel(self, samples: ArrayLike, label: str) -> None:
        """Label one beat or several, and no others."""
        self._apply("label", samples, label)

    def add(self, sample: int, label: str = "N") -> None:
        """Add a beat that the model missed."""
        self._apply("add", [sample], label)

    def move(self, sample: int, to: int) -> None:
        """Move a beat to the sample `to`. Its label becomes the person's."""
        beats = self.beats
        apart = np.abs(beats.sample / beats.fs - self._seconds([sample]))
        label = beats.label[apart.argmin()] if len(beats) else "N"
        self._apply("move", [sample, to], label if label in EC57.classes else "Q")

    def delete(self, samples: ArrayLike) -> None:
        """Remove one false beat or several."""
        self._apply("delete", samples)

    def mark(self, start: int, stop: int, rhythm: str) -> None:
        """Mark the samples from `start` to `stop` as "noise", or as any other rhythm."""
        self._apply("mark", [start, stop], rhythm)

    def undo(self) -> bool:
        """Take back the last change, and return whether there was one."""
        return self._session.history.undo() is not None

    def redo(self) -> bool:
        """Make the last undone change again, and return whether there was one."""
        return self._session.history.redo() is not None

    def _apply(self, kind: str, samples: ArrayLike, label: str = "") -> Change:
        return self._session.apply(Change(kind, self._seconds(samples), label))

    def _seconds(self, samples: ArrayLike) -> np.ndarray:
        values = np.atleast_1d(samples)
        if values.dtype.kind not in "iuf":
            raise EcgnetError(f"a beat is named by its sample number, not by {samples!r}")
        return values / self._session.source.fs
