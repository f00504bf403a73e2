"""Bayesian regularisation: MacKay (1992), on Levenberg-Marquardt as in Foresee and Hagan (1997)."""

from typing import Any

import torch
from torch import Tensor

from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch
from ecgnet.optim.least_squares import Linearisation, shifted_cholesky
from ecgnet.optim.levenberg_marquardt import LevenbergMarquardt, State

TINY = 1e-12  # keeps α and β finite when the fit is exact or the weights vanish


class BayesianRegularisation(LevenbergMarquardt):
    """Minimises βE_D + αE_W, with E_D = rᵀr and E_W = wᵀw, and lets the evidence set α and β.

    With N weights, n residuals and H = 2βJᵀJ + 2αI, each accepted step is followed by

        γ = N − 2α·tr(H⁻¹),    α = γ / 2E_W,    β = (n − γ) / 2E_D.

    γ is the number of weights that the data determine. The estimate opens the next step, which
    needs the same JᵀJ. Foresee and Hagan start from α = 0, which makes γ = N, and β negative if
    N > n; a small `alpha` keeps γ below both.
    """

    def __init__(
        self, model: Any, alpha: float = 0.01, damping: float = 1.0, tolerance: float = 1e-3
    ) -> None:
        super().__init__(model, damping=damping, tolerance=tolerance)
        if alpha <= 0:
            raise EcgnetError(f"optimizer.alpha={alpha} must be above 0")
        for state in self.optimizer.param_groups:
            state.update(alpha=alpha, beta=1.0)

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        metrics = super().step(batch, progress)
        gamma = sum(state["gamma"] for state in self.optimizer.param_groups)
        return metrics | self._each("alpha") | self._each("beta") | {"gamma": gamma}

    def _decay(self, state: State, here: Linearisation, size: float, beats: int) -> float:
        gamma = effective_weights(here.curvature, state["alpha"] / state["beta"])
        state["gamma"] = gamma
        if state["steps"]:
            state["alpha"] = max(gamma, TINY) / (2 * max(size, TINY))
            state["beta"] = max(here.n_residuals - gamma, 1) / (2 * max(here.error, TINY))
        return state["alpha"] / state["beta"]


def effective_weights(curvature: Tensor, decay: float) -> float:
    """γ = N − λ·tr((JᵀJ + λI)⁻¹) for λ = α/β; that is Σ e / (e + λ) over JᵀJ's eigenvalues."""
    eps = torch.finfo(curvature.dtype).eps
    resolved = decay > eps * float(curvature.diagonal().max())
    if resolved and (factor := shifted_cholesky(curvature, decay)) is not None:
        return len(curvature) - decay * float(torch.cholesky_inverse(factor).trace())
    # Slower, but it can leave out the eigenvalues that are only rounding error.
    values = torch.linalg.eigvalsh(curvature.cpu())  # which Apple's MPS lacks
    values = values[values > 2 * eps * values[-1]]
    return float((values / (values + decay)).sum())
