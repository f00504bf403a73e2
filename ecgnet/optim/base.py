"""What training needs to know of an optimiser, whatever its kind."""

from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor
from torch.nn.utils import clip_grad_norm_
from torch.optim import Optimizer

from ecgnet.models.base import Batch


class Solver:
    """An objective, and the optimiser that lowers it. Each `optimizer=` option names one.

    Lightning steps `optimizer` on `objective`. A subclass that overrides `step` takes its own
    steps instead. All state that a resumed run needs lives in `optimizer.state_dict()`.
    """

    method: ClassVar[str] = "gradient"  # see Classifier.methods
    # If set, why it can have no mini-batches, clipping, accumulation or mixed precision.
    exact_because: ClassVar[str] = ""
    clip: float | None = None  # the gradient's norm, unless the trainer names another
    optimizer: Optimizer
    converged = False  # ends training before the last epoch

    def __init__(self, model: Any) -> None:
        self.model = model
        # Lightning puts its own here, which shares gradients between processes.
        self.backward: Callable[[Tensor], None] = Tensor.backward

    @classmethod
    def takes_own_steps(cls) -> bool:
        return cls.step is not Solver.step

    def objective(self, outputs: Any, target: Tensor) -> Tensor:
        return self.model.loss(outputs, target)

    def rate_factor(self, progress: float) -> float | None:
        """The learning rate as a share of its peak; None if it has no schedule."""
        return None

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        """Return "loss" and whatever else is worth drawing. `progress` runs from 0 to 1."""

        def closure() -> Any:
            self.optimizer.zero_grad()
            loss = self.objective(self.model(batch.inputs), batch.target)
            self.backward(loss)
            if self.clip:
                clip_grad_norm_(self.model.parameters(), self.clip)
            return loss.detach()

        if (factor := self.rate_factor(progress)) is None:
            return {"loss": float(self.optimizer.step(closure))}
        rate = self.optimizer.param_groups[0]["lr"] = factor * self.optimizer.defaults["lr"]
        return {"loss": float(self.optimizer.step(closure)), "lr": rate}
