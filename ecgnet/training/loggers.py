"""Lightning's loggers as a run folder needs them, and building those that the config names."""

import csv
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.utils import get_object, instantiate
from lightning.pytorch import loggers
from lightning.pytorch.utilities import rank_zero_only

from ecgnet.training.building import build_as
from ecgnet.training.trackers import open_tracker


class TensorBoardLogger(loggers.TensorBoardLogger):
    """Draws curves alone, so that TensorBoard opens on them. Test metrics go into one table.

    A metric of an epoch stands at that epoch's number, as BFGS takes one step where Adam takes
    hundreds.
    """

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        curves = {k: v for k, v in metrics.items() if k != "epoch" and not k.startswith("test/")}
        epoch = int(metrics["epoch"]) if "epoch" in metrics else step
        for name, value in curves.items():
            by_epoch = name.startswith(("train/", "val/")) and not name.endswith("step_loss")
            super().log_metrics({name: value}, epoch if by_epoch else step)


class CSVLogger(loggers.CSVLogger):
    """Keeps the rows that an earlier process wrote, as before a run was resumed."""

    @property
    def experiment(self) -> Any:
        path = Path(self.log_dir, "metrics.csv")
        if (
            self._experiment is not None
            or not path.is_file()
            or getattr(rank_zero_only, "rank", False)
        ):
            return super().experiment
        rows = path.read_bytes()
        writer = super().experiment  # which removes the file
        path.write_bytes(rows)
        writer.metrics_keys = next(csv.reader(rows.decode().splitlines()), [])
        return writer


def entries(group: Any) -> dict[str, dict[str, Any]]:
    """The `_target_` blocks of `logger` or `callbacks`, by their keys below it."""
    if isinstance(group, list):
        group = dict(enumerate(group))
    if not isinstance(group, dict):
        return {}
    named = {f".{k}": v for k, v in group.items() if isinstance(v, dict) and "_target_" in v}
    if "_target_" not in group:
        return named
    return named | {"": {key: value for key, value in group.items() if f".{key}" not in named}}


@contextmanager
def open_loggers(blocks: list[dict[str, Any]], folder: Path) -> Iterator[list[loggers.Logger]]:
    """They write into the run folder, unless they are told where."""
    made, status = [], "failed"
    try:
        for block in blocks:
            made.append(_logger(block, folder))
        yield made
        status = "success"
    finally:
        for logger in made:
            logger.finalize(status)
            if isinstance(logger, loggers.WandbLogger):  # or the next job would add to its run
                logger.experiment.finish(exit_code=int(status == "failed"))


def _logger(block: dict[str, Any], folder: Path) -> loggers.Logger:
    kind = get_object(block["_target_"])
    if isinstance(kind, type) and issubclass(kind, loggers.WandbLogger | loggers.MLFlowLogger):
        return open_tracker(kind, instantiate(block, _target_=dict, _convert_="all"), folder)
    if "save_dir" in inspect.signature(kind).parameters:
        block = {"save_dir": str(folder)} | block
    return build_as(loggers.Logger, block)  # type: ignore[type-abstract]
