"""Axes and path data. Every figure is laid out in millimetres of paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.dsp import stretches

WIDTH = 185  # fits A4 and Letter between margins of 12 mm
Ticks = list[tuple[float, str]]  # position and text


@dataclass(frozen=True)
class Axis:
    """Puts the values `low` to `high` at the positions `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.start + (values - self.low) / (self.high - self.low) * (self.end - self.start)

    def at(self, value: float) -> float:
        """The position of one value, kept on the axis."""
        return round(float(self(np.clip(value, self.low, self.high))), 2)

    def multiples(self, step: float) -> list[float]:
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [count * step for count in range(first, last + 1)]

    def ticks(self, step: float) -> Ticks:
        return [(self.at(value), f"{value:g}") for value in self.multiples(step)]


def step_for(span: float, most: int, steps: Sequence[float]) -> float:
    """The first of `steps` that cuts `span` into `most` parts or fewer."""
    fitting = [step for step in steps if span <= most * step]
    return fitting[0] if fitting else steps[-1] * math.ceil(span / most / steps[-1])


# Paths hold most of the page's bytes, so they are written as whole hundredths of a millimetre,
# each point relative to the one before. The `path` macro of the templates scales them back.


def line(x: np.ndarray, y: np.ndarray) -> str:
    """A line through the points, broken where `y` is NaN."""
    pieces = []
    for start, stop in stretches.where(np.isfinite(y)):
        points = _hundredths(x[start:stop], y[start:stop])
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())) or "0 0"
        pieces.append(f"M{points[0, 0]} {points[0, 1]}l{steps}")
    return "".join(pieces).replace(" -", "-")


def band(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> str:
    """The area between two lines, broken where they are NaN."""
    return "".join(
        line(np.r_[x[a:b], x[a:b][::-1]], np.r_[lower[a:b], upper[a:b][::-1]]) + "z"
        for a, b in stretches.where(np.isfinite(lower + upper))
    )


def dots(x: np.ndarray, y: np.ndarray) -> str:
    """Lines of no length, which round caps turn into dots."""
    return "".join(f"M{across} {down}h0" for across, down in _hundredths(x, y).tolist())


def _hundredths(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.rint(100 * np.column_stack([x, y])).astype(np.int64)
