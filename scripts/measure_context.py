"""Print the tables of docs/model.md: of the shipped weights, or of a cross-validation."""

import argparse
from pathlib import Path

from model_card import Model, handheld, holter, rhythms, strips

from ecgnet.data.corpus import Corpus
from ecgnet.inference.annotator import load_annotator
from ecgnet.records.databases import DS2, database_folder
from ecgnet.records.labelled import read_labelled
from ecgnet.training.runs import Run, find_runs


def _fold(run: Run) -> Model:
    data = run.metrics["config"]["data"]
    corpus = Corpus(data)
    records = [(corpus.database_of[record.name], record) for record in corpus.test]
    return Model(load_annotator(run.folder), data, records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep", nargs="?", type=Path, help="of experiment=context_folds")
    measurements = [holter.measure, handheld.measure, strips.measure]
    if sweep := parser.parse_args().sweep:
        models = [_fold(run) for run in find_runs([sweep])]
        measurements += [rhythms.measure_played, rhythms.measure_vf]
    else:
        records = [("mitdb", read_labelled(database_folder("mitdb") / name)) for name in DS2]
        models = [Model(load_annotator(), {"fold": None}, records)]
    for measure in measurements:
        measure(models)


if __name__ == "__main__":
    main()
