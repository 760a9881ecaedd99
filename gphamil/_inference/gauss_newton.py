"""Gauss-Newton steps, bent to follow a narrow valley."""

import numpy as np

from .._arrays import Floats
from .._linalg.banded import BorderedCholesky
from .._model.objective import Linearization, Objective


def line_search(
    objective: Objective, local: Linearization, factor: BorderedCholesky, step: Floats
) -> tuple[Floats, float]:
    """The point reached along a Gauss-Newton step, and the share of the step that was taken.

    Under a small slack the valley is narrow and curved, and a straight step climbs its wall. So the step
    is bent back into the valley, by the same factor, before it is shortened.
    """
    value = objective.value(local.x)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for share in 0.4 ** np.arange(9):
            bent, last = share * step, np.inf
            for _ in range(6):
                new = objective.value(local.x + bent)
                if new <= value + 0.05:  # a twentieth of a nat is of no account, and may be rounding
                    return local.x + bent, float(share)
                if not new < last:
                    break
                bent, last = share * step - factor.solve(local.pull(local.curvature(bent))), new
    return local.x, 0.0


def descend(objective: Objective, x: Floats, *, steps: int, decrement: float) -> Floats:
    """Take Gauss-Newton steps until one is shorter than ``decrement`` posterior standard deviations."""
    for _ in range(steps):
        local = Linearization(objective, x)
        factor = local.factorize()
        whitened = factor.solve_lower(local.gradient)
        x, share = line_search(objective, local, factor, -factor.solve_upper(whitened))
        if not share or np.linalg.norm(whitened) < decrement:
            break
    return x
