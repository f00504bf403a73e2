"""Starting a run of Weights & Biases, or of MLflow."""

import logging
import os
import re
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock
from lightning.pytorch.loggers import Logger, MLFlowLogger, WandbLogger

from ecgnet.errors import EcgnetError

MLFLOW_DATABASE = "mlflow.db"


class _MLFlowLogger(MLFlowLogger):
    """Spells out the characters of a class's name that MLflow refuses, such as CinC's ~."""

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        super().log_metrics(_with_plain_keys(metrics), step)

    def log_hyperparams(self, params: Any) -> None:
        super().log_hyperparams(_with_plain_keys(params))


def _with_plain_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    refused = re.compile(r"[^\w/. -]", re.ASCII)
    return {refused.sub(lambda c: f"u{ord(c[0]):04x}", key): v for key, v in values.items()}


def open_tracker(kind: type[Logger], arguments: dict[str, Any], folder: Path) -> Logger:
    """Its run starts here, so that a tracker which cannot work says so before any training."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    kind = _MLFlowLogger if kind is MLFlowLogger else kind
    name = f"{folder.parent.name}/{folder.name}" if folder.name.isdecimal() else folder.name
    library = "wandb" if issubclass(kind, WandbLogger) else "mlflow"
    defaults, database = {"name": name, "save_dir": str(folder)}, folder.parent / MLFLOW_DATABASE
    if library == "mlflow":  # which refuses Lightning's default, a folder
        beside = f"sqlite:///{database.absolute()}"
        defaults = {"run_name": name, "tracking_uri": os.getenv("MLFLOW_TRACKING_URI", beside)}
    given = {key: value for key, value in arguments.items() if value is not None}
    own_database = (defaults | given).get("tracking_uri", "").endswith(str(database))
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # Parallel jobs would each create the database's tables, and the experiment.
        with FileLock(f"{database}.lock") if own_database else nullcontext():
            tracker: Any = kind(**(defaults | given))
            tracker.experiment  # noqa: B018
    except ImportError as error:
        raise EcgnetError(f'logger: {library} is missing; pip install ".[{library}]"') from error
    except Exception as error:
        logging.getLogger(__name__).exception("Could not start %s", library)
        cause = str(error).strip().partition("\n")[0]
        raise EcgnetError(
            f"logger: {library} did not start: {cause} (ecgnet.log has more)"
        ) from error
    if own_database:  # MLflow has set this, and the next run would take it for the user's
        os.environ.pop("MLFLOW_TRACKING_URI", None)
    return tracker
