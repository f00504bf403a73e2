"""The labelled beats of a recording, with its rhythm episodes and its signal quality."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecgnet.records.annotations import Annotations
from ecgnet.records.labels import EC57, wfdb_symbols

if TYPE_CHECKING:
    import pandas

RHYTHMS = ("AF", "VF")
# The WFDB symbol and note that open an episode, and those that close it.
_MARKS = {"AF": (("+", "(AFIB"), ("+", "(N")), "VF": (("[", ""), ("]", ""))}


class Episode(NamedTuple):
    """A stretch of atrial or ventricular fibrillation, flutter included.

    Attributes
    ----------
    rhythm : str
        "AF" or "VF".
    start_s, end_s : float
        Seconds from the start of the recording.
    confidence : float
        From 0 to 1.

    Examples
    --------
    >>> episode = ecgnet.Episode("AF", start_s=12.0, end_s=57.5, confidence=0.98)
    >>> episode.end_s - episode.start_s
    45.5
    """

    rhythm: str
    start_s: float
    end_s: float
    confidence: float


@dataclass(frozen=True)
class Beats:
    """The beats of a recording, as `annotate` returns them.

    Attributes
    ----------
    sample : (beats,) int64
        Each beat's sample number at the recording's own rate, rising.
    label : (beats,) str
        Its class: N, S, V, F or Q for the shipped model.
    confidence : (beats,) float
        The model's probability of that class, from 0 to 1.
    fs : float
        The recording's sampling rate in Hz.
    unreadable : (stretches, 2) int64
        The first sample, and one past the last, of each stretch that is missing, flat or only
        noise. These hold no beats.
    quality : (beats,) float, or None
        The signal's quality at each beat, from 0 to 1. None if it was not graded.
    poor : (stretches, 2) int64
        Stretches in which beats are found but cannot be classified. None of them is S, V or F.
    episodes : tuple of Episode, or None
        In time order, outside `unreadable` and `poor`. A VF episode holds no beats. None means
        that the model does not assess rhythms; an empty tuple, that it found no episode.
    rhythms : tuple of Episode, or None
        The rhythm at every moment, from end to end. None if the model does not name rhythms.
    waves : record array, or None
        With `waves=True`, each P, QRS and T wave in time order: `wave`, `onset_s`, `peak_s`,
        `end_s` and `beat`. A bound that cannot be seen is NaN; a blocked P wave's beat is -1.
    p_wave : (beats,) str, or None
        With `waves=True`, whether a P wave leads each beat: "present", "absent" or "unseen".
    source : (beats,) str, or None
        After a review, where each label comes from: "model", "person" or "inferred".

    Examples
    --------
    >>> beats = ecgnet.annotate("100.hea")
    >>> ventricular_s = beats.sample[beats.label == "V"] / beats.fs
    >>> sdnn_ms = 1000 * beats.rr_s[beats.nn].std()
    """

    sample: np.ndarray
    label: np.ndarray
    confidence: np.ndarray
    fs: float
    unreadable: np.ndarray
    quality: np.ndarray | None = None
    poor: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    episodes: tuple[Episode, ...] | None = None
    rhythms: tuple[Episode, ...] | None = None
    waves: np.recarray | None = None
    p_wave: np.ndarray | None = None
    source: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def rr_s(self) -> np.ndarray:
        """Seconds since the beat before; NaN for the first, and after a gap or a VF episode."""
        rr = np.diff(self.sample, prepend=self.sample[:1]) / self.fs
        is_broken = self.touches(self.unreadable) | self.touches(self.episode_stretches("VF"))
        return np.where(is_broken | (rr <= 0), np.nan, rr)

    @property
    def nn(self) -> np.ndarray:
        """Whether `rr_s` joins two normal beats, with no AF and no poor signal at or between them.

        Where rhythms are not assessed (`episodes` is None), AF cannot be left out.
        """
        is_normal = np.isin(self.label, list(EC57.symbols["N"]))
        is_spoilt = self.touches(self.poor) | self.touches(self.episode_stretches("AF"))
        return is_normal & np.roll(is_normal, 1) & ~is_spoilt & ~np.isnan(self.rr_s)

    def to_frame(self) -> "pandas.DataFrame":
        """A table with a row for each beat, and the columns of `NAME.beats.csv`.

        Examples
        --------
        >>> list(ecgnet.annotate("100.hea").to_frame())
        ['sample', 'time_s', 'label', 'confidence', 'quality', 'rr_s', 'nn', 'source']
        """
        import pandas

        return pandas.DataFrame(self.columns())

    def as_annotations(self) -> Annotations:
        """The beats as WFDB annotations, with the marks that open and close each episode."""
        symbols = wfdb_symbols(self.label)
        if not self.episodes:
            return Annotations(self.sample, symbols, self.fs)
        times = self.episode_stretches(*RHYTHMS).ravel()
        symbol, note = np.array([_MARKS[e.rhythm] for e in self.episodes]).reshape(-1, 2).T
        places = np.searchsorted(self.sample, times)
        return Annotations(
            np.insert(self.sample, places, times),
            np.insert(symbols, places, symbol),
            self.fs,
            np.insert(np.zeros(len(self), dtype=note.dtype), places, note),
        )

    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `NAME.beats.csv`, by name. `p_wave` is there only if it is known."""
        columns = {
            "sample": self.sample,
            "time_s": self.sample / self.fs,
            "label": self.label,
            "confidence": self.confidence,
            "quality": np.full(len(self), np.nan) if self.quality is None else self.quality,
            "rr_s": self.rr_s,
            "nn": self.nn,
            "source": np.broadcast_to("model", len(self)) if self.source is None else self.source,
        }
        return columns if self.p_wave is None else columns | {"p_wave": self.p_wave}

    def episode_stretches(self, *names: str) -> np.ndarray:
        """The `episodes` of these names, "AF" or "VF", in samples like `unreadable`."""
        return self._in_samples(self.episodes, names)

    def rhythm_stretches(self, *names: str) -> np.ndarray:
        """The `rhythms` of these names, in samples like `unreadable`."""
        return self._in_samples(self.rhythms, names)

    def touches(self, stretches: np.ndarray) -> np.ndarray:
        """Whether any of `stretches` holds a beat, the one before it, or a sample between them."""
        starts, stops = np.sort(stretches.reshape(-1, 2), axis=0).T
        begun = np.searchsorted(starts, self.sample, side="right")
        ended = np.searchsorted(stops, self.sample, side="right")
        return begun > np.concatenate([ended[:1], ended[:-1]])

    def _in_samples(self, episodes: Iterable[Episode] | None, names: Container[str]) -> np.ndarray:
        seconds = [(e.start_s, e.end_s) for e in episodes or () if e.rhythm in names]
        return np.rint(np.reshape(seconds, (-1, 2)) * self.fs).astype(np.int64)

    _stretches = episode_stretches
