"""The Hydra program behind `python train.py` and `ecgnet train`."""

import argparse
import gc
import os
import re
import sys
import traceback
from collections.abc import Iterator, Sequence, Set
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from ecgnet.checkpoints.source_code import forget_sources
from ecgnet.errors import EcgnetError
from ecgnet.experiments.folder_claim import claimed, hydra_files_of
from ecgnet.experiments.overrides import CONF, unknown_key, without_needless_plus
from ecgnet.experiments.sweep import JobFailed, Sweep, conclude, failing_alone, killed_jobs, run_job
from ecgnet.terminal import complain, plain_warnings
from ecgnet.training.runs import optimized_metric

MISTAKES = (EcgnetError, HydraException, OmegaConfBaseException, OSError)
_typed: list[str] = []  # sys.argv as it was before Hydra got its own


def main(words: Sequence[str]) -> int:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves errors to us
    Sweep.folder = None
    forget_sources()
    _typed[:] = sys.argv
    try:
        with suppress(JobFailed), _unchecked_help():
            _launch(list(map(without_needless_plus, words)))
        return conclude(Sweep.folder) if Sweep.folder else 0
    except MISTAKES as error:
        complain(_one_line(error))
        return 1
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        if Sweep.folder:
            complain(f"interrupted; to go on, add hydra.sweep.dir={Sweep.folder}", "warning")
        return 130
    finally:
        sys.argv = list(_typed)


def _launch(words: list[str], killed: Set[Path] = frozenset()) -> None:
    sys.argv = [sys.argv[0], *words]
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(train)()
    except BrokenProcessPool:  # a killed job takes joblib's whole pool along
        if not Sweep.folder or killed_jobs(Sweep.folder) <= killed:
            raise
        complain("a job was killed; going on with the others", "warning")
        # Overrides must stand together, and the last one wins.
        at = max((i + 1 for i, word in enumerate(words) if re.match("[^-].*=", word)), default=0)
        words.insert(at, f'hydra.sweep.dir="{Sweep.folder.as_posix()}"')
        _launch(words, killed | killed_jobs(Sweep.folder))
    except RuntimeError as error:
        frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
        if not frame.f_globals["__name__"].startswith("submitit."):
            raise
        raise EcgnetError(_submitit_line(error)) from error


def _submitit_line(error: BaseException) -> str:
    """Slurm is absent, refuses the jobs, or ended one."""
    said = " ".join(str(error).strip().splitlines()[:2])
    return (
        f"submitit: {said}; check hydra.launcher.partition and timeout_min, and that Slurm is at "
        f"hand. To run only what is missing, add hydra.sweep.dir={Sweep.folder}"
    )


@contextmanager
def _unchecked_help() -> Iterator[None]:
    """From Python 3.14 on argparse refuses a help text that is no string, as one of Hydra's is."""
    parser: Any = argparse.ArgumentParser
    check = getattr(parser, "_check_help", None)
    if check:
        parser._check_help = lambda *_: None
    try:
        yield
    finally:
        if check:
            parser._check_help = check


@contextmanager
def _quick_imports() -> Iterator[None]:
    """The collector would spend seconds on torch's and Lightning's objects, which never die."""
    if "lightning" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def train(composed: DictConfig) -> float | None:
    """One job. It returns `optimized_metric`, for Hydra's sweepers."""
    # Imported late: Lightning takes seconds, which a mistyped option should not cost.
    with _quick_imports():
        from ecgnet.experiments.settings import resolve_config

    state = HydraConfig.get()
    hydra_files = hydra_files_of(composed, state)
    if state.mode == RunMode.MULTIRUN:
        with failing_alone(state, _one_line), plain_warnings():
            return run_job(*resolve_config(composed, state), state, hydra_files)
    from ecgnet.experiments.job import run
    from ecgnet.experiments.table import print_results

    sys.argv = list(_typed or sys.argv)  # with which strategy=ddp starts its other processes
    folder = Path(state.runtime.output_dir)
    try:
        with plain_warnings():
            config, options = resolve_config(composed, state)
            with claimed(folder, config, hydra_files, undoes=True):
                metrics = run(config, options, folder)
            if metrics:
                print_results(metrics, folder)
            return optimized_metric(metrics)
    except MISTAKES as error:
        complain(_one_line(error))
        sys.exit(1)  # an exception would get a second line from Hydra
    except (KeyboardInterrupt, SystemExit):  # Lightning turns signals into exits, one with code 0
        complain(f"interrupted; to go on, add hydra.run.dir={folder}", "warning")
        raise KeyboardInterrupt from None


def _one_line(error: BaseException) -> object:
    if isinstance(error.__cause__, EcgnetError) and not isinstance(error, EcgnetError):
        return error.__cause__
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"{group}={name} is unknown; choose from {', '.join(error.options)}"
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} has no value; add {error.full_key}=..."
    if isinstance(error, EcgnetError | OSError):
        return error
    if not isinstance(error, MISTAKES):
        return f"{type(error).__name__}: {error}"
    return unknown_key(error) or " ".join(str(error).splitlines()[:2])
