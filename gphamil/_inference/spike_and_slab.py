"""Draws under the spike-and-slab prior (Mitchell and Beauchamp, JASA 83, 1988).

A term that the MAP lacks is not known to be absent, and a weak term's scale s is hardly known at all. So each term of
the superset model is present with its inclusion probability π, at a scale from its prior. In the linearised model the
weights integrate out, and a collapsed Metropolis-within-Gibbs chain samples the scales alone.
"""

import itertools
import math

import numpy as np

from .._base.arrays import Floats
from .._linalg.dense import DenseCholesky
from . import orthant
from .estimate import ABSENT, Estimate
from .marginal import Marginal

_BURN_IN = 15  # sweeps; the chain starts at the most probable prior scales
_MOST_KEPT = 100  # further draws use these again
_THINNING = 2  # sweeps for each that is kept
_PROPOSALS = 64  # of bounded weights that are all positive


class _Likelihood:
    """The likelihood of the prior scales of some terms, with all other weights integrated out once.

    Laws of friction trade against each other, so each may well be positive where all together cannot.
    """

    def __init__(
        self, estimate: Estimate, marginal: Marginal, terms: list[int], rng: np.random.Generator
    ) -> None:
        o, schur = estimate.objective, marginal.elimination.schur
        self.bounded, self.uniforms = o.dynamics.bounded, rng.random((_PROPOSALS, o.dynamics.bounded))
        own = np.isin(o.features.groups, terms) | (np.arange(len(schur)) >= o.dynamics.free)
        self.size, precisions = marginal.elimination.corner_size[own], o.scales[~own] ** -2
        rest = DenseCholesky(
            schur[np.ix_(~own, ~own)] + np.diag(precisions), marginal.elimination.corner_size[~own]
        )
        link = rest.solve_lower(schur[np.ix_(~own, own)])
        self.schur, self.w, self.groups = (
            schur[np.ix_(own, own)] - link.T @ link,
            marginal.w[own],
            o.features.groups[own],
        )
        pull = rest.solve_lower(marginal.gradient[~own] + marginal.w[~own] * precisions)
        self.gradient = marginal.gradient[own] - link.T @ pull

    def __call__(self, prior_scales: Floats, needed: float = -np.inf) -> float:
        """The log likelihood, or just a bound if that is below what is ``needed``."""
        there = np.flatnonzero(prior_scales[self.groups] > ABSENT)
        scales, k = prior_scales[self.groups[there]], int(np.sum(there >= len(self.w) - self.bounded))
        shift = -self.w  # the absent weights are zero, and drop out
        shift[there] = 0.0
        w, gradient = self.w[there], self.gradient + self.schur @ shift
        precision = self.schur.take(there, 0).take(there, 1)
        precision.flat[:: len(there) + 1] += scales**-2
        factor = DenseCholesky(precision, self.size[there] + scales**-2)
        whitened = factor.solve_lower(gradient[there] + w / scales**2)
        squares = shift @ (self.gradient + gradient) + np.sum((w / scales) ** 2) - whitened @ whitened
        value = -(squares + factor.logdet()) / 2 - np.log(scales).sum()
        value += k * math.log(2)  # each prior is folded onto the positive side
        if not k or value < needed:
            return float(value)
        root = factor.trailing_root(k)
        mass = orthant.log_mass(w[-k:] - whitened[-k:] @ root, root, self.uniforms[:, :k])
        return float(value + mass)


def inclusion_probabilities(estimate: Estimate) -> Floats:
    """The prior probability that each term is present. It is 1 for those without an `Inclusion`."""
    stated = {inclusion.term.key: inclusion.probability for inclusion in estimate.inclusions}
    return np.array([stated.get(term.key, 1.0) for term in estimate.structure])


def resolutions(estimate: Estimate) -> Floats:
    """For each term, the least prior scale at which it would show in the data, or its typical one if that is less."""
    o, marginal = estimate.objective, Marginal(estimate.linearization)
    out = np.array([prior.quantile(0.5) for prior in o.scale_priors])
    for i in np.flatnonzero(o.features.learned):
        own = o.features.groups == i
        root = marginal.weight_posterior(np.where(own, out[i], o.scales)).root[:, own]
        out[i] *= min(np.linalg.svd(root, compute_uv=False)[-1], 1.0)
    return out


def sample_scales(estimate: Estimate, marginal: Marginal, count: int, rng: np.random.Generator) -> Floats:
    """Draws (count, terms) of the prior scales of an estimate that is its own `Estimate.superset`."""
    o, chances, keys = (
        estimate.objective,
        inclusion_probabilities(estimate),
        {x.term.key for x in estimate.inclusions},
    )
    uncertain = [i for i, term in enumerate(o.structure) if term.key in keys and o.features.learned[i]]
    certain = (chances == 1) & (o.prior_scales == ABSENT)
    likelihood, kept = _Likelihood(estimate, marginal, uncertain, rng), []
    now = np.where(certain, [prior.quantile(0.5) for prior in o.scale_priors], o.prior_scales)
    value = likelihood(now)
    for _ in range(_BURN_IN + _THINNING * min(count, _MOST_KEPT)):
        for i, (which, presence, quantile, threshold) in zip(
            uncertain, rng.random((len(uncertain), 4)), strict=True
        ):
            new, prior, ratio = now.copy(), o.scale_priors[i], 0.0
            if which < 0.6:  # afresh from the prior
                new[i] = prior.quantile(quantile) if presence < chances[i] else ABSENT
            elif now[i] > ABSENT:
                new[i] *= np.exp(3 * quantile - 1.5)
                ratio = prior.log_density(new[i]) - prior.log_density(now[i])
            needed = value - ratio + np.log(threshold)
            if new[i] != now[i] and (proposed := likelihood(new, needed)) > needed:
                now, value = new, proposed
        kept.append(now)
    return np.resize(kept[_BURN_IN::_THINNING], (count, len(now)))


def steps(estimate: Estimate, z: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Straight steps (size, D) from the MAP and their weights' prior scales (D, F), for antithetic normal z."""
    marginal, n = Marginal(estimate.linearization), estimate.objective.path_size
    dw, scales = weight_steps(estimate, marginal, z[n:], rng)
    path = z[:n] - marginal.path_gradient[:, None] - marginal.elimination.border @ dw
    return np.vstack([marginal.elimination.band.solve_upper(path), dw]), scales


def weight_steps(
    estimate: Estimate, marginal: Marginal, z: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The steps for the terms' weights alone."""
    pairs, k = z.shape[1] // 2, estimate.objective.dynamics.bounded
    scales = sample_scales(estimate, marginal, pairs, rng)[:, estimate.objective.features.groups]
    given = map(marginal.given, scales[:_MOST_KEPT])
    dw, factors = np.empty_like(z), [(factor, whole[-len(z) :].copy()) for factor, whole in given]
    for pair, (factor, gradient) in zip(range(pairs), itertools.cycle(factors)):
        both = z[:, 2 * pair : 2 * pair + 2] - gradient[:, None]
        if k:
            both[-k:] = _positive(both[-k:], gradient[-k:], factor.corner, estimate.w[-k:] + 10 * ABSENT, rng)
        dw[:, 2 * pair : 2 * pair + 2] = factor.corner.solve_upper(both)
    return dw, np.repeat(scales, 2, axis=0)


def _positive(
    first: Floats, gradient: Floats, factor: DenseCholesky, w: Floats, rng: np.random.Generator
) -> Floats:
    """The last k whitened coordinates (k, 2) of a pair of draws. One with a negative bounded weight is replaced."""
    out, root = first.T.copy(), factor.trailing_root(len(w))
    for i in np.flatnonzero((w + out @ root < 0).any(1)):
        out[i] = orthant.sample(w - gradient @ root, root, rng.random((_PROPOSALS, len(w))), rng) - gradient
    return out.T
