"""L-BFGS in coordinates whitened by a Gauss-Newton factor."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.optimize

from .._arrays import Floats

_ITERATIONS_PER_FACTOR = 12


class Factor(Protocol):
    """A Cholesky factor L of an approximation L Lᵀ to the Hessian."""

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b."""

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b."""


class Minimum(NamedTuple):
    """How a minimisation ended.

    ``decrement`` is the length of the whitened gradient. For a negative log posterior it is the distance
    that remains to the optimum, in posterior standard deviations.
    """

    x: Floats
    value: float
    decrement: float
    iterations: int
    converged: bool


def minimize(
    objective: Callable[[Floats], tuple[float, Floats]],
    factorize: Callable[[Floats], Factor],
    x: Floats,
    *,
    aim: float = 1e-4,
    accept: float = 0.05,
    max_iterations: int = 1000,
) -> Minimum:
    """Minimise ``objective``, which returns a value and its gradient, refreshing the factor as x moves.

    The search ends when the decrement is under ``aim`` or rounding stops all progress. It has converged
    if the decrement is then under ``accept``.
    """
    iterations, stalled = 0, False
    while True:
        factor = factorize(x)
        value, gradient = objective(x)
        decrement = float(np.linalg.norm(factor.solve_lower(gradient)))
        if stalled or not decrement > aim or iterations >= max_iterations:
            return Minimum(x, value, decrement, iterations, decrement < accept)
        x, gain, steps = _descend(objective, factor, x, value, decrement, aim)
        iterations += steps
        stalled = gain <= aim**2


def _descend(
    objective: Callable[[Floats], tuple[float, Floats]],
    factor: Factor,
    start: Floats,
    value: float,
    decrement: float,
    aim: float,
) -> tuple[Floats, float, int]:
    """A run of L-BFGS under one factor: the new point, the objective's fall and the iterations taken."""

    # SciPy's first trial step has length 1. In units of the decrement that is the Gauss-Newton step.
    def whitened(z: Floats) -> tuple[float, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            new, gradient = objective(start + decrement * factor.solve_upper(z))
        if not np.isfinite(new):
            return 1e10, z
        return (new - value) / decrement**2, factor.solve_lower(gradient) / decrement

    options = {"maxiter": _ITERATIONS_PER_FACTOR, "ftol": 0.0, "gtol": aim / decrement / np.sqrt(start.size)}
    result = scipy.optimize.minimize(
        whitened, np.zeros_like(start), jac=True, method="L-BFGS-B", options={**options, "maxls": 12}
    )
    return start + decrement * factor.solve_upper(result.x), -result.fun * decrement**2, max(result.nit, 1)
