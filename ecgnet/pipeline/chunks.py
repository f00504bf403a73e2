"""The first stage: a signal in overlapping chunks.

Chunks start on the grid that the nets work on, and overlap by more than any stage looks around. So
nothing depends on where they end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecgnet.decoding.frames import BLOCK
from ecgnet.dsp.working_rate import frame_length, to_working_rate
from ecgnet.records.recording import Source, lead_order, recorded

# Lengths in steps, of about 2 s.
TILE_STEPS = 5  # chunks and margins are whole tiles
CHUNK_STEPS = 1000
MARGIN_STEPS = 40
CHUNK_VALUES = 8_000_000  # many leads at a high rate get shorter chunks


@dataclass
class Chunk:
    signal: np.ndarray  # (leads, samples) float32, without NaN
    fs: float

    @cached_property
    def working(self) -> np.ndarray:
        return to_working_rate(self.signal, self.fs)

    @cached_property
    def blocks(self) -> np.ndarray:
        """(leads, blocks, BLOCK) at the working rate, filled up with the last values."""
        rest = self.working[:, -1:].repeat(-self.working.shape[1] % BLOCK, axis=1)
        return np.hstack([self.working, rest]).reshape(len(rest), -1, BLOCK)


@dataclass(frozen=True)
class RawChunk:
    signal: np.ndarray  # (leads, samples) float32, as recorded
    fs: float
    offset: int  # where it starts in the recording
    own: tuple[int, int]  # the chunk without its margins, counted from its start


def step_length(fs: float) -> int:
    """Samples in a step."""
    return 10 * frame_length(fs)


class ChunkBounds(NamedTuple):
    first: int  # of the margin before
    start: int
    stop: int
    end: int  # of the margin after


def plan_chunks(source: Source, chunk_steps: int) -> list[ChunkBounds]:
    """From the recording's start to its end, but for long gaps in which nothing is stored."""
    step = step_length(source.fs)
    tile, margin = TILE_STEPS * step, MARGIN_STEPS * step
    steps = min(chunk_steps, max(CHUNK_VALUES // (step * len(source.leads)), 2 * MARGIN_STEPS))
    length = tile * max(steps // TILE_STEPS, 1)
    gaps = np.array([0, *np.ravel(recorded(source)), len(source)]).reshape(-1, 2)
    gaps = gaps[gaps[:, 1] - gaps[:, 0] > margin]
    # A little of each is kept, so that the stages see it begin and end.
    gaps = np.column_stack([(gaps[:, 0] // step + 2) * step, (gaps[:, 1] - step) // tile * tile])
    return [
        ChunkBounds(
            max(at - margin, first), at, min(at + length, end), min(at + length + margin, end)
        )
        for first, end in np.array([0, *gaps.ravel(), len(source)]).reshape(-1, 2).tolist()
        for at in range(first, end, length)
    ]


def read_chunks(source: Source, plan: list[ChunkBounds], lead: str | None) -> Iterator[RawChunk]:
    """With `lead` first, if the source has it."""
    order = lead_order(source.leads, lead)
    for first, start, stop, end in plan:
        signal = source.read(first, end).T
        signal = np.ascontiguousarray(signal if order == sorted(order) else signal[order])
        yield RawChunk(signal, source.fs, first, (start - first, stop - first))
