"""Incremental wrapper selection of features: `features.search` in the config."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import torch
import yaml
from torch.utils.tensorboard import SummaryWriter

from ecgnet.data.study import Study
from ecgnet.errors import EcgnetError
from ecgnet.files import write_text
from ecgnet.models.base import Classifier, Examples, labelled_beats
from ecgnet.records.labels import UNSCORED
from ecgnet.terminal import progress_bars

CRITERIA = {"f1": "mean F1", "accuracy": "accuracy"}

Columns = tuple[int, ...]
Train = Callable[[Sequence[Examples]], Classifier]


@dataclass(frozen=True)
class Step:
    column: int  # added if it is among `chosen`, else dropped
    chosen: Columns
    error: float


def select_features(
    study: Study,
    board: SummaryWriter,
    folds: int,
    beats: int,
    epochs: int,
    gain: float,
    most: int | None,
    criterion: str = "f1",
) -> None:
    """Narrow the feature set's `names` to those with which the run's own model errs least.

    Trials train for `epochs` on a draw of `beats` training beats, and are scored on all training
    beats of the patients held out. The choice is saved as the option `features=selected`.
    The `criterion` is the classes' mean "f1", or "accuracy" as in Basil's paper.
    """
    names = getattr(study.labeller.features, "names", None)
    if not names:
        raise EcgnetError("features.search needs features with names; use features=basil_wrapper")
    if not (min(beats, epochs, 1 if most is None else most) >= 1 and 0 <= gain < 1):
        raise EcgnetError("features.search: beats, epochs and most start at 1; gain is in [0, 1)")
    if criterion not in CRITERIA:
        raise EcgnetError(f"features.search.criterion={criterion} is not {' or '.join(CRITERIA)}")
    records = study.examples(study.draw.train)
    patients = [study.corpus.patient_of[each.record] for each in records]
    train, seed = partial(study.trial, epochs=epochs), study.config["seed"]
    error = cross_validation(records, patients, train, folds, beats, seed, criterion)

    path: list[str] = []
    with progress_bars() as bars:
        task = bars.add_task("Choosing features", total=None)
        for number, step in enumerate(stepwise(error, len(names), gain, most), 1):
            change = f"{'add' if step.column in step.chosen else 'drop'} {names[step.column]}"
            chosen = [names[column] for column in step.chosen]
            path.append(f"{change}: {CRITERIA[criterion]} {100 - step.error:.2f}")
            board.add_scalar("view/search/error", step.error, number)
            board.add_scalar("view/search/features", len(chosen), number)
            board.add_text("view/search/path", f"{path[-1]}, with `{', '.join(chosen)}`", number)
            bars.update(task, description=f"Choosing features, {path[-1]}")

    study.use_features(names=chosen)
    notes = "".join(f"# {line}\n" for line in ["The search's path, cross-validated:", *path])
    option = study.folder / "features" / "selected.yaml"
    option.parent.mkdir(exist_ok=True)
    write_text(option, notes + yaml.safe_dump(study.labeller.recipe["features"], sort_keys=False))


def stepwise(
    error: Callable[[Columns], float], n_columns: int, gain: float, most: int | None = None
) -> Iterator[Step]:
    """From no column, add the best while that lowers the error by the share `gain`, up to `most`.

    After each addition, drop the columns that have become worth less than half of that. The
    margin between the two, and never returning to a set, keep the search from circling.
    """
    error = cache(error)
    visited: set[Columns] = set()

    def best_change(chosen: Columns, columns: set[int]) -> Step | None:
        sets = {column: tuple(sorted({*chosen} ^ {column})) for column in sorted(columns)}
        steps = [Step(k, new, error(new)) for k, new in sets.items() if new and new not in visited]
        return min(steps, key=lambda step: step.error, default=None)

    now = Step(-1, (), float("inf"))
    while len(now.chosen) < (most or n_columns):
        step = best_change(now.chosen, {*range(n_columns)} - {*now.chosen})
        if not (step and step.error < now.error * (1 - gain)):
            return
        while step:
            now = step
            visited.add(now.chosen)
            yield now
            step = best_change(now.chosen, {*now.chosen})
            if step and step.error * (1 - gain / 2) > now.error:
                break


def cross_validation(
    records: Sequence[Examples],
    patients: Sequence[str],
    train: Train,
    folds: int,
    beats: int,
    seed: int,
    criterion: str = "f1",
) -> Callable[[Columns], float]:
    """From columns to 100 − the `criterion`, each patient held out in one fold.

    Accuracy lets the search ignore a class as rare as S; the mean F1 of the classes does not.
    """
    distinct = list(dict.fromkeys(patients))
    if not 2 <= folds <= len(distinct):
        raise EcgnetError(
            f"features.search.folds={folds} cannot be made of {len(distinct)} training patients; "
            "give from 2 to that many"
        )
    rng = np.random.default_rng(seed)
    splits = []
    for fold in range(folds):
        held = [patient in distinct[fold::folds] for patient in patients]
        inputs, target = labelled_beats([r for r, h in zip(records, held, strict=True) if not h])
        drawn = torch.as_tensor(rng.permutation(len(target))[:beats], device=target.device)
        tested = [r for r, h in zip(records, held, strict=True) if h]
        splits.append((inputs[drawn], target[drawn], tested))

    def error(columns: Columns) -> float:
        pairs = []
        for inputs, target, tested in splits:
            model = train([Examples("", inputs[:, list(columns)], target)])
            with torch.no_grad():
                for each in tested:
                    called, _ = model.predict(each.features[:, list(columns)])
                    pairs.append(torch.stack([each.target, called])[:, each.target != UNSCORED])
        truth, predicted = torch.cat(pairs, dim=1)
        if criterion == "accuracy":
            return 100 * float((truth != predicted).float().mean())
        true, said = (each == truth.unique()[:, None] for each in (truth, predicted))
        return 100 - float((200 * (true & said).sum(1) / (true.sum(1) + said.sum(1))).mean())

    return error
