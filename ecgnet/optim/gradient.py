"""Steppers that follow the gradient of a model's loss, and one that stands still."""

import math
from typing import Any

import torch
from torch import Tensor

from ecgnet.models.base import Batch
from ecgnet.optim.base import Stepper


class Bfgs(Stepper):
    """BFGS, as L-BFGS with a strong Wolfe search and a history longer than most runs."""

    def __init__(self, model: Any, weight_decay: float = 1e-3, iterations: int = 10) -> None:
        super().__init__(model)
        self.weight_decay = weight_decay
        self.optimizer = torch.optim.LBFGS(
            model.parameters(), max_iter=iterations, history_size=200, line_search_fn="strong_wolfe"
        )

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        def objective() -> Tensor:
            self.optimizer.zero_grad()
            size = sum(weights.square().sum() for weights in self.model.parameters())
            loss = self.model.loss(self.model(batch.inputs), batch.target)
            loss = loss + self.weight_decay * size
            self.backward(loss)
            return loss.detach()

        return {"loss": float(self.optimizer.step(objective))}  # type: ignore[arg-type]


class Adam(Stepper):
    """AdamW with clipped gradients. The rate warms up briefly, then falls along a cosine."""

    WARM_UP = 0.04  # of the whole run

    def __init__(self, model: Any, lr: float = 0.01, weight_decay: float = 0.01) -> None:
        super().__init__(model)
        self.lr = lr
        self.optimizer = torch.optim.AdamW(
            model.parameters(), lr, (0.9, 0.98), weight_decay=weight_decay, fused=True
        )

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        lr = self.lr * min(1, 0.1 + progress / self.WARM_UP) * math.cos(math.pi / 2 * progress) ** 2
        self.optimizer.param_groups[0]["lr"] = lr
        self.optimizer.zero_grad()
        loss = self.model.loss(self.model(batch.inputs), batch.target)
        self.backward(loss)
        torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0)
        self.optimizer.step()
        return {"loss": loss.item(), "lr": lr}


class NoSteps(Stepper):
    """For a model that `prepare` has fitted already: it only measures the loss."""

    method = "none"
    converged = True

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.optimizer = torch.optim.SGD([{"params": []}])

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        with torch.no_grad():
            return {"loss": float(self.model.loss(self.model(batch.inputs), batch.target))}
