"""L-BFGS's line search, with a second-order correction that follows a narrow valley (Nocedal and Wright, 15.6)."""

from typing import Protocol

import numpy as np

from .._base.arrays import Floats


class Factor(Protocol):
    """A Cholesky factor L of an approximation L Lᵀ to the Hessian."""

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b."""

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b."""


class LinearModel(Protocol):
    """A sum of squares, with its residuals linearised at ``x``."""

    @property
    def x(self) -> Floats: ...

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> Floats: ...

    def factorize(self) -> Factor:
        """The factor of the Gauss-Newton matrix."""

    def curvature(self, step: Floats, /) -> Floats:
        """What the linearisation misses of the residuals after a step."""

    def pull(self, residuals: Floats, /) -> Floats:
        """The Jacobian's transpose times residuals like those of `curvature`."""


class SumOfSquares(Protocol):
    """A negative log posterior that is half a sum of squared residuals."""

    def value(self, x: Floats, /) -> float: ...


def line_search(
    objective: SumOfSquares, linearization: LinearModel, factor: Factor, step: Floats, rise: float
) -> tuple[Floats, float]:
    """The point reached along a step, and the share of the step that was taken.

    Under a small slack the valley is narrow and curved, and a straight step climbs its wall. So the step
    is corrected back into the valley, by the same factor, before it is shortened.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for share in 0.4 ** np.arange(9):
            corrected, last = share * step, np.inf
            for _ in range(6):
                new = objective.value(linearization.x + corrected)
                if new < linearization.value + rise:
                    return linearization.x + corrected, float(share)
                if not new < last:
                    break
                back = factor.solve_upper(
                    factor.solve_lower(linearization.pull(linearization.curvature(corrected)))
                )
                corrected, last = share * step - back, new
    return linearization.x, 0.0
