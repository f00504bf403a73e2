"""The one LightningModule."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR, LRScheduler, ReduceLROnPlateau
from torchmetrics.classification import MulticlassConfusionMatrix

from ecgnet.data.modules import Excerpt
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.models.base import Batch, Examples
from ecgnet.optim.base import Solver
from ecgnet.records.labels import UNSCORED
from ecgnet.training.building import refusing_values

# A run with no last step has no schedule to follow: it warms up, and then keeps its rate.
ENDLESS_STEPS, ENDLESS_PROGRESS = 2500, 0.04


class LitModel(LightningModule):
    """Assembles features and model, and has Lightning step whichever optimiser it is given.

    A data module yields batches that are ready, or excerpts, whose features are then computed
    here, on the trainer's device. `model` is a Classifier, or has its `loss` and no `classes`.
    The names of training curves begin with `prefix`.
    """

    def __init__(
        self,
        model: Any,
        make_solver: Callable[[nn.Module], Solver],
        features: FeatureSet | None = None,
        prefix: str = "train/",
        make_scheduler: Callable[[Optimizer], LRScheduler] | None = None,
    ) -> None:
        super().__init__()
        self.features = features
        self.model = model
        self.make_solver, self.make_scheduler = make_solver, make_scheduler
        self.prefix = prefix
        with refusing_values("optimizer"):
            self.automatic_optimization = not make_solver(model).takes_own_steps()
        self.train_counts, self.val_counts, self.test_counts = (
            # One class more, for the unclassified.
            MulticlassConfusionMatrix(max(len(model.classes), 1) + 1, validate_args=False)
            for _ in range(3)
        )
        self.seed = torch.initial_seed()
        self.predictions: list[tuple[Tensor, Tensor]] = []  # of each test record
        self._outputs: Any = None
        self._losses: list[Tensor] = []  # of this epoch

    def forward(self, inputs: Tensor) -> Any:
        return self.model(inputs)

    def configure_optimizers(self) -> Any:
        self.solver = self.make_solver(self.model)  # anew, in the process and on the device of use
        self.solver.backward = self.manual_backward
        self.total_steps = self.trainer.estimated_stepping_batches
        optimizer = self.solver.optimizer
        if not self.automatic_optimization:
            return _OwnSteps(optimizer)
        if self.make_scheduler:
            with refusing_values("scheduler"):
                scheduler = self.make_scheduler(optimizer)
            schedule: dict[str, Any] = {"scheduler": scheduler}
            if isinstance(scheduler, ReduceLROnPlateau):
                schedule["monitor"] = "val/loss" if scheduler.mode == "min" else "val/f1"
        elif self.solver.rate_factor(0) is not None:
            scheduler = LambdaLR(optimizer, lambda n: self.solver.rate_factor(self._progress(n)))  # type: ignore[arg-type, return-value]
            schedule = {"scheduler": scheduler, "interval": "step"}
        else:
            return optimizer
        return {"optimizer": optimizer, "lr_scheduler": schedule}

    def configure_gradient_clipping(
        self,
        optimizer: Optimizer,
        gradient_clip_val: Any = None,
        gradient_clip_algorithm: Any = None,
    ) -> None:
        limit = self.solver.clip if gradient_clip_val is None else gradient_clip_val
        if limit:
            self.clip_gradients(optimizer, limit, gradient_clip_algorithm)

    def on_after_batch_transfer(self, batch: Batch | Sequence[Excerpt], index: int) -> Batch:
        """Here, as this runs once for a batch, and outside mixed precision."""
        if isinstance(batch, Batch):
            return batch
        assert self.features is not None
        with torch.no_grad():
            described = (self.features.describe(each.signal, each.beats) for each in batch)
            examples = [
                Examples("", f, each.target) for f, each in zip(described, batch, strict=True)
            ]
        return self.model.prepare(examples)

    def on_train_batch_start(self, batch: Batch, index: int) -> None:
        # So that a resumed run draws the same dropout, and each process its own.
        seed = hash((self.seed, self.current_epoch, index, self.global_rank)) % 2**32
        if self.device.type == "cpu":
            torch.default_generator.manual_seed(seed)  # much quicker than seeding every backend
        else:
            torch.manual_seed(seed)
        if index == 0 and self.trainer.lr_scheduler_configs:
            self._log_epoch(f"{self.prefix}lr", self.solver.optimizer.param_groups[0]["lr"])

    def training_step(self, batch: Batch, index: int) -> Tensor | None:
        if self.automatic_optimization:
            self._outputs = self(batch.inputs)
            return self.solver.objective(self._outputs, batch.target)
        progress = self._progress(self.global_step)
        figures = self.optimizers().step(lambda: self.solver.step(batch, progress))  # type: ignore[union-attr]
        for name, value in figures.items():
            self._log_epoch(self.prefix + name, float(value))
        self.trainer.should_stop |= self.solver.converged
        return None

    @torch.no_grad()
    def on_train_batch_end(self, result: Any, batch: Batch, index: int) -> None:
        """Logging waits until here, as a line search calls `training_step` many times a step."""
        outputs, self._outputs = self._outputs, None
        if self.trainer.barebones:
            return
        if self.automatic_optimization:
            loss = result["loss"] * self.trainer.accumulate_grad_batches
            self._losses.append(loss)
            # A call of `log` takes longer than a small net's step, so only those that are kept.
            every = getattr(self.trainer, "log_every_n_steps", 0)
            if self.trainer.num_training_batches > 1 and every and self.global_step % every == 0:
                self.log(f"{self.prefix}step_loss", loss, prog_bar=True, batch_size=1)
        if getattr(self.trainer.datamodule, "targets_are_classes", False):  # type: ignore[attr-defined]
            self._count(
                self.train_counts, self(batch.inputs) if outputs is None else outputs, batch
            )

    def on_train_epoch_end(self) -> None:
        if self.trainer.barebones:
            return
        if self._losses:
            self._log_epoch(f"{self.prefix}loss", torch.stack(self._losses).mean(), prog_bar=True)
            self._losses.clear()
        if math.isnan(self.trainer.callback_metrics.get(f"{self.prefix}loss", 0)):
            raise EcgnetError("the loss became NaN; lower the rate, or check the features")
        figures = self._figures(self.train_counts)
        self.log_dict({self.prefix + name: v for name, v in figures.items() if "/" in name})

    def validation_step(self, batch: Batch, index: int) -> None:
        outputs = self(batch.inputs)
        beats = max(int((batch.target != UNSCORED).sum()), 1)
        self._log_epoch("val/loss", self.model.loss(outputs, batch.target), beats, prog_bar=True)
        self._count(self.val_counts, outputs, batch)

    def on_validation_epoch_end(self) -> None:
        for name, value in self._figures(self.val_counts).items():
            self.log(f"val/{name}", value, prog_bar=name == "f1")

    def test_step(self, record: Batch, index: int) -> None:
        """A batch is one whole record: a model may label a beat by those around it."""
        called, confidence = self.model.predict(record.inputs)
        self.predictions.append((called.cpu(), confidence.cpu()))
        self._tally(self.test_counts, called, record.target)

    def on_test_epoch_end(self) -> None:
        self.log_dict({f"test/{name}": v for name, v in self._figures(self.test_counts).items()})

    def _progress(self, step: int) -> float:
        if 0 < self.total_steps < math.inf:
            return min(step / self.total_steps, 1)
        return min(step / ENDLESS_STEPS, ENDLESS_PROGRESS)

    def _log_epoch(self, name: str, value: Any, weight: int = 1, prog_bar: bool = False) -> None:
        if not self.trainer.barebones:
            shared = self.trainer.world_size > 1
            self.log(name, value, prog_bar, None, False, True, batch_size=weight, sync_dist=shared)

    def _count(self, counts: MulticlassConfusionMatrix, outputs: Any, batch: Batch) -> None:
        self._tally(counts, self.model.verdict(outputs), batch.target)

    def _tally(self, counts: MulticlassConfusionMatrix, called: Tensor, target: Tensor) -> None:
        if (shown := target != UNSCORED).any():  # with one lead, Chow's batch is empty
            counts.update(called[shown] % counts.num_classes, target[shown].long())

    def _figures(self, counts: MulticlassConfusionMatrix) -> dict[str, float]:
        """Since the last call. `f1` is the mean over the classes that have beats."""
        matrix = counts.compute().cpu()
        counts.reset()
        hits, true, called = matrix.diagonal(), matrix.sum(1), matrix.sum(0)
        f1 = {
            f"{name}/f1": float(200 * hits[k] / (true[k] + called[k]))
            for k, name in enumerate(self.model.classes)
            if true[k]
        }
        if not f1:
            return {}
        accuracy = float(100 * hits.sum() / true.sum())
        return f1 | {"f1": sum(f1.values()) / len(f1), "accuracy": accuracy}


class _OwnSteps(Optimizer):
    """What Lightning steps, counts and saves for a solver that takes its own steps."""

    def __init__(self, inner: Optimizer) -> None:
        super().__init__([{"params": []}], {"lr": 0.0})
        self.inner = inner

    def step(self, closure: Any = None) -> Any:
        return closure()

    def state_dict(self) -> dict[str, Any]:
        return self.inner.state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.inner.load_state_dict(state_dict)
