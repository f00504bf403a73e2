"""From a signal of any length to its labelled beats: chunks, beats, labels, rhythms, results.

A file's chunks pass through the stages as fast as they can be read, on all cores. `stream.py` sends
a live signal through the same stages.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.pipeline.batches import in_batches, joined, label_batch
from ecgnet.pipeline.chunks import CHUNK_STEPS, chunk_length, read_chunks
from ecgnet.pipeline.protocols import BeatClassifier, BeatDetector, Labels
from ecgnet.pipeline.reconcile import reconcile
from ecgnet.pipeline.survey import ChunkDetections, survey, vf_episodes
from ecgnet.pipeline.waves import Delineator
from ecgnet.records.beats import Beats, RhythmEvidence
from ecgnet.records.recording import Source
from ecgnet.results.derivation import derive
from ecgnet.threads import cores, threaded_map

MOST_THREADS = 16  # each holds a chunk in memory, and one thread reads for all
Advance = Callable[[int], None]  # is told how many more samples are done


@dataclass(frozen=True)
class Evidence:
    """What lies behind the labels, for a review to build on."""

    probability: np.ndarray  # (beats, classes)
    embedding: np.ndarray | None = None  # (beats, width): the net's last hidden layer


@dataclass(frozen=True)
class Pipeline:
    detector: BeatDetector
    classifier: BeatClassifier
    chunk_steps: int = CHUNK_STEPS
    delineator: Delineator | None = None
    threads: int | None = None  # by default, one for each core

    @property
    def classes(self) -> tuple[str, ...]:
        return self.classifier.classes

    @property
    def finds_episodes(self) -> bool:
        return self.detector.knows_vf and self.classifier.screener is not None

    def examine(
        self, source: Source, advance: Advance | None = None, waves: bool = False
    ) -> tuple[Beats, Evidence]:
        beats = self(source, advance, waves, embed=True)
        assert beats.probability is not None
        return beats, Evidence(beats.probability, beats.embedding)

    def __call__(
        self,
        source: Source,
        advance: Advance | None = None,
        waves: bool = False,
        embed: bool = False,
    ) -> Beats:
        """With `embed`, each beat keeps its probabilities, and its embedding if it has one."""
        detector, classifier = self.detector, self.classifier
        delineator = self.delineator if waves else None
        chunks: list[ChunkDetections] = []

        def features_of(surveyed: Iterator[ChunkDetections]) -> Iterator[np.ndarray]:
            for chunk in surveyed:
                chunks.append(replace(chunk, features=None))  # a day's would fill the memory
                if chunk.features is not None:
                    yield chunk.features
                if advance:
                    advance(chunk.stop - chunk.start)

        is_thread_safe = detector.is_thread_safe and classifier.is_thread_safe
        threads = _threads(source, self.chunk_steps, self.threads if is_thread_safe else 1)
        with threaded_map(threads) as each:
            raw = read_chunks(source, classifier.lead, self.chunk_steps)
            surveyed = each(lambda chunk: survey(chunk, detector, classifier, delineator), raw)
            batches = in_batches(features_of(surveyed))
            labelled = list(each(lambda batch: label_batch(batch, classifier, embed), batches))
        return self.assemble(chunks, joined(labelled, classifier), source.fs, embed)

    def assemble(
        self, chunks: Sequence[ChunkDetections], labels: Labels, fs: float, embed: bool = False
    ) -> Beats:
        """The last stages. Samples count from the first chunk's start."""
        start, length = chunks[0].start, chunks[-1].stop - chunks[0].start
        decoded, finds_episodes = labels.decoded, self.finds_episodes

        def merged(spans: list[np.ndarray]) -> np.ndarray:
            return stretches.merge(np.concatenate(spans)) - start

        # Where VF cannot be reported, it is at least no pause.
        hidden = [] if finds_episodes else [each.vf for each in chunks]
        beats = Beats(
            np.concatenate([each.sample for each in chunks]) - start,
            labels.label,
            labels.confidence,
            fs,
            merged([each.unreadable for each in chunks] + hidden),
        )
        if subsample := [each.subsample for each in chunks if each.subsample is not None]:
            beats = replace(beats, subsample=np.concatenate(subsample))
        if embed:
            beats = replace(beats, probability=decoded.probability, embedding=decoded.embedding)
        if quality := [each.quality for each in chunks if each.quality is not None]:
            beats = replace(
                beats,
                quality=np.concatenate(quality),
                poor=merged([each.poor for each in chunks]),
                episodes=vf_episodes(chunks, fs) if finds_episodes else None,
            )
            beats = reconcile(beats, decoded, self.classes, length)
        waves = [each.waves for each in chunks if each.waves]
        evidence = RhythmEvidence(
            beats,
            length,
            decoded.rhythm if finds_episodes else None,
            decoded.rhythm_confidence,
            waves=tuple(map(np.concatenate, zip(*waves, strict=True))) or None,
        )
        return derive(evidence)


def find_beats(source: Source, detector: BeatDetector) -> np.ndarray:
    """The first two stages alone."""
    threads = _threads(source, CHUNK_STEPS, None if detector.is_thread_safe else 1)
    with threaded_map(threads) as each:
        raw = read_chunks(source, None, CHUNK_STEPS)
        return np.concatenate(list(each(lambda chunk: survey(chunk, detector).sample, raw)))


def _threads(source: Source, chunk_steps: int, wanted: int | None) -> int:
    chunks = -(-len(source) // chunk_length(source, chunk_steps))
    return min(wanted or cores(), chunks, MOST_THREADS)
