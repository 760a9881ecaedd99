"""The known systems, against closed forms and finite differences."""

import numpy as np
import pytest
import scipy.special

from gphamil import systems

T = np.linspace(0, 20, 101)


@pytest.mark.parametrize("system", systems.ALL.values(), ids=list(systems.ALL))
def test_the_gradient_is_that_of_an_energy_which_the_motion_keeps(system):
    y = system.simulate(np.linspace(0, system.period, 9))
    steps = 1e-6 * np.eye(2 * system.m)
    differences = (system.hamiltonian(y[:, None] + steps) - system.hamiltonian(y[:, None] - steps)) / 2e-6
    np.testing.assert_allclose(system.gradient(y), differences, atol=1e-7)
    assert np.ptp(system.hamiltonian(y)) < 1e-9 and np.ptp(y, axis=0).max() > 0.1


@pytest.mark.parametrize(("tolerance", "within"), [(1e-12, 1e-10), (None, 1e-5)])
def test_the_mass_spring_is_a_sine(tolerance, within):
    y = systems.mass_spring.simulate(T, tolerance=tolerance)
    np.testing.assert_allclose(y, np.column_stack([np.sin(T), np.cos(T)]), rtol=0, atol=within)


def test_the_two_masses_in_opposition_oscillation_at_root_three():
    q = systems.two_mass_three_spring.simulate(T, y0=(1, -1, 0, 0))[:, :2]
    np.testing.assert_allclose(q, np.outer(np.cos(np.sqrt(3) * T), [1, -1]), atol=1e-10)


def test_the_pendulum_returns_after_its_elliptic_period():
    period = 4 * scipy.special.ellipk(np.sin(0.95 * np.pi / 2) ** 2)
    np.testing.assert_allclose(systems.pendulum.simulate([0, period])[-1], systems.pendulum.y0, atol=1e-9)
    assert systems.pendulum.period == pytest.approx(period, rel=0.01)


@pytest.mark.parametrize("sparsity", [0, 0.5, 0.9])
def test_subsampling_hides_that_share_but_never_the_last(sparsity):
    masks = np.array([systems.subsample(200, sparsity, seed) for seed in range(50)])
    assert masks[:, -1].all() and 1 - masks.mean() == pytest.approx(sparsity, abs=0.02)
    np.testing.assert_array_equal(masks[3], systems.subsample(200, sparsity, 3))


def test_a_record_holds_the_kept_times_with_noise_in_proportion():
    t, system = np.linspace(0, 40, 2000), systems.pendulum
    y, kept = system.simulate(t), systems.subsample(len(t), 0.5, seed=2)
    record = system.observe(t, sparsity=0.5, noise=0.1, seed=2)
    np.testing.assert_array_equal(record.t, t[kept])
    np.testing.assert_allclose((record.y - y[kept]).std(0) / y.std(0), 0.1, rtol=0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: systems.subsample(10, 1.0), "sparsity"),
        (lambda: systems.subsample(0, 0.5), "n must be at least 1"),
        (lambda: systems.subsample(10, 0.5, seed=0.5), "seed"),
        (lambda: systems.pendulum.simulate([1, 0]), "increasing"),
        (lambda: systems.pendulum.simulate(T, y0=(1, 2, 3)), "y0"),
        (lambda: systems.pendulum.simulate(T, tolerance=0), "tolerance"),
        (lambda: systems.pendulum.observe(T, noise=-1), "noise"),
        (lambda: systems.pendulum.hamiltonian(np.zeros((5, 4))), "last axis"),
        (lambda: systems.pendulum.vector_field(np.zeros((5, 1))), "last axis"),
        (lambda: systems.System("odd", lambda q, p: q[0], (1, 2, 3)), "y0"),
        (lambda: systems.henon_heiles.simulate(T, y0=(0, 3, 0, 3)), "cannot be integrated"),
        (lambda: systems.henon_heiles.simulate(T, y0=(0, 3, 0, 3), tolerance=None), "cannot be integrated"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
