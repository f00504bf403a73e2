"""What the signal does where beats are lacking, measured so that `asystole.py` can judge it.

An arrest can outlast a chunk, and is judged against the beats before it. So each chunk only
measures, and the judging is done once they are joined.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import FRAME, frame_length
from ecgnet.pipeline.chunks import Chunk, RawChunk

LONG_INTERVAL_S = 1.9  # would be reported as a pause
AROUND_S = 10.0  # of the beats on each side show how the signal was
MAINS_HZ = (50, 60)
_SLOPE = np.array([1, 1, 1, 0, 0, -1, -1, -1], dtype=np.float32) / 3  # passes 3 to 18 Hz
_AT_ONCE = 2**18  # samples


class Baseline(NamedTuple):
    """Of some frames of 0.2 s. The measures are (frames, leads), in the signal's unit."""

    frame: np.ndarray  # their numbers, rising
    activity: np.ndarray  # the largest change within some 40 ms: high at a QRS complex
    noise: np.ndarray  # the fine grain that a live electrode always has; NaN if missing
    hum: np.ndarray
    level: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Baseline"], start: int, fs: float) -> "Baseline":
        """With frames that count from the sample `start`."""
        frame, *measures = map(np.concatenate, zip(*parts, strict=True))
        return cls(frame - start // frame_length(fs), *measures)


def long_intervals(beats: np.ndarray, length: int, fs: float) -> np.ndarray:
    """From beat to beat, or to an end of the signal."""
    spans = np.column_stack([np.append(0, beats + 1), np.append(beats, length)])
    return spans[spans[:, 1] - spans[:, 0] >= LONG_INTERVAL_S * fs]


def measure_baseline(raw: RawChunk, chunk: Chunk, clear_beats: np.ndarray) -> Baseline:
    """In and around the long intervals of the chunk's own part, where any lead was recorded.

    `chunk` is `raw` with its gaps bridged, which hides the very steps that betray a lost lead.
    """
    (leads, length), size = raw.signal.shape, frame_length(raw.fs)
    spans = long_intervals(clear_beats, length, raw.fs)
    spans = stretches.merge(spans + np.array([-1, 1]) * round(AROUND_S * raw.fs))
    frames = np.arange(raw.own[0] // size, raw.own[1] // size)
    frames = frames[stretches.inside(frames * size, spans)]
    frames = frames[np.isfinite(raw.signal[:, frames * size]).any(0)]
    measures = np.empty((4, len(frames), leads), dtype=np.float32)
    recorded = raw.signal[:, : length // size * size].reshape(leads, -1, size)
    step = max(_AT_ONCE // (size * leads), 1)
    for first in range(0, len(frames), step):
        some = frames[first : first + step]
        around = some[:, None] * FRAME + np.arange(-3, FRAME + 4)
        slope = chunk.working.take(around, axis=1, mode="clip") @ _slope_filter()
        with np.errstate(invalid="ignore", over="ignore"):
            samples = recorded[:, some]
            bend = np.diff(samples, 2)
            mains = np.hypot(*np.split(bend @ _mains_filter(raw.fs), 2, axis=2))
            each = np.abs(slope).max(2), np.abs(bend).mean(2), mains.max(2), samples.mean(2)
        measures[:, first : first + step] = np.swapaxes(each, 1, 2)
    return Baseline(frames + raw.offset // size, *measures)


@lru_cache(maxsize=1)
def _slope_filter() -> np.ndarray:
    return np.array([np.pad(_SLOPE, (at, FRAME - 1 - at)) for at in range(FRAME)]).T


@lru_cache(maxsize=8)
def _mains_filter(fs: float) -> np.ndarray:
    """Cosines, then sines; scaled so that pure hum measures as much as its `noise`."""
    count = frame_length(fs) - 2
    phase = 2 * np.pi * np.outer(np.arange(count) / fs, MAINS_HZ)
    return (np.hstack([np.cos(phase), np.sin(phase)]) * 4 / np.pi / count).astype(np.float32)
