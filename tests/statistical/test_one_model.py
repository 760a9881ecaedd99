"""Records that one plain model explains, and that once got a further term or the wrong verdict."""

import numpy as np
import pytest
from trials import noisy

import gphamil
from benchmarks.cases.case import motion
from benchmarks.cases.likelihood import decay, ring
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


def pendulum_runs(count, rng):
    t = np.linspace(0, 3, 45)
    for radius, angle in rng.uniform([1.3, 0], [2.3, 2 * np.pi], (count, 2)):
        y = motion(lambda t, q, v: -6 * np.sin(q), [radius * np.cos(angle), 2 * radius * np.sin(angle)], t)
        yield Trajectory(t, *(y / [1, 2] + 0.1 * rng.normal(size=y.shape)).T)


@pytest.mark.slow
def test_many_short_runs_narrow_the_band_and_get_no_process_noise():
    t, widths = np.linspace(0, 20, 100), []
    for count in (25, 100):
        fit = gphamil.fit(list(pendulum_runs(count, np.random.default_rng(count))))
        assert "none found" in fit.summary()
        low, high = fit.forecast(t, y0=[1.8, 0]).band()
        widths.append(np.mean(high - low))
    assert widths[1] < 0.7 * widths[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_start_of_a_beat_is_named_as_one(seed):
    t = np.linspace(0, 15, 105)
    q = sum(
        a * ring(t, np.pi / 100 / period, 2 * np.pi / period, np.pi / 2)
        for a, period in [(1, 1), (0.8, 0.9804)]
    )
    with pytest.warns(gphamil.FitWarning, match="start of a beat"):
        gphamil.fit(Trajectory(t, noisy(q, 0.01, seed)))


@pytest.mark.parametrize("seed", range(5))
def test_an_envelope_that_steepens_is_one_mode(seed):
    t = np.linspace(0, 8, 120)
    with pytest.warns(gphamil.FitWarning):
        fit = gphamil.fit(Trajectory(t, noisy(np.exp(-((t / 5) ** 2)) * np.cos(2 * np.pi * t), 0.01, seed)))
    [mode] = fit.modes()
    assert mode.period.value == pytest.approx(1, rel=0.01)


def test_every_column_of_a_sensor_array_informs_its_modes():
    t, shapes = np.linspace(0, 20, 400), np.random.default_rng(0).normal(size=(2, 20))
    clean = np.c_[decay(t), ring(t, 0.1, 9.0, 1.0)] @ shapes
    record = Trajectory(t[:200], noisy(clean[:200], 0.05))
    fits = gphamil.fit(record), gphamil.fit(Trajectory(record.t, record.q[:, :2]))
    np.testing.assert_allclose([x.period.value for x in fits[0].modes()], [1, 2 * np.pi / 9], rtol=2e-3)
    everything, two = (np.sqrt(np.mean((x.simulate(t[200:])[:, :2] - clean[200:, :2]) ** 2)) for x in fits)
    assert everything < two / 2


def test_more_degrees_of_freedom_than_the_limit_are_refused():
    t = np.linspace(0, 30, 200)
    with pytest.raises(ValueError, match="over 16 degrees of freedom"):
        gphamil.fit(Trajectory(t, *np.split(np.cos(np.outer(t, np.linspace(1, 3, 34))), 2, axis=1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "columns", "until", "degrees", "modes", "driven"),
    [
        ("pendulum_degrees.txt", None, 38, True, 1, False),
        ("one_of_two_pendulums.xlsx", "x", 110, None, 2, False),
        ("torsion_driven.txt", 3, 400, None, 1, True),
    ],
)
def test_harmonics_modes_and_drives_are_told_apart(data_dir, file, columns, until, degrees, modes, driven):
    record = gphamil.read_table(data_dir / "lab" / file, q=columns)
    fit = gphamil.fit(record[record.t <= until], Model(degrees=degrees))
    assert (len(fit.modes()), bool(fit.forcing())) == (modes, driven)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_mass_does_not_vanish_together_with_its_potential(data_dir):
    record = gphamil.read_table(data_dir / "lab" / "elastic_pendulum.xlsx", q=["x", "y"])
    fit = gphamil.fit(record[record.t <= 178], time_budget=3)
    rest = np.r_[fit.reconstruct([0.0])[0, :2], 0, 0]
    masses = fit.hamiltonian(rest + np.eye(4)[2:] * 0.01) - fit.hamiltonian(rest)
    assert 0 < masses.max() < 1e6 * masses.min()


@pytest.mark.slow
def test_a_hammers_ringing_among_thinned_rows_is_not_called_unexplained_motion(data_dir):
    record = gphamil.read_table(data_dir / "lab" / "beam.mat", time="Fe.Out.Time", a="Fe.Out.Acc[2]")
    assert not gphamil.fit(record[record.t <= 4]).warnings
