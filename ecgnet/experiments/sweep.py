"""Sweeps: jobs that fail alone, are not done twice, and end in one table."""

import io
import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext, redirect_stderr, suppress
from pathlib import Path
from typing import Any, ClassVar

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, read_write

from ecgnet.errors import EcgnetError
from ecgnet.experiments.comparison import Comparison
from ecgnet.experiments.placement import devices_per_job, jobs_at_once, own_devices
from ecgnet.files import write_text
from ecgnet.terminal import complain, plain_warnings
from ecgnet.training.runs import FAILURE, METRICS, Run, read_run, settings_of

_RUNNING = ".running"  # only a killed job leaves it behind
_ENDED = ".ended"  # marks the jobs of the latest launch, as a folder may hold older ones


class JobFailed(Exception):
    """Tells the launcher. The user has been told already."""


class Sweep(Callback):
    """Notes where the sweep goes, and fills in what the launcher should ask of the machine."""

    folder: ClassVar[Path | None] = None

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        Sweep.folder = Path(config.hydra.sweep.dir).absolute()
        for earlier in Sweep.folder.rglob(_ENDED):
            earlier.unlink()
        launcher, devices = config.hydra.launcher, devices_per_job(config.trainer)
        with read_write(launcher):
            if launcher.get("n_jobs") == -1:
                launcher.n_jobs = jobs_at_once(config.threads, config.trainer)
            if launcher.get("cpus_per_task", 0) is None:
                launcher.cpus_per_task = config.threads * devices
            if config.trainer.accelerator == "gpu" and launcher.get("gpus_per_node", 0) is None:
                launcher.gpus_per_node = devices


def run_job(config: dict[str, Any], options: dict[str, str], state: Any) -> None:
    """One job of a sweep, unless its folder holds that very run. `state` is Hydra's config."""
    folder = Path(state.runtime.output_dir)
    if _is_complete(folder, config):
        print(f"#{state.job.num} is complete already", flush=True)
        return
    # Lightning then leaves Slurm's signals and processes to submitit.
    os.environ["SLURM_JOB_NAME"] = "bash"
    if multiprocessing.get_start_method(allow_none=True) == "loky":  # a child would not know it
        multiprocessing.set_start_method("spawn", force=True)
    parallel = state.launcher.get("n_jobs", 1) != 1
    suspect = (folder / _RUNNING).exists()
    (folder / _RUNNING).touch()
    try:
        placed = own_devices(config["trainer"], Path(state.sweep.dir))
        with placed if parallel else nullcontext(config["trainer"]) as trainer:
            job = (config | {"trainer": trainer}, options, folder, parallel)
            metrics = _apart(_work, *job) if suspect else _work(*job)
    finally:
        (folder / _RUNNING).unlink()
    accuracy = metrics["figures"]["all"]["accuracy"]
    print(f"#{state.job.num} done: accuracy {accuracy:.2f} ({metrics['database']})", flush=True)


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
        (folder / METRICS).unlink(missing_ok=True)  # an earlier run's, with other settings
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
        Comparison(runs).show()
    print(f"Sweep folder: {sweep}", flush=True)
    if failed := [job.name for job in jobs if (job / FAILURE).is_file()]:
        complain(
            f"{len(failed)} of {len(jobs)} jobs failed ({', '.join(failed)}); see {FAILURE} in "
            f"their folders. To run only what is missing, add hydra.sweep.dir={sweep}"
        )
    return int(bool(failed))


def _is_complete(folder: Path, config: dict[str, Any]) -> bool:
    with suppress(EcgnetError, OSError):
        return settings_of(read_run(folder).metrics["config"]) == settings_of(config)
    return False


def _work(
    config: dict[str, Any], options: dict[str, str], folder: Path, parallel: bool
) -> dict[str, Any]:
    from ecgnet.experiments.job import run

    # Progress bars of several jobs would garble the terminal; held back, none is drawn.
    held = io.StringIO()
    try:
        with plain_warnings(), redirect_stderr(held if parallel else sys.stderr):
            return run(config, options, folder)
    finally:
        sys.stderr.write(held.getvalue())


def _apart(work: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """In a process of its own, whose death takes no other job along."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(work, *arguments).result()
        except BrokenProcessPool as error:
            raise EcgnetError("its process was killed; it may have run out of memory") from error
