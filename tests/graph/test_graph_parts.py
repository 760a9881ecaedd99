"""Small graphs against closed forms, and the errors that a faulty graph or table gets."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from gphamil import FitWarning, kernels
from gphamil.graph import ComputationalGraph, KernelParameter, grad
from gphamil.graph._nodes import Wiring
from gphamil.graph._priors import Prior, Process
from gphamil.graph._start import find_start
from gphamil.graph._table import Table

T = np.linspace(0, 6, 31)
SEEN = np.arange(31) % 3 == 0
NOISE = np.random.default_rng(0).standard_normal(31)
UNIT = {"scale": 1.0, "variance": 1.0}


def table(*columns):
    return np.column_stack([T, *(np.where(SEEN, column, np.nan) for column in columns)])


def curve(*columns, **options):
    graph = ComputationalGraph(["t", "x", *columns])
    graph.add_observable("t")
    graph.add_unknown_fn("t", "x", **options)
    return graph


def gaussian(a, b):
    return np.exp(-(np.subtract.outer(a, b) ** 2) / 2)


def test_one_function_is_gaussian_process_regression():
    graph = curve(kernel_parameters=UNIT, alpha=0.01)
    Z = graph.complete(table(np.sin(T)))
    points = np.concatenate([T, [-1.0, 7.5, 30.0]])
    gain = np.linalg.solve(gaussian(T[SEEN], T[SEEN]) + 0.01 * np.eye(11), gaussian(T[SEEN], points)).T
    mean, deviation = gain @ np.sin(T[SEEN]), np.sqrt(1 - np.sum(gain * gaussian(points, T[SEEN]), axis=1))
    x = graph.function("x")

    np.testing.assert_allclose(Z[~SEEN, 1], mean[:31][~SEEN], atol=1e-6)
    np.testing.assert_allclose(x(points), mean, atol=1e-3)
    np.testing.assert_allclose(x.sample(points, draws=4000).std(0), deviation, rtol=0.06)
    low, high = graph.band(0.9, draws=4000)
    np.testing.assert_allclose(high[:, 1] - low[:, 1], 2 * 1.645 * deviation[:31], rtol=0.08)
    np.testing.assert_array_equal([low[:, 0], high[:, 0]], [T, T])
    np.testing.assert_allclose(x.sample(T, 5, seed=3), graph.sample("x", draws=5, seed=3), atol=1e-4)
    assert x(1.0).shape == x.gradient(1.0).shape == () and x(T[:, None]).shape == (31,)
    with pytest.raises(ValueError, match="no unknown function 't'"):
        graph.function("t")
    graph.add_known_fn("x", "later", jnp.sin)
    with pytest.raises(ValueError, match="not completed"):
        graph.band()


def test_a_function_conditioned_on_its_slope():
    graph = ComputationalGraph(["t", "slope", "x"])
    graph.add_unknown_fn("t", "x", "gaussian", UNIT, alpha=0.01, linear_functional=grad, observations="slope")
    graph.add_observable("t")
    graph.add_observable("slope")
    Z = graph.complete(pd.DataFrame({"x": np.nan, "slope": np.cos(T), "t": T}))
    lag, k = np.subtract.outer(T, T), gaussian(T, T)
    mean = lag * k @ np.linalg.solve((1 - lag**2) * k + 0.01 * np.eye(31), np.cos(T))
    np.testing.assert_allclose(Z[:, 2], mean, atol=1e-4)


def test_derivatives_follow_the_chain_rule():
    graph = curve(kernel_parameters=UNIT, alpha=1e-4)
    graph.add_known_fn("x", "x_dot", grad)
    graph.add_known_fn("x_dot", "x_ddot", jax.grad)
    graph.add_known_fn(["x", "t"], "y", lambda a: a[:, 0] ** 2 * a[:, 1])
    graph.add_known_fn("y", "total", grad)
    graph.add_known_fn("y", "partial", grad, wrt=["x", "t"])
    graph.complete(table(np.sin(T)))
    x, h = graph.function("x"), 1e-3
    slope = (x(T + h) - x(T - h)) / (2 * h)
    np.testing.assert_allclose(graph.value("x_dot"), slope, atol=1e-5)
    np.testing.assert_allclose(graph.value("x_ddot"), (x(T + h) - 2 * x(T) + x(T - h)) / h**2, atol=1e-3)
    np.testing.assert_allclose(graph.value("total"), 2 * x(T) * slope * T + x(T) ** 2, atol=1e-4)
    np.testing.assert_allclose(graph.value("partial"), np.column_stack([2 * x(T) * T, x(T) ** 2]), atol=1e-8)


def test_a_hidden_function_is_read_through_a_known_one():
    graph = curve("y", kernel_parameters={"scale": 1.5})
    graph.add_known_fn("x", "y", jnp.log)  # not finite at zero, where a hidden function would start
    truth = 2 + np.sin(T)
    Z = graph.complete(table(np.nan, np.log(truth)))
    np.testing.assert_allclose(Z[:, 1:], np.column_stack([truth, np.log(truth)]), atol=0.01)


def test_an_unknown_function_of_a_hidden_one():
    """A spring's force, from observations of the velocity and one of the position."""
    graph = curve("v")
    graph.add_known_fn("x", "v", grad)
    graph.add_known_fn("v", "a", grad)
    graph.add_unknown_fn("x", "force", "linear")
    graph.add_constraint(["a", "force"], "Newton", lambda a: a[:, 0] - a[:, 1])
    X = table(np.where(T == 0, 0.0, np.nan), np.cos(T))
    np.testing.assert_allclose(graph.complete(X)[:, 1], np.sin(T), atol=0.003)
    np.testing.assert_allclose(graph.function("force")([-1.0, 2.0]), [1.0, -2.0], atol=0.01)


def test_holes_in_an_observable_are_inferred():
    graph, t = curve(), np.random.default_rng(1).uniform(0, 2, 31)
    X = np.column_stack([np.where(np.arange(31) % 6 == 1, np.nan, t), np.exp(t) + 0.01 * NOISE])
    Z = graph.complete(X)
    low, high = graph.band(0.999)
    np.testing.assert_allclose(Z[:, 0], t, atol=0.03)
    assert ((low[:, 0] <= t) & (t <= high[:, 0])).all() and (high - low).max(0)[0] < 0.1


def test_noisy_observables_are_reconciled_with_a_constraint():
    graph = ComputationalGraph(["a", "b"])
    graph.add_observable("a", noise=0.01)
    graph.add_observable("b", noise=0.02)
    graph.add_constraint(["a", "b"], "equal", lambda x: x[:, 0] - x[:, 1])
    graph.complete(np.column_stack([T, T + 0.02 * NOISE]), weights={"constraints": 1e9})
    np.testing.assert_allclose(graph.value("a"), T + 0.02 * NOISE / 5, atol=1e-4)


def test_a_constraint_may_mix_rows():
    graph = curve(kernel_parameters=UNIT, alpha=0.01)
    graph.add_constraint("x", "steps", lambda x: x - jnp.roll(x, 1))
    graph.complete(table(np.sin(T) / 5), weights={"constraints": {"steps": 100.0}})
    rows, k = np.vstack([np.eye(31)[SEEN], np.eye(31) - np.roll(np.eye(31), 1, axis=0)]), gaussian(T, T)
    readings = np.append(np.sin(T[SEEN]) / 5, np.zeros(31))
    mean = k @ rows.T @ np.linalg.solve(rows @ k @ rows.T + 0.01 * np.eye(42), readings)
    np.testing.assert_allclose(graph.value("x"), mean, atol=1e-5)


def decay(rate, **options):
    graph = curve(**options)
    graph.add_known_fn("x", "x_dot", grad)
    graph.add_constraint(["x", "x_dot"], "decay", lambda a: rate * a[:, 0] + a[:, 1])
    return graph


def test_the_start_balances_each_penalty_against_the_norm():
    graph, y = decay(0.5, kernel_parameters=UNIT, alpha=1e-3), np.exp(-T / 2)
    graph.complete(table(y), rebalance=False)
    c = np.linalg.solve(gaussian(T[SEEN], T[SEEN]) + 1e-3 * np.eye(11), y[SEEN])
    norm = c @ gaussian(T[SEEN], T[SEEN]) @ c
    missed = (0.5 - np.subtract.outer(T, T[SEEN])) * gaussian(T, T[SEEN]) @ c
    assert graph.weights["constraints"]["decay"] == pytest.approx(norm / np.sum(missed**2), rel=1e-3)
    assert graph.weights["data"]["x"] == pytest.approx(1e3)


def test_units_do_not_matter():
    X, units = table(np.exp(-T / 2) + 0.01 * NOISE), np.array([1e-3, 1e6])
    np.testing.assert_allclose(decay(500).complete(X * units) / units, decay(0.5).complete(X), atol=1e-4)


def test_a_wrong_equation_warns():
    with pytest.warns(FitWarning, match="misses the (equation of 'decay'|observations of 'x')"):
        decay(3.0).complete(table(np.sin(T)))


def test_guesses_fill_a_gap_unless_the_observations_refute_them():
    graph, gap = curve(kernel_parameters={"scale": 0.5}), (T > 2) & (T < 5.5)
    wiring, M = Wiring(graph._nodes, ("t", "x")), np.column_stack([T >= 0, ~gap])

    def start(guess):
        found = find_start(wiring, Table.of(("t", "x"), np.c_[T, np.where(gap, guess, np.sin(T))], M), 0.0)
        return found.features["x"].value(found.parts["x"], T[:, None])

    blank = start(np.nan)
    assert np.abs(start(np.sin(T)) - np.sin(T)).max() < 0.05 < np.abs(blank - np.sin(T)).max()
    np.testing.assert_array_equal([start(0.0), start(999.0)], [blank, blank])


def test_a_learnable_scale_leaves_a_poor_guess():
    graph = curve(kernel_parameters={"scale": KernelParameter(0.2, learnable=True)})
    np.testing.assert_allclose(graph.complete(table(np.sin(T)))[:, 1], np.sin(T), atol=0.005)


def cubic(x):
    return (np.outer(x, x) + 2) ** 3


@pytest.mark.parametrize(
    ("kernel", "parameters", "formula"),
    [
        (
            "gaussian",
            {"scale": [1, 2], "variance": 3},
            lambda p, q: 3 * gaussian(p, p) * gaussian(q / 2, q / 2),
        ),
        ("periodic", {}, lambda *x: np.exp(sum(np.cos(np.subtract.outer(a, a)) - 1 for a in x))),
        ("linear", {"constant": 0}, lambda p, q: np.outer(p, p) + np.outer(q, q)),
        ("polynomial", {"degree": 2, "offset": 1}, lambda p, q: (np.outer(p, p) + np.outer(q, q) + 1) ** 2),
        ("separable-polynomial", {"constant": KernelParameter(2.0)}, lambda p, q: cubic(p) + cubic(q)),
        ("additive", {"scale": 1, "constant": 2}, lambda p, q: gaussian(q, q) + cubic(p)),
        (
            kernels.Gaussian(1, on="q") * kernels.Polynomial(3, 2, on="p"),
            {},
            lambda p, q: gaussian(q, q) * cubic(p),
        ),
    ],
)
def test_features_reproduce_the_kernel(kernel, parameters, formula):
    x = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    features = Process(Prior.of(kernel, parameters), ["p", "q"], x, 1.0).features(0.0)
    design = features.design(x) * features.scales
    np.testing.assert_allclose(design @ design.T, formula(*x.T), atol=1e-4)


def test_the_drawing_shows_every_node_once():
    graph = decay(1.0)
    graph.add_unknown_fn("x", "f", observations="g")
    graph.add_known_fn("f", "g", jnp.sin)
    figure = graph.draw()
    figure.canvas.draw()
    places = {text.get_text(): text.get_position() for text in figure.axes[0].texts if text.get_text()}
    plt.close(figure)
    assert set(places) == {"t", "x", "x_dot", "decay", "f", "g"} and len(set(places.values())) == 6
    assert places["t"][0] < places["x"][0] < places["x_dot"][0] < places["decay"][0]


FAULTS = {
    "cycle: .*'a'.*'b'": lambda g: (g.add_known_fn("a", "b", abs), g.add_known_fn("b", "a", abs)),
    "cycle: 'a' → 'a'": lambda g: g.add_aggregator(["x", "a"], "a"),
    "'x' is repeated": lambda g: g.add_known_fn("t", "x", abs),
    "'y' uses 'xx'.*did you mean 'x'": lambda g: g.add_known_fn("xx", "y", abs),
    "'y' uses 'z'": lambda g: g.add_unknown_fn("t", "y", observations="z"),
    "observable 'u' is not in": lambda g: g.add_observable("u"),
    r"'W' must return shape \(31,\)": lambda g: g.add_constraint("x", "W", jnp.sum),
    r"'W' failed on its source, of shape \(31,\)": lambda g: g.add_constraint("x", "W", lambda a: a[:, 1]),
    "'W' reads beyond its source": lambda g: g.add_constraint(["t", "x"], "W", lambda a: a[:, 2]),
    "'W' cannot be differentiated": lambda g: g.add_constraint("x", "W", np.sin),
    "'W' is not finite": lambda g: g.add_constraint("t", "W", jnp.log),
    "'W' must be callable": lambda g: g.add_constraint("x", "W", 0),
    "'H' gives 2 column.*'x' has 1": lambda g: g.add_unknown_fn(
        ["t", "x"], "H", "linear", linear_functional=jax.jacobian, observations="x"
    ),
    "'H' has a linear_functional": lambda g: g.add_unknown_fn("x", "H", linear_functional=grad),
    "kernel of 'H': 'cubic' is neither": lambda g: g.add_unknown_fn("x", "H", "cubic"),
    "kernel of 'H': gaussian takes scale": lambda g: g.add_unknown_fn("x", "H", "gaussian", {"degree": 2}),
    "kernel of 'H': its scale must be": lambda g: g.add_unknown_fn("t", "H", "gaussian", {"scale": [1, 2]}),
    "kernel of 'H': it acts on q and p": lambda g: g.add_unknown_fn("t", "H", "additive"),
    "alpha of 'H' must be positive": lambda g: g.add_unknown_fn("x", "H", alpha=0),
    "'d' differentiates 't', which is not a function of 'x'": lambda g: g.add_known_fn(
        "t", "d", grad, wrt="x"
    ),
    "'d' could be with respect to": lambda g: (
        g.add_unknown_fn("x", "f"),
        g.add_known_fn(["x", "f"], "d", grad),
    ),
    "'d' differentiates 's', whose function mixes rows": lambda g: (
        g.add_known_fn("x", "s", jnp.cumsum),
        g.add_known_fn("s", "d", grad),
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_graph_names_the_node(message):
    graph = curve(kernel="linear")
    with pytest.raises(ValueError, match=message):
        FAULTS[message](graph)
        graph.complete(table(T))


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        (r"shape \(rows, 2\), one column for each of 't', 'x'", {"X": table(T, T)}),
        ("M must have the shape of X", {"M": SEEN}),
        ("marks 'x' as observed in row 1", {"M": np.ones((31, 2), bool)}),
        ("no cell of X is observed", {"M": np.zeros((31, 2), bool)}),
        ("nothing to learn from", {"X": table(np.nan)}),
        ("keys of weights", {"weights": {"x": 1.0}}),
        ("no such penalty on 'y'", {"weights": {"data": {"y": 1.0}}}),
        ("weight of 'x' must be positive", {"weights": {"data": -1.0}}),
    ],
)
def test_a_faulty_call_names_the_cause(message, arguments):
    with pytest.raises(ValueError, match=message):
        curve(kernel="linear").complete(**{"X": table(T)} | arguments)


def test_columns_must_be_single_nodes():
    with pytest.raises(ValueError, match="repeats 't'"):
        ComputationalGraph(["t", "t"])
    graph = curve("y", kernel="linear")
    with pytest.raises(ValueError, match="lists 'y'"):
        graph.complete(table(T, T))
    graph.add_aggregator(["t", "x"], "y")
    with pytest.raises(ValueError, match="'y' is one column of the table, but its node has 2"):
        graph.complete(table(T, T))
