"""The features of whole records."""

import torch
from torch import Tensor

from ecgnet.inference.labeller import Labeller, lead_tensor
from ecgnet.records.labelled import LabelledRecord


@torch.no_grad()
def record_features(labeller: Labeller, record: LabelledRecord, device: torch.device) -> Tensor:
    """Features at the reference beat times, computed on `device`."""
    signal = lead_tensor(record.recording.signal, device)
    beats = torch.as_tensor(record.beats.sample, device=device)
    return labeller.features.to(device)(signal, beats, record.recording.fs)
