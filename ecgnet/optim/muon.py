"""Muon (Jordan and others, 2024): each weight matrix steps along its orthogonalised momentum.

The shipped detector reaches a lower loss with it than with Adam in the same number of steps.
torch.optim.Muon takes neither convolutions nor biases, and works in bfloat16, which most CPUs lack.
"""

from typing import Any

import torch
from torch import Tensor

from ecgnet.optim.gradient import Adam

_MOMENTUM = 0.95
_SMALLEST = 12  # rows and columns; smaller matrices, such as output layers, are left to AdamW


class Muon(Adam):
    """With Adam's schedule and clipping, and steps of about the same size."""

    def __init__(self, model: Any, lr: float = 0.006, weight_decay: float = 0.01) -> None:
        super().__init__(model, lr, weight_decay)
        self.optimizer = _MuonAndAdamW(
            model.parameters(), lr, (0.9, 0.98), weight_decay=weight_decay, foreach=True
        )


class _MuonAndAdamW(torch.optim.AdamW):
    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        (group,) = self.param_groups
        for weight in group["params"]:
            if weight.grad is None or weight.ndim < 2 or min(weight.flatten(1).shape) < _SMALLEST:
                continue
            # AdamW's loading of a checkpoint expects a step in every state.
            state = self.state[weight]
            state.setdefault("step", torch.zeros(()))
            momentum = state.setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            direction = _orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            size = 0.2 * max(direction.shape) ** 0.5
            weight.sub_(direction.view_as(weight), alpha=group["lr"] * size)
            weight.grad = None  # so AdamW passes it over
        super().step()
        return loss


def _orthogonalised(matrix: Tensor) -> Tensor:
    """With all singular values near 1, by five Newton-Schulz steps."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    x = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x
