"""From a signal of any length to its labelled beats: chunks, beats, labels, rhythms, results.

A file's chunks pass through the stages as fast as they can be read, on all cores. `stream.py` sends
a live signal through the same stages.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.pipeline.asystole import judge_silences, scraps_of_vf
from ecgnet.pipeline.baseline import Baseline
from ecgnet.pipeline.batches import in_batches, joined, label_batch
from ecgnet.pipeline.chunks import CHUNK_STEPS, plan_chunks, read_chunks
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
                if advance:
                    advance(chunk.stop - (chunks[-1].stop if chunks else 0))
                chunks.append(replace(chunk, features=None))  # a day's would fill the memory
                if chunk.features is not None:
                    yield chunk.features

        is_thread_safe = detector.is_thread_safe and classifier.is_thread_safe
        plan = plan_chunks(source, self.chunk_steps)
        with threaded_map(_threads(len(plan), self.threads if is_thread_safe else 1)) as each:
            raw = read_chunks(source, plan, classifier.lead)
            surveyed = each(lambda chunk: survey(chunk, detector, classifier, delineator), raw)
            batches = in_batches(features_of(surveyed))
            labelled = each(lambda batch: label_batch(batch, classifier, embed), batches)
            labels = joined(list(labelled), classifier)
        return self.assemble(chunks, labels, source.fs, embed)

    def assemble(
        self, chunks: Sequence[ChunkDetections], labels: Labels, fs: float, embed: bool = False
    ) -> Beats:
        """The last stages. Samples count from the first chunk's start."""
        start, length = chunks[0].start, chunks[-1].stop - chunks[0].start
        finds_episodes = self.finds_episodes

        def merged(name: str) -> np.ndarray:
            return stretches.union(*(getattr(each, name) for each in chunks)) - start

        def column(name: str) -> np.ndarray | None:
            parts = [getattr(each, name) for each in chunks if getattr(each, name) is not None]
            return np.concatenate(parts) if parts else None

        sample = np.concatenate([each.sample for each in chunks]) - start
        poor, vf, decoded = merged("poor"), merged("vf"), labels.decoded
        is_clear = ~stretches.inside(sample, poor)
        if decoded.no_beat is not None:
            is_clear &= decoded.no_beat <= 0.5
        baseline = Baseline.joined([each.baseline for each in chunks if each.baseline], start, fs)
        skipped = (
            np.ravel([(each.start, each.stop) for each in chunks])[1:-1].reshape(-1, 2) - start
        )
        # Where VF cannot be reported, it is at least no pause.
        unreadable = stretches.union(merged("unreadable"), skipped, *[vf] * (not finds_episodes))
        bad = stretches.union(poor, unreadable, vf)
        still, unsure, lost = judge_silences(baseline, sample, is_clear, bad, vf, length, fs)
        lost = stretches.without(lost, unreadable)  # a gap's exact ends are kept
        silent, lost = stretches.union(still, unsure), lost[lost[:, 1] - lost[:, 0] > fs]
        unreadable = stretches.union(unreadable, lost, scraps_of_vf(vf, silent, fs))
        beats = Beats(
            sample,
            labels.label,
            labels.confidence,
            fs,
            stretches.without(unreadable, still),
            # It takes both a detector that grades and a classifier that can doubt a beat.
            quality=column("quality") if self.classifier.screener else None,
            subsample=column("subsample"),
        )
        waves = tuple(map(np.concatenate, zip(*(c.waves for c in chunks if c.waves), strict=True)))
        is_beat = ~stretches.inside(sample, silent)
        if not is_beat.all():
            beats, decoded = beats.take(is_beat), labels.take(is_beat).decoded
            waves = waves[:1] + tuple(each[is_beat] for each in waves[1:])
        if beats.quality is not None:
            episodes = vf_episodes(chunks, fs) if finds_episodes else None
            beats = replace(beats, poor=stretches.without(poor, still), episodes=episodes)
            beats = reconcile(beats, decoded, self.classes, length)
        rhythm = decoded.rhythm if finds_episodes else None
        beats = derive(
            RhythmEvidence(
                beats, length, rhythm, decoded.rhythm_confidence, still, unsure, waves or None
            )
        )
        if embed:
            beats = replace(beats, embedding=decoded.embedding, probability=decoded.probability)
        return beats


def find_beats(source: Source, detector: BeatDetector) -> np.ndarray:
    """The first two stages alone."""
    plan = plan_chunks(source, CHUNK_STEPS)
    with threaded_map(_threads(len(plan), None if detector.is_thread_safe else 1)) as each:
        raw = read_chunks(source, plan, None)
        return np.concatenate(list(each(lambda chunk: survey(chunk, detector).sample, raw)))


def _threads(chunks: int, wanted: int | None) -> int:
    return min(wanted or cores(), chunks, MOST_THREADS)
