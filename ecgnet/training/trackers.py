"""Starting a run of Weights & Biases, or of MLflow."""

import logging
import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock
from lightning.pytorch.loggers import Logger, WandbLogger

from ecgnet.errors import EcgnetError

MLFLOW_DATABASE = "mlflow.db"


def open_tracker(kind: type[Logger], arguments: dict[str, Any], folder: Path) -> Logger:
    """Its run starts here, so that a tracker which cannot work says so before any training."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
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
    return tracker
