"""The Hydra program behind `python train.py` and `ecgnet train`."""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.records.databases import Unreachable, database_folder
from ecgnet.terminal import complain, plain_warnings

GROUPS = ("model", "features", "data", "optimizer", "detector")
MISTAKES = (EcgnetError, HydraException, OmegaConfBaseException, OSError)
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def main(overrides: Sequence[str]) -> int:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves errors to us
    before, sys.argv = sys.argv, [sys.argv[0], *overrides]
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(train)()
    except MISTAKES as error:
        complain(_one_line(error))
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        sys.argv = before
    return 0


def train(composed: DictConfig) -> None:
    try:
        _train(composed)
    except MISTAKES as error:
        if HydraConfig.get().mode != RunMode.RUN:
            raise
        complain(_one_line(error))
        sys.exit(1)  # an exception would get a second line from Hydra


def _train(composed: DictConfig) -> None:
    with plain_warnings():
        # Imported late: Lightning takes seconds, which a mistyped option should not cost.
        from ecgnet.training.combinations import check_combination

        state = HydraConfig.get()
        options = {group: str(state.runtime.choices[group]) for group in GROUPS}
        config = _plain(composed)
        check_combination(config, options)
        chose_data = any(
            override.lstrip("+~").startswith(("data=", "data.", "experiment="))
            for override in state.overrides.task
        )
        if state.mode == RunMode.RUN and not chose_data and not _has_mitdb():
            config = _plain(hydra.compose("config", [*state.overrides.task, "data=simulated"]))
            options["data"] = "simulated"

        from ecgnet.training.job import run
        from ecgnet.training.table import print_results

        folder = Path(state.runtime.output_dir)
        print_results(run(config, options, folder), folder)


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
    if isinstance(error, EcgnetError | OSError):
        return error
    return " ".join(str(error).splitlines()[:2])
