"""Scoring a trained net on whole recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgnet.data.recording_labels import Entry
from ecgnet.data.recording_study import RecordingStudy
from ecgnet.models.base import Batch
from ecgnet.optim.gradient import NoSteps
from ecgnet.scoring.figures import confusion, figures
from ecgnet.scoring.patient_bootstrap import Scored
from ecgnet.training.class_figures import with_intervals, with_rankings
from ecgnet.training.fitting import Trainers
from ecgnet.training.module import LitModel


def label_test_recordings(study: RecordingStudy, trainers: Trainers) -> list[Tensor]:
    """Their probabilities, by Lightning's test loop; of the first few, if the trainer limits it."""
    if not study.splits.test:
        return []
    module = LitModel(study.model, NoSteps)
    trainers.test(module, _TestRecordings(study), study.device)
    study.labeller.to(study.device).eval()  # Lightning leaves its modules on the CPU
    return [each.probability for each in module.predictions]


class _TestRecordings:
    def __init__(self, study: RecordingStudy) -> None:
        self.study = study

    def __len__(self) -> int:
        return len(self.study.splits.test)

    def __getitem__(self, index: int) -> Batch:
        entry = self.study.splits.test[index]
        return Batch(self.study.crops(entry), self.study.target([entry]))


@torch.no_grad()
def probabilities(study: RecordingStudy, entries: Sequence[Entry]) -> list[Tensor]:
    return [study.model.probabilities(study.crops(each)).cpu() for each in entries]


def scored_recordings(
    study: RecordingStudy, entries: Sequence[Entry], found: list[Tensor]
) -> Scored:
    probability = torch.cat([torch.zeros(0, len(study.model.classes)), *found])
    return Scored(
        study.model.classes,
        [each.patient for each in entries],
        np.arange(len(entries)),
        study.truth(entries),
        study.model.named(probability).numpy(),
        probability.numpy(),
    )


def recording_figures(scored: Scored, multi_label: bool) -> dict[str, Any]:
    """`accuracy` is the share of recordings whose labels are all right."""
    classes = {}
    for k, name in enumerate(scored.classes):
        matrix = confusion(scored.truth[:, k].astype(int), scored.predicted[:, k].astype(int), 2)
        own = figures({"": matrix}, ("rest", "own"))["classes"]["own"]
        kept = ("se", "ppv", "f1", "specificity", "accuracy")
        classes[name] = {"recordings": own["beats"]} | {key: own[key] for key in kept}
    found = {
        "recordings": len(scored.truth),
        "accuracy": 100 * float((scored.truth == scored.predicted).all(1).mean()),
        "classes": classes,
    }
    if not multi_label:
        pair = scored.truth.argmax(1), scored.predicted.argmax(1)
        found["confusion"] = confusion(*pair, len(classes)).tolist()
    return with_rankings(found, scored)


def with_groups(scored: Scored, seen: np.ndarray, multi_label: bool) -> dict[str, Any]:
    """The figures of all the recordings, and by whether their patients trained."""
    found: dict[str, Any] = {}
    for name, chosen in {"all": np.ones_like(seen), "seen": seen, "unseen": ~seen}.items():
        if found and chosen.all():
            found[name] = found["all"]
        elif chosen.any():
            part = scored.where(chosen)
            found[name] = with_intervals(recording_figures(part, multi_label), part)
    return found
