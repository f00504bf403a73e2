"""The Hydra program behind `python train.py` and `ecgnet train`."""

import os
import re
import sys
import warnings
from collections.abc import Sequence, Set
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.experiments.sweep import JobFailed, Sweep, conclude, failing_alone, killed_jobs, run_job
from ecgnet.records.databases import Unreachable, database_folder
from ecgnet.terminal import complain, plain_warnings

GROUPS = ("model", "features", "data", "optimizer", "detector")
MISTAKES = (EcgnetError, HydraException, OmegaConfBaseException, OSError)
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def main(words: Sequence[str]) -> int:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves errors to us
    Sweep.folder = None
    try:
        with suppress(JobFailed):
            _launch(list(words))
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


def _launch(words: list[str], killed: Set[Path] = frozenset()) -> None:
    """A killed job takes joblib's whole pool along. Then launch what is left once more."""
    before, sys.argv = sys.argv, [sys.argv[0], *words]
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(train)()
    except BrokenProcessPool:
        if not Sweep.folder or killed_jobs(Sweep.folder) <= killed:
            raise
        complain("a job was killed; going on with the others", "warning")
        # Overrides must stand together, and the last one wins.
        at = max((i + 1 for i, word in enumerate(words) if re.match("[^-].*=", word)), default=0)
        words.insert(at, f'hydra.sweep.dir="{Sweep.folder.as_posix()}"')
        _launch(words, killed | killed_jobs(Sweep.folder))
    finally:
        sys.argv = before


def train(composed: DictConfig) -> None:
    state = HydraConfig.get()
    if state.mode == RunMode.MULTIRUN:
        with failing_alone(state, _one_line), plain_warnings():
            run_job(*_settle(composed, state), state)
        return
    folder = Path(state.runtime.output_dir)
    try:
        with plain_warnings():
            config, options = _settle(composed, state)
            # Imported late: Lightning takes seconds, which a mistyped option should not cost.
            from ecgnet.experiments.job import run
            from ecgnet.experiments.table import print_results

            print_results(run(config, options, folder), folder)
    except MISTAKES as error:
        complain(_one_line(error))
        sys.exit(1)  # an exception would get a second line from Hydra
    except (KeyboardInterrupt, SystemExit):  # Lightning turns signals into exits, one with code 0
        complain(f"interrupted; to go on, add hydra.run.dir={folder}", "warning")
        raise KeyboardInterrupt from None


def _settle(composed: DictConfig, state: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """The config as plain values, checked, and the option of each group."""
    from ecgnet.experiments.combinations import check_combination

    _find_own_modules(state)
    options = {group: str(state.runtime.choices[group]) for group in GROUPS}
    config = _plain(composed)
    check_combination(config, options)
    chose_data = any(
        override.lstrip("+~").startswith(("data=", "data.", "experiment="))
        for override in state.overrides.task
    )
    on_mitdb = config["data"]["database"] == "mitdb"
    if state.mode == RunMode.RUN and on_mitdb and not chose_data and not _has_mitdb():
        config = _plain(hydra.compose("config", [*state.overrides.task, "data=simulated"]))
        options["data"] = "simulated"
    return config, options


def _find_own_modules(state: Any) -> None:
    """Let a `_target_` name a module that lies in --config-dir, or in the working folder."""
    for source in state.runtime.config_sources:
        if source.provider == "command-line":
            sys.path += [path for path in (source.path, state.runtime.cwd) if path not in sys.path]


def _plain(composed: DictConfig) -> Any:
    return OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)


def _has_mitdb() -> bool:
    try:
        database_folder("mitdb")
    except Unreachable:
        warnings.warn(
            "MIT-BIH is neither on disk nor reachable, so this run uses simulated records. For "
            "the real data run 'ecgnet fetch mitdb', or set ECGNET_DATA to a folder with mitdb/",
            EcgnetWarning,
            stacklevel=1,
        )
        return False
    return True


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
    return " ".join(str(error).splitlines()[:2])
