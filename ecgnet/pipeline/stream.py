"""Labelling a signal while it is recorded, by the stages that label a file."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.decoding.blocks import BLOCK_BEATS
from ecgnet.decoding.frames import REFRACTORY_S
from ecgnet.dsp import stretches
from ecgnet.errors import EcgnetError
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.batches import no_labels
from ecgnet.pipeline.chunks import TILE_STEPS, RawChunk, step_length
from ecgnet.pipeline.faint_waves import LONGEST_S
from ecgnet.pipeline.survey import ChunkDetections, survey
from ecgnet.readers.sources import as_matrix, as_rate
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.limits import SHORTEST_S, check_lead_count, check_rate
from ecgnet.results.patterns import ASYSTOLE_S

FIRST_S = 12.0  # the model first sees some of the patient's beats
EVERY_S, AHEAD_S = 1.5, 0.75  # a beat is final at the first look that shows so much after it
RHYTHM_AHEAD_S = 10.0  # a rhythm is known by its first seconds, so it is final later
MARGIN_TILES = 2  # before a chunk, and after it until it is kept as it is
HISTORY_S, FEWEST_BEATS = 85.0, 64  # enough to show how a tachycardia began, and the usual beat
MOST_CHUNKS = 30


@dataclass(frozen=True)
class _NewBeats(Beats):
    """Their intervals reach back to beats that were given before."""

    intervals: np.ndarray = field(default_factory=lambda: np.zeros(0))
    is_nn: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    @property
    def rr_s(self) -> np.ndarray:
        return self.intervals

    @property
    def nn(self) -> np.ndarray:
        return self.is_nn


class Stream:
    """Label an ECG while it is recorded.

    Each beat is returned once, about 2 s after it; the first ones after 12 s. Rhythms are returned
    about 10 s late, but asystole while it lasts, within about 6 s of the last beat. The results do
    not depend on how the samples are cut up, and memory does not grow.

    Parameters
    ----------
    fs : float
        The sampling rate in Hz.
    model : str or Path, optional
        A training run's folder, in place of the shipped model.

    Attributes
    ----------
    rhythm : Episode or None
        The latest rhythm that is final, from its start.

    Examples
    --------
    >>> recording = ecgnet.read("100.hea")
    >>> stream = ecgnet.Stream(recording.fs)
    >>> stream.push(recording.signal[:7200]).label[:3].tolist()
    ['N', 'N', 'N']
    >>> len(stream.close()) < 4
    True
    """

    def __init__(self, fs: float, *, model: str | Path | None = None) -> None:
        self.fs = as_rate(fs)
        check_rate(self.fs, "fs")
        self.rhythm: Episode | None = None
        self._pipeline = load_annotator(None if model is None else Path(model))
        self._tile = TILE_STEPS * step_length(self.fs)
        self._samples: list[np.ndarray] = []  # (leads, samples), from `_offset` to `_length`
        self._levels = np.zeros(0)  # each lead's first value
        self._chunks: deque[ChunkDetections] = deque(maxlen=MOST_CHUNKS)  # those that are kept
        self._offset = self._length = self._kept = 0
        self._next_look = round(FIRST_S * self.fs)
        self._beats_final = self._rhythms_final = self._count = 0
        self._last_beat = -np.inf
        self._is_closed = False
        self._nothing = self._join([])

    def push(self, samples: ArrayLike) -> Beats:
        """Take the next samples, and return what has become final.

        Parameters
        ----------
        samples : (samples,) or (samples, leads) array
            Any number of them, in any unit, with NaN for a missing one.

        Returns
        -------
        Beats
            Often none. Samples and seconds count from the stream's start. `rhythms`, `episodes`,
            `poor`, `unreadable` and `beatless` go on where those of the last call stopped.
        """
        values, results = self._as_leads(samples), []
        while values.shape[1]:
            part, values = np.hsplit(values, [self._next_look - self._length])
            self._samples.append(part)
            self._length += part.shape[1]
            if self._length == self._next_look:
                results.append(self._look(AHEAD_S, RHYTHM_AHEAD_S))
                self._next_look += round(EVERY_S * self.fs)
        return self._join(results) if results else self._nothing

    def close(self) -> Beats:
        """End the stream, and return the rest. Less than 2 s in all give no beats."""
        has_rest = not self._is_closed and self._length >= SHORTEST_S * self.fs
        self._is_closed = True
        return self._look(0, 0) if has_rest else self._nothing

    def _as_leads(self, samples: ArrayLike) -> np.ndarray:
        if self._is_closed:
            raise EcgnetError("the stream is closed; start a new one")
        values = as_matrix([samples] if np.isscalar(samples) else samples).T.astype(np.float64)
        if not values.size:
            return np.zeros((1, 0))
        if not len(self._levels):
            check_lead_count(len(values), "samples")
            self._levels = np.full(len(values), np.nan)
        if len(values) != len(self._levels):
            raise EcgnetError(
                f"samples: have {len(values)} leads, and the earlier ones {len(self._levels)}; "
                "give them as (samples, leads)"
            )
        # Raw counts can sit on an offset that would leave float32 no digits for the ECG.
        if (is_new := ~np.isfinite(self._levels)).any():
            first = values[np.arange(len(values)), np.isfinite(values).argmax(1)]
            self._levels[is_new] = first[is_new]
        with np.errstate(invalid="ignore"):
            return (values - self._levels[:, None]).astype(np.float32)

    def _look(self, ahead_s: float, rhythm_ahead_s: float) -> Beats:
        """Label the latest beats, and return the part of them that is new and final."""
        chunks, classifier = self._recent_chunks(), self._pipeline.classifier
        rows = [each.features for each in chunks if each.features is not None]
        labels = no_labels(classifier)
        if rows:
            labels = classifier.classify(np.concatenate(rows), self._count)
        beats, start = self._pipeline.assemble(chunks, labels, self.fs), chunks[0].start
        span = self._beats_final, self._length - round(ahead_s * self.fs)
        # An arrest cannot wait: it is final as soon as it has lasted long enough.
        arrests = np.vstack([beats.rhythm_stretches("asystole"), beats.beatless]) + start
        arrests = arrests.clip(max=span[1])
        ends = arrests[arrests[:, 1] - arrests[:, 0] >= ASYSTOLE_S * self.fs, 1].tolist()
        usual_end = self._length - round(rhythm_ahead_s * self.fs)
        rhythm_span = self._rhythms_final, max(self._rhythms_final, usual_end, *ends)
        self._beats_final, self._rhythms_final = span[1], rhythm_span[1]

        # A beat may have moved a little since the last look, so it is known by the one before it.
        sample, margin = beats.sample + start, 0.75 * REFRACTORY_S * self.fs
        new = (sample > max(self._last_beat + margin, span[0] - margin)) & (sample < span[1])
        subsample = np.zeros(len(beats)) if beats.subsample is None else beats.subsample
        times = (sample + subsample)[new]
        intervals = np.diff(times, prepend=self._last_beat) / self.fs
        # An interval is unknown if it spans a beat that was found too late to be given.
        intervals[~(intervals < beats.rr_s[new] + REFRACTORY_S)] = np.nan
        self._last_beat = times[-1] if new.any() else self._last_beat
        self._count += int(new.sum())
        rhythms, episodes = (
            _within(each, start / self.fs, *np.divide(rhythm_span, self.fs))
            for each in (beats.rhythms, beats.episodes)
        )
        if rhythms:
            self.rhythm = _merged([*filter(None, [self.rhythm]), *rhythms])[-1]
        return _NewBeats(
            sample[new],
            beats.label[new],
            beats.confidence[new],
            self.fs,
            stretches.merge((beats.unreadable + start).clip(*rhythm_span)),
            None if beats.quality is None else beats.quality[new],
            stretches.merge((beats.poor + start).clip(*rhythm_span)),
            episodes,
            rhythms,
            subsample=subsample[new],
            beatless=stretches.merge((beats.beatless + start).clip(*rhythm_span)),
            intervals=intervals,
            is_nn=beats.nn[new] & ~np.isnan(intervals),
        )

    def _recent_chunks(self) -> list[ChunkDetections]:
        """With at most a block of beats. The last ones are surveyed anew at each look."""
        signal, tile = np.hstack(self._samples), self._tile

        def chunk(stop: int) -> ChunkDetections:
            own = self._kept - self._offset, stop - self._offset
            raw = RawChunk(signal, self.fs, self._offset, own)
            return survey(raw, self._pipeline.detector, self._pipeline.classifier)

        if self._length >= self._kept + (1 + MARGIN_TILES) * tile:
            self._chunks.append(chunk(self._kept + tile))
            self._kept += tile
        chunks = [chunk(self._length)]
        first = max(self._kept - MARGIN_TILES * tile, 0)
        is_arrested = self.rhythm is not None and self.rhythm.rhythm == "asystole"
        if is_arrested and self._length - self._offset < (LONGEST_S + 20) * self.fs:
            first = self._offset  # the last beats show that what follows them is only P waves
        self._samples, self._offset = [signal[:, first - self._offset :]], first
        count = len(chunks[0].sample)
        for each in reversed(self._chunks):
            is_enough = count >= FEWEST_BEATS and self._length - each.start > HISTORY_S * self.fs
            if is_enough or (count := count + len(each.sample)) > BLOCK_BEATS:
                break
            chunks.insert(0, each)
        return chunks

    def _join(self, results: list[Beats]) -> Beats:
        if len(results) == 1:
            return results[0]
        classifier, none = self._pipeline.classifier, np.zeros(0, dtype=np.float32)
        finds_episodes = self._pipeline.finds_episodes

        def column(name: str, empty: np.ndarray) -> np.ndarray:
            return np.concatenate([empty, *(getattr(each, name) for each in results)])

        episodes = _merged([episode for each in results for episode in each.episodes or ()])
        rhythms = _merged([rhythm for each in results for rhythm in each.rhythms or ()])
        is_graded = all(each.quality is not None for each in results) and bool(classifier.screener)
        return _NewBeats(
            column("sample", none.astype(np.int64)),
            column("label", no_labels(classifier).label),
            column("confidence", none),
            self.fs,
            stretches.merge(column("unreadable", stretches.NONE)),
            column("quality", none) if is_graded else None,
            stretches.merge(column("poor", stretches.NONE)),
            episodes if finds_episodes else None,
            rhythms if finds_episodes and classifier.names_rhythms else None,
            subsample=column("subsample", none),
            beatless=stretches.merge(column("beatless", stretches.NONE)),
            intervals=column("rr_s", none),
            is_nn=column("nn", none.astype(bool)),
        )


def _within(
    episodes: tuple[Episode, ...] | None, shift_s: float, start_s: float, end_s: float
) -> tuple[Episode, ...] | None:
    if episodes is None:
        return None
    cut = (
        Episode(name, float(max(a + shift_s, start_s)), float(min(b + shift_s, end_s)), confidence)
        for name, a, b, confidence in episodes
    )
    return tuple(each for each in cut if each.end_s - each.start_s > 1e-6)


def _merged(episodes: list[Episode]) -> tuple[Episode, ...]:
    """Those that adjoin and have one name become one."""
    whole: list[Episode] = []
    for each in episodes:
        if whole and whole[-1].rhythm == each.rhythm and each.start_s - whole[-1].end_s < 1e-5:
            last = whole.pop()
            share = (each.end_s - each.start_s) / (each.end_s - last.start_s)
            confidence = last.confidence + share * (each.confidence - last.confidence)
            each = Episode(each.rhythm, last.start_s, each.end_s, confidence)
        whole.append(each)
    return tuple(whole)
