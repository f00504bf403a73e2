"""Sweeps: jobs that fail alone, are not done twice, and end in one table."""

import io
import multiprocessing
import sys
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext, redirect_stderr, suppress
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

from hydra import compose
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, read_write

from ecgnet.errors import EcgnetError
from ecgnet.experiments.comparison import Comparison
from ecgnet.experiments.folder_claim import claimed, recorded_sources, set_aside, sources_of
from ecgnet.experiments.overrides import key_of
from ecgnet.experiments.placement import (
    ON_GPU,
    cores_per_job,
    devices_per_job,
    jobs_at_once,
    own_devices,
)
from ecgnet.experiments.published import lookup
from ecgnet.experiments.schema import validate
from ecgnet.files import write_text
from ecgnet.terminal import complain, plain_warnings
from ecgnet.training.runs import FAILURE, METRICS, Run, optimized_metric, read_run, settings_of

_RUNNING = ".running"  # only a killed job leaves it behind
_ENDED = ".ended"  # marks the jobs of the latest launch, as a folder may hold older ones
_DEMANDS = (
    *("experiment", "model", "threads", "jobs_per_gpu", "data.num_workers"),
    *("trainer", "trainer.accelerator", "trainer.devices"),
)


class JobFailed(Exception):
    """Tells the launcher. The user has been told already."""


class Sweep(Callback):
    """Notes where the sweep goes, and fills in what the launcher should ask of the machine."""

    folder: ClassVar[Path | None] = None

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        Sweep.folder = Path(config.hydra.sweep.dir).absolute()
        for earlier in Sweep.folder.rglob(_ENDED):
            earlier.unlink()
        launcher, sweeper = config.hydra.launcher, config.hydra.sweeper
        with read_write(launcher):
            if launcher.get("n_jobs") == -1:
                launcher.n_jobs = min(map(jobs_at_once, _kinds_of_job(config)))
            elif "cpus_per_task" in launcher:
                _ask_for_resources(launcher, _kinds_of_job(config))
        # Optuna minimises by default.
        chose = any("sweeper.direction" in each for each in config.hydra.overrides.hydra)
        if "direction" in sweeper and not chose and not config.optimized_metric.endswith("loss"):
            with read_write(sweeper):
                sweeper.direction = "maximize"


def _kinds_of_job(config: DictConfig) -> list[Any]:
    """A config for each demand on the machine, as what decides that may be swept itself."""
    params = config.hydra.sweeper.get("params") or {}
    words = [*(f"{key}={value}" for key, value in params.items()), *config.hydra.overrides.task]
    parse = OverridesParser.create().parse_override
    parsed = {key_of(word): parse(word) for word in words if key_of(word) in _DEMANDS}
    if not any(each.is_discrete_sweep() for each in parsed.values()):
        return [_with_valid_demands(config)]
    choices = (
        [f"{each.get_key_element()}={value}" for value in each.sweep_string_iterator()]
        if each.is_discrete_sweep()
        else [str(each.input_line)]
        for each in parsed.values()
    )
    jobs = (compose(config.hydra.job.config_name, list(each)) for each in product(*choices))
    return list(map(_with_valid_demands, jobs))


def _with_valid_demands(config: Any) -> dict[str, Any]:
    """They are used before any job has checked its config."""
    demands = {key: config[key] for key in ("threads", "jobs_per_gpu")}
    validate(demands := demands | {"data": {"num_workers": config.data.num_workers}})
    return demands | {"trainer": config.trainer}


def _ask_for_resources(launcher: DictConfig, jobs: list[Any]) -> None:
    """Submitit asks for the same for every job, so for as much as any needs."""
    if launcher.cpus_per_task is None:
        cores = max(map(cores_per_job, jobs))
        launcher.cpus_per_task = max(cores // launcher.tasks_per_node, 1)
    kinds = ON_GPU if _is_slurm(launcher) else ("gpu", "cuda")
    gpus = [devices_per_job(job["trainer"]) for job in jobs if job["trainer"].accelerator in kinds]
    if gpus and all(
        launcher.get(key) is None for key in ("gpus_per_node", "gpus_per_task", "gres")
    ):
        launcher.gpus_per_node = max(gpus)


def _is_slurm(launcher: DictConfig) -> bool:
    return "Slurm" in launcher["_target_"]


def run_job(
    config: dict[str, Any], options: dict[str, str], state: Any, hydra_files: dict[str, str]
) -> float | None:
    """One job of a sweep, unless its folder holds that very run, of the same code and files.

    `state` is Hydra's config. It returns the job's `optimized_metric`.
    """
    folder, trainer = Path(state.runtime.output_dir), config["trainer"]
    optimised = not state.sweeper["_target_"].endswith("BasicSweeper")
    if metrics := _finished(folder, config, optimised):
        print(f"#{state.job.num} is complete already", flush=True)
        return optimized_metric(metrics)
    if trainer.get("strategy") == "ddp" and state.launcher.get("tasks_per_node", 1) == 1:
        trainer = trainer | {"strategy": "ddp_spawn"}  # the other would start the sweep anew
    if _is_slurm(state.launcher) and isinstance(trainer.get("devices"), list):
        trainer = trainer | {"devices": len(trainer["devices"])}  # Slurm chooses which
    if multiprocessing.get_start_method(allow_none=True) == "loky":  # a child would not know it
        multiprocessing.set_start_method("spawn", force=True)
    parallel = state.launcher.get("n_jobs", 1) != 1
    suspect = (folder / _RUNNING).exists()
    (folder / _RUNNING).touch()
    try:
        placed = own_devices(trainer, Path(state.sweep.dir))
        with (
            claimed(folder, config, hydra_files, undoes=False),
            placed if parallel else nullcontext(trainer) as trainer,
        ):
            job = (config | {"trainer": trainer}, options, folder, optimised, parallel)
            metrics = _apart(_work, *job) if suspect else _work(*job)
    finally:
        (folder / _RUNNING).unlink(missing_ok=True)
    if metrics:
        figures = {"accuracy": lookup(metrics, "figures.all.accuracy")}
        figures[config["optimized_metric"]] = optimized_metric(metrics)
        text = ", ".join(
            f"{key} {value:.2f}" for key, value in figures.items() if value is not None
        )
        print(f"#{state.job.num} done: {text} ({metrics['database']})", flush=True)
    if optimised and metrics and optimized_metric(metrics) is None:
        raise EcgnetError(
            f"no validation beat gives {config['optimized_metric']}; name another optimized_metric"
        )
    return optimized_metric(metrics)


@contextmanager
def failing_alone(state: Any, one_line: Callable[[Exception], object]) -> Iterator[None]:
    """Report a job's failure at once, and keep its traceback in its folder."""
    folder = Path(state.runtime.output_dir)
    (folder / FAILURE).unlink(missing_ok=True)
    try:
        yield
    except SystemExit:  # Lightning turns signals into exits, one with code 0
        raise KeyboardInterrupt from None
    except Exception as error:
        if (folder / METRICS).exists():  # an earlier run's, which would pass for this one's
            set_aside(folder)
        write_text(folder / FAILURE, traceback.format_exc())
        (folder / _ENDED).touch()
        complain(f"#{state.job.num} ({' '.join(state.overrides.task)}): {one_line(error)}")
        raise JobFailed(str(folder / FAILURE)) from None
    (folder / _ENDED).touch()


def killed_jobs(sweep: Path) -> set[Path]:
    return {marker.parent for marker in sweep.rglob(_RUNNING)}


def ended_jobs(sweep: Path) -> list[Path]:
    """The folders of the latest launch's jobs, whether they finished or failed."""
    return sorted((mark.parent for mark in sweep.rglob(_ENDED)), key=lambda job: job.name.zfill(9))


def finished_runs(sweep: Path) -> list[Run]:
    return [read_run(job) for job in ended_jobs(sweep) if (job / METRICS).is_file()]


def conclude(sweep: Path) -> int:
    """Print the table of the jobs that finished, name the others, and return the exit code."""
    jobs = ended_jobs(sweep)
    if runs := finished_runs(sweep):
        print()
        (comparison := Comparison(runs)).show()
        if mismatch := comparison.mismatch():
            complain(mismatch, "warning")
    print(f"Sweep folder: {sweep}", flush=True)
    if failed := [job.name for job in jobs if (job / FAILURE).is_file()]:
        complain(
            f"{len(failed)} of {len(jobs)} jobs failed ({', '.join(failed)}); see {FAILURE} in "
            f"their folders. To run only what is missing, add hydra.sweep.dir={sweep}"
        )
    return int(bool(failed))


def _finished(folder: Path, config: dict[str, Any], optimised: bool) -> dict[str, Any] | None:
    with suppress(EcgnetError, OSError):
        metrics = read_run(folder).metrics
        same_sources = recorded_sources(folder) == sources_of(config)
        if same_sources and settings_of(metrics["config"]) == settings_of(config):
            return metrics if not optimised or lookup(metrics, "validation.steered") else None
    return None


def _work(
    config: dict[str, Any], options: dict[str, str], folder: Path, optimised: bool, parallel: bool
) -> dict[str, Any]:
    from ecgnet.experiments.job import run

    # Progress bars of several jobs would garble the terminal; held back, none is drawn.
    held = io.StringIO()
    try:
        with plain_warnings(), redirect_stderr(held if parallel else sys.stderr):
            return run(config, options, folder, optimised)
    finally:
        sys.stderr.write(held.getvalue())


def _apart(work: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """In a process of its own, whose death takes no other job along."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(work, *arguments).result()
        except BrokenProcessPool as error:
            raise EcgnetError("its process was killed; it may have run out of memory") from error
