"""The public solvers, under diffrax's own `diffeqsolve`."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from scipy.integrate import solve_ivp

from gphamil.solvers import GaussLegendre, Splitting

SOLVERS = pytest.mark.parametrize("solver", [GaussLegendre(), Splitting()], ids=["gauss", "splitting"])
START = {"q": 0.9, "p": 0.2}


@pytest.fixture(autouse=True)
def strict_float64():
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


def terms(*fields):
    """Terms for a state {"q", "p"}: the first field is q's rate, and the others add up to p's."""
    drift, *pushes = fields
    return diffrax.MultiTerm(
        diffrax.ODETerm(lambda t, y, args: {"q": drift(t, y, args), "p": 0.0}),
        *(diffrax.ODETerm(lambda t, y, args, f=f: {"q": 0.0, "p": f(t, y, args)}) for f in pushes),
    )


# A pendulum whose mass, drive and heavy friction all depend on the time.
DRIVEN = (
    lambda t, y, _: y["p"] * (1 + 0.3 * jnp.sin(t)),
    lambda t, y, _: jnp.cos(1.3 * t) - jnp.sin(y["q"]),
    lambda t, y, _: -0.8 * (1 + 0.5 * jnp.cos(t)) * (y["p"] + 0.3 * y["p"] ** 3),
)
SPRING = terms(lambda t, y, k: y["p"], lambda t, y, k: -k * y["q"], lambda t, y, k: -0.1 * y["p"])


def driven(times):
    @jax.jit
    def field(t, y):
        drift, *pushes = (f(t, {"q": y[0], "p": y[1]}, None) for f in DRIVEN)
        return jnp.array([drift, sum(pushes)])

    return solve_ivp(field, (0, times[-1]), [0.9, 0.2], "DOP853", times, rtol=3e-14, max_step=0.01).y[0]


def spring(k, t):
    """The matrix that takes (q, p) from 0 to t."""
    return scipy.linalg.expm(np.array([[0, 1], [-k, -0.1]]) * t)


@pytest.mark.parametrize(
    ("solver", "order"),
    [(GaussLegendre(1), 2), (GaussLegendre(2), 4), (GaussLegendre(), 8), (Splitting(), 6)],
)
def test_the_order_holds_at_and_between_the_steps_both_ways_in_a_field_that_depends_on_time(solver, order):
    assert solver.order(None) == order
    field = terms(*DRIVEN)
    for end in (4.0, -0.8):
        times = np.linspace(0, end, 102)[1:]
        exact, saveat, errors = driven(times), diffrax.SaveAt(ts=times), []
        for count in (16, 32) if end > 0 else (3, 6):
            step = jnp.asarray(end / count)
            path = diffrax.diffeqsolve(field, solver, 0.0, jnp.asarray(end), step, START, saveat=saveat)
            residuals = np.abs(path.ys["q"] - exact)
            errors.append([residuals[-1], residuals.max()])
        assert np.log2(np.divide(*errors)).min() > order - 0.6


@SOLVERS
def test_a_step_is_symplectic(solver):
    coupling = isinstance(solver, GaussLegendre)

    def energy(y):
        q, p = y["q"], y["p"]
        return p @ p / 2 + jnp.cos(q[0] * q[1]) + q @ q / 2 + coupling * (q[0] * p[1]) ** 2 / 2

    field = terms(lambda t, y, _: jax.grad(energy)(y)["p"], lambda t, y, _: -jax.grad(energy)(y)["q"])

    def step(y):
        end = diffrax.diffeqsolve(
            field, solver, 0.0, 0.5, 0.5, {"q": y[:2], "p": y[2:]}, adjoint=diffrax.ForwardMode()
        ).ys
        return jnp.concatenate([end["q"][0], end["p"][0]])

    jacobian, form = jax.jacfwd(step)(jnp.array([0.5, -0.8, 0.3, 0.9])), np.kron([[0, 1], [-1, 0]], np.eye(2))
    assert np.abs(jacobian - np.eye(4)).max() > 0.3
    np.testing.assert_allclose(jacobian.T @ form @ jacobian, form, atol=1e-13)


@pytest.mark.parametrize("solver", [GaussLegendre(2), GaussLegendre(4)])
def test_energy_does_not_drift_over_a_thousand_periods_of_a_non_separable_hamiltonian(solver):
    def energy(y):
        return (y[0] ** 2 + y[1] ** 2 + (y[0] * y[1]) ** 2) / 2 + y[0] ** 4 / 4

    term = diffrax.ODETerm(lambda t, y, _: jax.grad(energy)(y)[::-1] * jnp.array([1, -1]))
    start, every = jnp.array([0.9, 0.2]), diffrax.SaveAt(steps=True)
    path = np.asarray(
        diffrax.diffeqsolve(term, solver, 0, 6000, 0.5, start, saveat=every, max_steps=12_000).ys
    )
    assert np.count_nonzero(np.diff(np.sign(path[:, 0])) > 0) > 1000
    error = np.abs(energy(path.T) / energy(start) - 1)
    assert error[-1000:].max() < 1.05 * error[:1000].max() < 5e-3


@SOLVERS
def test_float32_and_then_float64_with_a_nested_state_in_unlike_units(solver):
    def nested(x, v):
        return {"where": (x[0], [x[1]]), "speed": v}

    field = diffrax.MultiTerm(
        diffrax.ODETerm(lambda t, y, _: nested((y["speed"][0], y["speed"][1] * jnp.ones((2, 1))), 0.0)),
        diffrax.ODETerm(
            lambda t, y, _: nested((0.0, 0.0), -jnp.array([y["where"][0], 4 * y["where"][1][0][0, 0]]))
        ),
    )
    times = np.linspace(0, 10, 7)
    for wide, tolerance in [(False, 1e-5), (True, 1e-8), (False, 1e-5)]:
        with jax.enable_x64(wide):
            start = nested((jnp.array(1e9), jnp.full((2, 1), 1e-9)), jnp.zeros(2))
            solution = diffrax.diffeqsolve(
                field, solver, 0, 10, 0.1, start, saveat=diffrax.SaveAt(dense=True)
            )
            large, [small] = jax.vmap(solution.evaluate)(jnp.array(times.copy()))["where"]
        assert large.dtype == (np.float64 if wide else np.float32)
        np.testing.assert_allclose(np.asarray(large) / 1e9, np.cos(times), atol=tolerance)
        np.testing.assert_allclose(np.asarray(small)[:, 1, 0] / 1e-9, np.cos(2 * times), atol=tolerance)


@SOLVERS
def test_jit_vmap_and_grad_meet_the_closed_form_also_from_rest(solver):
    def end(k, q, t):
        saveat = diffrax.SaveAt(ts=t[None])
        return diffrax.diffeqsolve(SPRING, solver, 0.0, 3.0, 0.1, {"q": q, "p": 0.0}, k, saveat=saveat).ys[
            "q"
        ][0]

    inputs = np.array([[1.0, 0.7, 2.93], [2.5, 0.0, 1.11]])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(end, (0, 1, 2))))(*inputs.T)
    for (k, q, t), value, (by_k, by_q, by_t) in zip(inputs, values, np.transpose(slopes), strict=True):
        assert value == pytest.approx(q * spring(k, t)[0, 0], abs=1e-9)
        assert by_q == pytest.approx(spring(k, t)[0, 0], abs=1e-9)
        assert by_t == pytest.approx(q * spring(k, t)[1, 0], abs=1e-7)
        assert by_k == pytest.approx(q * (spring(k + 1e-5, t) - spring(k - 1e-5, t))[0, 0] / 2e-5, abs=1e-8)


def test_splitting_drops_no_term_however_many_there_are():
    halves = [lambda t, y, k: -0.05 * y["p"]] * 2
    field = terms(lambda t, y, k: y["p"], lambda t, y, k: -y["q"], *halves)
    end = diffrax.diffeqsolve(field, Splitting(), 0.0, 5.0, 0.1, START).ys
    np.testing.assert_allclose([end["q"][0], end["p"][0]], spring(1, 5) @ [0.9, 0.2], atol=1e-9)


def test_a_step_too_long_for_the_iteration_is_reported_for_that_solve_alone():
    def solve(k):
        return diffrax.diffeqsolve(SPRING, GaussLegendre(), 0.0, 3.0, 0.3, START, k, throw=False)

    both = jax.vmap(solve)(jnp.array([1.0, 1e4]))
    assert (both.result == diffrax.RESULTS.nonlinear_divergence).tolist() == [False, True]
    assert both.ys["q"][0, 0] == pytest.approx(spring(1, 3)[0] @ [0.9, 0.2], abs=1e-10)


def test_a_field_with_rounding_of_its_own_still_settles():
    rough = terms(lambda t, y, _: y["p"], lambda t, y, _: -y["q"] + 1e-10 * jnp.sin(1e15 * y["q"]))
    end = diffrax.diffeqsolve(rough, GaussLegendre(), 0.0, 2 * np.pi, 0.2, START).ys
    assert end["q"][0] == pytest.approx(0.9, abs=1e-8)


def test_bad_arguments_name_the_cause():
    with pytest.raises(ValueError, match=r"MultiTerm\(drift, kick\)"):
        diffrax.diffeqsolve(diffrax.ODETerm(lambda t, y, _: -y), Splitting(), 0.0, 1.0, 0.1, jnp.ones(2))
    with pytest.raises(ValueError, match="stages"):
        GaussLegendre(0)
    with pytest.raises(ValueError, match="friction_order"):
        Splitting(5)


def test_stages_that_overshoot_are_under_relaxed():
    """At h γ = 10 a plain iteration multiplies its error by about 1.6. A step gives a Padé approximant."""
    term, solver = diffrax.ODETerm(lambda t, y, args: -10 * y), GaussLegendre(max_iterations=200)
    with jax.enable_x64(True):
        end = diffrax.diffeqsolve(term, solver, 0.0, 1.0, 1.0, 1.0).ys[0]
    numerator = np.polynomial.Polynomial([1680, 840, 180, 20, 1])
    assert end == pytest.approx(numerator(-10) / numerator(10), abs=1e-6)
