"""The objective. The MAP, the Laplace draws, the evidence and the NumPyro model all use this one.

Twice the negative log posterior of the weights of the trajectory, u, of the correlated errors, and of the terms, w, is

    |(u − ū) / a|² + |w / s|² + |η|² + |(h(y(S); w) + e(S) − z) / σ|² + |(ẏ(T) − f(T, y(T); w)) / κ|² + 2 c · w

with S the observed times, T the collocation times, σ the noise and κ the slack. The sensors
make h, and the forces f; `likelihood/correlated.py` has e and its innovations η. c is the gradient of the dynamics'
normaliser; see `_inference/normaliser.py`. Observed derivatives add a block; see `likelihood/derivatives.py`.
"""

import dataclasses
import functools
from collections.abc import Hashable
from typing import Any, NamedTuple, cast

import numpy as np
import scipy

from .._base.arrays import Array, Floats, by_column, joined, namespace
from .._base.pickling import WithoutCaches
from .._linalg.banded import BandCholesky
from .._settings.priors import PRIORS, HalfCauchy, ScalePrior, Stated
from .dynamics import Dynamics
from .likelihood.correlated import Autoregression, CorrelatedErrors, squared_amplitude
from .likelihood.derivatives import ObservedDerivatives
from .likelihood.interruption import Interruption
from .likelihood.observations import Observations
from .path.clock import Clock
from .path.grid import TimeGrid
from .path.pairs import band_of
from .structure import Features, Structure

_OUTLYING = 0.25  # the weight of an observation whose residual is about 4.5 standard deviations


class Residuals(NamedTuple):
    """The objective's blocks, each standardised."""

    path: Array  # (centres, 2m)
    errors: Array  # (centres, c)
    weights: Array  # (F,)
    observations: Array  # (n, columns)
    dynamics: Array  # (N, 2m)
    derivatives: Array  # (k, 2m)

    @property
    def value(self) -> Array:
        return sum((block**2).sum() for block in self) / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Objective(WithoutCaches):
    """The objective at given hyperparameters, as a function of x: the path's weights, u and the errors', and w."""

    data: Observations
    features: Features
    noise: Array  # σ, (columns,)
    slack: Array  # κ, (2m,)
    prior_scales: Array  # s, one for each term
    path_mean: Floats  # ū, (centres, 2m)
    normaliser_gradient: Array = 0.0  # c, (F,)
    errors: CorrelatedErrors | None = None
    priors: tuple[Stated, ...] = ()  # that the user gave
    derivatives: ObservedDerivatives | None = None

    @property
    def grid(self) -> TimeGrid:
        return self.data.grid

    @property
    def dynamics(self) -> Dynamics:
        return self.features.dynamics

    @property
    def structure(self) -> Structure:
        return self.features.structure

    @functools.cached_property
    def white_variances(self) -> Array:
        """The variance of the white noise's Gaussian part in each observation, (n, columns)."""
        variances = (self.noise * self.data.relative) ** 2 * np.ones(self.data.values.shape)
        for i, term in self.interruptions.items():
            unresolved = term.unresolved(self.grid.fastest, self.features.frame)
            variances = variances + self.prior_scales[i] ** 2 * np.outer(
                term.covers(self.data.clock), unresolved
            )
        return variances

    @functools.cached_property
    def inverse_stds(self) -> Array:
        """What each observation's residual is multiplied by, (n, columns)."""
        return self.data.inverse_stds(self.white_variances)

    @functools.cached_property
    def robust_weights(self) -> Floats:
        """The share of each observation's variance that is the sensor's usual noise."""
        return (self.inverse_stds * self.noise * self.data.relative) ** 2

    @property
    def outliers(self) -> Array:
        """The observations that the heavy tails have weighed down."""
        return (
            self.data.used & (self.robust_weights < _OUTLYING) & ~self.interrupted(self.data.clock)[:, None]
        )

    @functools.cached_property
    def interruptions(self) -> dict[int, Interruption]:
        """The interruptions, by their numbers among the terms."""
        return {
            i: cast(Interruption, x) for i, x in enumerate(self.structure) if x.family == Interruption.family
        }

    def interrupted(self, clock: Clock) -> Array:
        """Which of the times lie in any interruption."""
        return sum((term.covers(clock) for term in self.interruptions.values()), np.zeros(len(clock.t))) > 0

    def longest_uninterrupted(self, record: int) -> slice:
        """The longest stretch of a record's collocation times without an interruption."""
        free = ~self.interrupted(Clock.at(self.grid.collocation[record], record))
        runs = [run for [run] in scipy.ndimage.find_objects(scipy.ndimage.label(free)[0])]
        return max(runs, key=lambda run: run.stop - run.start, default=slice(0, None))

    @functools.cached_property
    def slacks(self) -> Array:
        """κ at each collocation time, (N, 2m), or where it is the same at all, (1, 2m)."""
        variances, forces = self.slack[None] ** 2, np.repeat([0.0, 1.0], len(self.slack) // 2)
        for i, term in self.interruptions.items():
            variances = (
                variances
                + np.outer(term.covers(self.grid.clock), forces)
                * self.prior_scales[i] ** 2
                / self.grid.spacing
            )
        return variances**0.5

    @functools.cached_property
    def placement(self) -> Floats:
        """(c, columns): which column each correlated error is in."""
        return np.eye(len(self.noise))[self.errors.columns if self.errors else []]

    @functools.cached_property
    def squared_amplitudes(self) -> Floats:
        """The motion's squared amplitude at the grid's centres."""
        return squared_amplitude(self.grid.at_centres @ self.path_mean, self.features.frame)

    @functools.cached_property
    def error_prior(self) -> Autoregression:
        if self.errors is None:
            return Autoregression(np.ones((self.grid.centres, 0)), np.zeros(0))
        return self.errors.prior(self.grid, self.squared_amplitudes)

    def error_variances(self, states: Floats) -> Floats:
        """The variance of e, (n, columns), at states (n, 2m)."""
        if self.errors is None:
            return np.zeros((len(states), len(self.noise)))
        return self.errors.variances(squared_amplitude(states, self.features.frame)) @ self.placement

    @functools.cached_property
    def correlated_noise(self) -> Floats:
        """The RMS of e over the records, (columns,)."""
        if self.errors is None:
            return np.zeros(len(self.noise))
        return np.sqrt(self.error_variances(self.data.design @ self.path_mean).mean(0))

    @property
    def whole_noise(self) -> Floats:
        """The RMS of e + ε."""
        return np.hypot(self.noise * self.data.usual_bars, self.correlated_noise)

    @property
    def information(self) -> Floats:
        """The precision with which all observations of each column give an amplitude, at angular frequency 1."""
        white = (self.inverse_stds**2).sum(0)
        if self.errors is None:
            return white
        densities = self.correlated_noise**2 * (self.errors.densities() @ self.placement)
        return white / (1 + white * densities / np.diff(self.grid.spans).sum())

    @property
    def scales(self) -> Array:
        """The prior standard deviation of each of the terms' weights."""
        return self.prior_scales[self.features.groups]

    @functools.cached_property
    def scale_priors(self) -> list[ScalePrior]:
        """The hyperprior of each term's prior scale, if that is not zero."""
        stated = {prior.name: prior for prior in self.priors}
        return [
            stated[term.prior].scaled(term.hyperprior_scale / (PRIORS[term.prior].scale or 1.0))
            if term.prior in stated
            else HalfCauchy(term.hyperprior_scale)
            for term in self.structure
        ]

    @functools.cached_property
    def noise_priors(self) -> list[Stated]:
        """The prior of each column's noise, if the user gave one. Otherwise it is log-uniform."""
        frame = self.features.frame
        columns = frame.padded(np.arange(len(frame.visible)))
        stated = [prior for prior in self.priors if prior.name == "noise"]
        return [
            prior.scaled(1 / unit, j)
            for prior in stated
            for unit, j in zip(frame.scale, columns, strict=True)
        ]

    @property
    def known_scales(self) -> dict[Hashable, float]:
        return {
            term.key: prior_scale for term, prior_scale in zip(self.structure, self.prior_scales, strict=True)
        }

    def replace(self, **changes: Any) -> "Objective":
        if "features" in changes:
            changes.setdefault("normaliser_gradient", 0.0)
        return dataclasses.replace(self, **changes)

    @property
    def count(self) -> int:
        """The number of observed values, derivatives included."""
        return int(self.data.seen.sum() + (self.derivatives.seen.sum() if self.derivatives else 0))

    @property
    def components(self) -> int:
        """The number of the path's components: the state's, and then the correlated errors."""
        return len(self.slack) + len(self.placement)

    @property
    def path_size(self) -> int:
        return self.grid.centres * self.components

    def unstack(self, x: Array) -> tuple[Array, Array]:
        """x as the path's weights (centres, components) and w (F,); a batch (size, D), with D before the last axes."""
        path = x[: self.path_size].reshape(self.grid.centres, self.components, *x.shape[1:])
        return namespace(x).moveaxis(path, 1, -1), x[self.path_size :].T

    def split(self, x: Array) -> tuple[Array, Array]:
        """x as u and w, without the weights of e."""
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
        precisions = self.inverse_stds**2 @ self.placement.T
        band = band_of(self.data.design.pairs.sums(precisions)[..., None] * np.eye(len(self.placement)))
        self.error_prior.add_to(band)
        right = self.data.design.transposed(
            (self.data.filled - self.predicted(u, w)) @ self.placement.T * precisions
        )
        return self.join(joined(u, BandCholesky(band).solve(right.ravel()).reshape(right.shape)), w)

    def predicted(self, u: Array, w: Array) -> Array:
        """What each observation should read, but for the noise."""
        states = self.data.motion(u)
        return self.features.observation_model(w)(states, self.data.clock.like(states))

    def expected(self, x: Array) -> Array:
        """The prediction with the correlated errors: all but the white noise."""
        predicted = self.predicted(*self.split(x))
        if self.errors is None:
            return predicted
        return predicted + (self.data.design @ self.error_weights(x)) @ self.placement

    def defect(self, u: Array, w: Array) -> Array:
        """The dynamics' block."""
        states = by_column(self.grid.states @ u)
        field = self.dynamics.bind(w).field(states, self.grid.clock.like(states))
        return (self.grid.slopes @ u - field) / (self.slacks[:, None] if u.ndim == 3 else self.slacks)

    def derivative_residuals(self, w: Array) -> Array:
        if self.derivatives is None:
            return np.zeros((0, len(self.slack)))
        return self.derivatives.residuals(self.dynamics, w)

    def residuals(self, x: Array) -> Residuals:
        u, w = self.split(x)
        return Residuals(
            (u - self.path_mean) / self.grid.prior_scale,
            self.error_prior.innovations(self.error_weights(x)),
            w / self.scales,
            (self.expected(x) - self.data.filled) * self.inverse_stds,
            self.defect(u, w),
            self.derivative_residuals(w),
        )

    def value(self, x: Array) -> Array:
        """The negative log posterior, up to a constant."""
        return self.residuals(x).value + (self.normaliser_gradient * self.split(x)[1]).sum()
