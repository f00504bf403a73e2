"""Levenberg-Marquardt, for nets of up to a few thousand weights."""

import math
from typing import Any

import torch
from torch.optim import Optimizer

from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch
from ecgnet.optim.base import Solver
from ecgnet.optim.least_squares import LeastSquares, Linearisation, shifted_cholesky

MAX_WEIGHTS = 12_000  # JᵀJ then takes 0.6 GB, and a step minutes
TRIES = 12  # at one step; by then the damping has grown 2^78-fold
PATIENCE = 3  # idle steps in a row that end training
MIN_DAMPING = 1e-12

State = dict[str, Any]


class LevenbergMarquardt(Solver):
    """Minimises rᵀr + λwᵀw, where λ is `weight_decay` times the number of beats.

    A step solves (JᵀJ + (λ + μ)I)·δ = −(Jᵀr + λw). The damping μ follows Nielsen's rule: it
    shrinks as far as the fall of the objective bore out the forecast, and grows ever faster while
    steps fail, whether they lead uphill, overflow, or meet a singular matrix. A step is idle if it
    gains less than `tolerance` of the objective.

    A model made of nets that share no weight may list them as `parts`, each with its own
    `residuals`. They are then solved apart, which is much faster.
    """

    method = "least_squares"
    exact_because = "it solves for each step from the exact Jacobian of the whole set"

    def __init__(
        self, model: Any, weight_decay: float = 0.0, damping: float = 1.0, tolerance: float = 1e-3
    ) -> None:
        super().__init__(model)
        if damping <= 0 or weight_decay < 0:
            raise EcgnetError("optimizer: damping must be above 0, and weight_decay at least 0")
        self.weight_decay = weight_decay
        self.tolerance = tolerance
        self.problems = [LeastSquares(part) for part in getattr(model, "parts", [model])]
        if (largest := max(problem.size for problem in self.problems)) > MAX_WEIGHTS:
            raise EcgnetError(
                f"{largest:,} weights are too many for Levenberg-Marquardt (at most "
                f"{MAX_WEIGHTS:,}); use a smaller net, or optimizer=bfgs"
            )
        # It only holds the state: a group of plain numbers for each problem.
        self.optimizer = Optimizer(
            [{"params": list(problem.parameters.values())} for problem in self.problems],
            {"damping": damping, "idle": 0, "steps": 0},
        )

    def step(self, batch: Batch, progress: float) -> dict[str, float]:
        states = self.optimizer.param_groups
        for problem, state in zip(self.problems, states, strict=True):
            if state["idle"] < PATIENCE:
                self._improve(problem, state, batch)
        self.converged = all(state["idle"] >= PATIENCE for state in states)
        return {
            "loss": sum(state["error"] for state in states) / len(batch.target),
            "weights": sum(problem.size for problem in self.problems),
            "steps": max(state["steps"] for state in states),
        } | self._each("damping")

    def _decay(self, state: State, here: Linearisation, size: float, beats: int) -> float:
        """λ for the coming step; `size` is wᵀw."""
        return self.weight_decay * beats

    def _improve(self, problem: LeastSquares, state: State, batch: Batch) -> None:
        weights = problem.weights()
        here = problem.linearise(weights, batch)
        if not math.isfinite(here.error):
            raise EcgnetError("the residuals are not finite; check the features")
        size = float(weights @ weights)
        decay = self._decay(state, here, size, len(batch.target))
        objective = here.error + decay * size
        downhill = -(here.gradient + decay * weights)
        damping = state["damping"]
        for attempt in range(1, TRIES + 1):
            if (factor := shifted_cholesky(here.curvature, decay + damping)) is not None:
                move = torch.cholesky_solve(downhill[:, None], factor)[:, 0]
                moved = weights + move
                error = problem.error(moved, batch)
                fall = objective - error - decay * float(moved @ moved)
                forecast = float(move @ (damping * move + downhill))
                if fall > 0 and forecast > 0:  # false for NaN too
                    problem.assign(moved)
                    damping *= max(1 / 3, 1 - (2 * min(fall / forecast, 1) - 1) ** 3)
                    state.update(
                        error=error,
                        damping=max(damping, MIN_DAMPING),
                        idle=state["idle"] + 1 if fall < self.tolerance * objective else 0,
                        steps=state["steps"] + 1,
                    )
                    return
            damping *= 2**attempt
        state.update(error=here.error, idle=PATIENCE)  # a minimum, as far as rounding can tell

    def _each(self, name: str) -> dict[str, float]:
        """A value of the state; numbered, if the model has several parts."""
        states = self.optimizer.param_groups
        if len(states) == 1:
            return {name: states[0][name]}
        return {f"{name}_{number}": state[name] for number, state in enumerate(states)}
