"""Whole problems against their truth: the paper's Hamiltonian graph, and two that are not Hamiltonian."""

import jax
import numpy as np
import pytest

from benchmarks import graph as problems
from gphamil import graph as cgc
from gphamil import metrics, systems
from gphamil.graph import KernelParameter as KP


def listing():
    """The graph of the appendix "Generic CGC framework" in Jalalian et al., call for call."""
    unit = {"kernel": "gaussian", "kernel_parameters": {"scale": KP(1.0)}}
    graph = cgc.ComputationalGraph(observables_order=["t", "p", "q", "H"])
    graph.add_observable("t")
    graph.add_unknown_fn("t", "q", **unit)
    graph.add_unknown_fn("t", "p", **unit)
    graph.add_known_fn("p", "p_dot", cgc.grad)
    graph.add_known_fn("q", "q_dot", cgc.grad)
    graph.add_known_fn("p_dot", "-p_dot", lambda p_dot: -p_dot)
    graph.add_aggregator(["q_dot", "-p_dot"], "qp_dot")
    graph.add_aggregator(["p", "q"], "pq")
    graph.add_unknown_fn("pq", "H", linear_functional=jax.jacobian, observations="qp_dot", **unit)
    graph.add_known_fn("H", "grad_H", cgc.grad)
    graph.add_aggregator(["q_dot", "grad_H"], "(q_dot, grad_H)")
    graph.add_aggregator(["p_dot", "grad_H"], "(p_dot, grad_H)")
    graph.add_constraint("(p_dot, grad_H)", "W1", lambda a: a[:, 0] + a[:, 1:][:, 1])
    graph.add_constraint("(q_dot, grad_H)", "W2", lambda a: a[:, 0] - a[:, 1:][:, 0])
    return graph


def test_the_papers_listing_completes_the_pendulum():
    system, graph = systems.pendulum, listing()
    X, M, truth = problems.hamiltonian_table(system, seed=1)
    X = X[:, [0, 2, 1, 3]]
    given = X.copy()
    Z, holes = graph.complete(X, M), ~M[:, 1]

    assert graph.converged and Z.dtype == np.float64 and not jax.config.jax_enable_x64
    np.testing.assert_array_equal(X, given)
    np.testing.assert_array_equal(Z[M], X[M])
    error = metrics.relative_error(truth[holes], Z[holes][:, [2, 1]])
    assert error < 3 * problems.error_of_fit(system, "gaussian", seed=1)
    H = graph.function("H")
    np.testing.assert_allclose(H.gradient(truth[:, ::-1]), system.gradient(truth)[:, ::-1], atol=0.01)
    np.testing.assert_allclose(H(Z[holes, 1:3]), Z[holes, 3], atol=1e-8)
    assert np.ptp(Z[:, 3]) < 0.005


def test_two_degrees_of_freedom():
    system, graph = systems.henon_heiles, problems.hamiltonian_graph(2, "polynomial")
    X, M, truth = problems.hamiltonian_table(system, seed=0)
    Z, holes = graph.complete(X, M), ~M[:, 1]
    error = metrics.relative_error(truth[holes], Z[holes, 1:5])
    assert error < 3 * problems.error_of_fit(system, "polynomial", seed=0)
    np.testing.assert_allclose(graph.value("grad_H"), system.gradient(truth)[:, [2, 3, 0, 1]], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("make", [problems.predator_prey, problems.circuit])
def test_problems_that_are_not_hamiltonian(make):
    cases = [make(seed) for seed in (1, 2, 3)]
    cell_error, cells_covered, function_error, function_covered = np.mean([*map(problems.scores, cases)], 0)
    assert cell_error < 0.02 and function_error < 0.04
    assert cells_covered > 0.8 and function_covered > 0.8
    for case in cases:
        low, high = case.graph.function(case.function).band(case.points)
        assert np.mean(high - low) < 0.15 * case.values.std()


@pytest.mark.parametrize(("cells", "shift"), [(1, 0.0), (1, 1e4), (3, -5.0), (6, 0.0)])
def test_exact_cells_of_a_function_that_is_known_by_its_gradient_only_shift_it(cells, shift):
    q, p = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 60))
    graph = cgc.ComputationalGraph(observables_order=["q", "p", "Hq", "Hp", "H"])
    for name in ("q", "p", "Hq", "Hp"):
        graph.add_observable(name)
    graph.add_aggregator(["q", "p"], "qp")
    graph.add_aggregator(["Hq", "Hp"], "gradient")
    graph.add_unknown_fn("qp", "H", linear_functional=jax.jacobian, observations="gradient")
    truth = np.c_[q, p, np.sin(q), p, p**2 / 2 - np.cos(q) + shift]
    seen = np.c_[np.ones((60, 4), bool), np.arange(60) < cells]
    np.testing.assert_allclose(graph.complete(np.where(seen, truth, np.nan), seen), truth, rtol=0, atol=2e-4)
