"""The shipped model with DS2, or each fold of a sweep with the records that it held out."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import yaml

from ecgnet.data.corpus import Corpus
from ecgnet.databases.locations import DS2, database_folder
from ecgnet.experiments.program import CONF
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.readers.labelled import read_labelled
from ecgnet.training.runs import find_runs
from model_card import Model


@cache
def load_models(sweep: Path | None, run: Path | None) -> Sequence[Model]:
    if sweep is None:
        records = [("mitdb", read_labelled(database_folder("mitdb") / name)) for name in DS2]
        data = yaml.safe_load((CONF / "data" / "shipped.yaml").read_text(encoding="utf-8"))
        return [Model(load_annotator(run), data | {"fold": None}, records)]
    models = []
    for fold in find_runs([sweep]):
        corpus = Corpus(data := fold.metrics["config"]["data"])
        records = [(corpus.database_of[record.name], record) for record in corpus.test]
        models.append(Model(load_annotator(fold.folder), data, records))
    return models
