"""From a signal of any length to its labelled beats: pieces, beats, labels, rhythms, results.

A file's pieces pass through the stages as fast as they can be read, on all cores. `stream.py` sends
a live signal through the same stages.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.pipeline.batches import in_groups, joined, label_group
from ecgnet.pipeline.chunks import PIECE_STEPS, piece_length, read_pieces
from ecgnet.pipeline.parts import Engine, Finder, Labels, Parts, adapt, as_scanner
from ecgnet.pipeline.reconcile import reconcile
from ecgnet.pipeline.sections import Found, Section, find, survey, vf_episodes
from ecgnet.pipeline.waves import Delineator, with_waves
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source
from ecgnet.results.rhythms import named
from ecgnet.threads import cores, threaded_map

MOST_THREADS = 16  # each holds a piece in memory, and one thread reads for all
Advance = Callable[[int], None]  # is told how many more samples are done


@dataclass(frozen=True)
class Evidence:
    """What lies behind the labels, for a review to build on."""

    probability: np.ndarray  # (beats, classes)
    embedding: np.ndarray | None = None  # (beats, width): the net's last hidden layer


@dataclass(frozen=True)
class Pipeline:
    finder: Finder
    engine: Engine
    piece_steps: int = PIECE_STEPS
    delineator: Delineator | None = None
    threads: int | None = None  # by default, one for each core

    @property
    def classes(self) -> tuple[str, ...]:
        return self.engine.classes

    @cached_property
    def parts(self) -> Parts:
        return adapt(self.finder, self.engine)

    def __call__(
        self, source: Source, advance: Advance | None = None, waves: bool = False
    ) -> Beats:
        return self.examine(source, advance, waves, embed=False)[0]

    def examine(
        self,
        source: Source,
        advance: Advance | None = None,
        waves: bool = False,
        embed: bool = True,
    ) -> tuple[Beats, Evidence]:
        parts, delineator = self.parts, self.delineator if waves else None
        sections: list[Section] = []

        def features_of(surveyed: Iterator[Section]) -> Iterator[np.ndarray]:
            for section in surveyed:
                sections.append(replace(section, features=None))  # a day's would fill the memory
                if section.features is not None:
                    yield section.features
                if advance:
                    advance(section.stop - section.start)

        threads = _threads(source, self.piece_steps, self.threads if parts.is_thread_safe else 1)
        with threaded_map(threads) as each:
            pieces = read_pieces(source, self.engine.lead, self.piece_steps)
            surveyed = each(partial(survey, parts=parts, delineator=delineator), pieces)
            groups = in_groups(features_of(surveyed))
            labelled = list(each(partial(label_group, parts=parts, embed=embed), groups))
        labels = joined(labelled or [parts.no_labels])
        beats = self.assemble(sections, labels, source.fs)
        return beats, Evidence(labels.readout.probability, labels.readout.embedding)

    def assemble(self, sections: Sequence[Section], labels: Labels, fs: float) -> Beats:
        """The last stages. Samples count from the first section's start."""
        start, length = sections[0].start, sections[-1].stop - sections[0].start
        readout, finds_episodes = labels.readout, self.parts.finds_episodes

        def merged(spans: list[np.ndarray]) -> np.ndarray:
            return stretches.merge(np.concatenate(spans)) - start

        # Where VF cannot be reported, it is at least no pause.
        hidden = [] if finds_episodes else [each.vf for each in sections]
        beats = Beats(
            np.concatenate([each.sample for each in sections]) - start,
            labels.label,
            labels.confidence,
            fs,
            merged([each.unreadable for each in sections] + hidden),
        )
        if quality := [each.quality for each in sections if each.quality is not None]:
            beats = replace(
                beats,
                quality=np.concatenate(quality),
                poor=merged([each.poor for each in sections]),
                episodes=vf_episodes(sections, fs) if finds_episodes else None,
            )
            beats = reconcile(beats, readout, self.classes, length)
        if finds_episodes and readout.rhythm is not None and readout.rhythm_confidence is not None:
            beats = named(beats, readout.rhythm, readout.rhythm_confidence, length)
        if waves := [each.waves for each in sections if each.waves]:
            beats = with_waves(beats, waves, length)
        return beats


def find_beats(
    source: Source,
    finder: Finder,
    lead: str | None = None,
    piece_steps: int = PIECE_STEPS,
    threads: int | None = 1,
) -> Iterator[Found]:
    """The first two stages alone."""
    scanner = as_scanner(finder)
    threads = _threads(source, piece_steps, threads if scanner.is_thread_safe else 1)
    with threaded_map(threads) as each:
        pieces = read_pieces(source, lead, piece_steps)
        yield from each(partial(find, scan_piece=scanner.scan), pieces)


def _threads(source: Source, piece_steps: int, wanted: int | None) -> int:
    pieces = -(-len(source) // piece_length(source, piece_steps))
    return min(wanted or cores(), pieces, MOST_THREADS)
