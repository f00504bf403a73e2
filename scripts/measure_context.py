"""Print the tables of docs/model.md: of the shipped weights, or of a cross-validation."""

import argparse
from pathlib import Path

import yaml
from model_card import Model, experts, handheld, holter, resting, rhythms, sinus, strips

from ecgnet.data.corpus import Corpus
from ecgnet.databases.locations import DS2, database_folder
from ecgnet.experiments.program import CONF
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.readers.labelled import read_labelled
from ecgnet.training.runs import Run, find_runs


def _fold(run: Run) -> Model:
    data = run.metrics["config"]["data"]
    corpus = Corpus(data)
    records = [(corpus.database_of[record.name], record) for record in corpus.test]
    return Model(load_annotator(run.folder), data, records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep", nargs="?", type=Path, help="of experiment=context_folds")
    parser.add_argument(
        "--run", type=Path, metavar="DIR", help="another seed of the shipped recipe"
    )
    parser.add_argument("--irhythm", type=Path, metavar="DIR", help="Hannun's test strips")
    parser.add_argument("--cpsc2019", type=Path, metavar="DIR", help="that challenge's strips")
    args = parser.parse_args()
    if args.sweep and args.run:
        parser.error("give a sweep or --run, not both")
    measurements = [holter.measure, handheld.measure, strips.measure, sinus.measure]
    measurements += [resting.measure_af, resting.measure_pacing]
    if args.sweep:
        models = [_fold(run) for run in find_runs([args.sweep])]
        measurements += [rhythms.measure_played, rhythms.measure_vf]
    else:
        records = [("mitdb", read_labelled(database_folder("mitdb") / name)) for name in DS2]
        data = yaml.safe_load((CONF / "data" / "shipped.yaml").read_text(encoding="utf-8"))
        models = [Model(load_annotator(args.run), data | {"fold": None}, records)]
        measurements += [resting.measure_intervals]  # folds train no delineator
    if args.irhythm:
        experts.measure_patches(models, args.irhythm)
    if args.cpsc2019:
        experts.measure_noisy(models, args.cpsc2019)
    for measure in measurements:
        measure(models)


if __name__ == "__main__":
    main()
