"""Records that one plain model explains, and that once got a further term or the wrong verdict."""

import numpy as np
import pytest
from trials import noisy

import gphamil
from benchmarks.cases.case import motion
from benchmarks.cases.likelihood import decay
from gphamil import Model, Trajectory

T = np.linspace(0, 15, 40)


def duffing(start, seed):
    return Trajectory(T, *noisy(motion(lambda t, q, v: -q - q**3, [start, 0], T), 0.05, seed).T)


@pytest.mark.parametrize("seed", range(3))
def test_two_runs_at_different_energies_share_one_hamiltonian(seed):
    assert "each record" not in repr(gphamil.fit([duffing(0.6, seed), duffing(2.0, 10 + seed)]))


def test_arviz_holds_the_absent_terms_that_the_equation_does():
    fit = gphamil.fit(duffing(1.2, 0))
    cubic, draws = fit.equation().terms["q^3"], fit.to_arviz(draws=1000)["posterior"]["coefficient"]
    low, high = np.quantile(draws.sel(monomial="q^3"), [0.05, 0.95])
    assert low < 0 < high
    assert high - low == pytest.approx(cubic.high - cubic.low, rel=0.3)


def test_a_formula_that_leaves_the_motion_to_the_noise_is_not_enough():
    t = np.linspace(0, 10, 100)
    with pytest.warns(gphamil.FitWarning, match="no Hamiltonian"):
        fit = gphamil.fit(Trajectory(t, noisy(decay(t), 0.01, 0)), Model(known="-k*q**2/2; k > 0"))
    assert fit.formula_is_enough is False
    assert "is NOT enough" in fit.summary()


def test_a_faint_coulomb_friction_stays_possible_on_a_coarse_time_grid():
    """Eight periods cannot tell these two laws apart, so the viscous coefficient must be uncertain."""
    t = np.linspace(0, 16 * np.pi, 80)
    y = motion(lambda t, q, v: -q - 0.01 * v - 0.005 * np.tanh(20 * v), [0.0, 2.0], t)[:, 0]
    fit = gphamil.fit(Trajectory(t, noisy(y, 0.04, 0)), Model(ideal=True, friction=True))
    dry = fit.to_arviz(draws=1000)["posterior"]["damping"].sel(damper="dry on q")
    assert np.quantile(dry, 0.99) > 0.005


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_mass_does_not_vanish_together_with_its_potential(data_dir):
    record = gphamil.read_table(data_dir / "lab" / "elastic_pendulum.xlsx", q=["x", "y"])
    sizes = np.abs(gphamil.fit(record[record.t <= 178], time_budget=3)._posterior.best.inverse_masses)
    assert sizes.max() < 1e6 * sizes.min()


@pytest.mark.slow
def test_a_hammers_ringing_among_thinned_rows_is_not_called_unexplained_motion(data_dir):
    record = gphamil.read_table(data_dir / "lab" / "beam.mat", time="Fe.Out.Time", a="Fe.Out.Acc[2]")
    assert not gphamil.fit(record[record.t <= 4]).warnings
