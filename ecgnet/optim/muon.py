"""Muon (Jordan and others, 2024): each weight matrix steps along its orthogonalised momentum.

The shipped detector reaches a lower loss with it than with Adam in the same number of steps.
torch.optim.Muon takes neither convolutions nor biases, and works in bfloat16, which most CPUs lack.
"""

from collections import defaultdict
from typing import Any

import torch
from torch import Tensor

from ecgnet.dsp.precision import in_float32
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
        alike = defaultdict(list)  # matrices of one shape step together, in few calls
        for weight in group["params"]:
            is_matrix = weight.ndim > 1 and min(weight.flatten(1).shape) >= _SMALLEST
            if is_matrix and weight.grad is not None:
                alike[weight.flatten(1).shape].append(weight)
        for shape, weights in alike.items():
            directions = _orthogonalised(torch.stack([self._momentum(each) for each in weights]))
            directions *= 0.2 * max(shape) ** 0.5 * group["lr"]
            for weight, direction in zip(weights, directions, strict=True):
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(direction.view_as(weight))
                weight.grad = None  # so AdamW passes it over
        super().step()
        return loss

    def _momentum(self, weight: Any) -> Tensor:
        """Nesterov's, as a matrix."""
        state = self.state[weight]
        if not state:  # AdamW's loading of a checkpoint expects a step in every state
            state |= {"step": torch.zeros(()), "momentum": torch.zeros_like(weight)}
        state["momentum"].lerp_(weight.grad, 1 - _MOMENTUM)
        return weight.grad.lerp(state["momentum"], _MOMENTUM).flatten(1)


@in_float32
def _orthogonalised(matrices: Tensor) -> Tensor:
    """With all singular values near 1, by five Newton-Schulz steps."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return _orthogonalised(matrices.mT).mT
    x = matrices / (matrices.norm(dim=(-2, -1), keepdim=True) + 1e-7)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, gram.baddbmm(gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x
