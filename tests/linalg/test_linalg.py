"""The banded algebra and the optimiser, against dense NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gphamil._linalg.banded import BandCholesky, Elimination
from gphamil._linalg.dense import DenseCholesky, pivoted_cholesky
from gphamil._model.path.grid import TimeGrid
from gphamil._model.path.pairs import WIDTH


def band_in(matrix, size):
    return np.array([np.pad(matrix.diagonal(k), (0, k)) for k in range(size)]).T


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("with_slopes", [False, True])
def test_sums_over_pairs_of_time_features_are_those_of_the_dense_rows_to_rounding(d, with_slopes):
    rng, grid = np.random.default_rng(d), TimeGrid.uniform(0.7, 1.0, np.array([[0.0, 13.0]]))
    design = grid.at(t := np.r_[0.0, 0.175, 13.0, rng.uniform(0, 13, 40)], 0)
    lag = t[:, None] / 0.7 - (np.arange(grid.centres) - 8) / 2
    values = (2 * np.pi) ** -0.25 * np.exp(-(lag**2))
    features = np.array([values, -2 * lag / 0.7 * values])[: 1 + with_slopes]
    mixing = rng.normal(size=(len(features), len(t), 2, d))
    rows = np.einsum("pnj,pnkc->nkjc", features, mixing).reshape(2 * len(t), -1)
    inside = band_in(np.ones((grid.centres * d,) * 2), WIDTH * d)
    gram = design.pairs.gram(*mixing) * inside
    np.testing.assert_allclose(gram, band_in(rows.T @ rows, WIDTH * d), rtol=0, atol=1e-13)
    np.testing.assert_allclose(design.transposed(np.eye(len(t))), values.T, rtol=0, atol=1e-14)
    covariance = np.cov(rng.normal(size=(rows.shape[1], 50)))
    found = design.pairs.variances(band_in(covariance, WIDTH * d), *mixing)
    np.testing.assert_allclose(found.ravel(), np.vecdot(rows @ covariance, rows), rtol=1e-12)
    blocks = np.einsum("nj,jakb,nk->nab", values, covariance.reshape(-1, d, grid.centres, d), values)
    np.testing.assert_allclose(design.pairs.covariances(band_in(covariance, WIDTH * d)), blocks, atol=1e-12)


@settings(max_examples=30)
@given(st.integers(1, 6), st.sampled_from([1, 2, 5, 12, 36]), st.integers(1, 4), st.integers(0, 10**6))
def test_bordered_band_matches_dense(count, size, extra, seed):
    rng, n = np.random.default_rng(seed), count * size
    rows = rng.normal(size=(4 * n, n + extra))
    lag = np.arange(n) - rng.integers(0, n, len(rows))[:, None]
    rows[:, :n] *= (lag >= 0) & (lag < size)
    prior = rng.uniform(0.5, 2, extra)
    dense = rows.T @ rows + np.diag(np.r_[np.ones(n), np.zeros(extra)])

    factor = Elimination.of(band_in(dense[:n, :n], size), dense[:n, n:], dense[n:, n:]).factor(prior)
    dense[n:, n:] += np.diag(prior)
    inverse, b = np.linalg.inv(dense), rng.normal(size=(n + extra, 3))
    np.testing.assert_allclose(factor.solve(b), inverse @ b, atol=1e-10)
    np.testing.assert_allclose(factor.solve(b[:, 0]), inverse @ b[:, 0], atol=1e-10)
    assert factor.logdet() == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-9)
    root = factor.solve_upper(np.eye(n + extra))  # what turns white noise into draws
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-10)
    band, z, _ = factor.covariance()
    np.testing.assert_allclose(band, band_in(inverse[:n, :n] - z @ z.T, size), atol=1e-10)


def test_cholesky_forgives_rounding_but_not_indefiniteness():
    assert np.isfinite(DenseCholesky(np.ones((3, 3))).logdet())
    assert np.isfinite(BandCholesky(band_in(np.kron(np.eye(2), np.ones((3, 3))), 3)).logdet())
    for matrix in (np.diag([1.0, -1.0]), np.diag([1.0, np.nan])):
        with pytest.raises(np.linalg.LinAlgError):
            DenseCholesky(matrix)
        with pytest.raises(np.linalg.LinAlgError):
            BandCholesky(band_in(matrix, 2))


def test_pivoted_cholesky_reaches_its_tolerance_with_few_points():
    x = np.random.default_rng(0).uniform(-2, 2, 200)
    gram = np.exp(-((x[:, None] - x) ** 2) / 2)
    pivots, lower = pivoted_cholesky(lambda i: gram[i], np.ones(200), 1e-9, 200)
    features = np.linalg.solve(lower, gram[pivots])
    assert len(pivots) < 20
    assert np.abs(features.T @ features - gram).max() < 2e-9


def test_the_inverse_of_a_long_stiff_band_does_not_amplify_its_rounding():
    grid = TimeGrid.uniform(1.0, 1.0, np.array([[0.0, 150.0]]))
    law = np.kron([[0, 1], [-1, 0]], [[1.0, 0.3], [0.3, 2.0]])
    weights, n = np.diag([1e3, 1e3, 3, 3]), len(grid.clock.t)
    band = grid.states.pairs.gram(np.tile(weights @ law, (n, 1, 1)), -weights)
    band += grid.states.pairs.gram(np.tile(30 * np.eye(4), (n, 1, 1)))
    band[:, 0] += 0.2
    factor = BandCholesky(band)
    dense = factor.solve(np.eye(len(band)))
    np.testing.assert_allclose(factor.inverse_band(), band_in(dense, band.shape[1]), atol=1e-6)
