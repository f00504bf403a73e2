"""What fine-tuning changed: EC57 scores of the weights before and after, by group of patients."""

import warnings
from typing import Any

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.data.corpus import Corpus
from ecgnet.data.study import Study
from ecgnet.databases.locations import DS2, data_root
from ecgnet.errors import EcgnetWarning
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.training.evaluation import annotate, score_records

MEASURES = {
    "qrs.f1": "QRS F1",
    "veb.se": "V Se",
    "veb.ppv": "V +P",
    "veb.f1": "V F1",
    "sveb.f1": "S F1",
    "af.episode_se": "AF episode Se",
    "af.duration_se": "AF duration Se",
    "af.duration_ppv": "AF duration +P",
}
NOTABLE_POINTS = 3
_MOST_RECORDS = 24  # of the training records, which are scored only for want of others
_SIMULATED = {"database": "simulated", "test": list(range(3000, 3008)), "seconds": 120}


def before_and_after(study: Study, before: Labeller) -> dict[str, Any]:
    """They only report: nothing in training has seen these scores."""
    corpus = study.corpus
    groups = {"test": corpus.test, "validation": corpus.validation}
    if not (corpus.test or corpus.validation):
        groups["training"] = corpus.train[:_MOST_RECORDS]
    groups |= _other_patients(study)
    found = {}
    for name, records in groups.items():
        if records:
            then, now = (_gross(study, each, records) for each in (before, study.labeller))
            found[name] = {"records": [each.name for each in records], "before": then, "after": now}
            _warn_of_losses(name, then, now)
    return found


def _gross(study: Study, labeller: Labeller, records: list[LabelledRecord]) -> dict[str, Any]:
    labelled = [annotate(labeller, record) for record in records]
    gross = score_records(study, records, labelled)["gross"]
    measures = (path.split(".") for path in MEASURES)
    found: dict[str, Any] = {}
    for kind, measure in measures:
        found.setdefault(kind, {})[measure] = (gross.get(kind) or {}).get(measure)
    return found


def _other_patients(study: Study) -> dict[str, list[LabelledRecord]]:
    """DS2 if it is at hand, as real patients show more than simulated ones. Those of the run are
    left out by name, so also where it reads them from a folder of its own.
    """
    data, watch = study.config["data"], study.config["fine_tuning"]["watch"]
    if watch == "auto":
        at_hand = all((data_root(data["root"]) / "mitdb" / f"{n}.atr").is_file() for n in DS2)
        watch = "mitdb" if at_hand and not study.corpus.simulated else "simulated"
    if not watch or (study.labeller.features.leads or 0) > 2:
        return {}
    own = [*study.labeller.training_records, *study.corpus.patient_of]
    names = [name for name in DS2 if name not in own]
    source = {"database": "mitdb", "test": names} if watch == "mitdb" else _SIMULATED
    if not source["test"]:
        return {}
    plain = dict.fromkeys(("train", "fold", "folder", "fs", "leads", "validation"))
    others = Corpus(data | plain | {"annotations": "atr", "same_patient": []} | source, False)
    seen = others.seen(own)
    return {f"other_{watch}": [record for record in others.test if record.name not in seen]}


def _warn_of_losses(group: str, before: dict[str, Any], after: dict[str, Any]) -> None:
    losses = []
    for path, title in MEASURES.items():
        kind, measure = path.split(".")
        then, now = before[kind][measure], after[kind][measure]
        if then is not None and now is not None and then - now > NOTABLE_POINTS:
            losses.append(f"{title} from {then:.0f} to {now:.0f}")
    if losses:
        warnings.warn(
            f"fine-tuning lowered {', '.join(losses)} on the {group.replace('_', ' ')} patients; "
            "raise fine_tuning.rehearsal, lower optimizer.lr, or train on more patients",
            EcgnetWarning,
            stacklevel=1,
        )
