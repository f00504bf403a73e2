"""How training drives an optimiser, whatever its kind."""

from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor
from torch.optim import Optimizer

from ecgnet.models.base import Batch


class Stepper:
    """Improves a model on a batch, one step at a time. Each `optimizer=` option names one.

    The model gives `loss(outputs, target)` or `residuals(outputs, target)`. All state that a
    resumed run needs lives in `optimizer.state_dict()`.
    """

    method: ClassVar[str] = "gradient"  # see Classifier.methods
    optimizer: Optimizer
    converged = False  # ends training before the last epoch

    def __init__(self, model: Any) -> None:
        self.model = model
        # Lightning puts its own here, which shares gradients between processes.
        self.backward: Callable[[Tensor], None] = Tensor.backward

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        """Return "loss" and whatever else is worth drawing. `progress` runs from 0 to 1."""
        raise NotImplementedError
