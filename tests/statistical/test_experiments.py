"""Short runs, further runs, where to start them, a magnetic field and a kernel of one's own."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
from trials import noisy

import gphamil
from benchmarks.cases.case import motion
from gphamil import Model, Trajectory, kernels


def pendulum(y0, t):
    return motion(lambda _, q, v: -np.sin(q), y0, t)


def run(y0, seed, t=None):
    t = np.linspace(0, 15, 60) if t is None else t
    return Trajectory(t, *noisy(pendulum(y0, t), 0.01, seed).T)


def test_pairs_of_states_give_the_law():
    starts, t = np.random.default_rng(0).uniform(-1, 1, (40, 2)), np.array([0, 0.1])
    fit = gphamil.fit([Trajectory(t, *pendulum(y0, t).T) for y0 in starts])
    y = np.random.default_rng(1).uniform(-0.8, 0.8, (50, 2))
    assert np.abs(fit.vector_field(y) - np.c_[y[:, 1], -np.sin(y[:, 0])]).max() < 1e-4


def test_pairs_of_positions_are_refused():
    with pytest.raises(ValueError, match=r"record 0 has observations at 2 distinct time\(s\), and needs 3"):
        gphamil.fit([Trajectory([0, 0.1], [x, x + 0.1]) for x in range(10)])


@functools.cache
def small_swing():
    return gphamil.fit(run([0.8, 0], 0))


def test_an_update_is_the_fit_of_all_records():
    first, more = small_swing(), run([2.0, 0], 1)
    updated, fresh = first.update(more), gphamil.fit([*first.records, more])
    assert len(first.records) == 1 and len(updated.records) == 2
    y, truth = np.array([[1.8, 0.0]]), -np.sin(1.8)
    assert updated.vector_field(y)[0, 1] == pytest.approx(fresh.vector_field(y)[0, 1], abs=0.01)
    assert abs(updated.vector_field(y)[0, 1] - truth) < 0.02


def test_a_wider_and_a_longer_run_tell_more_and_one_at_rest_least():
    rest, same, wider = small_swing().suggest([[0, 0], [0.8, 0], [1.3, 0]], 15)
    assert 0 <= rest < same < wider
    assert small_swing().suggest([0.8, 0], 45)[0] > same


def test_the_information_is_that_of_the_linear_gaussian_model():
    """For H = a q²/2 + b q + c p²/2 + d p, a second run like the first halves four variances at the most."""
    t = np.linspace(0, 20, 100)
    record = Trajectory(t, noisy(np.cos(t), 0.01), noisy(-np.sin(t), 0.01, 1))
    kernel = kernels.Polynomial(2, on="q") + kernels.Polynomial(2, on="p")
    fit = gphamil.fit(record, Model(kernel=kernel, friction=False))
    # The first run also had to find its own start, which leaves the frequency four times the variance.
    expected = 3 * np.log(2) / 2 + np.log(5) / 2
    assert fit.suggest([1.0, 0.0], 20, draws=256)[0] == pytest.approx(expected, rel=0.2)


def test_a_magnetic_field_is_found_from_positions():
    t = np.linspace(0, 60, 300)
    y = motion(lambda _, q, v: -q + 0.6 * np.array([v[1], -v[0]]), [1, 0, 0, 0.3], t)
    fit = gphamil.fit(Trajectory(t[:150], noisy(y[:150, :2], 0.005), names=["t", "x", "y"]))
    field = fit.forcing(0.999)["gyroscopic x, y"]
    assert field.low < 0.6 < field.high < field.low + 0.03
    assert fit.forecast(t[150:]).score(y[150:]).error < 0.02
    rates = [2 * np.pi * mode.frequency.value for mode in fit.modes()]
    np.testing.assert_allclose(rates, np.hypot(1, 0.3) + np.array([-0.3, 0.3]), rtol=0.01)


class Cauchy(kernels.Kernel):
    scale: float = kernels.hyperparameter(1.0)

    def evaluate(self, x, y):
        return 1 / (1 + jnp.sum((x - y) ** 2) / self.scale**2)


@pytest.mark.slow
def test_a_hyperparameter_is_learned_from_a_poor_start():
    t = np.linspace(0, 20, 60)
    record = Trajectory(t, *noisy(motion(lambda _, q, v: -q - q**3, [1, 0], t), 0.01).T)
    poor, good = (gphamil.fit(record, Model(kernel=Cauchy(scale))) for scale in (0.3, 5.0))
    assert poor.log_evidence == pytest.approx(good.log_evidence, abs=3)
    assert "(scale " in repr(poor) and "(scale 0.3)" not in repr(poor)


def test_a_kernel_of_ones_own_works_under_the_papers_settings():
    t = np.linspace(0, 20, 60)
    fit = gphamil.fit(Trajectory(t, np.cos(t), -np.sin(t)), Model.paper(Cauchy(2.0)))
    np.testing.assert_allclose(fit.simulate([22.0])[0], [np.cos(22), -np.sin(22)], atol=0.05)


def field(y):
    return np.c_[y[:, 1], -np.sin(y[:, 0])]


def scattered(count, noise):
    y = np.random.default_rng(0).uniform(-2, 2, (count, 2))
    dq, dp = noisy(field(y), noise).T
    return gphamil.Derivatives(*y.T, dq=dq, dp=dp)


def test_derivatives_alone_give_the_law_and_are_saved(tmp_path):
    gphamil.fit(scattered(50, 0.0)).save(tmp_path / "fit.nc")
    fit, t = gphamil.load(tmp_path / "fit.nc"), np.linspace(0, 20, 50)
    assert fit.forecast(t, y0=[1.5, 0]).score(pendulum([1.5, 0], t)).error < 1e-4
    assert fit.modes()[0].period.value == pytest.approx(2 * np.pi, rel=1e-4)
    assert "derivatives at 50 states" in fit.summary()
    with pytest.raises(ValueError, match="has only derivatives"):
        fit.forecast(t)


def test_derivatives_have_the_posterior_of_least_squares():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(400, 2))
    dq, dp = noisy(y[:, ::-1] * [1, -4], 0.1).T
    kernel = kernels.Polynomial(2, on="q") + kernels.Polynomial(2, on="p")
    fit = gphamil.fit(gphamil.Derivatives(*y.T, dq=dq, dp=dp), Model(kernel=kernel, friction=False))
    (slope, _), covariance = np.polyfit(y[:, 0], dp, 1, cov=True)
    term = fit.equation().terms["q^2"]
    assert -2 * term.value == pytest.approx(slope, abs=0.002)
    assert term.high - term.low == pytest.approx(1.645 * np.sqrt(covariance[0, 0]), rel=0.15)


def test_derivatives_carry_a_small_swing_to_large_ones_in_either_order():
    record, y = small_swing().records[0], np.array([[1.8, 0.0]])
    for fit in (small_swing().update(scattered(80, 0.02)), gphamil.fit(scattered(80, 0.02)).update(record)):
        np.testing.assert_allclose(fit.vector_field(y), field(y), atol=0.03)
        assert len(fit.records) == 1 and fit.noise[0] == pytest.approx(0.01, rel=0.3)


def test_derivatives_that_no_hamiltonian_gives_get_a_warning():
    q, p = np.random.default_rng(0).normal(size=(2, 200))
    with pytest.warns(gphamil.FitWarning, match="explains the derivatives"):
        gphamil.fit(gphamil.Derivatives(q, p, dq=q, dp=p))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: gphamil.Derivatives(x, x, dq=x[1:], dp=x), "dq must have the shape of q"),
        (lambda x: gphamil.Derivatives(x * np.nan, x, dq=x, dp=x), "q holds NaN"),
        (lambda x: gphamil.fit(gphamil.Derivatives(x, 0 * x, dq=x, dp=x)), "must differ in every column"),
        (lambda x: gphamil.fit([scattered(9, 0), Trajectory(x, np.sin(x))]), "must have q and p"),
        (lambda x: gphamil.fit(scattered(9, 0), Model.paper()), "need the default fit"),
        (lambda x: gphamil.fit(scattered(9, 0), Model(noise=0.1)), "noise needs a record"),
    ],
)
def test_bad_derivatives_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.arange(9.0))
