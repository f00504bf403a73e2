"""The Poincaré plot: the interval after each beat against the interval before it."""

from dataclasses import dataclass

import numpy as np

from ecgnet.report.svg import Axis, dots
from ecgnet.results.patterns import BeatSeries
from ecgnet.results.summary import Summary

LEFT, TOP, SIDE = 10, 2, 58  # mm
CELLS = 120  # across; a cell gets one dot for each class, however many beats it holds
SHADES = 4
LONGEST_S = 3


@dataclass(frozen=True)
class Poincare:
    x: Axis
    y: Axis
    layers: list[tuple[str, float, str]]  # class, opacity and path
    pen: float  # mm
    beyond: int  # beats that lie outside the axes


def draw_poincare(rhythm: BeatSeries, summary: Summary) -> Poincare | None:
    trusted = np.where(rhythm.trusted, rhythm.rr, np.nan)
    before, after = trusted[:-1], trusted[1:]
    longer = np.maximum(before, after)
    known = longer[np.isfinite(longer)]
    if not len(known):
        return None
    limit = float(np.clip(np.ceil(2.1 * np.percentile(known, 99.9)) / 2, 1.5, LONGEST_S))
    x, y = Axis(0, limit, LEFT, LEFT + SIDE), Axis(0, limit, TOP + SIDE, TOP)
    layers = []
    # The commonest class goes underneath.
    for label in sorted(summary["classes"], key=lambda label: -summary["classes"][label]["count"]):
        beats = np.flatnonzero((rhythm.beats.label[1:-1] == label) & (longer < limit))
        column, row = ((rr[beats] * CELLS / limit).astype(int) for rr in (before, after))
        _, first, crowd = np.unique(column * CELLS + row, return_index=True, return_counts=True)
        shade = np.ceil(SHADES * np.log1p(crowd) / np.log1p(crowd.max(initial=1)) - 1e-9)
        for level in np.unique(shade):
            shown = beats[first[shade == level]]
            opacity = round(0.25 + 0.65 * level / SHADES, 2)
            layers.append((label, opacity, dots(x(before[shown]), y(after[shown]))))
    pen = 1.3 if len(known) < 300 else 0.7
    return Poincare(x, y, layers, pen, int(np.count_nonzero(known >= limit)))
