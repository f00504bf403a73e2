"""The features of whole records, kept on disk for other jobs and later runs.

An entry goes by a digest of all that went into it: the samples, the beats, the feature set's
settings, weights and source code. So none is ever stale.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
import torch
from joblib import Memory
from torch import Tensor

from ecgnet.checkpoints.labeller import Labeller, lead_tensor
from ecgnet.checkpoints.source_code import module_digests, package_digest
from ecgnet.databases.locations import cache_folder
from ecgnet.readers.labelled import LabelledRecord

LIMIT_BYTES = 2**30  # beyond it the entries that were used longest ago go


@torch.no_grad()
def record_features(labeller: Labeller, record: LabelledRecord, device: torch.device) -> Tensor:
    """Features at the reference beat times, computed on `device` or read from the cache."""

    def compute() -> Tensor:
        signal = lead_tensor(record.recording.signal, device)
        beats = torch.as_tensor(record.beats.sample, device=device)
        symbols = (record.beats.symbol,) if labeller.features.reads_labels else ()
        features = labeller.features.to(device)(signal, beats, record.recording.fs, *symbols)
        return features.contiguous()  # as a stored copy is; the layout can change a last digit

    if labeller.features.worth_caching:
        with suppress(OSError):  # a read-only cache costs time, and nothing else
            memory, key = (
                Memory(cache_folder() / "features", verbose=0),
                _key(labeller, record, device),
            )
            features = memory.cache(_entry, ignore=["compute"])(key, compute)
            if key.startswith("0"):  # one entry in sixteen pays for tidying
                memory.reduce_size(LIMIT_BYTES)
            return torch.tensor(features, device=device)
    return compute()


def _entry(key: str, compute: Callable[[], Tensor]) -> np.ndarray:
    return compute().cpu().numpy()


def _key(labeller: Labeller, record: LabelledRecord, device: torch.device) -> str:
    recording = record.recording
    facts = [
        [torch.__version__, np.__version__, device.type, torch.get_num_threads()],
        [labeller.recipe["features"], package_digest(), _code(type(labeller.features).__module__)],
        [recording.fs, recording.signal.shape, str(recording.signal.dtype), len(record.beats)],
        record.beats.symbol.tolist() if labeller.features.reads_labels else None,
    ]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    weights = (each.cpu().numpy() for each in labeller.features.state_dict().values())
    for numbers in (recording.signal.T, record.beats.sample, *weights):
        digest.update(np.ascontiguousarray(numbers).data)
    return digest.hexdigest()


@cache
def _code(module: str) -> dict[str, str]:
    return module_digests([module])
