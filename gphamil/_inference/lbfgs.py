"""L-BFGS, whitened by the Gauss-Newton factor.

Plain L-BFGS takes a multiple of the identity for the Hessian, and corrects it by its last steps and the changes
of the gradient over them. Here it takes the Gauss-Newton matrix instead, so the corrections have only to supply
what that leaves out: the residuals' own curvature, and how far the point has moved since it was factorised.
"""

import collections
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .line_search import Factor, LinearModel, SumOfSquares, line_search

_MEMORY = 8  # steps
_NEGLIGIBLE = 0.05  # nats by which a step may rise between updates of the objective: they may be rounding
_QUADRATIC = 0.01  # of a step's fall, by which it may differ from a quadratic's
_FRESH = 0.5  # a factor serves for as long as each step brings the whitened gradient down to this share


class Minimum(NamedTuple):
    """How a minimisation ended.

    ``decrement`` is the length of the whitened gradient. For a negative log posterior it is the distance
    that remains to the optimum, in posterior standard deviations.
    """

    x: Floats
    decrement: float
    iterations: int
    converged: bool


def minimize(
    objective: SumOfSquares,
    linearize: Callable[[Any, Floats], LinearModel],
    x: Floats,
    *,
    aim: float = 1e-4,
    accept: float = 0.05,
    max_iterations: int = 1000,
) -> Minimum:
    """Go on until the decrement is under ``aim``, or rounding stops all progress.

    It has converged if the decrement is then under ``accept``.
    """
    history = collections.deque[tuple[Floats, Floats]](maxlen=_MEMORY)
    linearization, iterations = linearize(objective, x), 0
    factor = linearization.factorize()
    decrement = _length(factor, linearization.gradient)
    while decrement > aim and iterations < max_iterations:
        x, share = iteration(objective, linearization, factor, history, rise=0.0)
        if not share and not history:
            break
        before, linearization, iterations = linearization, linearize(objective, x), iterations + 1
        step, change = x - before.x, linearization.gradient - before.gradient
        # The history describes one quadratic. Where the objective is none, what was learned would mislead.
        fall, foreseen = (
            before.value - linearization.value,
            -step @ (before.gradient + linearization.gradient) / 2,
        )
        if step @ change > 0 and abs(fall - foreseen) < _QUADRATIC * fall:
            history.append((step, change))
        else:
            history.clear()
        last, decrement = decrement, _length(factor, linearization.gradient)
        if share < 1 or not aim < decrement < _FRESH * last:
            factor = linearization.factorize()
            decrement = _length(factor, linearization.gradient)
    return Minimum(x, decrement, iterations, decrement < accept)


def iteration(
    objective: SumOfSquares,
    linearization: LinearModel,
    factor: Factor,
    history: Sequence[tuple[Floats, Floats]] = (),
    rise: float = _NEGLIGIBLE,
) -> tuple[Floats, float]:
    """The next point, and the share of the step that was taken. An objective that has just changed has no history."""
    return line_search(
        objective, linearization, factor, -direction(linearization.gradient, factor, history), rise
    )


def direction(gradient: Floats, factor: Factor, history: Sequence[tuple[Floats, Floats]]) -> Floats:
    """The estimate of the inverse Hessian times the gradient, by Nocedal's two loops."""
    rest, weights = gradient, []
    for step, change in reversed(history):
        weights.append(step @ rest / (step @ change))
        rest = rest - weights[-1] * change
    result = factor.solve_upper(factor.solve_lower(rest))
    for (step, change), weight in zip(history, reversed(weights), strict=True):
        result = result + (weight - change @ result / (step @ change)) * step
    return result


def _length(factor: Factor, gradient: Floats) -> float:
    return float(np.linalg.norm(factor.solve_lower(gradient)))
