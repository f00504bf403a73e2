"""Fine-tuning without forgetting (Li and Hoiem, 2016): `fine_tuning.rehearsal` in the config.

A few minutes of one patient show few kinds of beat and rhythm, and nothing in them holds the rest
in place. So each step also asks the model to answer as it did at the start, on other patients.
They are simulated: that needs no files, and only the model's own answers are used, not labels.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from ecgnet.data.cache import record_features
from ecgnet.data.study import Study
from ecgnet.data.validation import batches_of
from ecgnet.databases.simulator import simulate
from ecgnet.models.base import Examples
from ecgnet.readers.labelled import LabelledRecord

SEEDS = range(2000, 2032)  # far from those of data=simulated
SECONDS = 60


class Rehearsal:
    def __init__(self, study: Study, patients: float) -> None:
        """It counts as that many `patients`, beside those that train."""
        corpus, model = study.corpus, study.labeller.model
        self.weight = patients / len({corpus.patient_of[each.name] for each in corpus.train})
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
