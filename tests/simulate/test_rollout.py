"""Roll-outs: their order between the steps, their choice of a step, and their lost draws."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gphamil._base.arrays import numerics
from gphamil._model.dynamics import Canonical
from gphamil._model.forces.damper import Damper
from gphamil._model.forces.drive import Drive
from gphamil._model.forces.kernel import terms_of
from gphamil._model.frame import Frame
from gphamil._model.path.clock import Clock
from gphamil._model.structure import Features
from gphamil._simulate import rollout
from gphamil.kernels import Polynomial

FRAME = Frame(np.zeros(2), np.ones(2), 1.0, np.zeros(1), momenta=True)
Y0, FAR = np.array([0.9, 0.2]), np.full(2, 100.0)
NOW = Clock.at(0.0, 0)


@pytest.fixture(autouse=True)
def float64():
    with numerics():
        yield


@pytest.fixture(params=["called back", "compiled"])
def either_field(request, monkeypatch):
    monkeypatch.setattr(rollout, "_LONG", 0 if request.param == "compiled" else np.inf)


def polynomial_system(separable, damping=0.0, cubic=(0.0,)):
    """(q² + p²)/2 + q⁴/4 + cubic q³, with q² p²/2 if it is not separable; one system for each ``cubic``."""
    kernel = Polynomial(4, on="q") + Polynomial(2, on="p") if separable else Polynomial(4)
    dynamics: Canonical = Features.of(
        terms_of(kernel, FRAME) + [Damper("linear", (1.0,))] * bool(damping), FRAME
    ).dynamics
    y = np.random.default_rng(0).normal(size=(40, 2))
    q, p = y.T
    weights = []
    for c in np.atleast_1d(cubic):
        gradient = np.c_[
            q + q**3 * (c == 0) + 3 * c * q**2 + q * p**2 * (not separable), p + p * q**2 * (not separable)
        ]
        w = np.linalg.lstsq(dynamics.basis.gradients(y).reshape(80, -1), gradient.ravel())[0]
        weights.append(np.r_[w, [damping] * bool(damping)])
    return dynamics.bind(np.array(weights))


def run(system, z, lags, tolerance, reach=FAR, start=NOW):
    return np.concatenate(list(rollout.Steps(system, start, tolerance, reach).chunks(z, np.array(lags))))


def reference(system, times):
    span = (0, times[-1])
    return solve_ivp(
        lambda _, y: system.flow(y[None], NOW)[0], span, Y0, "DOP853", times, rtol=3e-14, atol=1e-15
    ).y.T


@pytest.mark.parametrize(
    ("separable", "damping", "long", "order"),
    [(False, 0, False, 8), (True, 0.1, False, 8), (False, 0.1, True, 8), (True, 0, True, 6)],
)
def test_order_at_times_off_the_grid(separable, damping, long, order):
    system, times = polynomial_system(separable, damping), np.sort(np.random.default_rng(0).uniform(0, 4, 30))
    steps = rollout.Steps(system, NOW, 1e-13, FAR, long=long)
    paths = (rollout._at_times(steps, Y0[None], times, np.empty(0), h, None)[0][:, 0] for h in (0.16, 0.08))
    errors = [np.abs(path - reference(system, times)).max() for path in paths]
    assert np.log2(errors[0] / errors[1]) > order - 0.6


@pytest.mark.parametrize("separable", [True, False])
def test_rollout_chooses_its_step_and_goes_both_ways(separable, either_field):
    system, times = polynomial_system(separable), np.array([3.0, -7.7, 0.0, 20.0, 3.0, -0.01])
    paths = rollout.integrate(system, Y0[None], NOW, times, step=3.0, tolerance=1e-9, reach=FAR)
    exact = [reference(system, [t])[0] if t else Y0 for t in times]
    assert paths.resolved
    np.testing.assert_allclose(paths.states[:, 0], exact, atol=1e-6)


@pytest.mark.parametrize("separable", [True, False])
def test_an_escape_is_marked_and_leaves_the_other_draws_alone(separable, either_field):
    times, cubic = np.linspace(0, 20, 50), np.array([0.0, 2.0, 0.0])
    together = rollout.integrate(
        polynomial_system(separable, cubic=cubic),
        np.tile(Y0, (3, 1)),
        NOW,
        times,
        step=0.3,
        tolerance=1e-9,
        reach=FAR,
    )
    assert np.isfinite(together.states[0]).all()
    assert np.isnan(together.states[-1, 1]).all()
    np.testing.assert_allclose(
        together.states[:, 0], reference(polynomial_system(separable), times), atol=1e-6
    )


def test_a_failed_implicit_step_loses_only_its_own_draw():
    system, starts = polynomial_system(False, cubic=(0.0, 0.0)), np.array([Y0, [20.0, 20.0]])
    ends = run(system, starts, [0.1, 0.2, 0.3], 1e-12, np.full(2, np.inf))[-1]
    np.testing.assert_allclose(
        ends, [reference(polynomial_system(False), [0.3])[0], [np.nan] * 2], atol=1e-10
    )


def test_a_step_that_fails_only_later_is_shortened_rather_than_called_an_escape():
    """The path starts slowly on a flat, where a long step passes every probe, and then meets a steep wall."""
    dynamics = Features.of(terms_of(Polynomial(12, on="q") + Polynomial(2, on="p"), FRAME), FRAME).dynamics
    w = np.zeros(dynamics.size)
    w[[11, 13]] = 1.0, 0.5  # H = q¹² + p²/2
    system, start = dynamics.bind(w[None]), np.array([[0.0, 1.0]])
    paths = rollout.integrate(system, start, NOW, np.array([30.0]), step=2.0, tolerance=1e-2, reach=FAR)
    assert system.energy(paths.states[0])[0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("separable", [True, False])
def test_a_force_that_depends_on_the_time_gets_the_true_time(separable, either_field):
    """q'' = −q + cos 2t has the motion −cos(2t) / 3, also backward and past the end of a compiled chunk."""
    kernel = Polynomial(2, on="q") + Polynomial(2, on="p") if separable else Polynomial(2)
    dynamics = Features.of([*terms_of(kernel, FRAME), Drive(2.0, 1.0, 2 * np.pi, 2 * np.pi)], FRAME).dynamics
    w = np.zeros(dynamics.size)
    w[[1, 3, dynamics.basis.size]] = 0.5, 0.5, 1.0
    t = np.array([1.0, -4.3, 2.7, 95.1])
    exact = np.c_[-np.cos(2 * t), 2 * np.sin(2 * t)] / 3
    paths = rollout.integrate(
        dynamics.bind(w[None]), exact[:1], Clock.at(1.0, 0), t - 1, step=0.5, tolerance=1e-9, reach=FAR
    )
    np.testing.assert_allclose(paths.states[:, 0], exact, atol=1e-6)


def test_dry_friction_brings_implicit_steps_to_rest_without_losing_a_draw():
    terms = [*terms_of(Polynomial(2), FRAME), Damper("dry", (1.0,), 0.3)]
    dynamics = Features.of(terms, FRAME).dynamics
    w = np.zeros((8, dynamics.size))
    w[:, [1, 3]], w[:, -1] = 0.5, np.linspace(0.1, 0.6, 8)
    assert np.abs(run(dynamics.bind(w), np.tile(Y0, (8, 1)), 0.3 * np.arange(1, 401), 1e-5)[-1]).max() < 0.05


def test_one_draw_with_strong_dry_friction_comes_to_rest_among_many_without():
    dynamics = Features.of([*terms_of(Polynomial(2), FRAME), Damper("dry", (1.0,), 0.01)], FRAME).dynamics
    w = np.zeros((32, dynamics.size))
    w[:, [1, 3]], w[0, -1] = 0.5, 8.0
    starts, stiff = np.tile([0.0, 2.0], (32, 1)), dynamics.bind(w[:1])
    paths = rollout.integrate(
        dynamics.bind(w), starts, NOW, np.array([8.0]), step=1.0, tolerance=1e-4, reach=FAR
    )
    exact = solve_ivp(lambda _, y: stiff.flow(y[None], NOW)[0], (0, 8), starts[0], "Radau", rtol=1e-8).y[
        :, -1
    ]
    np.testing.assert_allclose(paths.states[0, 0], exact, atol=0.05)


def test_process_noise_gives_an_oscillator_its_variance_even_in_long_steps(either_field):
    """Under dp = −q dt + σ dW, the mean of q² + p² grows by σ² t."""
    dynamics = Features.of(terms_of(Polynomial(2), FRAME), FRAME).dynamics
    w = np.zeros((20_000, dynamics.size))
    w[:, [1, 3]] = 0.5
    noise = rollout.ProcessNoise(np.array([0.0, 0.1]), seed=0)
    paths = rollout.integrate(
        dynamics.bind(w),
        np.zeros((len(w), 2)),
        NOW,
        np.array([12.0]),
        step=1.5,
        tolerance=1e-3,
        reach=FAR,
        noise=noise,
    )
    assert (paths.states**2).sum(-1).mean() == pytest.approx(0.1**2 * 12, rel=0.03)


def test_a_step_of_no_length_loses_no_draw():
    """A requested time may differ from a held input's jump by less than the clock can tell."""
    system = polynomial_system(separable=False)
    ends = run(system, Y0[None], [1e-15, 0.05, 0.05 + 1e-15, 0.1], 1e-11, start=Clock.at(1e3, 0))[:, 0]
    np.testing.assert_allclose(ends[[0, -1]], [Y0, reference(system, [0.1])[0]], atol=1e-9)
