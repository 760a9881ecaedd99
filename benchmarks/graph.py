"""Graph completion on the paper's four systems, beside `gphamil.fit`, and on two that are not Hamiltonian."""

import time
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

import gphamil
from gphamil import metrics, systems
from gphamil.graph import ComputationalGraph, grad

from .study import arguments, publish, run

T = np.linspace(0, 80, 400)[:200]
KERNELS = {
    "gaussian": ("gaussian", {"scale": 1.0}),
    "polynomial": ("separable_polynomial", {"degree": 3, "constant": 1.0}),
}


def hamiltonian_graph(m, kernel):
    """The paper's graph for m degrees of freedom. The columns are t, q₁…q_m, p₁…p_m and H."""
    q, p = ([f"{letter}{i + 1}" for i in range(m)] for letter in "qp")
    graph = ComputationalGraph(["t", *q, *p, "H"])
    graph.add_observable("t")
    for name in q + p:
        graph.add_unknown_fn("t", name, "gaussian", {"scale": 1.0})
    graph.add_known_fn(q, "q_dot", grad)
    graph.add_known_fn(p, "p_dot", grad)
    graph.add_known_fn("p_dot", "-p_dot", jnp.negative)
    graph.add_unknown_fn(
        p + q, "H", *KERNELS[kernel], linear_functional=jax.jacobian, observations=["q_dot", "-p_dot"]
    )
    graph.add_known_fn("H", "grad_H", grad)
    graph.add_constraint(["p_dot", "grad_H"], "W1", lambda a: a[:, :m] + a[:, 2 * m :])
    graph.add_constraint(["q_dot", "grad_H"], "W2", lambda a: a[:, :m] - a[:, m : 2 * m])
    return graph


def hamiltonian_table(system, seed):
    """X with zeros in its holes, M, and the true states."""
    truth, seen = system.simulate(T), systems.subsample(len(T), 0.7, seed)
    M = np.column_stack([np.ones_like(seen), *[seen] * (2 * system.m), np.zeros_like(seen)])
    return np.column_stack([T, truth, 0 * T]) * M, M, truth


def error_of_fit(system, kernel, seed):
    """The interpolation error of `gphamil.fit` under the paper's settings."""
    holes = ~systems.subsample(len(T), 0.7, seed)
    fit = gphamil.fit(system.observe(T, sparsity=0.7, seed=seed), gphamil.Model.paper(kernel, collocation=T))
    return metrics.relative_error(system.simulate(T)[holes], fit.reconstruct(T)[holes])


class Case(NamedTuple):
    """A graph, its table with NaN in the holes, and the truth of the table and of one unknown function."""

    graph: ComputationalGraph
    X: np.ndarray
    truth: np.ndarray
    function: str
    points: np.ndarray
    values: np.ndarray


def _observe(t, states, share, noise, seed):
    rng = np.random.default_rng(seed)
    readings = states + noise * states.std(0) * rng.standard_normal(states.shape)
    return np.column_stack([t, np.where(rng.random(states.shape) < share, readings, np.nan)])


def _integrate(field, t, start):
    return solve_ivp(field, t[[0, -1]], start, "DOP853", t, rtol=1e-10, atol=1e-10).y.T


def predator_prey(seed):
    """Prey x and predators y, with known births and deaths and an unknown, saturating rate of predation."""

    def eaten(x, y):
        return 0.05 * x * y / (1 + 0.004 * x)

    def field(_, s):
        return [s[0] * (1 - s[0] / 400) - eaten(*s), 0.4 * eaten(*s) - 0.7 * s[1]]

    graph = ComputationalGraph(["t", "x", "y"])
    graph.add_observable("t")
    graph.add_unknown_fn("t", "x")
    graph.add_unknown_fn("t", "y")
    graph.add_unknown_fn(["x", "y"], "eaten")
    graph.add_known_fn("x", "x_dot", grad)
    graph.add_known_fn("y", "y_dot", grad)
    graph.add_constraint(
        ["x_dot", "x", "eaten"], "prey", lambda a: a[:, 0] - a[:, 1] * (1 - a[:, 1] / 400) + a[:, 2]
    )
    graph.add_constraint(["y_dot", "y", "eaten"], "predators", lambda a: a @ jnp.array([1, 0.7, -0.4]))
    t = np.linspace(0, 24, 160)
    states = _integrate(field, t, [70.0, 10.0])
    X = _observe(t, states, 0.3, 0.03, seed)
    return Case(graph, X, np.column_stack([t, states]), "eaten", states, eaten(*states.T))


def circuit(seed):
    """A driven inductor that feeds a capacitor and an unknown element. The current i is never read."""

    def element(v):
        return 0.3 * v + np.tanh(2 * v) / 2

    def drive(t):
        return 2 * jnp.sin(0.9 * t)

    def field(t, s):
        return [(s[1] - element(s[0])) / 0.5, 2 * np.sin(0.9 * t) - 0.4 * s[1] - s[0]]

    graph = ComputationalGraph(["t", "v", "i"])
    graph.add_observable("t")
    graph.add_known_fn("t", "drive", drive)
    graph.add_unknown_fn("t", "v")
    graph.add_unknown_fn("t", "i")
    graph.add_unknown_fn("v", "element", "matern")
    graph.add_known_fn("v", "v_dot", grad)
    graph.add_known_fn("i", "i_dot", grad)
    graph.add_constraint(["v_dot", "element", "i"], "currents", lambda a: a @ jnp.array([0.5, 1, -1]))
    graph.add_constraint(["i_dot", "i", "v", "drive"], "voltages", lambda a: a @ jnp.array([1, 0.4, 1, -1]))
    t = np.linspace(0, 20, 160)
    states = _integrate(field, t, [0.0, 0.0])
    X = _observe(t, states, np.array([0.4, 0.0]), 0.02, seed)
    v = np.linspace(states[:, 0].min(), states[:, 0].max(), 60)
    return Case(graph, X, np.column_stack([t, states]), "element", v, element(v))


def scores(case):
    """Complete a case. The relative error and the 90% band's coverage, in the holes and of the function."""
    Z, holes = case.graph.complete(case.X), np.isnan(case.X)
    low, high = case.graph.band(0.9)
    function = case.graph.function(case.function)
    return (
        metrics.relative_error(case.truth[holes], Z[holes]),
        metrics.coverage(case.truth[holes], low[holes], high[holes]),
        metrics.relative_error(case.values, function(case.points)),
        metrics.coverage(case.values, *function.band(case.points, 0.9)),
    )


def beside_fit(name, kernel, seed):
    system = systems.PAPER[name]
    graph, (X, M, truth) = hamiltonian_graph(system.m, kernel), hamiltonian_table(system, seed)
    began = time.process_time()
    Z = graph.complete(X, M)
    seconds, holes = time.process_time() - began, ~M[:, 1]
    return {
        "graph": metrics.relative_error(truth[holes], Z[holes, 1:-1]),
        "fit": error_of_fit(system, kernel, seed),
        "covered": metrics.coverage(truth[holes], *(edge[holes, 1:-1] for edge in graph.band(0.9))),
        "seconds": seconds,
    }


def hamiltonian(args):
    cases = [{"name": n, "kernel": k, "seed": s} for n in systems.PAPER for k in KERNELS for s in range(3)]
    rows = [
        [
            *key,
            f"{100 * x.graph.mean():.2g}%",
            f"{100 * x.fit.mean():.2g}%",
            f"{max(x.graph / x.fit):.2g}",
            f"{x.covered.mean():.0%}",
            f"{x.seconds.max():.0f}",
        ]
        for key, x in run("graph", beside_fit, cases, args.jobs).groupby(["name", "kernel"], sort=False)
    ]
    header = ["System", "Kernel of H", "Graph", "`fit`", "Worst ratio", "Coverage", "Time, s"]
    publish("hamiltonian", header, rows, args.docs)


def _scored(make, seed):
    return {"problem": make.__name__, "scores": scores(make(seed))}


def others(args):
    cases = [{"make": make, "seed": seed} for make in (predator_prey, circuit) for seed in range(10)]
    rows = [
        [name, *map(format, np.mean(list(x.scores), axis=0), [".1%", ".0%"] * 2)]
        for name, x in run("graph_others", _scored, cases, args.jobs).groupby("problem", sort=False)
    ]
    header = ["Problem", "Error in holes", "Coverage", "Error of function", "Coverage"]
    publish("others", header, rows, args.docs)


def main():
    parts = {"hamiltonian": hamiltonian, "others": others}
    args = arguments(__doc__, parts=list(parts))
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
