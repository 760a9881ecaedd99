"""The objective. The MAP, the Laplace draws, the evidence and the NumPyro model all use this one.

Twice the negative log posterior of the weights of the trajectory, u, of the correlated errors, and of the parts, w, is

    |(u − ū) / a|² + |w / s|² + |ε|² + |(g(y(S); w) + e(S) − data) / σ|² + |(ẏ(T) − f(T, y(T); w)) / κ|² + 2 c · w

with S the observed times, cell by cell, T the collocation times, σ the noise and κ the slack. The sensors
make g, and the forces f; `errors.py` has e and ε. The tilt c is the gradient of the dynamics' normaliser; see
`_inference/normaliser.py`.
"""

import copy
import dataclasses
import functools
from collections.abc import Hashable
from typing import Any, NamedTuple, cast

import numpy as np

from .._arrays import Array, Floats, by_column, joined, namespace, product, state_jacobian
from .._linalg.banded import Band, BandCholesky, BorderedCholesky, Elimination
from .clock import Clock
from .dynamics import Dynamics
from .errors import Autoregression, Errors, squared_amplitude
from .form import Features, Form
from .interruption import Interruption
from .observations import Observations
from .pairs import band_of, widened
from .priors import PRIORS, HalfCauchy, ScalePrior, Stated
from .readings import Readings
from .time import TimeGrid

_OUTLYING = 0.25  # the weight of a reading that is missed by about 4.5 standard deviations
_FEW = 4000  # numbers in a trajectory, with which a call of the field costs more than its arithmetic


class Residuals(NamedTuple):
    """The objective's blocks, each standardised."""

    path: Array  # (centres, 2m)
    errors: Array  # (centres, c)
    weights: Array  # (F,)
    observations: Array  # (n, columns)
    dynamics: Array  # (N, 2m)

    @property
    def value(self) -> Array:
        return sum((block**2).sum() for block in self) / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Objective:
    """The objective at given hyperparameters, as a function of x: the path's weights, u and the errors', and w."""

    data: Observations
    features: Features
    noise: Array  # σ, (columns,)
    slack: Array  # κ, (2m,)
    amplitudes: Array  # s, one for each part
    path_mean: Floats  # ū, (centres, 2m)
    tilt: Array = 0.0  # c, (F,)
    errors: Errors | None = None
    priors: tuple[Stated, ...] = ()  # that the user gave

    @property
    def grid(self) -> TimeGrid:
        return self.data.grid

    @property
    def dynamics(self) -> Dynamics:
        return self.features.dynamics

    @property
    def form(self) -> Form:
        return self.features.form

    @functools.cached_property
    def white_variances(self) -> Array:
        """Of the white noise's Gaussian part in each cell, (n, columns)."""
        variances = (self.noise * self.data.relative) ** 2 * np.ones(self.data.values.shape)
        for i, part in self.interruptions.items():
            unresolved = part.unresolved(self.grid.fastest, self.features.frame)
            variances = variances + self.amplitudes[i] ** 2 * np.outer(
                part.covers(self.data.clock), unresolved
            )
        return variances

    @functools.cached_property
    def weights(self) -> Array:
        """What each cell's miss is multiplied by, (n, columns)."""
        return self.data.weights(self.white_variances)

    @functools.cached_property
    def robust_weights(self) -> Floats:
        """The share of each cell's variance that is the sensor's usual noise."""
        return (self.weights * self.noise * self.data.relative) ** 2

    @property
    def outliers(self) -> Array:
        """The cells that the heavy tails have weighed down."""
        return (
            self.data.used & (self.robust_weights < _OUTLYING) & ~self.interrupted(self.data.clock)[:, None]
        )

    @functools.cached_property
    def interruptions(self) -> dict[int, Interruption]:
        """By their numbers among the parts."""
        return {i: cast(Interruption, x) for i, x in enumerate(self.form) if x.family == Interruption.family}

    def interrupted(self, clock: Clock) -> Array:
        """Which of the times lie in any of them."""
        return sum((part.covers(clock) for part in self.interruptions.values()), np.zeros(len(clock.t))) > 0

    @functools.cached_property
    def slacks(self) -> Array:
        """κ at each collocation time, (N, 2m), or where it is the same at all, (1, 2m)."""
        variances, forces = self.slack[None] ** 2, np.repeat([0.0, 1.0], len(self.slack) // 2)
        for i, part in self.interruptions.items():
            variances = (
                variances
                + np.outer(part.covers(self.grid.clock), forces) * self.amplitudes[i] ** 2 / self.grid.spacing
            )
        return variances**0.5

    @functools.cached_property
    def placement(self) -> Floats:
        """(c, columns): which column each correlated error is in."""
        return np.eye(len(self.noise))[self.errors.columns if self.errors else []]

    @functools.cached_property
    def squared_amplitudes(self) -> Floats:
        """Of the motion, at the grid's centres."""
        return squared_amplitude(self.grid.at_centres @ self.path_mean, self.features.frame)

    @functools.cached_property
    def error_prior(self) -> Autoregression:
        if self.errors is None:
            return Autoregression(np.ones((self.grid.centres, 0)), np.zeros(0))
        return self.errors.prior(self.grid, self.squared_amplitudes)

    def error_variances(self, states: Floats) -> Floats:
        """Of the correlated errors, (n, columns), at states (n, 2m)."""
        if self.errors is None:
            return np.zeros((len(states), len(self.noise)))
        return self.errors.variances(squared_amplitude(states, self.features.frame)) @ self.placement

    @functools.cached_property
    def correlated_noise(self) -> Floats:
        """Their RMS over the records, (columns,)."""
        if self.errors is None:
            return np.zeros(len(self.noise))
        return np.sqrt(self.error_variances(self.data.design @ self.path_mean).mean(0))

    @property
    def whole_noise(self) -> Floats:
        """That of both the white noise and the correlated errors."""
        return np.hypot(self.noise * self.data.usual_bars, self.correlated_noise)

    @property
    def information(self) -> Floats:
        """The precision with which all readings of each column tell an oscillation of angular frequency 1."""
        white = (self.weights**2).sum(0)
        if self.errors is None:
            return white
        densities = self.correlated_noise**2 * (self.errors.densities() @ self.placement)
        return white / (1 + white * densities / np.diff(self.grid.spans).sum())

    @property
    def scales(self) -> Array:
        """The prior standard deviation of each of the parts' weights."""
        return self.amplitudes[self.features.groups]

    @functools.cached_property
    def scale_priors(self) -> list[ScalePrior]:
        """Of each part's amplitude, if that is not zero."""
        stated = {prior.name: prior for prior in self.priors}
        return [
            stated[part.prior].scaled(part.typical / (PRIORS[part.prior].scale or 1.0))
            if part.prior in stated
            else HalfCauchy(part.typical)
            for part in self.form
        ]

    @functools.cached_property
    def noise_priors(self) -> list[Stated]:
        """Of each column's noise, if the user gave one. Otherwise it is log-uniform."""
        frame = self.features.frame
        columns = frame.padded(np.arange(len(frame.visible)))
        stated = [prior for prior in self.priors if prior.name == "noise"]
        return [
            prior.scaled(1 / unit, j)
            for prior in stated
            for unit, j in zip(frame.scale, columns, strict=True)
        ]

    @property
    def known_amplitudes(self) -> dict[Hashable, float]:
        return {part.key: amplitude for part, amplitude in zip(self.form, self.amplitudes, strict=True)}

    def replace(self, **changes: Any) -> "Objective":
        if "features" in changes:
            changes.setdefault("tilt", 0.0)
        return dataclasses.replace(self, **changes)

    @property
    def components(self) -> int:
        """Of the path: the state's, and then the correlated errors."""
        return len(self.slack) + len(self.placement)

    @property
    def path_size(self) -> int:
        return self.grid.centres * self.components

    def unstack(self, x: Array) -> tuple[Array, Array]:
        """x as the path's weights (centres, components) and w (F,); a batch (size, D), with D before the last axes."""
        path = x[: self.path_size].reshape(self.grid.centres, self.components, *x.shape[1:])
        return namespace(x).moveaxis(path, 1, -1), x[self.path_size :].T

    def split(self, x: Array) -> tuple[Array, Array]:
        """The same without the errors: u and w."""
        path, w = self.unstack(x)
        return path[..., : len(self.slack)], w

    def error_weights(self, x: Array) -> Array:
        return self.unstack(x)[0][..., len(self.slack) :]

    def join(self, path: Array, w: Array) -> Array:
        """The inverse of `unstack`; or given u, that of `split` with errors of zero."""
        xp = namespace(path, w)
        if missing := self.components - path.shape[-1]:
            path = joined(path, xp.zeros((*path.shape[:-1], missing)))
        return xp.concatenate([xp.moveaxis(path, -1, 1).reshape(-1, *w.shape[:-1]), w.T])

    def start(self, u: Floats, w: Floats) -> Floats:
        """x, with the errors that are most probable given u and w."""
        if self.errors is None:
            return self.join(u, w)
        precisions = self.weights**2 @ self.placement.T
        band = band_of(self.data.design.pairs.sums(precisions)[..., None] * np.eye(len(self.placement)))
        self.error_prior.add_to(band)
        right = self.data.design.transposed(
            (self.data.filled - self.predicted(u, w)) @ self.placement.T * precisions
        )
        return self.join(joined(u, BandCholesky(band).solve(right.ravel()).reshape(right.shape)), w)

    def predicted(self, u: Array, w: Array) -> Array:
        """What each cell should read, but for the noise."""
        states = self.data.motion(u)
        return self.features.readout(w)(states, self.data.clock.like(states))

    def expected(self, x: Array) -> Array:
        """The same with the correlated errors: all but the white noise."""
        predicted = self.predicted(*self.split(x))
        if self.errors is None:
            return predicted
        return predicted + (self.data.design @ self.error_weights(x)) @ self.placement

    def defect(self, u: Array, w: Array) -> Array:
        """The dynamics' block."""
        states = by_column(self.grid.states @ u)
        field = self.dynamics.bind(w).field(states, self.grid.clock.like(states))
        return (self.grid.slopes @ u - field) / (self.slacks[:, None] if u.ndim == 3 else self.slacks)

    def residuals(self, x: Array) -> Residuals:
        u, w = self.split(x)
        return Residuals(
            (u - self.path_mean) / self.grid.amplitude,
            self.error_prior.innovations(self.error_weights(x)),
            w / self.scales,
            (self.expected(x) - self.data.filled) * self.weights,
            self.defect(u, w),
        )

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
        states, slack = by_column(objective.grid.states @ u), objective.slacks[..., None]
        field = functools.partial(objective.dynamics.bind(w).field, clock=objective.grid.clock)
        self.by_state = state_jacobian(field, states, at_once=states.size <= _FEW) / slack  # (N, 2m, 2m)
        self.by_weight = objective.dynamics.weight_jacobian(states, objective.grid.clock, w)  # (N, k, F)
        self._first = u.shape[1] - self.by_weight.shape[1]  # of the k equations that weights enter
        self.by_weight /= slack[:, self._first :]
        self.readings = Readings(
            objective.data, objective.features, objective.placement, objective.weights, u, w
        )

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
        forces[self.objective.path_size :] += self.objective.tilt
        return forces

    @functools.cached_property
    def _squares_gradient(self) -> Floats:
        o, r = self.objective, self.residuals
        dz, dw = self.readings.pull(r.observations)
        priors = joined(r.path / o.grid.amplitude, o.error_prior.pull(r.errors))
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
        return Elimination.of(self.observed(band), border, corner)

    def factorize(self) -> BorderedCholesky:
        return self.eliminate().factor(self.objective.scales**-2)
