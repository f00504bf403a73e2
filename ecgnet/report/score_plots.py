"""Pictures of EC57 metrics: their bootstrap distributions, and their fall with noise."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecgnet.report.score_tables import shown_kinds
from ecgnet.scoring.bootstrap import Bootstrap
from ecgnet.scoring.ec57 import MEASURES

_PLOTTED = ("se", "ppv")


def bootstrap_plot(annotators: Mapping[str, Bootstrap], kinds: list[str]) -> Figure:
    """Chow's Figure 3: gross Se above and +P below, in a column for each kind of beat."""
    figure = Figure(figsize=(max(4 * len(kinds), 6), 6), layout="constrained")
    panels = figure.subplots(len(_PLOTTED), len(kinds), squeeze=False)
    legend = {}
    for axes, (measure, kind) in zip(panels.flat, product(_PLOTTED, kinds), strict=True):
        drawn = [each.draws(kind, measure) for each in annotators.values()]
        axes.set(xlabel=f"Gross {kind.upper()} {MEASURES[measure]}, %", yticks=[])
        axes.ticklabel_format(axis="x", useOffset=False)
        if not len(pooled := np.concatenate(drawn)):
            axes.text(0.5, 0.5, "undefined", ha="center", transform=axes.transAxes)
            continue
        low, high = np.percentile(pooled, [0.2, 99.8])
        bins = np.linspace(min(low, high - 0.05), high, 50)
        for k, ((name, each), values) in enumerate(zip(annotators.items(), drawn, strict=True)):
            counts = np.histogram(values, bins)[0]
            legend[name] = axes.stairs(counts, bins, fill=True, color=f"C{k}", alpha=0.45)
            axes.axvline(each.values["gross", kind, measure][0], color=f"C{k}")
    for axes in panels[:, 0]:
        axes.set_ylabel("Share of draws")
    records = len(next(iter(annotators.values())).records)
    figure.suptitle(f"Bootstrap over {records} records; lines mark the observed metrics", size=11)
    _legend(figure, legend)
    return figure


def stress_plot(result: Mapping[str, Any]) -> Figure:
    """Se and +P against SNR, as in Chow's Figure 4: a row for each noise, a line for each model."""
    clean, *noisy = result["conditions"]
    noises = list(dict.fromkeys(condition["noise"] for condition in noisy))
    columns = list(product(shown_kinds(*clean["models"].values()), _PLOTTED))
    size = (max(2.9 * len(columns), 7), 1.3 + 2.6 * len(noises))
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(len(noises), len(columns), squeeze=False, sharey="col")
    legend = {}
    for axes, (noise, (kind, measure)) in zip(panels.flat, product(noises, columns), strict=True):
        series = sorted((c for c in noisy if c["noise"] == noise), key=lambda c: c["snr_db"])
        snr = [condition["snr_db"] for condition in series]
        for k, name in enumerate(clean["models"]):
            results = [condition["models"][name] for condition in series]
            values = np.array([each["gross"][kind][measure] for each in results], dtype=float)
            (legend[name],) = axes.plot(snr, values, "o-", color=f"C{k}", markersize=4)
            if results[0]["intervals"]:
                spans = [each["intervals"]["gross"][kind][measure] for each in results]
                low, high = np.array([span or [np.nan] * 2 for span in spans]).T
                axes.fill_between(snr, low, high, color=f"C{k}", alpha=0.12, linewidth=0)
            if (level := clean["models"][name]["gross"][kind][measure]) is not None:
                axes.axhline(level, color=f"C{k}", linestyle=":", linewidth=1)
        axes.set_title(f"{kind.upper()} {MEASURES[measure]} (%), {noise}", size=10)
        axes.set(xlabel="SNR, dB", xticks=snr)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(color="0.92")
    figure.suptitle(f"{result['caption']}\nDotted: without noise. Bands: 95% intervals.", size=10)
    _legend(figure, legend)
    return figure


def _legend(figure: Figure, entries: dict[str, Any]) -> None:
    legend = figure.legend(entries.values(), entries, loc="outside lower center", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
