"""A labelled strip, in matplotlib."""

import math
import os
from typing import TYPE_CHECKING

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.errors import EcgnetError
from ecgnet.readers.sources import Leads, Signal, as_source
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording, Source
from ecgnet.records.rhythms import NOT_CONDUCTED
from ecgnet.results.patterns import abnormal_stretches
from ecgnet.results.wording import RHYTHM_TAGS

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# As in the report's style sheet.
_COLOURS = {
    "N": "#44546a",
    **dict.fromkeys(("V", "VT", "IVR", "bigeminy", "trigeminy"), "#c23b22"),
    **dict.fromkeys(("S", "SVT", "ectopic_atrial", "junctional"), "#1769b5"),
    "F": "#8a4bab",
    **dict.fromkeys(("Q", "paced", "P"), "#0b7d70"),
    **dict.fromkeys(("AF", "flutter"), "#a8327d"),
    **dict.fromkeys(("av_block", "wenckebach", "blocked P"), "#b04f00"),
    "QRS": "#3b6fd4",
    "T": "#7a9a01",
    **dict.fromkeys(("VF", "asystole"), "#8c1111"),
    "undetermined": "#86680f",
    "poor signal": "#b37e00",
    "unreadable": "#8b8570",
}
_PAPER_S = 30  # on a longer strip, the paper's lines and the N labels would run together


def plot(
    recording: Signal,
    beats: Beats | None = None,
    start_s: float = 0,
    duration_s: float = 10,
    *,
    fs: float | None = None,
    leads: Leads = None,
) -> "Figure":
    """Draw a strip of an ECG, unfiltered, with its labels, rhythms, waves and bad stretches.

    Parameters
    ----------
    recording : Recording, path, array or DataFrame
        As for `annotate`. Of a file, only the strip is read.
    beats : Beats, optional
        What `annotate` gave for this recording. With `waves=True`, the waves are coloured in.
    start_s, duration_s : float
        Where the strip starts, and its length, in seconds.
    fs : float, optional
        The sampling rate in Hz: of a file that states none, or of an array without `beats`.
    leads : list of str or int, optional
        The channels to draw. By default, every ECG lead.

    Returns
    -------
    matplotlib.figure.Figure
        With an Axes for each lead, whose x axis is in seconds from the recording's start.

    Examples
    --------
    >>> recording = ecgnet.read("100.hea")
    >>> figure = ecgnet.plot(recording, ecgnet.annotate(recording), start_s=5)
    >>> figure.savefig("strip.png")
    """
    from matplotlib import pyplot

    source = _source(recording, beats, fs, leads)
    seconds = len(source) / source.fs
    if not (0 <= start_s < seconds and duration_s > 0):
        raise EcgnetError(
            f"{source.name}: has no strip of {duration_s:g} s from {start_s:g} s; give a start_s "
            f"from 0 to below {seconds:g}, and a duration_s above 0"
        )
    end_s = min(start_s + duration_s, seconds)
    start, stop = math.floor(start_s * source.fs), min(math.ceil(end_s * source.fs), len(source))
    signal = source.read(start, stop)

    size = (12, 0.9 + min(1.7 * len(source.leads), 13))
    figure = pyplot.figure(figsize=size, layout="constrained")
    axes = figure.subplots(len(source.leads), sharex=True, squeeze=False)[:, 0]
    for ax, name, lead in zip(axes, source.leads, signal.T, strict=True):
        ax.plot(np.arange(start, stop) / source.fs, lead, color="#14181d", linewidth=0.8)
        ax.set_ylabel(f"{name} (mV)" if source.millivolts else name, parse_math=False)
        ax.set_xlim(start_s, end_s)
        ax.margins(y=0.15)
        _draw_paper(ax)
    axes[0].set_title(source.name, loc="left", pad=18, parse_math=False)
    axes[-1].set_xlabel("Time (s)")
    if beats is not None:
        _draw_labels(axes[0], beats, start, stop)
        keys = _shade(list(axes), beats, start, stop)
        if beats.waves is not None and end_s - start_s <= _PAPER_S:
            keys |= _draw_waves(list(axes), beats.waves, np.arange(start, stop) / source.fs, signal)
        _draw_legend(axes[0], keys)
    return figure


def _source(recording: Signal, beats: Beats | None, fs: float | None, leads: Leads) -> Source:
    if beats is None:
        return as_source(recording, fs, leads)
    if not isinstance(beats, Beats):
        raise EcgnetError(f"beats is a {type(beats).__name__}; give what ecgnet.annotate returns")
    has_rate = isinstance(recording, Recording | str | os.PathLike)
    source = as_source(recording, fs if fs or has_rate else beats.fs, leads)
    if not math.isclose(source.fs, beats.fs) or beats.sample.max(initial=0) >= len(source):
        raise EcgnetError(
            f"{source.name}: the beats are of another recording, or of another rate "
            f"({beats.fs:g} Hz); give those that annotate found in this one"
        )
    return source


def _draw_paper(ax: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator, MultipleLocator

    start_s, end_s = ax.get_xlim()
    ax.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 4, 6, 10]))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.grid(color="#efbdb8", linewidth=0.6)
    ax.set_axisbelow(True)
    if end_s - start_s <= _PAPER_S:
        ax.xaxis.set_minor_locator(MultipleLocator(0.2))
        ax.grid(axis="x", which="minor", color="#f7dfdc", linewidth=0.5)


def _draw_labels(ax: "Axes", beats: Beats, start: int, stop: int) -> None:
    shown = (beats.sample >= start) & (beats.sample < stop)
    if stop - start > _PAPER_S * beats.fs:
        shown &= beats.label != "N"
    samples = beats.sample[shown]
    labels = np.where(stretches.inside(samples, beats.poor), "•", beats.label[shown])
    for time_s, label in zip(beats.time_s[shown], labels.tolist(), strict=True):
        ax.text(
            time_s,
            1.02,
            label if len(label) == 1 else "?",
            color=_COLOURS.get(label, "#86680f"),
            fontweight="normal" if label == "N" else "bold",
            horizontalalignment="center",
            verticalalignment="bottom",
            transform=ax.get_xaxis_transform(),
        )


def _shade(axes: list["Axes"], beats: Beats, start: int, stop: int) -> dict[str, "Artist"]:
    """Rhythms of one colour can meet, so each stretch also bears its name."""
    kinds = abnormal_stretches(beats) | {"poor signal": beats.poor, "unreadable": beats.unreadable}
    keys: dict[str, Artist] = {}
    for name, samples in kinds.items():
        tag, colour = RHYTHM_TAGS.get(name, name), _COLOURS[name]
        for first, last in stretches.merge(samples.reshape(-1, 2).clip(start, stop)) / beats.fs:
            for ax in axes:
                keys[tag] = ax.axvspan(first, last, color=colour, alpha=0.16, linewidth=0)
            if name in RHYTHM_TAGS and last - first > (stop - start) / beats.fs / 12:
                place = axes[-1].get_xaxis_transform()
                axes[-1].text(first, 0.02, f" {tag}", color=colour, size=9, transform=place)
    return keys


def _draw_waves(
    axes: list["Axes"], waves: np.ndarray, time: np.ndarray, signal: np.ndarray
) -> dict[str, "Artist"]:
    """Each wave is coloured from its onset to its end, and has a mark at its peak."""
    waves = waves[(waves["peak_s"] >= time[0]) & (waves["peak_s"] <= time[-1])]
    kinds = np.where(waves["beat"] == NOT_CONDUCTED, "blocked P", waves["wave"])
    keys: dict[str, Artist] = {}
    for kind, marker in {"P": "o", "blocked P": "X", "QRS": "", "T": "."}.items():
        if not len(own := waves[kinds == kind]):
            continue
        first, last = np.fmin(own["onset_s"], own["peak_s"]), np.fmax(own["end_s"], own["peak_s"])
        is_inside = ((time >= first[:, None]) & (time <= last[:, None])).any(axis=0)
        peaks = np.searchsorted(time, own["peak_s"]).tolist()
        is_inside[peaks] = True
        for ax, lead in zip(axes, signal.T, strict=True):
            (keys[kind],) = ax.plot(
                time,
                np.where(is_inside, lead, np.nan),
                color=_COLOURS[kind],
                linewidth=1.4,
                marker=marker,
                markevery=peaks,
                markersize=8 if kind == "blocked P" else 4,
            )
    return keys


def _draw_legend(ax: "Axes", keys: dict[str, "Artist"]) -> None:
    if keys:
        ax.legend(
            keys.values(),
            keys,
            ncols=len(keys),
            frameon=False,
            loc="lower right",
            bbox_to_anchor=(1, 1.08),
            borderaxespad=0,
        )
