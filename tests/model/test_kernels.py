"""Kernels against closed forms, and their features against the kernels."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special

from gphamil._base.arrays import numerics
from gphamil._model.forces.kernel import terms_of
from gphamil._model.frame import Frame
from gphamil._model.structure import Features, Structure
from gphamil._model.term import FitContext
from gphamil.kernels import Gaussian, Kernel, Matern, Periodic, Polynomial

X, Y = np.random.default_rng(0).normal(size=(2, 6, 4))
LAG = X[:, None] - Y
FRAME = Frame(np.zeros(4), np.ones(4), 1.0, np.zeros(1), momenta=True)


class Cauchy(Kernel):
    def evaluate(self, x, y):
        return 1 / (1 + jnp.sum((x - y) ** 2))


def test_closed_forms():
    square = (LAG**2).sum(-1)
    np.testing.assert_allclose(Gaussian(0.7)(X, Y), np.exp(-square / 0.98))
    np.testing.assert_allclose(
        Gaussian([1, 2], on="p")(X, Y), np.exp(-((LAG[..., 2:] / [1, 2]) ** 2).sum(-1) / 2)
    )
    np.testing.assert_allclose(Polynomial(3, 0.5, on="q")(X, Y), (X[:, :2] @ Y[:, :2].T + 0.5) ** 3)
    np.testing.assert_allclose(
        Periodic(3.0, 0.8)(X, Y), np.exp(-2 * (np.sin(np.pi * LAG / 3) ** 2).sum(-1) / 0.64)
    )
    np.testing.assert_allclose(Cauchy()(X, Y), 1 / (1 + square))


@pytest.mark.parametrize("nu", [2.5, 3.5, 4.5])
def test_matern_is_the_bessel_form(nu):
    r = np.sqrt(2 * nu * (LAG**2).sum(-1)) / 1.5
    bessel = 2 ** (1 - nu) / scipy.special.gamma(nu) * r**nu * scipy.special.kv(nu, r)
    np.testing.assert_allclose(Matern(1.5, nu)(X, Y), bessel)
    np.testing.assert_allclose(Matern(1.5, nu)(X, X).diagonal(), 1)


def test_sums_and_products():
    a, b, c = Gaussian(1.0, on="q"), Polynomial(2, 1.0, on="p"), Cauchy()
    np.testing.assert_allclose(
        (3 * (a + c) * b + a * 0.5)(X, Y), 3 * (a(X, Y) + c(X, Y)) * b(X, Y) + a(X, Y) / 2
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Gaussian(-1.0), "positive"),
        (lambda: Gaussian(on="v"), "on must be"),
        (lambda: Matern(nu=0.5), "nu must be"),
        (lambda: Polynomial(0), "degree"),
        (lambda: Polynomial(2, -1.0), "offset"),
        (lambda: -2 * Gaussian(), "variance"),
    ],
)
def test_bad_parameters(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    "kernel",
    [
        Gaussian(1.3),
        Matern(2.0, on="q"),
        Periodic(5.0, 1.2, on="q"),
        Polynomial(3, 0.7),
        Gaussian(1.5, on="q") * Periodic(7.0, on="p"),
        Gaussian(1.5, on="q") * Polynomial(2, 1.0, on="p"),
        Cauchy(on="q"),
    ],
    ids=["gaussian", "matern", "periodic", "polynomial", "stationary product", "mixed product", "custom"],
)
@numerics()
def test_prior_draws_have_the_kernels_covariance_away_from_the_inducing_points(kernel):
    rng, structure = np.random.default_rng(1), Structure(terms_of(kernel, FRAME))
    states = rng.normal(size=(200, 4)) * 0.5
    basis = Features.of(structure.adapted(FitContext(FRAME, (), states, 1e-6, 12)), FRAME).dynamics.basis
    function = basis.draw(rng.normal(size=(6000, basis.size)), np.ones((6000, basis.size)), rng)
    points = 0.8 * X[:, None] + np.zeros((6000, 1))
    change = np.eye(6)[1:] - np.eye(6)[0]  # H's constant is of no account
    exact = change @ kernel(0.8 * X, 0.8 * X) @ change.T
    np.testing.assert_allclose(np.cov(change @ function.value(points)), exact, atol=0.1 * exact.max())

    step = 1e-5 * np.eye(4)[2 * (kernel.on != "q")]
    slope = (function.value(points + step) - function.value(points - step)) / 2e-5
    np.testing.assert_allclose(
        function.gradient(points) @ step / 1e-5, slope, atol=1e-5 * np.abs(slope).max()
    )
    traced = function.gradient(jnp.asarray(points[0]))
    np.testing.assert_allclose(traced, function.gradient(points[0]), atol=1e-9)
