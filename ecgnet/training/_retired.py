"""Released names of training that nothing here uses any more, in terms of what replaced them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from lightning import LightningDataModule
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import Logger
from torch import nn

from ecgnet.features.base import FeatureSet
from ecgnet.optim.base import Solver
from ecgnet.training.fitting import Trainers, run_fit
from ecgnet.training.module import LitModel


class Learner(LitModel):
    def __init__(
        self,
        model: Any,
        make_stepper: Callable[[nn.Module], Solver],
        features: FeatureSet | None = None,
        prefix: str = "train",
    ) -> None:
        super().__init__(model, make_stepper, features, f"{prefix}/")


def fit(
    learner: LitModel,
    feed: LightningDataModule,
    settings: dict[str, Any],
    logger: Logger,
    snapshot: Path,
    fast_math: bool = False,
) -> dict[str, float]:
    saver = ModelCheckpoint(snapshot.parent, snapshot.stem, enable_version_counter=False)
    saver.FILE_EXTENSION = snapshot.suffix
    trainer = Trainers(settings, snapshot.parent, [logger], [saver], fast_math).for_fit()
    metrics = run_fit(trainer, learner, feed, snapshot if snapshot.exists() else None)
    return {name.removeprefix(learner.prefix): value for name, value in metrics.items()}
