"""Randomize-then-optimize, against its own defining equation."""

import numpy as np
import pytest

import gphamil
from benchmarks.cases.case import motion
from gphamil._inference import laplace
from gphamil.kernels import Polynomial


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_the_weights_converge_where_the_observations_pin_the_trajectory():
    """With little noise and much slack, a wrong law hardly moves the path. The masses make the law nonlinear."""
    t, springs = np.linspace(0, 40, 300), np.array([[1.0, -0.004], [-0.001, 2.0]])
    q = motion(lambda _, q, v: -springs @ q, [1.0, 0.7, 0.0, 0.0], t)[:, :2]
    record = gphamil.Trajectory(t, q + 1e-5 * np.random.default_rng(0).normal(size=q.shape))
    model = gphamil.Model(kernel=Polynomial(2, on="q"), noise=1e-5, slack=0.02, friction=False, ideal=True)
    e = gphamil.fit(record, model)._posterior.best
    gaussian = e.factor.solve_upper(np.random.default_rng(0).standard_normal((len(e.x), 20)))
    steps = laplace.randomize_then_optimize(e, gaussian)
    left = gaussian - e.factor.solve(e.linearization.pull(e.linearization.curvature(steps))) - steps

    def distances(dx):
        return np.linalg.norm(dx[-len(e.w) :].T @ e.factor.corner.lower, axis=1)

    assert np.quantile(distances(left), 0.9) < 0.1 < np.median(distances(steps - gaussian))
