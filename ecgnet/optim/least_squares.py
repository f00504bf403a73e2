"""A model's residuals as a function of one vector of weights, and their linearisation."""

from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.func import functional_call, jacrev, vjp, vmap

from ecgnet.models.base import Batch

CHUNK = 2**21  # Jacobian entries held at a time
BAND = 192  # rows of JᵀJ per product: narrower ones skip more of its upper half, but run slower


class Linearisation(NamedTuple):
    """With r the residuals of a batch and J their Jacobian by the weights."""

    curvature: Tensor  # JᵀJ
    gradient: Tensor  # Jᵀr
    error: float  # rᵀr
    n_residuals: int


class LeastSquares:
    """`model.residuals(model(inputs), target)`, where no beat's residuals depend on another's."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.parameters = {name: p for name, p in model.named_parameters() if p.requires_grad}
        self.sizes = [parameter.numel() for parameter in self.parameters.values()]
        self.size = sum(self.sizes)

    def weights(self) -> Tensor:
        return torch.cat([parameter.detach().flatten() for parameter in self.parameters.values()])

    @torch.no_grad()
    def assign(self, weights: Tensor) -> None:
        for name, value in self._named(weights).items():
            self.parameters[name].copy_(value)

    @torch.no_grad()
    def error(self, weights: Tensor, batch: Batch) -> float:
        """The sum of squared residuals that the model would have with these weights."""
        named = self._named(weights)
        return sum(
            float(self._residuals(named, *chunk).square().sum())
            for chunk in _chunks(batch, max(1, CHUNK // batch.inputs[0].numel()))
        )

    @torch.no_grad()
    def linearise(self, weights: Tensor, batch: Batch) -> Linearisation:
        """Sums over chunks of beats, so that memory depends on the number of weights alone."""
        named = self._named(weights)
        per_beat = len(self._residuals(named, batch.inputs[:1], batch.target[:1]))
        curvature = weights.new_zeros(self.size, self.size)
        gradient = torch.zeros_like(weights)
        for chunk in _chunks(batch, max(1, CHUNK // (per_beat * self.size))):
            jacobian, residuals = self._jacobian(named, *chunk)
            gradient.addmv_(jacobian.T, residuals)
            # torch has no symmetric product, so the lower half is built band by band.
            for top in range(0, self.size, BAND):
                end = top + BAND
                curvature[top:end, :end].addmm_(jacobian[:, top:end].T, jacobian[:, :end])
        curvature = curvature.tril_() + curvature.tril(-1).T
        count = per_beat * len(batch.target)
        return Linearisation(curvature, gradient, self.error(weights, batch), count)

    def _jacobian(
        self, named: dict[str, Tensor], inputs: Tensor, target: Tensor
    ) -> tuple[Tensor, Tensor]:
        """J and r. `model.residuals` stays outside the map over beats, which refuses `one_hot`."""
        beats = len(inputs)
        residuals, pull_back, *_ = vjp(
            lambda outputs: self.model.residuals(outputs, target).reshape(beats, -1),
            functional_call(self.model, named, inputs),
        )
        units = torch.eye(residuals.shape[1], dtype=residuals.dtype, device=residuals.device)
        slopes = torch.stack([pull_back(unit.expand_as(residuals))[0] for unit in units], dim=1)

        def of_one_beat(named: dict[str, Tensor], beat: Tensor, slope: Tensor) -> Tensor:
            outputs = functional_call(self.model, named, beat[None])
            return slope.reshape(len(units), -1) @ outputs.flatten()

        pieces = vmap(jacrev(of_one_beat), in_dims=(None, 0, 0))(named, inputs, slopes)
        jacobian = torch.cat([piece.reshape(residuals.numel(), -1) for piece in pieces.values()], 1)
        return jacobian, residuals.flatten()

    def _named(self, weights: Tensor) -> dict[str, Tensor]:
        pieces = zip(self.parameters.items(), weights.split(self.sizes), strict=True)
        return {name: piece.view_as(parameter) for (name, parameter), piece in pieces}

    def _residuals(self, named: dict[str, Tensor], inputs: Tensor, target: Tensor) -> Tensor:
        return self.model.residuals(functional_call(self.model, named, inputs), target).flatten()


def shifted_cholesky(matrix: Tensor, shift: float) -> Tensor | None:
    """The Cholesky factor of `matrix` + `shift`·I, or None if rounding leaves that singular."""
    shifted = matrix.clone()
    shifted.diagonal().add_(shift)
    factor, failed = torch.linalg.cholesky_ex(shifted)
    return None if failed else factor


def _chunks(batch: Batch, beats: int) -> list[tuple[Tensor, Tensor]]:
    return list(zip(batch.inputs.split(beats), batch.target.split(beats), strict=True))
