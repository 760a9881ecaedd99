"""The objective's Gauss-Newton model at a point: its Jacobians, its gradient and its matrix."""

import copy
import functools

import numpy as np

from .._base.arrays import Array, Floats, by_column, joined, product, state_jacobian
from .._linalg.banded import Band, BorderedCholesky, Elimination
from .likelihood.jacobian import ObservationJacobian
from .objective import Objective
from .path.pairs import widened

_FEW = 4000  # numbers in a trajectory, with which a call of the field costs more than its arithmetic


class Linearization:
    """The objective's Gauss-Newton model at a point."""

    def __init__(self, objective: Objective, x: Floats) -> None:
        self.objective, self.x = objective, x
        self.residuals = objective.residuals(x)
        u, w = objective.split(x)
        states, slack = by_column(objective.grid.states @ u), objective.slacks[..., None]
        field = functools.partial(objective.dynamics.bind(w).field, clock=objective.grid.clock)
        self.by_state = state_jacobian(field, states, at_once=states.size <= _FEW) / slack  # (N, 2m, 2m)
        self.by_weight = objective.dynamics.weight_jacobian(states, objective.grid.clock, w)  # (N, k, F)
        self._first = u.shape[1] - self.by_weight.shape[1]  # of the k equations that weights enter
        self.by_weight /= slack[:, self._first :]
        self.readings = ObservationJacobian(
            objective.data, objective.features, objective.placement, objective.inverse_stds, u, w
        )
        self.of_derivatives = np.zeros((0, u.shape[1], len(w)))  # their block's Jacobian in w
        if objective.derivatives:
            self.of_derivatives = objective.derivatives.jacobian(objective.dynamics, w)

    def under(self, prior_scales: Floats) -> "Linearization":
        """The same point under another prior of the weights, which changes none of the Jacobians."""
        new, o = copy.copy(self), self.objective.replace(prior_scales=prior_scales)
        new.objective, new.residuals = o, self.residuals._replace(weights=o.split(self.x)[1] / o.scales)
        return new

    def with_normaliser(self, normaliser_gradient: Array) -> "Linearization":
        """The same point under another gradient of the normaliser."""
        new = copy.copy(self)
        new.objective = self.objective.replace(normaliser_gradient=normaliser_gradient)
        return new

    @property
    def value(self) -> float:
        return float(
            self.residuals.value
            + np.sum(self.objective.normaliser_gradient * self.objective.split(self.x)[1])
        )

    def push(self, dx: Floats) -> Floats:
        """The dynamics block's Jacobian times a step (size,), or a batch of steps (size, D)."""
        grid, (du, dw) = self.objective.grid, self.objective.split(dx.reshape(len(dx), -1))
        change = (grid.slopes @ du) / self.objective.slacks[:, None] - (
            grid.states @ du
        ) @ self.by_state.swapaxes(1, 2)
        direct = (self._weight_rows @ dw.T).reshape(len(change), -1, len(dw)).swapaxes(1, 2)
        change = joined(change[..., : self._first], change[..., self._first :] - direct)
        return change if dx.ndim == 2 else change[:, 0]

    def pull(self, residual: Floats) -> Floats:
        """The transpose of `push`: (N, 2m) to (size,), or (N, D, 2m) to (size, D)."""
        grid, r = self.objective.grid, residual.reshape(len(residual), -1, residual.shape[-1])
        du = grid.slopes.transposed(r / self.objective.slacks[:, None]) - grid.states.transposed(
            r @ self.by_state
        )
        dw = -r[..., self._first :].swapaxes(0, 1).reshape(r.shape[1], -1) @ self._weight_rows
        dx = self.objective.join(du, dw)
        return dx if residual.ndim == 3 else dx[:, 0]

    @property
    def _weight_rows(self) -> Floats:
        return self.by_weight.reshape(-1, self.by_weight.shape[-1])

    @property
    def forces(self) -> Floats:
        """The gradient, but for the weights' own prior."""
        forces = self._squares_gradient.copy()
        forces[self.objective.path_size :] += self.objective.normaliser_gradient
        return forces

    @functools.cached_property
    def _squares_gradient(self) -> Floats:
        o, r = self.objective, self.residuals
        dz, dw = self.readings.pull(r.observations)
        priors = joined(r.path / o.grid.prior_scale, o.error_prior.pull(r.errors))
        dw = dw + np.tensordot(r.derivatives, self.of_derivatives, 2)
        return o.join(dz + priors, dw) + self.pull(r.dynamics)

    @property
    def gradient(self) -> Floats:
        o, r = self.objective, self.residuals
        return self.forces + o.join(0 * r.path, r.weights / o.scales)

    def read(self, dx: Floats) -> Floats:
        """What a step (size,) adds to the observations' block (n, 2m); or steps (size, D), to (n, D, 2m)."""
        return self.readings.push(*self.objective.unstack(dx))

    def curvature(self, dx: Floats) -> Floats:
        """What the linear model misses of the dynamics block after a step, or a batch of steps."""
        here = self.residuals.dynamics[:, None] if dx.ndim == 2 else self.residuals.dynamics
        return self.objective.defect(*self.objective.split((self.x + dx.T).T)) - here - self.push(dx)

    @property
    def by_slope(self) -> Floats:
        """With ``by_state``, the dynamics block's rows as `Pairs` takes them, up to their sign."""
        slacks = self.objective.slacks
        return -np.eye(slacks.shape[1]) / slacks[..., None]

    def matrix(self) -> tuple[Band, Floats, Floats]:
        """The band, border and corner in u and w that the trajectory's prior and the dynamics block give."""
        grid, slacks, last = self.objective.grid, self.objective.slacks, slice(self._first, None)
        band = grid.with_prior(grid.states.pairs.gram(self.by_state, self.by_slope))
        border = grid.states.transposed(product(self.by_state[:, last].mT, self.by_weight))
        border[:, last] -= grid.slopes.transposed(self.by_weight / slacks[:, last, None])
        return band, border, self._weight_rows.T @ self._weight_rows

    def observed(self, band: Band) -> Band:
        """Such a band for the whole path, with the errors' prior and the observations added."""
        band = widened(band, self.objective.components) + self.readings.band()
        self.objective.error_prior.add_to(band)
        return band

    def eliminate(self, matrix: tuple[Band, Floats, Floats] | None = None) -> Elimination:
        """Add the observations to the `matrix`, which uses it up, and eliminate the path."""
        band, border, corner = matrix or self.matrix()
        if self.objective.errors:
            border = np.pad(border, ((0, 0), (0, len(self.objective.placement)), (0, 0)))
        border = border.reshape(self.objective.path_size, -1)
        self.readings.add_to(border, corner)
        rows = self.of_derivatives.reshape(-1, len(corner))
        corner += rows.T @ rows
        return Elimination.of(self.observed(band), border, corner)

    def factorize(self) -> BorderedCholesky:
        return self.eliminate().factor(self.objective.scales**-2)
