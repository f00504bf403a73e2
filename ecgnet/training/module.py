"""The one LightningModule."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import torch
from lightning import LightningModule
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR, LRScheduler, ReduceLROnPlateau
from torch.utils.checkpoint import checkpoint

from ecgnet.data.disk import release
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.models.base import Assessment, Batch
from ecgnet.models.criterion import is_multi_hot
from ecgnet.models.net import Net
from ecgnet.models.recording_net import RecordingNet
from ecgnet.optim.gradient import as_solver_factory
from ecgnet.records.labels import EC57, UNSCORED
from ecgnet.training.building import refusing_values
from ecgnet.training.epoch_metrics import EpochMetrics
from ecgnet.training.rehearsal import Rehearsal, keep_statistics
from ecgnet.training.resuming import KEY, LAST, parts_of, read_lightning_file

# A run with no last step has no schedule to follow: it warms up, and then keeps its rate.
ENDLESS_STEPS, ENDLESS_PROGRESS = 2500, 0.04
MOST_BEATS = 2**16
CLASSES = "ecgnet_classes"  # in a checkpoint


class LitModel(LightningModule):
    """The LightningModule of every run, which also trains a plain net under your own Trainer.

    It logs the loss and each class's F1, and for a net also AUROC and average precision. A batch is
    a pair of inputs and targets, which are class indices or multi-hot, (batch, classes).

    Parameters
    ----------
    model : torch.nn.Module
        A net that gives logits. If it has a `loss(logits, targets)`, it trains by that.
    make_solver : callable, optional
        From the model to one of ecgnet's solvers. By default AdamW, with a warm-up and a decay.
    features : FeatureSet, optional
        A run's, which its checkpoints then hold.
    prefix : str
        Of the training curves' names.
    make_scheduler : callable, optional
        From the optimiser to a scheduler, which is stepped each epoch.
    optimizer : torch.optim.Optimizer, or a callable from parameters to one, optional
        In place of a solver.
    classes : list of str, optional
        The names of a plain net's logits. By default N, S, V, F and Q if there are five.

    Examples
    --------
    >>> net = ecgnet.nn.ResNet(n_leads=1, n_classes=5)
    >>> module = ecgnet.nn.LitModel(net, optimizer=torch.optim.Adam(net.parameters()))
    >>> module(torch.randn(8, 1, 128)).shape
    torch.Size([8, 5])
    """

    def __init__(
        self,
        model: Any,
        make_solver: Any = None,
        features: FeatureSet | None = None,
        prefix: str = "train/",
        make_scheduler: Callable[[Optimizer], LRScheduler] | None = None,
        optimizer: Optimizer | Callable[..., Optimizer] | None = None,
        classes: Sequence[str] | None = None,
    ) -> None:
        super().__init__()
        # The nets of earlier stages, such as a detector, name no classes.
        self.is_plain = not (hasattr(model, "classify") or getattr(model, "classes", None) == ())
        self.names_classes = bool(classes) or not self.is_plain
        self.features = features
        self.model = Net(0, classes or EC57.classes, model) if self.is_plain else model
        self.make_solver = as_solver_factory(make_solver, optimizer)
        self.make_scheduler, self.prefix = make_scheduler, prefix
        self.rehearsal: Rehearsal | None = None
        with refusing_values("optimizer"):
            self.automatic_optimization = not self.make_solver(self.model).takes_own_steps()
        self._make_counts()
        self.seed = torch.initial_seed()
        self.predictions: list[Assessment] = []  # of each test record
        self._outputs: Any = None
        self._losses: list[Tensor] = []  # of this epoch

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls, checkpoint_path: Any, map_location: Any = None, **arguments: Any
    ) -> "LitModel":
        """Load a checkpoint of Lightning's. One of a run brings its model along, unless that is
        a net of your own: give that as `model=`, since no class is imported for a file's sake.
        """
        path = Path(checkpoint_path)
        stored = read_lightning_file(path := path / LAST if path.is_dir() else path)
        arguments.pop("weights_only", None)
        strict = arguments.pop("strict", None) is not False
        if notes := stored if "recipe" in stored else stored.get(KEY):  # model.ckpt, or last.ckpt
            arguments = parts_of(path, notes, arguments.pop("model", None)) | arguments
        elif "model" not in arguments:
            raise EcgnetError(
                f"{path}: holds the weights of a net of your own; add model=YourNet()"
            )
        else:
            arguments = {"classes": stored.get(CLASSES)} | arguments
        module = cls(**arguments)
        state = {
            k: v for k, v in stored["state_dict"].items() if k.startswith(("model.", "features."))
        }
        module.load_state_dict(state, strict)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[CLASSES] = list(self.model.classes)

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        if self.features is not None:  # a net in them is trained already
            self.features.eval()
        return self

    def forward(self, inputs: Tensor) -> Any:
        outputs = self.model(inputs)
        if self.is_plain and (width := outputs.shape[-1]) != len(self.model.classes):
            if self.names_classes:
                raise EcgnetError(
                    f"the net gives {width} logits for the classes {self.model.classes}"
                )
            self.model.classes = tuple(map(str, range(width)))
            with torch.inference_mode(False):
                self._make_counts()
        return outputs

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

    def on_after_batch_transfer(self, batch: Tensor | Sequence[Tensor], index: int) -> Batch:
        """A user's own loader may give inputs alone, to predict."""
        inputs, *target = [batch] if isinstance(batch, Tensor) else batch
        return Batch(inputs, target[-1] if target else inputs.new_zeros(0))

    def on_train_batch_start(self, batch: Batch, index: int) -> None:
        # So that a resumed run draws the same dropout, and each process its own.
        seed = hash((self.seed, self.current_epoch, index, self.global_rank)) % 2**32
        if self.device.type == "cpu":
            torch.default_generator.manual_seed(seed)  # much quicker than seeding every backend
        else:
            torch.manual_seed(seed)
        if self.rehearsal:
            keep_statistics(self.model)
        if index == 0 and self.trainer.lr_scheduler_configs:
            self._log_epoch(f"{self.prefix}lr", self.solver.optimizer.param_groups[0]["lr"])

    def training_step(self, batch: Batch, index: int) -> Tensor | None:
        if self.automatic_optimization:
            self._outputs = self._in_parts(batch.inputs)
            loss = self.solver.objective(self._outputs, batch.target)
            if self.rehearsal:  # a line search needs the same objective at every step
                step = None if self.solver.exact_because else self.global_step
                step = step and step * self.trainer.world_size + self.global_rank
                loss = loss + self.rehearsal.penalty(self.model, step, self.device)
            if self.trainer.world_size > 1:
                # A batch may leave weights unused, as one lead does the gate between leads. The
                # other processes would wait for their gradient for ever.
                loss = loss + 0 * sum(each.sum() for each in self.parameters())
            return loss
        progress = self._progress(self.global_step)
        metrics = self.optimizers().step(lambda: self.solver.step(batch, progress))  # type: ignore[union-attr]
        for name, value in metrics.items():
            self._log_epoch(self.prefix + name, float(value))
        self.trainer.should_stop |= self.solver.converged
        return None

    @torch.no_grad()
    def on_train_batch_end(self, result: Any, batch: Batch, index: int) -> None:
        """Logging waits until here, as a line search calls `training_step` many times a step."""
        outputs, self._outputs = self._outputs, None
        if self.trainer.barebones:
            return
        release()
        if self.automatic_optimization:
            loss = result["loss"] * self.trainer.accumulate_grad_batches
            self._losses.append(loss)
            # A call of `log` takes longer than a small net's step, so only those that are kept.
            every = getattr(self.trainer, "log_every_n_steps", 0)
            if self.trainer.num_training_batches > 1 and every and self.global_step % every == 0:
                self.log(f"{self.prefix}step_loss", loss, prog_bar=True, batch_size=1)
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        if getattr(data, "targets_are_classes", self.is_plain or data is None):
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
        metrics = self.train_counts.take()
        self.log_dict({self.prefix + name: v for name, v in metrics.items() if "/" in name})

    def validation_step(self, batch: Batch, index: int) -> None:
        outputs = self(batch.inputs)
        beats = max(int((batch.target != UNSCORED).sum()), 1)
        self._log_epoch("val/loss", self.model.loss(outputs, batch.target), beats, prog_bar=True)
        self._count(self.val_counts, outputs, batch, ranks=isinstance(self.model, Net))

    def on_validation_epoch_end(self) -> None:
        for name, value in self.val_counts.take().items():
            self.log(f"val/{name}", value, prog_bar=name == "f1")

    def test_step(self, record: Batch, index: int) -> None:
        """A batch is one whole record: a model may label a beat by those around it."""
        if self.is_plain:
            self._count(self.test_counts, self(record.inputs), record, ranks=True)
            return
        found = self.model.assess(record.inputs)
        self.predictions.append(Assessment(*(each.detach().cpu() for each in found)))
        if isinstance(self.model, RecordingNet) and self.model.multi_label:
            self.test_counts.update(self.model.named(found.probability), record.target > 0.5)
        else:
            self._tally(self.test_counts, found.called, record.target)

    def on_test_epoch_end(self) -> None:
        self.log_dict({f"test/{name}": v for name, v in self.test_counts.take().items()})

    def predict_step(self, batch: Batch, index: int = 0) -> Any:
        return self(batch.inputs)

    def _in_parts(self, inputs: Tensor) -> Any:
        """A very large set keeps no activations, and computes them again for the gradient."""
        if len(inputs) <= MOST_BEATS or getattr(self.model, "layout", "") != "vector":
            return self(inputs)
        parts = inputs.split(MOST_BEATS // 8)
        return torch.cat([checkpoint(self, part, use_reentrant=False) for part in parts])

    def _make_counts(self) -> None:
        self.train_counts, self.val_counts, self.test_counts = (
            EpochMetrics(self.model.classes).to(self.device) for _ in range(3)
        )

    def _progress(self, step: int) -> float:
        if 0 < self.total_steps < math.inf:
            return min(step / self.total_steps, 1)
        return min(step / ENDLESS_STEPS, ENDLESS_PROGRESS)

    def _log_epoch(self, name: str, value: Any, weight: int = 1, prog_bar: bool = False) -> None:
        if not self.trainer.barebones:
            shared = self.trainer.world_size > 1
            self.log(name, value, prog_bar, None, False, True, batch_size=weight, sync_dist=shared)

    def _count(self, counts: EpochMetrics, outputs: Any, batch: Batch, ranks: bool = False) -> None:
        if isinstance(self.model, Net) and is_multi_hot(outputs, batch.target):
            rows, target = outputs.flatten(0, -2), batch.target.flatten(0, -2)
            counts.update(rows >= 0, target > 0.5, rows.sigmoid() if ranks else None)
        else:
            probability = outputs.softmax(-1) if ranks else None
            self._tally(counts, self.model.classify(outputs), batch.target, probability)

    def _tally(
        self, counts: EpochMetrics, called: Tensor, target: Tensor, probability: Any = None
    ) -> None:
        if (shown := target != UNSCORED).any():  # with one lead, Chow's batch is empty
            classes = torch.arange(len(counts.classes), device=target.device)
            flags = (each[shown][:, None] == classes for each in (called, target))
            counts.update(*flags, None if probability is None else probability[shown])  # type: ignore[call-arg]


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
