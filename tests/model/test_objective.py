"""The objective's hand-assembled derivatives and evidence, against automatic differentiation and dense algebra."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from textbook import time_kernel

from gphamil._base.arrays import numerics
from gphamil._inference.evidence import Evidence
from gphamil._model.dynamics import Canonical
from gphamil._model.forces.bodies import BodyMasses, LinkPotential, link_potentials
from gphamil._model.forces.damper import dampers
from gphamil._model.forces.disturbance import Disturbance
from gphamil._model.forces.kernel import terms_of
from gphamil._model.forces.known import KnownTerm
from gphamil._model.forces.mass import masses
from gphamil._model.forces.modulation import FRICTION, STIFFNESS, Modulation
from gphamil._model.forces.remainder import remainders
from gphamil._model.frame import Frame
from gphamil._model.hamiltonian.formula import Parameter
from gphamil._model.likelihood.correlated import CorrelatedErrors
from gphamil._model.likelihood.noise import Noise
from gphamil._model.likelihood.observations import Observations
from gphamil._model.linearization import Linearization
from gphamil._model.objective import Objective
from gphamil._model.path.clock import Clock
from gphamil._model.path.grid import TimeGrid
from gphamil._model.processes.amplitude import BelowTheData, OfAmplitude
from gphamil._model.processes.brownian import BrownianMotion
from gphamil._model.processes.position import Quadratic
from gphamil._model.processes.run import RunEffect
from gphamil._model.processes.state import OfPosition, OfVelocity
from gphamil._model.processes.trend import Trend
from gphamil._model.sensors.bias import BIAS_DRIFT, BIAS_TRANSIENT, BIAS_TREND
from gphamil._model.structure import Features, Structure
from gphamil._model.term import KINDS, FitContext
from gphamil._selection.interpolation import joined_up
from gphamil._storage import schema  # noqa: F401  (it imports every kind of part)
from gphamil.kernels import Gaussian, Polynomial

SAMPLES = [(np.linspace(0, 8, 30), np.sin(np.arange(30))), (np.linspace(0, 2, 9), np.cos(np.arange(9)))]
FURTHER_TERMS = {
    "drive": (1.3, 0.3, 5.0, 8.0, 2, 1.0, 0.3, True),
    "input": (0, False, 0.0, 1.0, joined_up(SAMPLES, False)),
    "delay": (0, False, 0.0, 1.0, joined_up(SAMPLES, False).derivative(), 0.0, (0.5, -1.0)),
    "parametric_input": (0, False, 0.0, 1.0, joined_up(SAMPLES, False)),
    "kink": (0, (-0.1, 0.2)),
    "excitation": (1,),
    "dashpot": ("linear", (1.0, 0.0)),
    "saturation": (0, "q"),
    "unmeasured": ((1.0, 2.0), (0.0, 1.0)),
    "pivot": (1, 0.2, 0.7, 0.1),
    "bend": (3, (0, 1)),
    "harmonics": (3, (0, 1), 2),
    "interruption": (0, 2.0, 4.0),
} | dict.fromkeys(["correlated_noise", "jitter", "flicker", "gyroscopic"], ())
PROCESSES = [
    *(Modulation(STIFFNESS, f) for f in (BrownianMotion(), Trend(), OfAmplitude(), RunEffect())),
    *(
        Modulation(FRICTION, f)
        for f in (BrownianMotion(), OfAmplitude(), Quadratic(), BelowTheData(), OfVelocity())
    ),
    Disturbance(),
    BIAS_DRIFT,
    BIAS_TREND,
    BIAS_TRANSIENT,
]
PARAMETERS = (
    Parameter("k", 0.5, 0.3, runs=2),
    Parameter("a", 0.2, 0.5, 0.0),
    Parameter("b", 0.1, 1.0, -1.0, 2.0),
)
READER = KINDS["input"](*FURTHER_TERMS["input"])
OUTSIDE = {"parameters": PARAMETERS, "inputs": (("u", 0),), "readers": (READER,), "times": ("t",)}
KNOWN = [
    KnownTerm(text="k*exp(a*x*u)*cos(y - b*t) + c*x; c = 0.2", variables=(("x", 0), ("y", 1)), **OUTSIDE),
    KnownTerm(text="k*exp(a*x*u)*cos(y - b*t)", variables=(("x", 0), ("y", 3)), **OUTSIDE),
]
FORCE = KINDS["known_force"](
    texts=("-k*sign(dot(x) - dot(y)) + a*u*x", "k*sign(dot(x) - dot(y)) - b*dot(y)^3*cos(t) + a"),
    variables=(("x", 0),),
    speeds=(("dot(x)", 0), ("dot(y)", 1)),
    **OUTSIDE,
)
NOW = Clock.at(1.0, 0)


def random_problem(momenta, angles, seed=0, further=FURTHER_TERMS, more=()):
    """Two gappy records of two degrees of freedom, with every kind of part, at a random point."""
    rng = np.random.default_rng(seed)
    frame = Frame(np.zeros(4), np.array([0.7, 1.3, 1.0, 1.0]), 1.0, np.zeros(2), momenta, angles)
    grid = TimeGrid.uniform(0.8, 2.0, np.array([[0.0, 8.0], [0.0, 2.0]]))
    values = np.where(rng.random((18, 4)) < 0.3, np.nan, rng.normal(size=(18, 4)))
    data = Observations.of(grid, [np.sort(rng.uniform(0, 8, 12)), np.sort(rng.uniform(0, 2, 6))], values)
    terms = terms_of(Polynomial(3) + Gaussian(on="q") * Polynomial(2, on="p"), frame) + masses(frame, 2)
    terms += dampers(frame, ("linear", "quadratic", "dry")) + [
        KINDS[kind](*FURTHER_TERMS[kind]) for kind in further
    ]
    terms += [KNOWN[momenta], remainders("q", 3, frame, ())[-1], FORCE, *PROCESSES] * bool(further)
    terms += [KINDS["resistance"](1)] * bool(further and momenta)
    terms += more
    u = 0.3 * rng.normal(size=(grid.centres, 4))
    features = Features.of(
        Structure(terms).adapted(FitContext(frame, grid.lengths, grid.states @ u, 1e-3, 10)), frame
    )
    noise, slack, prior_scales = (rng.uniform(0.2, 0.6, n) for n in (4, 4, len(terms)))
    objective = Objective(data, features, noise, slack, prior_scales, 0.1 * rng.normal(size=u.shape))
    if "correlated_noise" in further:
        objective = objective.replace(
            errors=CorrelatedErrors(np.array([0, 3]), *rng.uniform(0.3, 1.0, (3, 2)))
        )
        u = np.c_[u, 0.1 * rng.normal(size=(len(u), 2))]
    return Noise(objective, u[:, :4]).applied(), objective.join(
        u, 0.04 * rng.normal(size=features.dynamics.size)
    )


def hidden_problem():
    """Two points, one read by an accelerometer and one in every way, and a mode that has no column."""
    rng = np.random.default_rng(0)
    frame = Frame(np.zeros(6), np.ones(6), 1.0, np.zeros(1), False, (), 3, (2, 0)).with_modes((1,))
    grid = TimeGrid.uniform(0.8, 2.0, np.array([[0.0, 6.0]]))
    values = np.where([0, 1, 0, 0, 1, 0, 1, 1, 0], rng.normal(size=(12, 9)), np.nan)
    data = Observations.of(grid, [np.sort(rng.uniform(0, 6, 12))], values)
    terms = [*terms_of(Polynomial(3), frame), *masses(frame, 0), *dampers(frame, ["linear"])]
    terms += [KINDS["hidden_modes"]((1,), 2), KINDS["offset"]((6, 7)), BIAS_DRIFT]
    terms += [KINDS["gravity"](360.0), Modulation(FRICTION, OfPosition())]
    terms += [Modulation(FRICTION, OfAmplitude(2), 2), Modulation(STIFFNESS, OfAmplitude(0), 0)]
    u = 0.3 * rng.normal(size=(grid.centres, 6))
    features = Features.of(
        Structure(terms).adapted(FitContext(frame, grid.lengths, grid.states @ u, 1e-3, 10)), frame
    )
    noise, slack, prior_scales = (rng.uniform(0.2, 0.6, n) for n in (9, 6, len(terms)))
    objective = Objective(
        data.replace(bars=rng.uniform(0.5, 2, values.shape)), features, noise, slack, prior_scales, 0 * u
    )
    return objective, objective.join(u, 0.1 * rng.normal(size=features.dynamics.size))


def bodies_problem(layout, momenta):
    """Three bodies in a plane, or a chain of six, with friction."""
    rng, bodies = np.random.default_rng(0), 3 if layout == "pairs" else 6
    frame = Frame(3 * rng.normal(size=12), rng.uniform(0.7, 1.3, 12), 1.0, np.zeros(1), momenta, ())
    grid = TimeGrid.uniform(0.8, 2.0, np.array([[0.0, 2.0]]))
    data = Observations.of(grid, [np.sort(rng.uniform(0, 2, 5))], rng.normal(size=(5, 12)))
    terms = link_potentials(LinkPotential(layout, bodies, (), power=-1.0, seen=(-9.0, 9.0)))
    terms += [
        BodyMasses(layout == "pairs", tuple(rng.normal(size=bodies) / 3)),
        dampers(frame, ["linear"])[0],
    ]
    features, u = Features.of(terms, frame), 0.3 * rng.normal(size=(grid.centres, 12))
    objective = Objective(data, features, *(rng.uniform(0.2, 0.6, n) for n in (12, 12, len(terms))), 0 * u)
    return objective, objective.join(u, 0.1 * rng.normal(size=features.dynamics.size))


@pytest.mark.parametrize(("layout", "momenta"), [("pairs", False), ("pairs", True), ("ring", False)])
@numerics()
def test_the_gradient_among_bodies_matches_automatic_differentiation(layout, momenta):
    objective, x = bodies_problem(layout, momenta)
    expected = jax.jit(jax.grad(objective.value))(x)
    np.testing.assert_allclose(Linearization(objective, x).gradient, expected, rtol=1e-5, atol=1e-5)


def stacked(objective):
    return lambda x: jnp.concatenate([block.ravel() for block in objective.residuals(x)])


def test_time_features_reproduce_the_gaussian_kernel_and_its_derivatives():
    t = np.sort(np.random.default_rng(0).uniform(0, 12, 60))
    grid = TimeGrid.uniform(1.0, 1.0, np.array([[0.0, 12.0]]))
    values, slopes = (grid.at(t, 0, derivative) @ np.eye(grid.centres) for derivative in (False, True))
    assert np.abs(values @ values.T - time_kernel(t, t)).max() < 1e-8
    assert np.abs(slopes @ values.T - time_kernel(t, t, ds=True)).max() < 1e-7
    assert np.abs(slopes @ slopes.T - time_kernel(t, t, True, True)).max() < 3e-7


@pytest.mark.parametrize(
    ("momenta", "angles", "further"),
    [(True, (1,), FURTHER_TERMS), (False, (0,), FURTHER_TERMS), (False, (), ()), (False, (), "hidden")],
)
@numerics()
def test_gauss_newton_model_matches_automatic_differentiation(momenta, angles, further):
    objective, x = (
        hidden_problem() if further == "hidden" else random_problem(momenta, angles, further=further)
    )
    jacobian = np.asarray(jax.jit(jax.jacfwd(stacked(objective)))(x))
    residual, linearization = np.concatenate(objective.residuals(x), axis=None), Linearization(objective, x)
    np.testing.assert_allclose(linearization.gradient, jacobian.T @ residual, rtol=1e-5, atol=1e-5)
    hessian, factor = jacobian.T @ jacobian, linearization.factorize()
    covariance = np.linalg.inv(hessian)
    np.testing.assert_allclose(factor.solve(np.eye(len(x))), covariance, atol=1e-6)
    assert factor.logdet() == pytest.approx(np.linalg.slogdet(hessian)[1], abs=1e-5)
    reader = jax.jit(jax.jacfwd(lambda x: objective.expected(x).ravel()))(x)
    variances = linearization.readings.variances(*factor.covariance())
    exact, read = np.diag(reader @ covariance @ reader.T).reshape(variances.shape), objective.data.seen.any(0)
    np.testing.assert_allclose(variances[:, read], exact[:, read], atol=1e-7)


def test_the_objective_is_its_formula_with_a_centred_path_and_excess_variances():
    rng, t = np.random.default_rng(0), np.linspace(0, 6, 20)
    grid, frame = (
        TimeGrid.uniform(0.8, 2.0, t[None, [0, -1]]),
        Frame(np.zeros(2), np.ones(2), 1.0, np.zeros(1), True),
    )
    data = Observations.of(grid, [t], rng.normal(size=(20, 2))).replace(
        excess=np.tile([0.0, 3 * 0.7**2], (20, 1))
    )
    features, noise = Features.of(terms_of(Polynomial(2), frame), frame), np.array([0.5, 0.7])
    u, centre = rng.normal(size=(2, grid.centres, 2))
    o = Objective(data, features, noise, np.full(2, 3.0), features.prior_scales(), centre)
    squares = [
        ((u - centre) / 2.0) ** 2,
        ((grid.at(t, 0) @ u - data.values) / noise) ** 2 / [1, 4],
        (grid.slopes @ u / 3.0) ** 2,  # H is zero
    ]
    assert 2 * o.value(o.join(u, np.zeros(features.dynamics.size))) == pytest.approx(
        sum(map(np.sum, squares))
    )


def test_the_random_problem_has_every_kind_of_term():
    own = {name for name, kind in KINDS.items() if kind.__module__.startswith("gphamil.")}
    problems = (
        random_problem(False, ()),
        random_problem(True, ()),
        hidden_problem(),
        bodies_problem("pairs", False),
    )
    assert {term.kind for objective, _ in problems for term in objective.structure} == own


@numerics()
def test_evidence_differences_match_a_kalman_filter():
    """For a linear system the evidence is the likelihood of its equation with white noise added."""
    rng, t, frame = (
        np.random.default_rng(0),
        np.arange(60) * 0.5,
        Frame(np.zeros(2), np.ones(2), 1.0, np.zeros(1), True),
    )
    turn = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    states = [np.array([1.0, 0.0])]
    for _ in t[1:]:
        states.append(turn @ states[-1] + 0.02 * rng.normal(size=2))
    values, grid = states + 0.05 * rng.normal(size=(60, 2)), TimeGrid.uniform(0.2, 30.0, t[None, [0, -1]])

    def kalman(noise, slack):
        mean, spread, total = np.zeros(2), 100 * np.eye(2), 0.0
        for value in values:
            predicted = spread + noise**2 * np.eye(2)
            total += scipy.stats.multivariate_normal(mean, predicted).logpdf(value)
            gain = spread @ np.linalg.inv(predicted)
            mean, spread = turn @ (mean + gain @ (value - mean)), turn @ (spread - gain @ spread) @ turn.T
            spread += slack**2 * grid.spacing * 0.5 * np.eye(2)
        return total

    class KnownTerm(Canonical):
        """H = (q² + p²)/2, whatever the weights."""

        def bind(self, w):
            return super().bind(np.array([0.0, 0.5, 0.0, 0.5]))

        def weight_jacobian(self, y, clock, w):
            return np.zeros((*y.shape, 4))

    plain = Features.of(terms_of(Polynomial(2, on="q") + Polynomial(2, on="p"), frame), frame)
    features = dataclasses.replace(plain, dynamics=KnownTerm(plain.dynamics.basis, (), 4))

    def ours(noise, slack):
        data, u = Observations.of(grid, [t], values), np.zeros((grid.centres, 2))
        objective = Objective(data, features, np.full(2, noise), np.full(2, slack), np.ones(2), u)
        linearization = Linearization(objective, objective.join(u, np.zeros(4)))
        return Evidence(linearization).log_evidence()

    settings = [(0.05, 0.09), (0.05, 0.01), (0.03, 0.2), (0.1, 0.09)]
    exact, found = (np.array([function(*setting) for setting in settings]) for function in (kalman, ours))
    assert np.ptp(exact) > 20
    np.testing.assert_allclose(
        found - found[0], exact - exact[0], atol=1
    )  # the features cut off the noise's top


@numerics()
def test_state_of_velocities_moves_as_hamiltons_equations_say():
    objective, x = random_problem(momenta=False, angles=(0,), further=())
    system, y = objective.dynamics.bind(objective.split(x)[1]), np.array([0.3, -0.5, 0.8, 0.4])
    z, z_dot = map(
        np.array,
        jax.jit(lambda y, y_dot: jax.jvp(system.to_canonical, (y,), (y_dot,)))(y, system.field(y, NOW)),
    )
    gradient = np.array(jax.jit(jax.grad(lambda z: system.energy(system.from_canonical(z))))(z))
    np.testing.assert_allclose(system.gradient(z), gradient, atol=1e-12)
    friction = system.applied.total(system.force_arguments(y, NOW, y[2:], system.restoring(y)))
    np.testing.assert_allclose(system.flow(z, NOW), z_dot, atol=1e-12)
    np.testing.assert_allclose(z_dot, np.r_[gradient[2:], -gradient[:2] + friction], atol=1e-12)


@pytest.mark.parametrize("momenta", [True, False])
@numerics()
def test_no_draw_gains_energy(momenta):
    """However far its friction wanders or curves, also long after the record."""
    objective, _ = random_problem(
        momenta, angles=(), further=(), more=[x for x in PROCESSES if x.scales_friction]
    )
    rng, size = np.random.default_rng(0), objective.dynamics.size
    scales = np.tile(
        [3.0 if objective.structure[i].nuisance else 0.05 for i in objective.features.groups], (64, 1)
    )
    system = objective.dynamics.draw(
        objective.dynamics.passive(scales * rng.normal(size=(64, size))), scales, rng
    )
    z = 0.5 * rng.normal(size=(20, 64, 4))
    power = (system.gradient(z) * system.flow(z, Clock.at(np.linspace(-5, 50, 20), 0).batched)).sum(-1)
    holding = system.applied.only(lambda term: term.sticks)
    at = system.force_arguments(z, NOW, system.velocity(z), system.restoring(z))
    held = [
        (at.v * term.holding(at, w)).sum(-1) for term, w in zip(holding.terms, holding.weights, strict=True)
    ]
    assert (power - sum(held)).max() < 1e-12
    for own, w in zip(held, holding.weights, strict=True):  # static friction's bound, in `coulomb.py`
        assert (own <= w[:, 0] * np.hypot(0.3 * w[:, 0], 0.01)).all()
    assert power.mean() < -1e-4
