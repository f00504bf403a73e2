"""Sharing a machine's cores and GPUs among the jobs of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

ON_GPU = ("gpu", "cuda", "auto")  # accelerators


def devices_per_job(trainer: Mapping[str, Any]) -> int:
    devices = trainer.get("devices", 1)
    if isinstance(devices, Sequence) and not isinstance(devices, str):
        return max(len(devices), 1)
    return max(devices, 1) if isinstance(devices, int) else 1


def jobs_at_once(threads: int, trainer: Mapping[str, Any]) -> int:
    """As many jobs as can each have their own cores and, if they use any, their own GPUs."""
    from joblib import cpu_count  # it heeds affinity and container limits

    jobs = cpu_count() // (threads * devices_per_job(trainer))
    if gpus := _gpus(trainer):
        named = not isinstance(trainer.get("devices", 1), int)  # then every job would use those
        jobs = min(jobs, 1 if named else gpus // devices_per_job(trainer))
    return max(jobs, 1)


@contextmanager
def own_devices(trainer: Mapping[str, Any], sweep: Path) -> Iterator[dict[str, Any]]:
    """The trainer's settings, naming GPUs that no other running job of the sweep holds.

    Jobs end in any order, so each takes the first free slot instead of going by its number.
    With more jobs at once than GPUs, the slots go round them evenly.
    """
    gpus, each = _gpus(trainer), trainer.get("devices")
    if not (isinstance(each, int) and 0 < each <= gpus):
        yield dict(trainer)
        return
    for slot in count():
        lock = FileLock(sweep / f".slot{slot}.lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            continue
        try:
            yield {**trainer, "devices": [(slot * each + k) % gpus for k in range(each)]}
        finally:
            lock.release()
        return


def _gpus(trainer: Mapping[str, Any]) -> int:
    if trainer.get("accelerator") not in ON_GPU:
        return 0
    import torch

    return torch.cuda.device_count()
