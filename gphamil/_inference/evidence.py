"""The Laplace evidence of a model, and what it says about each hyperparameter.

The evidence here is that of the data *given* the dynamics: the joint evidence, divided by that of the
dynamics block alone. It is the likelihood of an equation driven by white noise of the slack's size, so it
compares models across slacks and time grids, and the slack itself can be learned as the model's error.
"""

import functools
import math

import numpy as np
import scipy.special

from .._arrays import Array, Floats
from .._linalg.banded import BandCholesky
from .._model.objective import Linearization
from . import amplitudes, mackay
from .marginal import Marginal
from .normaliser import Normaliser, widening

OUTLIER_COST = -math.log(2e-3)  # the prior odds against a cell being an outlier
RUN_COST = math.log(3)  # and against a glitch going on for one more row
OUTLIER_SPREAD = 2.0  # of an outlier, in standard deviations of its column


def outlier_costs(outliers: Array) -> Floats:
    """The prior odds against each cell (n, k) being an outlier, given whether the one before it is."""
    return np.where(np.roll(outliers, 1, axis=0), RUN_COST, OUTLIER_COST)


def log_positive(mean: Array, spread: Array) -> Array:
    """What the evidence gains when a weight's prior is folded onto the positive side, given its posterior."""
    return math.log(2) + scipy.special.log_ndtr(mean / spread)


class Evidence:
    """The linear Gaussian model of a `Linearization` at its optimum; if asked, with its amplitudes tuned.

    Where the slack is ``process_noise``, and not just a stage of the continuation, the tilt is renewed too.
    """

    def __init__(self, local: Linearization, tune: bool = False, process_noise: bool = False) -> None:
        self._tuned, matrix = local.objective.features.learned & tune, local.matrix()
        self._normaliser = None
        if process_noise and widening(local.objective) > 1:
            self._normaliser = Normaliser(local, matrix[0])
        self._unobserved = self._normaliser.prior if self._normaliser else BandCholesky(matrix[0])
        if tune:
            local = local.tilted(self._normaliser.tilt() if self._normaliser else 0.0)
        marginal = Marginal(local, matrix)
        self.local = local.under(amplitudes.tuned(marginal, local.objective)) if tune else local
        self.objective = o = self.local.objective
        self.weights, (self.factor, whitened) = marginal.weights(o.scales), marginal.given(o.scales)
        self.determined = np.bincount(o.features.groups, mackay.determined(self.weights.root), len(o.form))
        self.decrement, self.step = float(np.linalg.norm(whitened)), -self.factor.solve_upper(whitened)
        self.misfit = local.residuals.observations + local.read(self.step)
        # The observations drag the trajectory this far from one that obeys the dynamics.
        force = local.readings.pull(self.misfit)[0].ravel()
        spared = 0.0
        if self._normaliser:  # under its flatter prior the trajectory would move a little further
            released = self._normaliser.released(self.step)
            force, spared = force + released, released @ self._normaliser.posterior.solve(released)
        self._drag = self._unobserved.solve(force)
        self.strain = float(force @ self._drag - spared)

    @functools.cached_property
    def misses(self) -> Floats:
        """The predicted readings less the real ones; NaN where there is none."""
        o = self.objective
        return o.predicted(*o.split(self.local.x + self.step)) - o.data.values

    @functools.cached_property
    def variances(self) -> Floats:
        """The posterior variance of each cell's predicted reading."""
        return self.local.readings.variances(self.factor)

    @functools.cached_property
    def leverages(self) -> Floats:
        return np.clip(self.variances * self.objective.weights**2, 0, 1 - 1e-9)

    def left_out(self) -> tuple[Floats, Floats]:
        """Each cell's miss, and its variance, as if that cell had been left out of the fit."""
        o, kept = self.objective, 1 - self.leverages
        return self.misses / kept, (o.noise * o.data.relative) ** 2 + self.variances / kept

    @property
    def slack_freedom(self) -> float:
        """The degrees of freedom that the data spend on departures from the dynamics."""
        starts = len(self.objective.grid.spans) * len(self.objective.slack)
        return max(float(self.leverages.sum() - self.determined.sum()) - starts, 0.0)

    @functools.cached_property
    def discretisation(self) -> Floats:
        """For each equation, the RMS residual that no trajectory on this time grid could remove."""
        free = self.step + np.concatenate([self._drag, np.zeros(len(self.weights.mean))])
        residual = (self.local.residuals.dynamics + self.local.push(free)) * self.objective.slack
        return np.sqrt(np.mean(residual**2, axis=0))

    @property
    def amplitude_costs(self) -> Floats:
        """Occam's factor for each part's amplitude, if that was tuned."""
        o = self.objective
        return amplitudes.occam_cost(o.amplitudes, o.features.typical, self.determined) * self._tuned

    @property
    def signs(self) -> Floats:
        """How many posterior standard deviations each bounded weight lies above zero."""
        (mean, root), free = self.weights, self.objective.dynamics.free
        return mean[free:] / np.linalg.norm(root[:, free:], axis=0)

    def log_evidence(self, spreads: Floats) -> float:
        """The log evidence, in the model's units. ``spreads`` are the columns' standard deviations."""
        o, data = self.objective, self.objective.data
        fit = np.sum(self.misfit**2) + np.sum(self.weights.mean**2) + self.strain
        observed = self._normaliser.posterior if self._normaliser else self.factor.band
        path = observed.logdet() - self._unobserved.logdet() + 2 * np.sum(o.tilt * o.split(self.step)[1])
        volume = path + self.factor.corner.logdet() + 2 * np.log(o.scales).sum()
        noise = np.sum(data.shares * np.log(np.sqrt(2 * np.pi) * o.noise * data.relative))
        broad = outlier_costs(data.outliers) + np.log(np.sqrt(2 * np.pi) * OUTLIER_SPREAD * spreads)
        outliers = np.sum(data.outliers / data.memory * broad)
        priors = log_positive(self.signs, 1.0).sum() - self.amplitude_costs.sum()
        return float(priors - (fit + volume) / 2 - noise - outliers)


def offsets(local: Linearization, units: Floats) -> Floats:
    """What to add to each cell's discounted log likelihood, (n, 2m), for leave-one-out in the columns' units.

    A correlated reading enters the posterior as its likelihood to the power of its share. Importance sampling
    must take out just that, but would then score the reading by that power too. This constant turns the score
    into the reading's whole predictive density, exactly so in the linear model.
    """
    o, share = local.objective, local.objective.data.shares
    if not (discounted := (share > 0) & (share < 1)).any():
        return np.zeros(share.shape)
    miss, variance = Evidence(local).left_out()
    noise = (o.noise * o.data.relative) ** 2

    def log_mean(power: Floats | float) -> Floats:
        """Of the likelihood's power, over the posterior without the cell."""
        spread = noise + power * (variance - noise)
        return (
            -(power * (np.log(2 * np.pi * noise * units**2) + miss**2 / spread) + np.log(spread / noise)) / 2
        )

    return np.where(discounted, log_mean(1.0) - log_mean(share), 0.0)
