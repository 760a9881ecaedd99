"""The Laplace evidence of a model, and what it says about each hyperparameter.

The evidence here is that of the data *given* the dynamics: the joint evidence, divided by that of the
dynamics block alone. It is the likelihood of an equation driven by white noise of the slack's size, so it
compares models across slacks and time grids, and the slack itself can be learned as the model's error.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats
from .._linalg.banded import BandCholesky
from .._linalg.dense import DenseCholesky
from .._model.objective import Linearization
from .._model.structure import typical_amplitude

_AMPLITUDE_SWEEPS = 4
OUTLIER_COST = -math.log(2e-3)  # the prior odds against a cell being an outlier
OUTLIER_SPREAD = 2.0  # of an outlier, in standard deviations of its column


class Weights(NamedTuple):
    """The Gaussian posterior of the dynamics' weights, each over its prior standard deviation."""

    mean: Floats
    root: Floats  # the covariance is rootᵀ root

    @property
    def determined(self) -> Floats:
        """The share of each weight that the data determine, from 0 to 1."""
        return 1 - (self.root**2).sum(0)


def amplitude_cost(amplitude: Array, typical: Array, determined: Array) -> Array:
    """Occam's factor, in nats, for having learned an amplitude under its half-Cauchy prior."""
    ratio = amplitude / typical
    return -np.log(2 / np.pi * ratio / (1 + ratio**2) * np.sqrt(np.pi / np.maximum(determined, 1.0)))


class Evidence:
    """The linear Gaussian model of a `Linearization`, at its optimum and with its amplitudes tuned.

    ``learned`` marks the terms whose amplitude is free.
    """

    def __init__(self, local: Linearization, learned: Array) -> None:
        self.local, self.learned = local, learned
        matrix = local.matrix()
        self._unobserved = BandCholesky(matrix[0])
        elimination = local.eliminate(matrix)

        objective, n = local.objective, local.objective.path_mean.size
        groups, w = objective.features.groups, local.x[n:]
        self.typical = np.array([typical_amplitude(term) for term in objective.features.terms])
        gradient = local.gradient.copy()
        gradient[n:] -= w / objective.scales**2
        reduced = gradient[n:] - elimination.border.T @ elimination.band.solve_lower(gradient[:n])
        amplitudes = objective.amplitudes
        for sweeps_left in range(_AMPLITUDE_SWEEPS if learned.any() else 0, -1, -1):
            scales = amplitudes[groups]
            self.factor = elimination.factor(scales**-2)
            mean = w - self.factor.corner.solve(reduced + w / scales**2)
            self.weights = Weights(mean / scales, self.factor.corner.inverse_lower() / scales)
            self.determined = np.bincount(groups, self.weights.determined, len(amplitudes))
            # MacKay's fixed point, with the pull of the prior.
            size = np.bincount(groups, self.weights.mean**2, len(amplitudes))
            pull = 2 / (1 + (self.typical / amplitudes) ** 2)
            change = np.sqrt((size + 1) / (np.maximum(self.determined, 0) + pull))
            change = np.where(learned, np.clip(change, 0.1, 10), 1.0)
            if not sweeps_left or np.abs(np.log(change)).max() < 0.05:
                break
            amplitudes = amplitudes * change
        self.objective = objective.replace(amplitudes=amplitudes)
        gradient[n:] += w / scales**2
        whitened = self.factor.solve_lower(gradient)
        self.decrement = float(np.linalg.norm(whitened))
        self.step = -self.factor.solve_upper(whitened)

        data, noise = objective.data, objective.noise
        self.misfit = objective.misfit(objective.split(local.x + self.step)[0])
        # The observations drag the trajectory this far from one that obeys the dynamics.
        force = data.design.transposed(self.misfit * data.weights / noise).ravel()
        self._drag = self._unobserved.solve(force)
        self.strain = float(force @ self._drag)

    @functools.cached_property
    def variances(self) -> Floats:
        """The posterior variance of the trajectory at each cell."""
        return np.maximum(self.objective.data.design.variances(*self.factor.leading_covariance()), 0)

    @property
    def leverages(self) -> Floats:
        return np.clip(
            self.variances * (self.objective.data.weights / self.objective.noise) ** 2, 0, 1 - 1e-9
        )

    @property
    def slack_freedom(self) -> float:
        """The degrees of freedom that the data spend on departures from the dynamics."""
        starts = self.objective.grid.spans.size // 2 * len(self.objective.noise)
        return max(float(self.leverages.sum() - self.determined.sum()) - starts, 0.0)

    @functools.cached_property
    def discretisation(self) -> Floats:
        """For each equation, the RMS residual that no trajectory on this time grid could remove."""
        free = self.step + np.concatenate([self._drag, np.zeros(len(self.weights.mean))])
        residual = (self.local.residuals.dynamics + self.local.push(free)) * self.objective.slack
        return np.sqrt(np.mean(residual**2, axis=0))

    def log_evidence(self, spreads: Floats) -> float:
        """The log evidence, in the model's units. ``spreads`` are the columns' standard deviations."""
        o = self.objective
        fit = np.sum(self.misfit**2) + np.sum(self.weights.mean**2) + self.strain
        volume = self.factor.logdet() - self._unobserved.logdet() + 2 * np.log(o.scales).sum()
        noise = o.data.counts @ np.log(np.sqrt(2 * np.pi) * o.noise)
        broad = OUTLIER_COST + np.log(np.sqrt(2 * np.pi) * OUTLIER_SPREAD * spreads)
        outliers = o.data.outliers.sum(0) / o.data.memory @ broad
        tuned = amplitude_cost(o.amplitudes, self.typical, self.determined)[self.learned].sum()
        return float(-(fit + volume) / 2 - noise - outliers - tuned)

    def dispensable(self, optional: Array) -> list[int]:
        """The terms, among the ``optional`` ones, that the evidence would rather do without.

        The Savage-Dickey ratio gives each term's worth. The worst goes first, and the rest are judged again.
        """
        groups, mean = self.objective.features.groups, self.weights.mean
        covariance = self.weights.root.T @ self.weights.root
        cost = amplitude_cost(self.objective.amplitudes, self.typical, self.determined) * self.learned
        left, dropped = list(np.flatnonzero(optional)), []
        while left:
            factors = [
                DenseCholesky(covariance[np.ix_(groups == g, groups == g)], np.ones((groups == g).sum()))
                for g in left
            ]
            gains = [
                cost[g] - (np.sum(factor.solve_lower(mean[groups == g]) ** 2) + factor.logdet()) / 2
                for g, factor in zip(left, factors, strict=True)
            ]
            worst = int(np.argmax(gains))
            if gains[worst] < 0.5:
                break
            inside = groups == left[worst]
            gain = factors[worst].solve(covariance[inside]).T
            mean, covariance = mean - gain @ mean[inside], covariance - gain @ covariance[inside]
            dropped.append(int(left.pop(worst)))
        return dropped
