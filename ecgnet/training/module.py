"""The one LightningModule."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from lightning import LightningModule
from torch import nn
from torch.optim import Optimizer
from torchmetrics.classification import MulticlassStatScores

from ecgnet.data.modules import Excerpt
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.models.base import Batch, Examples
from ecgnet.optim.base import Stepper
from ecgnet.records.labels import UNSCORED


class Learner(LightningModule):
    """Assembles features and model, and steps whichever optimiser it is given.

    A feed yields batches that are ready, or excerpts, whose features are then computed here, on
    the trainer's device. `model` is a Classifier, or has its `loss` and no `classes`.
    """

    def __init__(
        self,
        model: Any,
        make_stepper: Callable[[nn.Module], Stepper],
        features: FeatureSet | None = None,
        prefix: str = "train",
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.features = features
        self.model = model
        self.make_stepper = make_stepper
        self.prefix = prefix
        # One class more, for the unclassified.
        self.counts = MulticlassStatScores(max(len(model.classes), 1) + 1, average=None)
        self.steps: list[dict[str, float]] = []
        self.seed = torch.initial_seed()

    def configure_optimizers(self) -> Optimizer:
        self.stepper = self.make_stepper(self.model)
        self.stepper.backward = self.manual_backward
        return self.stepper.optimizer

    def training_step(self, batch: Batch | Sequence[Excerpt], index: int) -> None:
        # So that a resumed run draws the same dropout, and each process its own.
        torch.manual_seed(hash((self.seed, self.current_epoch, index, self.global_rank)) % 2**32)
        if not isinstance(batch, Batch):
            batch = self.model.prepare([self._examples(excerpt) for excerpt in batch])
        batches = self.trainer.num_training_batches
        progress = (self.current_epoch + index / batches) / (self.trainer.max_epochs or 1)
        self.steps.append(self.stepper.step(batch, progress))
        if self.model.classes and batches - index <= 3:  # enough for a curve, and cheap
            self._count(batch)
        if self.stepper.converged:
            self.trainer.should_stop = True

    def on_train_epoch_end(self) -> None:
        figures = self.steps[-1] | {"loss": sum(s["loss"] for s in self.steps) / len(self.steps)}
        if figures["loss"] != figures["loss"]:
            raise EcgnetError("the loss became NaN; lower the rate, or check the features")
        self.log_dict(figures, logger=False)
        for name, (tp, fp, _, fn, beats) in zip(
            self.model.classes, self.counts.compute().tolist(), strict=False
        ):
            if beats:
                figures[f"{name}/se"] = 100 * tp / beats
                figures[f"{name}/ppv"] = 100 * tp / max(tp + fp, 1)
                figures[f"{name}/f1"] = 200 * tp / (2 * tp + fp + fn)
        if self.logger:
            tagged = {f"{self.prefix}/{name}": value for name, value in figures.items()}
            self.logger.log_metrics(tagged, self.current_epoch)
        self.counts.reset()
        self.steps.clear()

    @torch.no_grad()
    def _examples(self, excerpt: Excerpt) -> Examples:
        assert self.features is not None
        return Examples("", self.features.describe(excerpt.signal, excerpt.beats), excerpt.target)

    @torch.no_grad()
    def _count(self, batch: Batch) -> None:
        self.model.eval()
        verdict = self.model.verdict(self.model(batch.inputs))
        self.model.train()
        if (shown := batch.target != UNSCORED).any():  # with one lead, Chow's batch is empty
            self.counts.update(verdict[shown] % self.counts.num_classes, batch.target[shown].long())
