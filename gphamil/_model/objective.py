"""The objective. The MAP, the Laplace draws, the evidence and the NumPyro model all use this one.

Twice the negative log posterior of the trajectory's weights u and the parts' weights w is

    |(u − ū) / a|² + |w / s|²  +  |(g(y(S); w) − data) / σ|²  +  |(ẏ(T) − f(T, y(T); w)) / κ|²  +  2 c · w

with S the observed times, cell by cell, T the collocation times, σ the noise and κ the slack. The sensors
make g, and the forces f. The tilt c is the gradient of the dynamics' normaliser; see `_inference/normaliser.py`.
"""

import copy
import dataclasses
import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, Floats, by_column, joined, namespace, product, state_jacobian
from .._linalg.banded import Band, BorderedCholesky, Elimination
from .dynamics import Dynamics
from .form import Features, Form
from .observations import Observations
from .readings import Readings
from .time import TimeGrid

_FEW = 4000  # numbers in a trajectory, with which a call of the field costs more than its arithmetic


class Residuals(NamedTuple):
    """The objective's blocks, each standardised."""

    path: Array  # (centres, 2m)
    weights: Array  # (F,)
    observations: Array  # (n, columns)
    dynamics: Array  # (N, 2m)

    @property
    def value(self) -> Array:
        return sum((block**2).sum() for block in self) / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Objective:
    """The objective at given hyperparameters, as a function of x = (u, w)."""

    data: Observations
    features: Features
    noise: Array  # σ, (columns,)
    slack: Array  # κ, (2m,)
    amplitudes: Array  # s, one for each part
    path_mean: Floats  # ū, (centres, 2m)
    tilt: Array = 0.0  # c, (F,)

    @property
    def grid(self) -> TimeGrid:
        return self.data.grid

    @property
    def dynamics(self) -> Dynamics:
        return self.features.dynamics

    @property
    def form(self) -> Form:
        return self.features.form

    @property
    def weights(self) -> Array:
        """What each cell's miss is multiplied by, (n, columns)."""
        return self.data.weights / self.noise

    @property
    def scales(self) -> Array:
        """The prior standard deviation of each of the parts' weights."""
        return self.amplitudes[self.features.groups]

    @property
    def known_amplitudes(self) -> dict[Hashable, float]:
        return {part.key: amplitude for part, amplitude in zip(self.form, self.amplitudes, strict=True)}

    def replace(self, **changes: Any) -> "Objective":
        if "features" in changes:
            changes.setdefault("tilt", 0.0)
        return dataclasses.replace(self, **changes)

    def split(self, x: Array) -> tuple[Array, Array]:
        """x as u (centres, 2m) and w (F,); or a batch (size, D) as u (centres, D, 2m) and w (D, F)."""
        u = x[: self.path_mean.size].reshape(self.path_mean.shape + x.shape[1:])
        return namespace(x).moveaxis(u, 1, -1), x[self.path_mean.size :].T

    @staticmethod
    def join(u: Array, w: Array) -> Array:
        """The inverse of `split`."""
        xp = namespace(u, w)
        return xp.concatenate([xp.moveaxis(u, -1, 1).reshape(-1, *w.shape[:-1]), w.T])

    def predicted(self, u: Array, w: Array) -> Array:
        """What each cell should read, but for the noise."""
        states = self.data.motion(u)
        return self.features.readout(w)(states, self.data.clock.like(states))

    def misfit(self, u: Array, w: Array) -> Array:
        """The observations' block."""
        return (self.predicted(u, w) - self.data.filled) * self.weights

    def defect(self, u: Array, w: Array) -> Array:
        """The dynamics' block."""
        states = by_column(self.grid.states @ u)
        return (
            self.grid.slopes @ u - self.dynamics.bind(w).field(states, self.grid.clock.like(states))
        ) / self.slack

    def residuals(self, x: Array) -> Residuals:
        u, w = self.split(x)
        path = (u - self.path_mean) / self.grid.amplitude
        return Residuals(path, w / self.scales, self.misfit(u, w), self.defect(u, w))

    def value(self, x: Array) -> Array:
        """The negative log posterior, up to a constant."""
        return self.residuals(x).value + (self.tilt * self.split(x)[1]).sum()

    def linearize(self, x: Floats) -> "Linearization":
        return Linearization(self, x)

    def factorize(self, x: Floats) -> BorderedCholesky:
        return Linearization(self, x).factorize()


class Linearization:
    """The objective's Gauss-Newton model at a point."""

    def __init__(self, objective: Objective, x: Floats) -> None:
        self.objective, self.x = objective, x
        self.residuals = objective.residuals(x)
        u, w = objective.split(x)
        states, slack = by_column(objective.grid.states @ u), objective.slack[:, None]
        field = functools.partial(objective.dynamics.bind(w).field, clock=objective.grid.clock)
        self.by_state = state_jacobian(field, states, at_once=states.size <= _FEW) / slack  # (N, 2m, 2m)
        self.by_weight = objective.dynamics.weight_jacobian(states, objective.grid.clock, w)  # (N, k, F)
        self._first = len(slack) - self.by_weight.shape[1]  # of the k equations that weights enter
        self.by_weight /= slack[self._first :]
        self.readings = Readings(objective.data, objective.features, objective.weights, u, w)

    def under(self, amplitudes: Floats) -> "Linearization":
        """The same point under another prior of the weights, which changes none of the Jacobians."""
        new, o = copy.copy(self), self.objective.replace(amplitudes=amplitudes)
        new.objective, new.residuals = o, self.residuals._replace(weights=o.split(self.x)[1] / o.scales)
        return new

    def tilted(self, tilt: Array) -> "Linearization":
        """The same under another tilt."""
        new = copy.copy(self)
        new.objective = self.objective.replace(tilt=tilt)
        return new

    @property
    def value(self) -> float:
        return float(self.residuals.value + np.sum(self.objective.tilt * self.objective.split(self.x)[1]))

    def push(self, dx: Floats) -> Floats:
        """The dynamics block's Jacobian times a step (size,), or a batch of steps (size, D)."""
        grid, (du, dw) = self.objective.grid, self.objective.split(dx.reshape(len(dx), -1))
        change = (grid.slopes @ du) / self.objective.slack - (grid.states @ du) @ self.by_state.swapaxes(1, 2)
        direct = (self._weight_rows @ dw.T).reshape(len(change), -1, len(dw)).swapaxes(1, 2)
        change = joined(change[..., : self._first], change[..., self._first :] - direct)
        return change if dx.ndim == 2 else change[:, 0]

    def pull(self, residual: Floats) -> Floats:
        """The transpose of `push`: (N, 2m) to (size,), or (N, D, 2m) to (size, D)."""
        grid, r = self.objective.grid, residual.reshape(len(residual), -1, residual.shape[-1])
        du = grid.slopes.transposed(r / self.objective.slack) - grid.states.transposed(r @ self.by_state)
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
        forces[self.objective.path_mean.size :] += self.objective.tilt
        return forces

    @functools.cached_property
    def _squares_gradient(self) -> Floats:
        o, r = self.objective, self.residuals
        du, dw = self.readings.pull(r.observations)
        return o.join(du + r.path / o.grid.amplitude, dw) + self.pull(r.dynamics)

    @property
    def gradient(self) -> Floats:
        o, r = self.objective, self.residuals
        return self.forces + o.join(0 * r.path, r.weights / o.scales)

    def read(self, dx: Floats) -> Floats:
        """What a step (size,) adds to the observations' block (n, 2m); or steps (size, D), to (n, D, 2m)."""
        return self.readings.push(*self.objective.split(dx))

    def curvature(self, dx: Floats) -> Floats:
        """What the linear model misses of the dynamics block after a step, or a batch of steps."""
        here = self.residuals.dynamics[:, None] if dx.ndim == 2 else self.residuals.dynamics
        return self.objective.defect(*self.objective.split((self.x + dx.T).T)) - here - self.push(dx)

    def matrix(self) -> tuple[Band, Floats, Floats]:
        """The band, border and corner that the trajectory's prior and the dynamics block give."""
        grid, slack, last = self.objective.grid, self.objective.slack, slice(self._first, None)
        band = grid.with_prior(grid.states.pairs.gram(self.by_state, -np.diag(1 / slack)))
        border = grid.states.transposed(product(self.by_state[:, last].mT, self.by_weight))
        border[:, last] -= grid.slopes.transposed(self.by_weight) / slack[last, None]
        return band, border.reshape(len(band), -1), self._weight_rows.T @ self._weight_rows

    def eliminate(self, matrix: tuple[Band, Floats, Floats] | None = None) -> Elimination:
        """Add the observations to the `matrix`, in place, and eliminate the trajectory."""
        band, border, corner = matrix or self.matrix()
        self.readings.add_to(band, border, corner, self.objective.noise)
        return Elimination.of(band, border, corner)

    def factorize(self) -> BorderedCholesky:
        return self.eliminate().factor(self.objective.scales**-2)
