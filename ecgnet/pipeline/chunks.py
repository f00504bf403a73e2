"""The first stage: a signal in overlapping chunks.

Chunks start on the grid that the nets work on, and overlap by more than any stage looks around. So
nothing depends on where they end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgnet.decoding.frames import BLOCK
from ecgnet.dsp.working_rate import frame_length, to_working_rate
from ecgnet.records.recording import Source, lead_order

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


def chunk_length(source: Source, chunk_steps: int) -> int:
    step = step_length(source.fs)
    steps = min(chunk_steps, max(CHUNK_VALUES // (step * len(source.leads)), 2 * MARGIN_STEPS))
    return step * TILE_STEPS * max(steps // TILE_STEPS, 1)


def read_chunks(source: Source, lead: str | None, chunk_steps: int) -> Iterator[RawChunk]:
    """With `lead` first, if the source has it."""
    length, margin = chunk_length(source, chunk_steps), MARGIN_STEPS * step_length(source.fs)
    order = lead_order(source.leads, lead)
    for start in range(0, len(source), length):
        first, stop = max(start - margin, 0), min(start + length, len(source))
        signal = source.read(first, min(stop + margin, len(source))).T
        signal = np.ascontiguousarray(signal if order == sorted(order) else signal[order])
        yield RawChunk(signal, source.fs, first, (start - first, stop - first))
