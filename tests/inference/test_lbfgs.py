"""L-BFGS, on small sums of squares whose optimum is known."""

import dataclasses
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import pytest

from gphamil._inference import lbfgs
from gphamil._linalg.dense import DenseCholesky


@dataclasses.dataclass
class Squares:
    function: Callable  # the residuals and their Jacobian

    def value(self, x):
        return np.sum(self.function(x)[0] ** 2) / 2

    def linearize(self, x):
        r, jacobian = self.function(x)
        return SimpleNamespace(
            x=x,
            value=r @ r / 2,
            gradient=r @ jacobian,
            factorize=lambda: DenseCholesky(jacobian.T @ jacobian),
            curvature=lambda step: self.function(x + step)[0] - r - jacobian @ step,
            pull=lambda residuals: residuals @ jacobian,
        )


@Squares
def rosenbrock(x):
    return np.array([100 * (x[1] - x[0] ** 2), 1 - x[0]]), np.array([[-200 * x[0], 100], [-1, 0]])


@Squares
def large_residuals(x):
    """The optimum is 0, where a Gauss-Newton step leaves 95% of the way."""
    return np.r_[x + 1, 0.95 * x**2 + x - 1], np.vstack([np.eye(len(x)), np.diag(1.9 * x + 1)])


@pytest.mark.parametrize(("iterations", "converged"), [(1000, True), (0, False)])
def test_it_says_how_it_ended(iterations, converged):
    result = lbfgs.minimize(
        rosenbrock, type(rosenbrock).linearize, np.array([-1.2, 1.0]), max_iterations=iterations
    )
    assert result.converged == converged
    assert np.allclose(result.x, 1, atol=1e-3) == converged


def test_its_history_supplies_the_curvature_that_gauss_newton_lacks(monkeypatch):
    start = np.array([0.05, -0.01, 0.02])
    result = lbfgs.minimize(large_residuals, type(large_residuals).linearize, start, aim=1e-6)
    monkeypatch.setattr(lbfgs, "_MEMORY", 0)
    assert np.abs(result.x).max() < 1e-4
    assert (
        5 * result.iterations
        < lbfgs.minimize(large_residuals, type(large_residuals).linearize, start, aim=1e-6).iterations
    )


def test_the_two_loops_equal_the_dense_bfgs_update():
    rng = np.random.default_rng(0)
    first, hessian = (a @ a.T + np.eye(6) for a in rng.normal(size=(2, 6, 6)))
    history, inverse = [(step, hessian @ step) for step in rng.normal(size=(4, 6))], np.linalg.inv(first)
    for s, y in history:
        left = np.eye(6) - np.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
    gradient = rng.normal(size=6)
    np.testing.assert_allclose(lbfgs.direction(gradient, DenseCholesky(first), history), inverse @ gradient)
