"""The mean and the scatter of the runs of one fit, whose errors are not independent."""

import numpy as np
import pytest

import gphamil
from gphamil._analysis.intervals import interval
from gphamil._analysis.pooling import pool_joint

VALUES = np.array([10.0, 10.02, 9.97, 10.01, 9.99])


def runs(shared, own):
    rng = np.random.default_rng(0)
    errors = shared * rng.standard_normal(4001) + own * rng.standard_normal((len(VALUES), 4001))
    return [interval("frequency", value + x, 0.9) for value, x in zip(VALUES, errors, strict=True)]


def test_an_error_that_all_runs_share_is_not_averaged_away_and_is_no_scatter():
    found, exact = pool_joint(runs(1.0, 0.0)), gphamil.pool(runs(0.0, 1e-6))
    assert found.mean.high - found.mean.low == pytest.approx(2 * 1.645, rel=0.05)
    np.testing.assert_allclose(found.spread[1:], exact.spread[1:], rtol=0.02)


@pytest.mark.parametrize("own", [0.003, 0.1])
def test_independent_errors_are_pooled_as_those_of_separate_fits(own):
    found, separate = pool_joint(runs(0.0, own)), gphamil.pool(runs(0.0, own))
    assert np.ptp(found.mean[1:]) == pytest.approx(np.ptp(separate.mean[1:]), rel=0.05)
