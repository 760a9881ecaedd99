"""The weights of the loss: as the user states them, as the paper balances them, and as they are reported."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import positive
from .._inference import mackay
from .._linalg.dense import DenseCholesky, ridge
from ._nodes import no_such
from ._problem import DATA, FUNCTIONS, KINDS, Local, Loss, Penalty, Problem

_PRIOR_FREEDOM = 0.3  # degrees of freedom: a slack that the data hardly use shrinks away


def _columns(problem: Problem) -> dict[Penalty, list[int]]:
    return {p: [i for i, q in enumerate(problem.penalties) if q == p] for p in problem.penalties}


def stated(problem: Problem, weights: Mapping[str, Any] | None) -> Floats:
    """Each penalty's standard deviation, or NaN where the user has not set it."""
    sigmas, columns = np.full(len(problem.penalties), np.nan), _columns(problem)
    for root in problem.wiring.observables:
        sigmas[columns.get(Penalty(DATA, root.name), [])] = root.noise or np.nan
    for name, node in problem.wiring.unknowns.items():
        own = Penalty(FUNCTIONS if node.observations else DATA, name)
        sigmas[columns.get(own, [])] = np.sqrt(node.alpha or np.nan)
    if not isinstance(weights, Mapping | None):
        raise ValueError(f"weights must be a dict with keys among {', '.join(KINDS)}, not {weights!r}")
    for kind, given in (weights or {}).items():
        if kind not in KINDS:
            raise ValueError(
                f"the keys of weights are {', '.join(KINDS)}, not {kind!r}. "
                'For one node, write as in {"constraints": {"W1": 1e4}}'
            )
        names = [penalty.name for penalty in columns if penalty.kind == kind]
        by_node: Mapping[str, Any] = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
        for name, weight in by_node.items():
            if name not in names:
                raise ValueError(f"in weights[{kind!r}], {no_such(name, names, 'such penalty on')}")
            place, value = columns[Penalty(kind, name)], positive(weight, f"the weight of {name!r}")
            if value.shape not in ((), (len(place),)):
                raise ValueError(f"{name!r} takes one weight, or one for each of its {len(place)} column(s)")
            sigmas[place] = value**-0.5
    return sigmas


def balanced(loss: Loss, x: Floats) -> Floats:
    """The standard deviations at which each kind of penalty equals the functions' squared RKHS norm at x.

    The penalties of one kind get equal shares, so that their units do not matter.
    """
    problem = loss.problem
    norm = sum(np.sum((x / loss.widths)[problem.places[name]] ** 2) for name in problem.features)
    counts = collections.Counter(penalty.kind for penalty in problem.penalties)
    shares = max(norm, 1.0) / np.array([counts[penalty.kind] for penalty in problem.penalties])
    return np.sqrt(problem.squares(problem.residuals(x)) / shares)


def learned(local: Local) -> Floats:
    """MacKay's fixed point: a variance is a sum of squares over the degrees of freedom left to it.

    An equation's zeros are not observations, and their evidence favours any fit that meets them, however poorly
    it suits the data. So an equation also gets the slack that is best for the data *given* the equations.
    """
    loss, problem = local.loss, local.loss.problem

    def spent(jacobian: Floats, factor: DenseCholesky) -> Floats:
        return problem.squares(np.linalg.norm(factor.solve_lower(jacobian.T), axis=0))

    squares, freedom = problem.squares(local.residuals), spent(local.jacobian, local.factor)
    # An equation that the unknowns can meet in full tells nothing of its weight, and is taken as exact.
    change = mackay.rescaling(squares, problem.counts - freedom, least=1e-9, pull=~problem.is_measured)
    if problem.is_measured.any() and not problem.is_measured.all():
        equations = ~problem.is_measured[problem.groups]
        jacobian, residuals = local.jacobian * equations[:, None], local.residuals * equations
        step, alone = ridge(jacobian, residuals, loss.widths, local.x - loss.centre)
        process_misfit = squares - problem.squares(residuals - jacobian @ step)
        given = mackay.rescaling(process_misfit, spent(jacobian, alone) - freedom, pull=_PRIOR_FREEDOM)
        change = np.where(problem.is_measured, change, np.maximum(change, given))
    return loss.sigmas * change


def scale_change(local: Local, place: slice) -> float:
    """The factor on one function's prior scale, by the same fixed point."""
    widths = local.loss.widths[place]
    root = local.factor.solve_lower(np.eye(len(local.x))[:, place]) / widths
    squares = np.sum((local.x[place] / widths) ** 2)
    return float(mackay.rescaling(squares, mackay.determined(root).sum(), pull=1, push=1))


def reported(problem: Problem, sigmas: Floats) -> dict[str, dict[str, Any]]:
    """The weights by kind and node, in the form that `stated` takes."""
    weights: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
    for (kind, name), place in _columns(problem).items():
        weights[kind][name] = sigmas[place] ** -2 if len(place) > 1 else float(sigmas[place[0]] ** -2)
    return weights
