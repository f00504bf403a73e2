"""The labelled beats of a recording, with its rhythm episodes and its signal quality."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ecgnet.records.annotations import SHUTDOWN, Annotations
from ecgnet.records.labels import EC57, wfdb_symbols
from ecgnet.records.rhythm_marks import NOTE_OF_RHYTHM
from ecgnet.records.rhythms import RHYTHM_NAMES

if TYPE_CHECKING:
    import pandas

EPISODE_NAMES = ("AF", "VF")
# In all other rhythms, the sinus node does not time the beats or cannot be seen to.
_SINUS_TIMED = ("sinus", "bigeminy", "trigeminy")
_OF_EACH_BEAT = (
    *("sample", "label", "confidence", "quality", "p_wave", "source"),
    *("subsample", "embedding", "probability", "bounds"),
)


def _no_stretches() -> np.ndarray:
    return np.empty((0, 2), dtype=np.int64)


class Episode(NamedTuple):
    """A stretch of one rhythm.

    Attributes
    ----------
    rhythm : str
        In `Beats.episodes`, "AF" or "VF", which include flutter. In `Beats.rhythms` also "sinus",
        "flutter", "SVT", "ectopic_atrial", "junctional", "wenckebach", "av_block", "bigeminy",
        "trigeminy", "IVR", "VT", "paced", "asystole", "undetermined" or "noise".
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
    subsample : (beats,) float, or None
        How far each beat lies after its `sample`, in samples. `time_s` and `rr_s` include it.
    embedding : (beats, width) float, or None
        With `embed=True`, the classifier's last hidden layer.
    probability : (beats, classes) float, or None
        With `embed=True`, the model's probability of each class.
    bounds : (beats, 4) float, or None
        Where a summary is written, the seconds of the P onset, QRS onset, QRS end and T end over
        all leads, for a sample of the beats. NaN for the others, and for a bound that is not seen.
    beatless : (stretches, 2) int64
        The long parts of `unreadable` that may be asystole or a lost lead.
    uncounted : (stretches, 2) int64
        Where a person named a rhythm and the model had looked for no beats. These are no pauses.
    marks : tuple of Episode
        The rhythms that a person marked, as far as later marks do not cover them.
    evidence
        Internal: what the nets saw, from which a review derives the rhythms anew.

    Examples
    --------
    >>> beats = ecgnet.annotate("100.hea")
    >>> ventricular_s = beats.sample[beats.label == "V"] / beats.fs
    >>> normal_intervals_s = beats.rr_s[beats.nn]
    """

    sample: np.ndarray
    label: np.ndarray
    confidence: np.ndarray
    fs: float
    unreadable: np.ndarray
    quality: np.ndarray | None = None
    poor: np.ndarray = field(default_factory=_no_stretches)
    episodes: tuple[Episode, ...] | None = None
    rhythms: tuple[Episode, ...] | None = None
    waves: np.recarray | None = None
    p_wave: np.ndarray | None = None
    source: np.ndarray | None = None
    subsample: np.ndarray | None = None
    embedding: np.ndarray | None = None
    probability: np.ndarray | None = None
    bounds: np.ndarray | None = None
    beatless: np.ndarray = field(default_factory=_no_stretches)
    uncounted: np.ndarray = field(default_factory=_no_stretches)
    marks: tuple[Episode, ...] = ()
    evidence: "RhythmEvidence | None" = field(default=None, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def time_s(self) -> np.ndarray:
        """Seconds from the start of the recording."""
        return self._exact_sample / self.fs

    @property
    def _exact_sample(self) -> np.ndarray:
        return self.sample if self.subsample is None else self.sample + self.subsample

    @property
    def rr_s(self) -> np.ndarray:
        """Seconds since the beat before; NaN for the first, and after a gap or a VF episode."""
        sample = self._exact_sample
        rr = np.diff(sample, prepend=sample[:1]) / self.fs
        empty = [self.unreadable.reshape(-1, 2), self.uncounted, self.episode_stretches("VF")]
        is_broken = self.touches(np.vstack(empty))
        return np.where(is_broken | (rr <= 0), np.nan, rr)

    @property
    def nn(self) -> np.ndarray:
        """Whether `rr_s` joins two normal beats of the sinus node, in good signal.

        Only those other rhythms can be left out that the model assesses.
        """
        is_normal = np.isin(self.label, list(EC57.symbols["N"]))
        spoiling = set(RHYTHM_NAMES).difference(_SINUS_TIMED)
        if not self.names_rhythms:
            spoiling.remove("undetermined")
        others = self.rhythm_stretches(*spoiling)
        is_spoilt = self.touches(np.vstack([self.poor, self.episode_stretches("AF"), others]))
        return is_normal & np.roll(is_normal, 1) & ~is_spoilt & ~np.isnan(self.rr_s)

    @property
    def names_rhythms(self) -> bool:
        """Whether the model does. If not, `rhythms` is None until a person marks some."""
        return self.rhythms is not None and not (self.evidence and self.evidence.rhythm is None)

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
        """The beats as WFDB annotations, with marks for their rhythms and for shutdown.

        Each unreadable stretch is a shutdown. A rhythm's mark at either of its ends is put outside
        the pair of ~, so that nothing comes between them.
        """
        starts, stops = self.unreadable.reshape(-1, 2).T.tolist()
        marks: list[tuple[Any, ...]] = [
            *((stop, "~", "", 0) for stop in stops),
            *((round(at_s * self.fs), *mark, 0) for at_s, *mark in self._rhythm_marks()),
            *((start, "~", "", SHUTDOWN) for start in starts),
        ]
        symbols = wfdb_symbols(self.label)
        if not marks:
            return Annotations(self.sample, symbols, self.fs)
        marks.sort(key=lambda mark: mark[0])
        times, symbol, note, subtype = map(np.array, zip(*marks, strict=True))
        places = np.searchsorted(self.sample, times)
        return Annotations(
            np.insert(self.sample, places, times),
            np.insert(symbols, places, symbol),
            self.fs,
            np.insert(np.zeros(len(self), dtype=note.dtype), places, note),
            np.insert(np.zeros(len(self), dtype=np.int8), places, subtype),
        )

    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `NAME.beats.csv`, by name. `p_wave` is there only if it is known."""
        columns = {
            "sample": self.sample,
            "time_s": self.time_s,
            "label": self.label,
            "confidence": self.confidence,
            "quality": np.full(len(self), np.nan) if self.quality is None else self.quality,
            "rr_s": self.rr_s,
            "nn": self.nn,
            "source": np.broadcast_to("model", len(self)) if self.source is None else self.source,
        }
        return columns if self.p_wave is None else columns | {"p_wave": self.p_wave}

    def take(self, rows: np.ndarray) -> "Beats":
        """With only these rows of all that it has for each beat. The rest is left as it is."""
        columns = {name: getattr(self, name) for name in _OF_EACH_BEAT}
        return replace(self, **{k: v[rows] for k, v in columns.items() if v is not None})

    def episode_stretches(self, *names: str) -> np.ndarray:
        """The `episodes` of these names, "AF" or "VF", in samples like `unreadable`."""
        return self._in_samples(self.episodes, names)

    def rhythm_stretches(self, *names: str) -> np.ndarray:
        """The `rhythms` of these names, in samples like `unreadable`."""
        return self._in_samples(self.rhythms, names)

    def marked_stretches(self, *names: str) -> np.ndarray:
        """The `marks` of these names, in samples like `unreadable`."""
        return self._in_samples(self.marks, names)

    def touches(self, stretches: np.ndarray) -> np.ndarray:
        """Whether any of `stretches` holds a beat, the one before it, or a sample between them."""
        starts, stops = np.sort(stretches.reshape(-1, 2), axis=0).T
        begun = np.searchsorted(starts, self.sample, side="right")
        ended = np.searchsorted(stops, self.sample, side="right")
        return begun > np.concatenate([ended[:1], ended[:-1]])

    def _rhythm_marks(self) -> list[tuple[float, str, str]]:
        """Seconds, symbol and note. VF is also in brackets, which EC57's tools look for."""
        marks = []
        for name, start_s, end_s, _ in self.rhythms or self.episodes or ():
            if self.rhythms or name == "AF":
                marks.append((start_s, "+", NOTE_OF_RHYTHM[name]))
            if name == "VF":
                marks += [(start_s, "[", ""), (end_s, "]", "")]
            elif not self.rhythms:
                marks.append((end_s, "+", NOTE_OF_RHYTHM["sinus"]))
        return marks

    def _in_samples(self, episodes: Iterable[Episode] | None, names: Container[str]) -> np.ndarray:
        seconds = [(e.start_s, e.end_s) for e in episodes or () if e.rhythm in names]
        return np.rint(np.reshape(seconds, (-1, 2)) * self.fs).astype(np.int64)


@dataclass(frozen=True)
class RhythmEvidence:
    """What the nets saw in a recording. Its rhythms are derived from this, also after a review."""

    found: Beats  # the model's, with its bad signal and its episodes of AF and VF
    length: int  # of the recording, in samples
    # At each beat, an index into ATRIAL_RHYTHMS or UNDETERMINED. None if the model names none.
    rhythm: np.ndarray | None = None
    rhythm_confidence: np.ndarray | None = None
    asystole: np.ndarray = field(default_factory=_no_stretches)  # a live lead, however graded
    beatless: np.ndarray = field(default_factory=_no_stretches)  # asystole or a lost lead
    waves: tuple[np.ndarray, ...] | None = None  # as `decoding.wave_frames.Waves`, in samples
    bounds: np.ndarray | None = None  # as `Beats.bounds`
