"""Solvers that follow the gradient of a model's loss, and one that stands still."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch
from ecgnet.optim.base import Solver


class Bfgs(Solver):
    """BFGS, as L-BFGS with a strong Wolfe search and a history longer than most runs."""

    exact_because = "its line search needs the exact loss and gradient of the whole set"

    def __init__(self, model: Any, weight_decay: float = 1e-3, iterations: int = 10) -> None:
        super().__init__(model)
        if weight_decay < 0 or iterations < 1:
            raise EcgnetError("optimizer: weight_decay must be at least 0, and iterations 1")
        self.weight_decay = weight_decay
        self.optimizer = torch.optim.LBFGS(
            model.parameters(), max_iter=iterations, history_size=200, line_search_fn="strong_wolfe"
        )

    def objective(self, outputs: Any, target: Tensor) -> Tensor:
        size = sum(weights.square().sum() for weights in self.model.parameters())
        return self.model.loss(outputs, target) + self.weight_decay * size


class Adam(Solver):
    """AdamW with clipped gradients. The rate warms up briefly, then falls along a cosine."""

    WARM_UP = 0.04  # of the whole run
    clip = 1.0

    def __init__(self, model: Any, lr: float = 0.01, weight_decay: float = 0.01) -> None:
        super().__init__(model)
        self.optimizer = torch.optim.AdamW(
            model.parameters(), lr, (0.9, 0.98), weight_decay=weight_decay, fused=True
        )
        # Lightning refuses to clip in mixed precision for an optimiser that unscales by itself.
        vars(self.optimizer)["_step_supports_amp_scaling"] = False

    def rate_factor(self, progress: float) -> float:
        return min(1, 0.1 + progress / self.WARM_UP) * math.cos(math.pi / 2 * progress) ** 2


class Sgd(Solver):
    """Plain backpropagation at a constant rate, with momentum."""

    def __init__(
        self, model: Any, lr: float = 0.1, momentum: float = 0.0, weight_decay: float = 0.0
    ) -> None:
        super().__init__(model)
        self.optimizer = torch.optim.SGD(
            model.parameters(), lr, momentum=momentum, weight_decay=weight_decay
        )


class TorchOptimizer(Solver):
    """Stands in where `optimizer._target_` names one of torch's own."""

    def __init__(self, model: Any, make_optimizer: Callable[..., Optimizer] | Optimizer) -> None:
        super().__init__(model)
        made = make_optimizer
        self.optimizer = made if isinstance(made, Optimizer) else made(model.parameters())


def as_solver_factory(solver: Any, optimizer: Any = None) -> Callable[[Any], Solver]:
    """From a solver's factory, or from a torch optimiser: made already, or a class or a partial."""
    kind = getattr(solver, "func", solver)
    if issubclass(kind if isinstance(kind, type) else type(kind), Optimizer):
        solver, optimizer = None, solver
    if optimizer is None:
        return solver or Adam
    if solver:
        raise EcgnetError("give either a solver or an optimizer")
    return partial(TorchOptimizer, make_optimizer=optimizer)


class NoSteps(Solver):
    """For a model that `prepare` has fitted already: it only measures the loss."""

    method = "none"
    exact_because = "the model is fitted in closed form"
    converged = True

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.optimizer = torch.optim.SGD([{"params": []}])

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        with torch.no_grad():
            return {"loss": float(self.objective(self.model(batch.inputs), batch.target))}
