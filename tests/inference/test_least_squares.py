"""Ridge regression, Gauss-Newton steps and MacKay's fixed point, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest

from gphamil._inference import mackay
from gphamil._inference.lbfgs import minimize
from gphamil._linalg.dense import ridge, ridge_factor

RNG = np.random.default_rng(0)
DESIGN = RNG.normal(size=(12, 5))
Y = DESIGN @ RNG.normal(0, 2, 5) + RNG.normal(0, 0.5, 12)


def test_ridge_is_the_posterior_mean_of_a_gaussian_process():
    widths, centre = np.linspace(0.1, 2, 5), np.arange(5.0)
    cross = widths[:, None] ** 2 * DESIGN.T
    expected = centre + cross @ np.linalg.solve(DESIGN @ cross + np.eye(12), Y - DESIGN @ centre)
    np.testing.assert_allclose(ridge(DESIGN, Y, widths, centre)[0], expected)


def test_the_fixed_point_is_the_peak_of_the_evidence():
    prior_scale = noise = 1.0
    for _ in range(100):
        w, factor = ridge(DESIGN / noise, Y / noise, np.full(5, prior_scale))
        spent = mackay.determined(factor.inverse_lower() / prior_scale).sum()
        prior_scale *= mackay.rescaling(np.sum((w / prior_scale) ** 2), spent, least=1e-9)
        noise *= mackay.rescaling(np.sum(((Y - DESIGN @ w) / noise) ** 2), 12 - spent, least=1e-9)

    def cost(prior_scale, noise):
        covariance = prior_scale**2 * DESIGN @ DESIGN.T + noise**2 * np.eye(12)
        return Y @ np.linalg.solve(covariance, Y) + np.linalg.slogdet(covariance)[1]

    for nudge in (0.999, 1.001):
        assert cost(prior_scale, noise) < min(
            cost(nudge * prior_scale, noise), cost(prior_scale, nudge * noise)
        )


def test_a_prior_decides_where_the_data_say_nothing():
    assert mackay.rescaling(-1e-12, -1e-12, pull=4, push=1) == 0.5


class Valley:
    """Rosenbrock's function, and its linear model at x."""

    def __init__(self, x):
        self.x, self.jacobian = x, 100 * np.array([[-20 * x[0], 10], [-1, 0]])
        self.gradient, self.value = self.pull(self.residuals(x)), np.sum(self.residuals(x) ** 2) / 2

    def residuals(self, x):
        return 100 * np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    def factorize(self):
        return ridge_factor(self.jacobian, np.full(2, np.inf))

    def pull(self, residuals):
        return self.jacobian.T @ residuals

    def curvature(self, step):
        return self.residuals(self.x + step) - self.residuals(self.x) - self.jacobian @ step


def test_bent_steps_follow_a_curved_valley():
    start = np.array([-1.2, 1.0])
    valley = SimpleNamespace(value=lambda x: Valley(x).value)
    assert minimize(valley, lambda _, x: Valley(x), start, aim=1e-6, max_iterations=2).x == pytest.approx(
        [1, 1]
    )
