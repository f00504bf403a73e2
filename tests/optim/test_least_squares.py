import copy
import io

import numpy as np
import pytest
import torch
from scipy.optimize import least_squares, minimize
from scipy.stats import multivariate_normal
from torch import nn
from torch.nn.utils import parameters_to_vector

from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch
from ecgnet.models.mlp import Mlp, perceptron
from ecgnet.models.phm import ParallelNets
from ecgnet.optim.bayesian import BayesianRegularisation, effective_weights
from ecgnet.optim.least_squares import LeastSquares, shifted_cholesky
from ecgnet.optim.levenberg_marquardt import LevenbergMarquardt


class Regression(nn.Sequential):
    def residuals(self, outputs, target):
        return outputs - target


class Curve(nn.Module):
    def __init__(self, formula, start):
        super().__init__()
        self.formula = formula
        self.p = nn.Parameter(torch.tensor(start, dtype=torch.float64))

    def forward(self, x):
        return self.formula(self.p, x)


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def train(stepper, batch, steps):
    for _ in range(steps):
        figures = stepper.step(batch, 0.0)
        if stepper.converged:
            break
    return figures


def blobs(beats=60, features=4, classes=3):
    target = torch.arange(beats) % classes
    return Batch(torch.randn(beats, features) + 2 * torch.eye(features)[target], target)


def test_reaches_scipys_minimum_of_the_kowalik_osborne_problem():
    def rate(p, u):
        return p[0] * (u**2 + u * p[1]) / (u**2 + u * p[2] + p[3])

    u = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
    y = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
    start = [0.25, 0.39, 0.415, 0.39]
    peer = least_squares(lambda p: rate(p, u) - y, start, method="lm", ftol=1e-15, xtol=1e-15)

    model = Regression(Curve(rate, start))
    stepper = LevenbergMarquardt(model, tolerance=1e-14)
    figures = train(stepper, Batch(torch.tensor(u), torch.tensor(y)), 200)

    assert stepper.converged
    assert figures["loss"] * len(y) == pytest.approx(2 * peer.cost, rel=1e-9)
    assert model[0].p.tolist() == pytest.approx(peer.x, rel=1e-5)


def test_weight_decay_gives_the_ridge_solution():
    x, y = torch.randn(30, 5).double(), torch.randn(30, 1).double()
    model = Regression(nn.Linear(5, 1, bias=False)).double()
    train(LevenbergMarquardt(model, weight_decay=0.2, tolerance=1e-14), Batch(x, y), 50)
    ridge = torch.linalg.solve(x.T @ x + 0.2 * 30 * torch.eye(5), x.T @ y)
    torch.testing.assert_close(model[0].weight.detach().T, ridge)


def test_chunks_and_bands_add_up_to_the_whole_jacobian(monkeypatch):
    monkeypatch.setattr("ecgnet.optim.least_squares.CHUNK", 1000)
    monkeypatch.setattr("ecgnet.optim.least_squares.BAND", 10)
    model, batch = Mlp(4, "abc", hidden=5), blobs()
    residuals = model.residuals(model(batch.inputs), batch.target).flatten()
    rows = [torch.autograd.grad(r, list(model.parameters()), retain_graph=True) for r in residuals]
    jacobian = torch.stack([parameters_to_vector(row) for row in rows])

    problem = LeastSquares(model)
    found = problem.linearise(problem.weights(), batch)

    torch.testing.assert_close(found.curvature, jacobian.T @ jacobian)
    torch.testing.assert_close(found.gradient, jacobian.T @ residuals.detach())
    assert found.error == pytest.approx(residuals.square().sum().item())
    assert found.n_residuals == 180


def test_the_jacobian_in_memory_does_not_grow_with_the_beats(monkeypatch):
    monkeypatch.setattr("ecgnet.optim.least_squares.CHUNK", 5000)
    problem, rows = LeastSquares(Mlp(4, "abc", hidden=5)), []
    whole = problem._jacobian

    def watched(*arguments):
        jacobian, residuals = whole(*arguments)
        rows.append(len(jacobian))
        return jacobian, residuals

    problem._jacobian = watched
    problem.linearise(problem.weights(), blobs(600))
    assert sum(rows) == 1800
    assert max(rows) * problem.size <= 5000


def test_recovers_from_a_singular_matrix():
    x = torch.full((16, 2), 256.0)  # two equal columns
    assert shifted_cholesky(x.T @ x, 1e-9) is None
    stepper = LevenbergMarquardt(Regression(nn.Linear(2, 1, bias=False)), damping=1e-9)
    assert train(stepper, Batch(x, torch.ones(16, 1)), 20)["loss"] < 1e-8


def test_recovers_from_a_step_that_gives_nan():
    # From 100, the undamped step lands below 0.
    model = Regression(Curve(lambda p, x: p.log() * x, [100.0]))
    ones = torch.ones(3, 1).double()
    train(LevenbergMarquardt(model, damping=1e-9), Batch(ones, 0 * ones), 50)
    assert model[0].p.item() == pytest.approx(1)


def test_frozen_weights_stay():
    model = Mlp(4, "abc")
    before = model.net[0].weight.requires_grad_(False).clone()
    figures = train(LevenbergMarquardt(model), blobs(), 3)
    assert figures["weights"] == 4 + 15
    assert torch.equal(model.net[0].weight, before)


def test_parts_train_as_they_would_alone():
    together, batch = ParallelNets(4, "abc"), blobs()
    alone = copy.deepcopy(together.parts[1])
    figures = train(BayesianRegularisation(together), batch, 5)
    assert figures["alpha_1"] == train(BayesianRegularisation(alone), batch, 5)["alpha"]
    assert torch.equal(together.parts[1](batch.inputs), alone(batch.inputs))


@pytest.mark.parametrize("kind", [LevenbergMarquardt, BayesianRegularisation])
def test_resumes_exactly(kind):
    model, batch, file = Mlp(4, "abc"), blobs(), io.BytesIO()
    stepper = kind(model)
    train(stepper, batch, 3)
    torch.save([model.state_dict(), stepper.optimizer.state_dict()], file)

    weights, state = torch.load(io.BytesIO(file.getvalue()), weights_only=True)
    resumed = kind(Mlp(4, "abc"))
    resumed.model.load_state_dict(weights)
    resumed.optimizer.load_state_dict(state)

    assert train(resumed, batch, 3) == train(stepper, batch, 3)


def test_refuses_a_large_net_and_features_that_are_not_finite():
    with pytest.raises(EcgnetError, match="optimizer=bfgs"):
        LevenbergMarquardt(Mlp(200, "ab"))
    batch = blobs()
    batch.inputs[0, 0] = torch.nan
    with pytest.raises(EcgnetError, match="not finite"):
        LevenbergMarquardt(Mlp(4, "abc")).step(batch, 0.0)


def test_a_linear_model_reaches_the_maximum_of_the_evidence():
    x = torch.randn(40, 12).double() * torch.logspace(0, -2, 12)
    y = x @ torch.randn(12, 1).double() + 0.3 * torch.randn(40, 1)

    def surprise(logs):  # the weights integrate out to a Gaussian over the targets
        alpha, beta = np.exp(logs)
        covariance = (x @ x.T).numpy() / (2 * alpha) + np.eye(40) / (2 * beta)
        return -multivariate_normal(cov=covariance).logpdf(y[:, 0].numpy())

    alpha, beta = np.exp(minimize(surprise, [0, 0], method="Nelder-Mead", tol=1e-9).x)
    values = beta * np.linalg.eigvalsh((x.T @ x).numpy())

    model = Regression(nn.Linear(12, 1, bias=False)).double()
    figures = train(BayesianRegularisation(model, tolerance=1e-14), Batch(x, y), 200)

    assert figures["alpha"] == pytest.approx(alpha, rel=1e-4)
    assert figures["beta"] == pytest.approx(beta, rel=1e-4)
    assert figures["gamma"] == pytest.approx((values / (values + alpha)).sum(), rel=1e-4)


def test_rounding_error_does_not_count_as_effective_weights():
    jacobian = torch.randn(5, 50)
    assert effective_weights(jacobian.T @ jacobian, 1e-12) == pytest.approx(5)


@pytest.mark.parametrize("seed", range(3))
def test_regularisation_generalises_better_on_a_small_noisy_set(seed):
    torch.manual_seed(seed)
    x, fresh = torch.linspace(-2, 2, 40)[:, None], torch.linspace(-2, 2, 400)[:, None]
    batch = Batch(x, (2 * x).sin() + 0.2 * torch.randn_like(x))
    plain = Regression(perceptron(1, 20, 1))
    regularised = copy.deepcopy(plain)

    train(LevenbergMarquardt(plain, tolerance=0), batch, 150)
    figures = train(BayesianRegularisation(regularised, tolerance=0), batch, 150)

    def error(model):
        return (model(fresh) - (2 * fresh).sin()).square().mean().item()

    assert error(regularised) < 0.7 * error(plain)
    assert figures["gamma"] < figures["weights"] / 4
    assert (2 * figures["beta"]) ** -0.5 == pytest.approx(0.2, rel=0.3)  # the noise


def test_more_weights_than_residuals_keep_beta_positive():
    figures = train(BayesianRegularisation(Mlp(4, "abc", hidden=20)), blobs(6), 40)
    assert figures["beta"] > 0
    assert 0 <= figures["gamma"] < 18
