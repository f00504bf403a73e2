"""Print F1 against the number of answers a record, with the reference labels as the reviewer.

By default it measures the shipped model on DS2, and draws the curve of docs/review.md.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import ecgnet
from ecgnet.databases.locations import DS2, database_folder
from ecgnet.readers.labelled import LabelledRecord, read_labelled
from ecgnet.records.labels import EC57
from ecgnet.scoring.ec57 import BeatComparison, compare, match_beats

CURVE = Path(__file__).parents[1] / "docs" / "review_curve.png"
MOST_ANSWERS = 40
SHOWN = (0, 5, 10, 20, 40)
SEEDS = 3  # of the wrong answers
KINDS = {"S": "sveb", "V": "veb"}
TONES = {"S": "#1769b5", "V": "#c23b22"}
Curve = list[BeatComparison]  # after 0, 1, 2, ... answers


def play(review: ecgnet.Review, record: LabelledRecord, seed: int | None) -> tuple[Curve, int]:
    """The curve, and the answers given until `ask` stopped. A `seed` makes every tenth wrong."""
    beats, random = review.beats, np.random.default_rng([seed or 0, len(review.beats)])
    reference, found = match_beats(record.beats.sample, beats.sample, beats.fs)
    labels = EC57.decode(EC57.encode(record.beats.symbol[reference])).tolist()
    truth = dict(zip(beats.sample[found].tolist(), labels, strict=True))
    curve = [compare(record.annotations, beats.as_annotations())]
    while len(curve) <= MOST_ANSWERS and (sample := review.ask()) is not None:
        if sample not in truth:
            review.delete(sample)
        elif seed is not None and len(curve) % 10 == 0:
            review.answer(sample, str(random.choice([c for c in "NSV" if c != truth[sample]])))
        else:
            review.answer(sample, truth[sample])
        curve.append(compare(record.annotations, review.beats.as_annotations()))
    while review.undo():
        pass
    return curve + curve[-1:] * (MOST_ANSWERS + 1 - len(curve)), len(curve) - 1


def f1(curves: list[Curve], label: str) -> np.ndarray:
    pooled = (sum(each, BeatComparison()) for each in zip(*curves, strict=True))
    return np.array([each.counts(KINDS[label]).f1 for each in pooled], dtype=float)


def held_out(run: Path | None) -> Iterator[LabelledRecord]:
    if run is None:
        yield from (read_labelled(database_folder("mitdb") / name) for name in DS2)
    else:
        from ecgnet.data.corpus import Corpus
        from ecgnet.training.runs import find_runs

        yield from Corpus(find_runs([run])[0].metrics["config"]["data"]).test


def draw(right: dict[str, np.ndarray], wrong: dict[str, np.ndarray]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.9), layout="constrained")
    for axes, label in zip(figure.subplots(1, 2), KINDS, strict=True):
        axes.plot(right[label], color=TONES[label], label="every answer right")
        axes.plot(wrong[label], "--", color=TONES[label], label="every tenth wrong")
        axes.set(xlabel="Answers a record", ylabel=f"{label} F1 on DS2, %", xlim=(0, MOST_ANSWERS))
        axes.set_ylim(top=100)
        axes.grid(color="#e8ebef")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, loc="upper left")
    figure.savefig(CURVE, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", type=Path, help="measure it on its own test records")
    run = parser.parse_args().run
    curves: dict[int | None, list[Curve]] = {seed: [] for seed in (None, *range(SEEDS))}
    names, given = [], []
    for record in held_out(run):
        review = ecgnet.Review(record.recording, model=run)
        played = {seed: play(review, record, seed) for seed in curves}
        for seed, (curve, _) in played.items():
            curves[seed].append(curve)
        names.append(record.name)
        given.append(played[None][1])

    right = {label: f1(curves[None], label) for label in KINDS}
    by_seed = {label: [f1(curves[seed], label) for seed in range(SEEDS)] for label in KINDS}
    wrong = {label: np.mean(by_seed[label], axis=0) for label in KINDS}
    rows = {f"{label} F1": right[label] for label in KINDS}
    rows |= {f"{label} F1, every tenth answer wrong": wrong[label] for label in KINDS}
    if "232" in names:  # it holds most of DS2's S beats
        others = [curve for name, curve in zip(names, curves[None], strict=True) if name != "232"]
        rows["S F1 without record 232"] = f1(others, "S")
    print("| Answers a record | " + " | ".join(map(str, SHOWN)) + " |")
    print("| --- " * (1 + len(SHOWN)) + "|")
    for name, values in rows.items():
        print(f"| {name} | " + " | ".join(f"{values[count]:.1f}" for count in SHOWN) + " |")
    spread = {label: f"{np.ptp(by_seed[label], axis=0).max():.1f}" for label in KINDS}
    print(f"\nThe seeds of the wrong answers differ by up to {spread['S']} (S), {spread['V']} (V).")
    early = [count for count in given if count < MOST_ANSWERS]
    print(f"The questions stopped by themselves in {len(early)} of {len(given)} records: {early}")
    if run is None:
        draw(right, wrong)


if __name__ == "__main__":
    main()
