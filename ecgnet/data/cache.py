"""The features of whole records, kept on disk for other jobs and later runs.

An entry's name is a digest of all that went into it: the samples, the beats, the feature set's
settings, weights and source code. So none is ever stale, and jobs need no lock: two that write the
same entry write the same numbers, and each file appears whole.
"""

import hashlib
import inspect
import json
import os
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ecgnet.checkpoints.labeller import Labeller, lead_tensor
from ecgnet.databases.locations import cache_folder
from ecgnet.features.base import FeatureSet
from ecgnet.files import replacing
from ecgnet.readers.labelled import LabelledRecord

FORMAT = 1
LIMIT_BYTES = 2**30  # beyond it the entries that were used longest ago go
_PACKAGE = Path(__file__).resolve().parents[1]


@torch.no_grad()
def record_features(labeller: Labeller, record: LabelledRecord, device: torch.device) -> Tensor:
    """Features at the reference beat times, computed on `device` or read from the cache."""
    path = None
    if labeller.features.worth_caching:
        path = cache_folder() / "features" / f"{_key(labeller, record, device)}.npz"
        if (stored := _read(path)) is not None:
            return torch.tensor(stored, device=device)
    signal = lead_tensor(record.recording.signal, device)
    beats = torch.as_tensor(record.beats.sample, device=device)
    symbols = (record.beats.symbol,) if labeller.features.reads_labels else ()
    # Contiguous as a stored copy is, since the layout can change a sum's last digit.
    features = labeller.features.to(device)(signal, beats, record.recording.fs, *symbols)
    features = features.contiguous()
    if path and not features.is_meta:
        with suppress(OSError):  # a full or read-only cache costs time, and nothing else
            _write(path, features.cpu().numpy())
    return features


def _key(labeller: Labeller, record: LabelledRecord, device: torch.device) -> str:
    recording = record.recording
    facts = [
        [FORMAT, torch.__version__, np.__version__, device.type, torch.get_num_threads()],
        [labeller.recipe["features"], _source_digest(type(labeller.features).__mro__)],
        [recording.fs, recording.signal.shape, str(recording.signal.dtype), len(record.beats)],
        record.beats.symbol.tolist() if labeller.features.reads_labels else None,
    ]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    weights = (each.cpu().numpy() for each in labeller.features.state_dict().values())
    for numbers in (recording.signal.T, record.beats.sample, *weights):
        digest.update(np.ascontiguousarray(numbers).data)
    return digest.hexdigest()[:32]


@cache
def _source_digest(ancestry: tuple[type, ...]) -> str:
    """Of this package, and of the modules beside a feature set that the user wrote."""
    paths = sorted(_PACKAGE.rglob("*.py"))
    for parent in ancestry:
        if issubclass(parent, FeatureSet) and not parent.__module__.startswith("ecgnet."):
            paths += sorted(Path(inspect.getfile(parent)).parent.glob("*.py"))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()


def _read(path: Path) -> np.ndarray | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:  # the archive has a checksum
            features = archive["features"]
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None
    with suppress(OSError):
        os.utime(path)
    return features


def _write(path: Path, features: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, features=features)
    if path.name.startswith("0"):  # one write in sixteen pays for tidying
        _trim(path.parent)


def _trim(folder: Path) -> None:
    entries = []
    for path in folder.iterdir():
        with suppress(FileNotFoundError):  # another job is tidying too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > LIMIT_BYTES:
            path.unlink(missing_ok=True)
