"""What a finished run adds to TensorBoard."""

from typing import Any

from lightning.pytorch.loggers import TensorBoardLogger

from ecgnet.training.evaluation import Predictions
from ecgnet.training.study import Study


def log_results(
    logger: TensorBoardLogger, study: Study, results: list[Predictions], metrics: dict[str, Any]
) -> None:
    scalars = {
        f"{group}/{name}/{measure}": by_class[measure]
        for group, figures in metrics["figures"].items()
        for name, by_class in figures["classes"].items()
        for measure in ("se", "ppv", "f1")
        if by_class[measure] is not None
    }
    logger.log_hyperparams(metrics["options"] | {"seed": metrics["seed"]}, scalars)
