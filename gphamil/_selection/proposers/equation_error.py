"""Least squares on a fitted path's accelerations, which finds a start for a term that is not linear in a weight."""

import numpy as np
import scipy

from ..._base.arrays import Floats, halves
from ..._inference.estimate import Estimate


class EquationError:
    """The rates of the momenta or of the velocities, (N, m), and their regression on the state and on more columns."""

    def __init__(self, fit: Estimate) -> None:
        grid = fit.objective.grid
        self.free = ~fit.objective.interrupted(grid.clock)
        self.rates, self.states = halves(grid.slopes @ fit.u)[1], fit.states

    def left(self, columns: list[Floats], candidates: Floats, coordinates: slice = slice(None)) -> Floats:
        """The residual sum of squares, (k,), with each one of the candidates (N, k) beside the columns."""
        design = np.column_stack([np.ones(len(self.states)), self.states, *columns])[self.free]
        span = scipy.linalg.orth(design)
        target, more = (
            x - span @ (span.T @ x) for x in (self.rates[self.free, coordinates], candidates[self.free])
        )
        return np.sum(target**2) - ((target.T @ more) ** 2).sum(0) / ((more**2).sum(0) + 1e-12)
