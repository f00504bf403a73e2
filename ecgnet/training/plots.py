"""Pictures of a training run, and of several runs side by side."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

INK, ACCENT = "#1f4e79", "#c0392b"


class Trace(NamedTuple):
    """A piece of signal around one beat."""

    title: str
    time_s: np.ndarray  # 0 at the beat
    signal: np.ndarray  # (samples,), or (rows, samples) with wavelet scales below the ECG


def confusion_plot(matrix: np.ndarray, classes: Sequence[str], title: str) -> Figure:
    """Counts, shaded by their share of the row. The last column holds unclassified beats."""
    if not matrix[:, -1].any():
        matrix = matrix[:, :-1]
    shares = matrix / matrix.sum(1, keepdims=True).clip(min=1)
    figure = Figure(figsize=(5.6, 4.6))
    axes = figure.add_axes((0.15, 0.12, 0.82, 0.79))
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(matrix):
        share = shares[row, column]
        text = f"{count:,}\n{share:.1%}" if count else "0"
        colour = "white" if share > 0.55 else "black"
        axes.text(column, row, text, ha="center", va="center", color=colour)
    axes.set_xticks(range(matrix.shape[1]), [*classes, "unclassified"][: matrix.shape[1]])
    axes.set_yticks(range(len(classes)), classes)
    axes.set(xlabel="Predicted", ylabel="Reference", title=title)
    return figure


def roc_plot(curves: Mapping[str, tuple[np.ndarray, np.ndarray]], title: str) -> Figure:
    """Each curve is its false and its true positive rates, from 0 to 1."""
    figure = Figure(figsize=(5.6, 4.6))
    axes = figure.add_axes((0.13, 0.12, 0.83, 0.79), xlim=(-1, 100), ylim=(0, 101))
    axes.plot([0, 100], [0, 100], color="0.85", linewidth=0.8)
    lines = [axes.plot(100 * false, 100 * true)[0] for false, true in curves.values()]
    for text in axes.legend(lines, curves, loc="lower right", frameon=False).get_texts():
        text.set_parse_math(False)
    axes.set(xlabel="False positive rate, %", ylabel="Sensitivity, %", title=title)
    return figure


def scales_plot(beats: Sequence[Trace]) -> Figure:
    """A column per beat, as in Inan's Figure 2. All columns share each row's gain."""
    figure = Figure(figsize=(0.8 + 2.6 * len(beats), 6))
    columns = figure.subplots(1, len(beats), squeeze=False)[0]
    figure.subplots_adjust(0.8 / figure.get_figwidth(), 0.08, 0.98, 0.94, wspace=0.08)
    centred = [beat.signal - np.median(beat.signal, axis=1, keepdims=True) for beat in beats]
    sizes = np.max([np.abs(rows).max(1) for rows in centred], axis=0).clip(min=1e-9)
    for axes, beat, rows in zip(columns, beats, centred, strict=True):
        axes.axvline(0, color="0.85", linewidth=0.8)
        for k, row in enumerate(rows):
            axes.plot(beat.time_s, 0.6 * row / sizes[k] - k, color=INK if k else "black", lw=1)
        axes.set(xlabel="s", xticks=[-0.2, 0, 0.2], yticks=[], ylim=(0.3 - len(rows), 0.7))
        axes.set_title(beat.title, fontsize=10, parse_math=False)
    names = ["ECG", *(f"Scale {k}" for k in range(1, len(sizes)))]
    columns[0].set_yticks(-np.arange(len(names)), names)
    return figure


def strips_plot(beats: Sequence[Trace], columns: int = 3) -> Figure:
    """Each beat among its neighbours, in the middle of its strip and in colour."""
    rows = -(-len(beats) // columns)
    figure = Figure(figsize=(4 * columns, 1.7 * rows))
    # One pair of axes for all strips draws several times as fast as a pair for each.
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, columns), ylim=(rows, 0))
    axes.set_axis_off()
    for index, beat in enumerate(beats):
        top, left = divmod(index, columns)
        x = left + 0.5 + 0.94 * beat.time_s / np.ptp(beat.time_s)
        y = top + 0.94 - 0.74 * (beat.signal - beat.signal.min()) / (np.ptp(beat.signal) or 1)
        near = np.abs(beat.time_s) < 0.12
        axes.plot(x, y, color="0.25", linewidth=0.8)
        axes.plot(x[near], y[near], color=ACCENT, linewidth=1.3)
        axes.text(left + 0.03, top + 0.14, beat.title, fontsize=9, parse_math=False)
    return figure


def comparison_plot(
    names: Sequence[str],
    values: Mapping[str, Sequence[Sequence[float]]],
    paper: Mapping[str, Sequence[float | None]],
) -> Figure:
    """A panel for each figure in `values`, which holds the runs' results for each of `names`."""
    width = 1 + 0.08 * max(map(len, names)) + 2.4 * len(values)
    figure = Figure(figsize=(max(width, 5), 1.4 + 0.36 * len(names)), layout="constrained")
    panels = figure.subplots(1, len(values), sharey=True, squeeze=False)[0]
    legend = {}
    for axes, (title, rows) in zip(panels, values.items(), strict=True):
        for y, (runs, theirs) in enumerate(zip(rows, paper[title], strict=True)):
            if runs:
                (legend["one run"],) = axes.plot(runs, [y + 0.2] * len(runs), ".", color="0.6")
                spread = np.std(runs, ddof=1) if len(runs) > 1 else None
                legend["mean ± standard deviation"] = axes.errorbar(
                    np.mean(runs), y, xerr=spread, fmt="o", color=INK, capsize=3
                )
            if theirs is not None:
                (legend["the paper"],) = axes.plot(theirs, y, "x", color=ACCENT, markersize=8)
        axes.set_title(title, fontsize=10)
        axes.grid(color="0.92")
    panels[0].set_yticks(range(len(names)), names, parse_math=False)
    panels[0].set_ylim(len(names) - 0.4, -0.6)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False)
    return figure
