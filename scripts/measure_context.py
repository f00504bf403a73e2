"""Print the tables of docs/model.md: of the shipped weights on DS2, or of a cross-validation."""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgnet.data.corpus import Corpus
from ecgnet.dsp.noise import add_noise
from ecgnet.inference.annotator import load_annotator
from ecgnet.inference.pipeline import Pipeline
from ecgnet.records.beats import Beats
from ecgnet.records.databases import DS2, database_folder
from ecgnet.records.labelled import LabelledRecord, read_labelled, read_recording
from ecgnet.records.labels import EC57
from ecgnet.scoring.bootstrap import bootstrap
from ecgnet.scoring.ec57 import KINDS, Comparison, compare, match_beats
from ecgnet.training.runs import find_runs

Scores = dict[str, Comparison]  # by record
CLEAN = "both leads"
CONFIDENCES = (0, 0.6, 0.8, 0.9, 0.99, 1.001)
# The record with the most S beats, in each database.
DOMINANT = {"mitdb": "232", "svdb": "865"}


def measure(cases: Iterable[tuple[str, LabelledRecord, Pipeline]]) -> None:
    noise = read_recording(database_folder("nstdb") / "em")
    scores: dict[str, dict[str, Scores]] = defaultdict(lambda: defaultdict(dict))
    outcomes = []
    for database, record, annotator in cases:
        conditions = {
            CLEAN: record,
            "first lead": replace(record, recording=record.recording.with_leads([0])),
            "second lead": replace(record, recording=record.recording.with_leads([1])),
            "both, `em` at 6 dB": add_noise(record, noise, 6),
        }
        for name, each in conditions.items():
            beats = annotator(each.recording)
            scores[database][name][record.name] = compare(each.annotations, beats.as_annotations())
            if name == CLEAN:
                outcomes.append(_outcomes(record, beats))
    for database, by_condition in scores.items():
        clean, dominant = by_condition[CLEAN], DOMINANT[database]
        if dominant in clean:
            rest = {name: score for name, score in clean.items() if name != dominant}
            by_condition[f"both, without {dominant}"] = rest
        rows = [[name, *_gross(each)] for name, each in by_condition.items()]
        _print([database, *(f"{k} {m}" for k in ["QRS", "V", "S"] for m in ("Se, +P", "F1"))], rows)
        rows = [[name, *_errors(each)] for name, each in sorted(clean.items())]
        _print(["Record", "Beats", "V", "S"], rows)
    _print(["Confidence", "Beats", "Mean confidence", "Right"], _reliability(np.hstack(outcomes)))


def _outcomes(record: LabelledRecord, beats: Beats) -> np.ndarray:
    """(2, beats): the confidence of each true beat that was found, and whether it is right."""
    true, found = match_beats(record.beats.sample, beats.sample, beats.fs)
    right = EC57.decode(EC57.encode(record.beats.symbol[true])) == beats.label[found]
    return np.stack([beats.confidence[found], right])


def _gross(scores: Scores) -> list[str]:
    total, intervals = sum(scores.values(), Comparison()), bootstrap(scores).intervals()["gross"]
    cells = []
    for kind in KINDS:
        counts, (low, high) = total.counts(kind), intervals[kind]["f1"]
        form = ".2f" if kind == "qrs" else ".1f"
        cells.append(f"{counts.se:{form}}, {counts.ppv:{form}}")
        cells.append(f"{counts.f1:{form}} ({low:{form}}–{high:{form}})")
    return cells


def _errors(score: Comparison) -> list[str]:
    """The true number, and in brackets those missed and those added."""
    counts = (score.counts(kind) for kind in KINDS)
    return [f"{c.tp + c.fn}" + (f" (−{c.fn} +{c.fp})" if c.fn or c.fp else "") for c in counts]


def _reliability(outcomes: np.ndarray) -> list[list[str]]:
    rows, band = [], np.digitize(outcomes[0], CONFIDENCES)
    for index in np.unique(band):
        within = outcomes[:, band == index]
        span = f"{CONFIDENCES[index - 1]:.2f} to {CONFIDENCES[index]:.2f}"
        rows.append([span, f"{within.shape[1]:,}", *(f"{mean:.3f}" for mean in within.mean(1))])
    return rows


def _print(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for line in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(line)} |")
    print(flush=True)


def _held_out(sweep: Path) -> Iterable[tuple[str, LabelledRecord, Pipeline]]:
    for run in find_runs([sweep]):
        corpus, annotator = Corpus(run.metrics["config"]["data"]), load_annotator(run.folder)
        yield from ((corpus.database_of[each.name], each, annotator) for each in corpus.test)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep", nargs="?", type=Path, help="of experiment=context_folds")
    if sweep := parser.parse_args().sweep:
        measure(_held_out(sweep))
    else:
        folder, annotator = database_folder("mitdb"), load_annotator()
        measure(("mitdb", read_labelled(folder / name), annotator) for name in DS2)


if __name__ == "__main__":
    main()
