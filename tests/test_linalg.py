"""The banded algebra and the optimiser, against dense NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gphamil._linalg.banded import Band, BandCholesky, Elimination
from gphamil._linalg.dense import DenseCholesky, pivoted_cholesky


@settings(max_examples=30)
@given(st.integers(1, 6), st.integers(1, 5), st.integers(1, 4), st.integers(0, 10**6))
def test_bordered_band_matches_dense(count, size, extra, seed):
    rng, n = np.random.default_rng(seed), count * size
    rows = rng.normal(size=(4 * n, n + extra))
    lag = np.arange(n) - rng.integers(0, n, len(rows))[:, None]
    rows[:, :n] *= (lag >= 0) & (lag < size)
    prior = rng.uniform(0.5, 2, extra)
    dense = rows.T @ rows + np.diag(np.r_[np.ones(n), np.zeros(extra)])

    def blocks(matrix, offset):
        tiles = matrix[:n, :n].reshape(count, size, count, size)
        return np.array([tiles[k + offset, :, k] for k in range(count - offset)]).reshape(-1, size, size)

    factor = Elimination.of(Band(blocks(dense, 0), blocks(dense, 1)), dense[:n, n:], dense[n:, n:]).factor(
        prior
    )
    dense[n:, n:] += np.diag(prior)
    inverse, b = np.linalg.inv(dense), rng.normal(size=(n + extra, 3))
    np.testing.assert_allclose(factor.solve(b), inverse @ b, atol=1e-10)
    np.testing.assert_allclose(factor.solve(b[:, 0]), inverse @ b[:, 0], atol=1e-10)
    assert factor.logdet() == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-9)
    root = factor.solve_upper(np.eye(n + extra))  # what turns white noise into draws
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-10)
    band, z = factor.leading_covariance()
    for offset, part in enumerate(band):
        np.testing.assert_allclose(part + blocks(z @ z.T, offset), blocks(inverse, offset), atol=1e-10)


def test_cholesky_forgives_rounding_but_not_indefiniteness():
    assert np.isfinite(DenseCholesky(np.ones((3, 3))).logdet())
    assert np.isfinite(BandCholesky(Band(np.ones((2, 3, 3)), np.zeros((1, 3, 3)))).logdet())
    for matrix in (np.diag([1.0, -1.0]), np.diag([1.0, np.nan])):
        with pytest.raises(np.linalg.LinAlgError):
            DenseCholesky(matrix)
        with pytest.raises(np.linalg.LinAlgError):
            BandCholesky(Band(matrix[None], np.zeros((0, 2, 2))))


def test_pivoted_cholesky_reaches_its_tolerance_with_few_points():
    x = np.random.default_rng(0).uniform(-2, 2, 200)
    gram = np.exp(-((x[:, None] - x) ** 2) / 2)
    pivots, lower = pivoted_cholesky(lambda i: gram[i], np.ones(200), 1e-9, 200)
    features = np.linalg.solve(lower, gram[pivots])
    assert len(pivots) < 20
    assert np.abs(features.T @ features - gram).max() < 2e-9
