"""Sharing a machine's cores and GPUs among the jobs of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

ON_GPU = ("gpu", "cuda", "auto")  # accelerators
JOB_BYTES = 2 * 2**30  # of a card, for CUDA's context and a small net


def devices_per_job(trainer: Mapping[str, Any]) -> int:
    devices = trainer.get("devices", 1)
    if isinstance(devices, Sequence) and not isinstance(devices, str):
        return max(len(devices), 1)
    return max(devices, 1) if isinstance(devices, int) else 1


def cores_per_job(config: Mapping[str, Any]) -> int:
    each = config["threads"] + config["data"]["num_workers"]
    return each * devices_per_job(config["trainer"])


def jobs_at_once(config: Mapping[str, Any]) -> int:
    """As many jobs as can each have their own cores and, if they use a GPU, their share of one."""
    from joblib import cpu_count  # it heeds affinity and container limits

    trainer = config["trainer"]
    jobs = cpu_count() // cores_per_job(config)
    if gpus := _gpus(trainer):
        each = trainer.get("devices", 1)
        places = gpus // each if isinstance(each, int) else 1  # every job would use those named
        jobs = min(jobs, places * _jobs_per_gpu(config, gpus))
    return max(jobs, 1)


def _jobs_per_gpu(config: Mapping[str, Any], gpus: int) -> int:
    import torch

    if config["jobs_per_gpu"] is not None:
        return config["jobs_per_gpu"]
    if devices_per_job(config["trainer"]) > 1:  # whose processes would wait on each other
        return 1
    # Not the free memory: to ask for that, this process would take up room on every card.
    least = min(torch.cuda.get_device_properties(k).total_memory for k in range(gpus))
    return max(least // JOB_BYTES, 1)


@contextmanager
def own_devices(trainer: Mapping[str, Any], sweep: Path) -> Iterator[dict[str, Any]]:
    """The trainer's settings, naming the GPUs of a slot that no other job of the sweep holds.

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
