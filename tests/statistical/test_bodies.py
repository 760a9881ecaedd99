"""Many like bodies under `Pairwise` and `Chain`, against the laws that made their motion."""

import functools

import numpy as np
import pandas as pd
import pytest
from commands import run
from trials import noisy

import gphamil
from benchmarks.cases import bodies
from benchmarks.cases.case import motion
from gphamil import FitWarning, Model, Trajectory
from gphamil.kernels import Chain, Gaussian, Pairwise

MASSES = np.array([1.0, 0.05, 0.01])
T = np.linspace(0, 40, 400)


@functools.cache
def orbits():
    """A star and two planets in a plane, with G = 1."""

    def acceleration(_, q, v):
        return bodies.pair_forces(lambda r: r**-2.0, q.reshape(3, 2), MASSES).ravel()

    return motion(acceleration, [0, 0, 1, 0, -2.6, 0, 0, -0.05, 0, 1.1, 0, -0.65], T)


@functools.cache
def gravitating():
    return gphamil.fit(Trajectory(T[:200], noisy(orbits()[:200, :6], 1e-4)), Model(kernel=Pairwise(2)))


def holds(interval, truth):
    return np.all((interval.low <= truth) & (truth <= interval.high))


def test_orbits_give_the_masses_and_the_inverse_square_law():
    fit, r = gravitating(), np.array([1.0, 2.0, 3.0])
    np.testing.assert_allclose([x.value for x in fit.masses()], MASSES, rtol=0.01)
    assert all(map(holds, fit.masses(0.999), MASSES))
    np.testing.assert_allclose(fit.interaction(r).value, MASSES[1] / r**2, rtol=0.01)
    assert holds(fit.interaction(r, 0.999), MASSES[1] / r**2)
    assert fit.summary().startswith("masses")


def test_orbits_are_forecast_and_saved(tmp_path):
    forecast = gravitating().forecast(T[200:], 64)
    score = forecast.score(orbits()[200:], level=0.97)
    assert score.error < 0.01 and score.coverage > 0.8
    gravitating().save(tmp_path / "fit.nc")
    again = gphamil.load(tmp_path / "fit.nc").forecast(T[200:], 64)
    np.testing.assert_allclose(again.samples, forecast.samples, atol=1e-7)


def test_a_rotated_and_shifted_state_has_the_same_energy_and_is_no_extrapolation():
    fit, y = gravitating(), orbits()[100]
    turned = (y.reshape(-1, 2) @ [[0.6, 0.8], [-0.8, 0.6]]).ravel() + np.repeat([5.0, 0.0], 6)
    assert fit.hamiltonian(turned) == pytest.approx(fit.hamiltonian(y))
    fit.forecast(T[:20], 32, y0=turned)  # a warning would fail the test
    with pytest.warns(FitWarning, match="nearer or further apart"):
        fit.forecast(T[:20], 32, y0=3 * y)


@pytest.mark.parametrize("momenta", [False, True])
def test_a_chain_gives_its_masses_and_its_tension(momenta):
    t = np.linspace(0, 20, 100)
    y, masses = bodies.chain(4, t)
    p = {"p": noisy(y[:, 4:] * masses, 0.003, 1)} if momenta else {}
    fit = gphamil.fit(Trajectory(t, noisy(y[:, :4], 0.003), **p), Model(kernel=Chain()))
    np.testing.assert_allclose([x.value for x in fit.masses()], masses / masses[0], rtol=0.01)
    tension, truth = fit.interaction([-0.5, 0.5], 0.999), bodies.tension(np.array([-0.5, 0.5])) / masses[0]
    assert holds(tension, truth) and np.ptp([tension.low, tension.high], axis=0).max() < 0.03


def test_the_jax_system_is_the_fit():
    fit, y = gravitating(), orbits()[50]
    np.testing.assert_allclose(fit.to_jax().vector_field(0.0, y), fit.vector_field(y), rtol=1e-3, atol=1e-5)


@pytest.mark.slow
def test_the_command_takes_bodies(tmp_path):
    names = [f"{axis}{body}" for body in (1, 2, 3) for axis in "xy"]
    table = pd.DataFrame(noisy(orbits()[:250, :6], 1e-4), columns=names).assign(t=T[:250])
    table.to_csv(tmp_path / "orbits.csv", index=False)
    result = run("fit", tmp_path / "orbits.csv", "--bodies", 2, "--out", tmp_path / "out")
    assert not result.status and "masses" in result.out
    assert gphamil.load(tmp_path / "out" / "fit.nc").masses()[1].value == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize(
    ("columns", "model", "message"),
    [
        (5, lambda: Model(kernel=Pairwise(2)), "2 column.s. for each"),
        (2, lambda: Model(kernel=Pairwise(2)), "two or more bodies"),
        (6, lambda: Model(kernel=Pairwise(2) * Gaussian(on="q")), "with no factor"),
        (6, lambda: Model.paper(Pairwise(2)), "no fixed settings"),
    ],
)
def test_what_cannot_be_bodies_is_refused(columns, model, message):
    with pytest.raises(ValueError, match=message):
        gphamil.fit(Trajectory(T[:50], orbits()[:50, :columns]), model())


def test_masses_need_bodies():
    with pytest.raises(ValueError, match="Pairwise"):
        gphamil.fit(Trajectory(T[:100], noisy(np.sin(T[:100]), 0.01))).masses()
