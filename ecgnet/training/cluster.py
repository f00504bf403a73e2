"""Where a run trains, and who starts its processes: Lightning, or srun or torchrun before it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)

from ecgnet.errors import EcgnetWarning


def for_this_launch(settings: dict[str, Any]) -> dict[str, Any]:
    """The trainer's settings, with the strategy and the environment that fit how we were started.

    Lightning takes any process within a Slurm job for one of srun's tasks, and then neither
    starts the others nor finds a free port.
    """
    settings = dict(settings)
    strategy = settings.get("strategy", "auto")
    environment: ClusterEnvironment = LightningEnvironment()
    by_srun = int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1
    if by_srun or TorchElasticEnvironment.detect():
        # A requeued job goes on from last.ckpt, so Lightning's own hpc_ckpt is not needed.
        environment = SLURMEnvironment(auto_requeue=False) if by_srun else TorchElasticEnvironment()
        if strategy in ("auto", "ddp_spawn"):
            settings["strategy"] = "ddp"
    elif strategy == "auto" and several_devices(settings):
        settings["strategy"] = "ddp_spawn"  # "auto" would start the whole program anew
    if settings.get("accelerator", "auto") != "cpu" and torch.cuda.is_available():
        settings.setdefault("deterministic", "warn")  # the CPU is repeatable without it
    plugins = settings.get("plugins") or []
    plugins = plugins if isinstance(plugins, list) else [plugins]
    if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
        settings["plugins"] = [*plugins, environment]
    return settings


@contextmanager
def for_other_processes() -> Iterator[None]:
    """Have those that Lightning starts keep our number of threads, and print no raw warnings."""
    threads = str(torch.get_num_threads())
    given = {"OMP_NUM_THREADS": threads, "MKL_NUM_THREADS": threads, "PYTHONWARNINGS": "ignore"}
    before = {name: os.environ[name] for name in given if name in os.environ}
    os.environ.update(given)
    try:
        yield
    finally:
        for name in given:
            del os.environ[name]
        os.environ.update(before)


def warn_if_on_cpu_unasked(settings: dict[str, Any]) -> None:
    has_gpu = torch.cuda.is_available() or torch.backends.mps.is_available()
    if settings.get("accelerator", "auto") == "auto" and not has_gpu:
        warnings.warn(
            f"this run uses the CPU, as {why_no_cuda()}; docs/sweeps.md says which build suits "
            "your card. If you mean the CPU, add trainer.accelerator=cpu",
            EcgnetWarning,
            stacklevel=1,
        )


def why_no_cuda() -> str:
    if not torch.backends.cuda.is_built():
        return f"torch {torch.__version__} is built without CUDA"
    return f"torch {torch.__version__} finds no card, or no driver for CUDA {torch.version.cuda}"


def several_devices(settings: dict[str, Any]) -> bool:
    devices, accelerator = settings.get("devices", "auto"), settings.get("accelerator", "auto")
    if devices in ("auto", -1, "-1"):
        return accelerator != "cpu" and torch.cuda.device_count() > 1
    if isinstance(devices, str):
        return int(devices) > 1 if devices.isdigit() else "," in devices.strip(",")
    return (devices if isinstance(devices, int) else len(devices)) > 1
