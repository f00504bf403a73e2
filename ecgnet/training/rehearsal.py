"""Fine-tuning without forgetting (Li and Hoiem, 2016): `fine_tuning.rehearsal` in the config.

A few minutes of one patient show few kinds of beat and rhythm, and nothing in them holds the rest
in place. So each step also asks the model to answer as it did at the start, on other patients.
They are simulated: that needs no files, and only the model's own answers are used, not labels.

The fewer labels a person gave, the more the rehearsal weighs, and the lower the rate: Adam and
Muon take steps of one size, whether forty beats ask for them or forty thousand.
"""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from ecgnet.data.cache import record_features
from ecgnet.data.study import Study
from ecgnet.data.unchecked import has_unchecked
from ecgnet.data.validation import batches_of
from ecgnet.databases.simulator import simulate
from ecgnet.models.base import Examples
from ecgnet.readers.labelled import LabelledRecord

SEEDS = range(2000, 2032)  # far from those of data=simulated
SECONDS = 60
PATIENT_BEATS = 256  # a patient with fewer labels counts as a part of one
UNCHECKED_BEATS = 20  # what a record is worth, if all its labels are a model's


class Rehearsal:
    def __init__(self, study: Study, patients: float) -> None:
        """It counts as that many `patients`, beside those that train."""
        model = study.labeller.model
        self.weight = patients / sum(min(n / PATIENT_BEATS, 1) for n in _labels(study).values())
        records = []
        for number, seed in enumerate(SEEDS):
            record = _patient(seed, study.labeller.features.leads or 1 + number // 8 % 2)
            features = record_features(study.labeller, record, study.device)
            records.append(Examples(record.name, features, study.target(record)))
        with torch.no_grad():
            inputs = [each.inputs for each in batches_of(model, records) if len(each.target)]
            self.outputs = [_answers(model, each).cpu() for each in inputs]
        self.inputs = [each.cpu() for each in inputs]  # the steps may be taken on several GPUs

    def penalty(self, model: nn.Module, step: int | None, device: torch.device) -> Any:
        """On the batch of that step, or without one, on all."""
        pairs = list(zip(self.inputs, self.outputs, strict=True))
        if step is not None and pairs:
            pairs = [pairs[step % len(pairs)]]
        total: Any = 0.0
        for inputs, before in pairs:
            now = _answers(model, inputs.to(device))
            total = total + smooth_l1_loss(now, before.to(now)) / len(pairs)
        return self.weight * total


def slowed_for_few_labels(study: Study) -> dict[str, Any]:
    """The config's optimiser, at the rate that `fine_tuning.enough_beats` allows."""
    optimizer, enough = study.config["optimizer"], study.config["fine_tuning"]["enough_beats"]
    if "lr" not in optimizer or (labels := _labels(study).total()) >= enough:
        return optimizer
    rate = optimizer["lr"] * labels / enough  # so that each label has the same pull
    logging.getLogger(__name__).info("Lowered the rate to %.3g, for %d labels", rate, labels)
    return optimizer | {"lr": rate}


def _labels(study: Study) -> Counter[str]:
    """How many each patient gives to learn from."""
    counts: Counter[str] = Counter()
    for record in study.corpus.train:
        count = int(study.draw.train[record.name].sum())
        if has_unchecked(record) and not study.config["data"]["trust_unchecked"]:
            count = min(count, UNCHECKED_BEATS)
        counts[study.corpus.patient_of[record.name]] += count
    return counts


def keep_statistics(model: nn.Module) -> None:
    """Batch norm would take one patient's means for everybody's."""
    for layer in model.modules():
        if getattr(layer, "track_running_stats", False):
            layer.eval()


def _answers(model: nn.Module, inputs: Tensor) -> Any:
    """Without dropout. cuDNN passes a recurrent layer's gradient only while that trains."""
    modes = {layer: layer.training for layer in model.modules()}
    for layer in modes:
        layer.training &= isinstance(layer, nn.RNNBase)
    try:
        return model(inputs)
    finally:
        for layer, mode in modes.items():
            layer.training = mode


def _patient(seed: int, leads: int) -> LabelledRecord:
    record = simulate(seed, SECONDS)
    return replace(record, recording=record.recording.with_leads((np.arange(leads) % 2).tolist()))
