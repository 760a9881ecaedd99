"""The Laplace evidence of a model, and what it says about each hyperparameter.

The evidence here is that of the data *given* the dynamics: the joint evidence, divided by that of the
dynamics block alone. It is the likelihood of an equation driven by white noise of the slack's size, so it
compares models across slacks and time grids, and the slack itself can be learned as process noise.
"""

import functools
import math

import numpy as np
import scipy.special

from .._base.arrays import Array, Floats
from .._linalg.banded import Band, BandCholesky
from .._model.linearization import Linearization
from .._model.path.grid import Design
from .._model.path.pairs import narrowed
from . import empirical_bayes, mackay, orthant, robust
from .marginal import Marginal
from .normaliser import Normaliser, widening


def log_positive(mean: Array, spread: Array) -> Array:
    """What the evidence gains when a weight's prior is folded onto the positive side, given its posterior."""
    return math.log(2) + scipy.special.log_ndtr(mean / spread)


class Evidence:
    """The linear Gaussian model of a `Linearization` at its optimum; if asked, with its prior scales tuned.

    Where the slack is ``process_noise``, and not just a stage of the continuation, the normaliser's gradient is
    renewed too.
    """

    def __init__(self, linearization: Linearization, tune: bool = False, process_noise: bool = False) -> None:
        self._tuned, matrix = linearization.objective.features.learned & tune, linearization.matrix()
        self._normaliser = None
        if process_noise and widening(linearization.objective) > 1:
            self._normaliser = Normaliser(linearization, matrix[0])
        self._unobserved = self._normaliser.prior if self._normaliser else BandCholesky(matrix[0])
        if tune:
            linearization = linearization.with_normaliser(
                self._normaliser.normaliser_gradient() if self._normaliser else 0.0
            )
        marginal = Marginal(linearization, matrix)
        self.linearization = (
            linearization.under(empirical_bayes.tuned(marginal, linearization.objective))
            if tune
            else linearization
        )
        self.objective = o = self.linearization.objective
        self.weight_posterior, (self.factor, whitened) = (
            marginal.weight_posterior(o.scales),
            marginal.given(o.scales),
        )
        self.determined = np.bincount(
            o.features.groups, mackay.determined(self.weight_posterior.root), len(o.structure)
        )
        self.decrement, self.step = float(np.linalg.norm(whitened)), -self.factor.solve_upper(whitened)
        step = self.step
        if self._normaliser:  # under its flatter prior the trajectory would move a little further
            step = step + self._normaliser.release(step)
        self.misfit = linearization.residuals.observations + linearization.read(step)
        self.derivative_misfit = (
            linearization.residuals.derivatives + linearization.of_derivatives @ o.split(step)[1]
        )
        # The observations pull the trajectory this far from one that obeys the dynamics.
        force = linearization.readings.pull(self.misfit)[0][:, : len(o.slack)]
        self._path_shift = self._unobserved.solve(force.ravel()).reshape(force.shape)
        self.process_misfit = float(np.vdot(force, self._path_shift))
        self.error_innovations = o.error_prior.innovations(o.error_weights(linearization.x + step))

    @functools.cached_property
    def residuals(self) -> Floats:
        """Fitted values, with any correlated errors, minus observed ones; NaN where there is none."""
        return self.objective.expected(self.linearization.x + self.step) - self.objective.data.values

    @functools.cached_property
    def _covariance(self) -> tuple[Band, Floats, Floats]:
        inverse, root, corner = self.factor.covariance()
        if self._normaliser:
            inverse = self._normaliser.posterior.inverse_band()
        return inverse, root, corner

    @functools.cached_property
    def variances(self) -> Floats:
        """The posterior variance of each fitted value."""
        return self.linearization.readings.variances(*self._covariance)

    @functools.cached_property
    def leverages(self) -> Floats:
        return np.clip(self.variances * self.objective.inverse_stds**2, 0, 1 - 1e-9)

    @functools.cached_property
    def derivative_leverages(self) -> Floats:
        """(2m,): the degrees of freedom that each column of the observed derivatives takes up."""
        root = self.weight_posterior.root * self.objective.scales
        return np.sum((self.linearization.of_derivatives @ root.T) ** 2, axis=(0, 2))

    def left_out(self) -> tuple[Floats, Floats]:
        """Each observation's residual, and its variance without the excess, as if it had been left out of the fit."""
        o, kept = self.objective, 1 - self.leverages
        residuals = np.divide(self.misfit, o.inverse_stds, out=self.residuals.copy(), where=o.data.used)
        return residuals / kept, o.white_variances + self.variances / kept

    @functools.cached_property
    def error_covariances(self) -> tuple[Floats, Floats]:
        """(centres, c): the posterior variances of the errors' weights, and their covariances with the next."""
        o, (inverse, root, _) = self.objective, self._covariance
        band, root = (x.reshape(o.grid.centres, o.components, -1)[:, len(o.slack) :] for x in (inverse, root))
        return band[..., 0] + np.vecdot(root, root), band[..., o.components] + np.vecdot(
            root, np.roll(root, -1, 0)
        )

    @functools.cached_property
    def error_dof(self) -> Floats:
        """(centres, c): the degrees of freedom that the data spend on each of the errors' innovations."""
        (own, earlier), (variances, covariances) = (
            self.objective.error_prior.coefficients,
            self.error_covariances,
        )
        left = own**2 * variances + earlier * (
            earlier * np.roll(variances, 1, 0) + 2 * own * np.roll(covariances, 1, 0)
        )
        return np.maximum(1 - left, 0.0)

    @functools.cached_property
    def innovations(self) -> Floats:
        """(N, 2m): the dynamics block without the grid's own error. It is the process noise that the data ask for."""
        return -self.linearization.push(self.objective.join(self._path_shift, 0 * self.weight_posterior.mean))

    @functools.cached_property
    def innovation_dof(self) -> Floats:
        """(N, 2m): the degrees of freedom that the data spend on each, as far as the weights w are known."""
        o, linearization = self.objective, self.linearization
        gained = self._unobserved.inverse_band() - narrowed(self._covariance[0], len(o.slack))
        return np.clip(
            o.grid.states.pairs.variances(gained, linearization.by_state, linearization.by_slope), 0.0, 1.0
        )

    @property
    def free_misfit(self) -> tuple[float, float]:
        """The process misfit outside the interruptions, and the degrees of freedom that the data spend on it."""
        o = self.objective
        if o.interruptions:
            free = ~o.interrupted(o.grid.clock)
            return float(np.sum(self.innovations[free] ** 2)), float(self.innovation_dof[free].sum())
        others = self.determined.sum() - self.derivative_leverages.sum() + len(o.grid.spans) * len(o.slack)
        if o.errors:
            others += self.error_dof.sum()
        return self.process_misfit, max(float(self.leverages.sum() - others), 0.0)

    @property
    def slack_dof(self) -> float:
        return self.free_misfit[1]

    @functools.cached_property
    def discretisation(self) -> Floats:
        """For each equation, the RMS residual that no trajectory on this time grid could remove."""
        residual = (
            self.linearization.residuals.dynamics + self.linearization.push(self.step) - self.innovations
        ) * self.objective.slack
        return np.sqrt(np.mean(residual**2, axis=0))

    @property
    def occam_factors(self) -> Floats:
        """Occam's factor for each term's prior scale, if that was tuned."""
        return empirical_bayes.occam_costs(self.objective, self.determined) * self._tuned

    @property
    def z_scores(self) -> Floats:
        """How many posterior standard deviations each bounded weight lies above zero."""
        (mean, root), free = self.weight_posterior, self.objective.dynamics.free
        return mean[free:] / np.linalg.norm(root[:, free:], axis=0)

    @property
    def log_passivity(self) -> float:
        """The log probability that all bounded weights, which trade against each other, are positive at once."""
        (mean, root), free = self.weight_posterior, self.objective.dynamics.free
        uniforms = np.random.default_rng(0).random((32, len(mean) - free))
        return orthant.log_mass(mean[free:], root[free:, free:], uniforms)

    def log_evidence(self) -> float:
        """The log evidence, in the model's units."""
        o, data = self.objective, self.objective.data
        fit = (
            sum(np.sum(x**2) for x in (self.misfit, self.weight_posterior.mean, self.error_innovations))
            + self.process_misfit
        )
        observed = self._normaliser.posterior if self._normaliser else self.factor.band
        path = observed.logdet() - self._unobserved.logdet() - o.error_prior.logdet()
        path += 2 * np.sum(o.normaliser_gradient * o.split(self.step)[1])
        volume = path + self.factor.corner.logdet() + 2 * np.log(o.scales).sum()
        noise = np.sum(np.log(np.sqrt(2 * np.pi) / o.inverse_stds[data.used]))
        if o.derivatives:
            fit, noise = fit + np.sum(self.derivative_misfit**2), noise + o.derivatives.log_normaliser
        priors = log_positive(self.z_scores, 1.0).sum() - self.occam_factors.sum()
        if data.outlier_rate:
            residuals, variances, excess = (x[data.used] for x in (*self.left_out(), data.excess))
            priors += robust.correction(residuals, variances, excess, data.outlier_rate)
        return float(priors - (fit + volume) / 2 - noise)

    def log_evidence_from_starts(self) -> float:
        """The log evidence, with a prior of unit variance on each record's first state, as a Kalman filter has.

        An automatic fit centres the path's own prior on its estimate, only to steady its steps. What that prior
        implies for the first states is sharper on a coarser grid, and would favour such a grid by a nat for each.
        An interruption frees the state after it, so there the first state is that of the longest uninterrupted stretch.
        """
        o, d = self.objective, len(self.objective.slack)
        observed = self._normaliser.posterior if self._normaliser else self.factor.band
        starts = o.grid.spans[:, :1].copy()
        for r in {term.record for term in o.interruptions.values()}:
            starts[r] = o.grid.collocation[r][o.longest_uninterrupted(r).start]
        design = o.grid.design(list(starts))
        before = _covariances(design, self._unobserved, d, d)
        after = _covariances(design, observed, o.components, d)
        precisions = np.linalg.inv(after) - np.linalg.inv(before) + np.eye(d)
        change = np.linalg.slogdet(before)[1] - np.linalg.slogdet(after @ precisions)[1]
        return self.log_evidence() + float(change.sum()) / 2


def _covariances(design: Design, factor: BandCholesky, components: int, d: int) -> Floats:
    """(records, d, d): of one state in each, under the path's precision with this factor. They are independent."""
    functionals = np.kron(design.transposed(np.ones((len(design.first), 1))), np.eye(components, d))
    return design @ factor.solve(functionals).reshape(design.centres, components, d)[:, :d]
