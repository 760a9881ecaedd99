"""Steps of a batch of systems by Gauss-Legendre collocation on NumPy, which has nothing to import or compile."""

import functools
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, by_column, state_jacobian, total
from .._model.clock import Clock
from .._model.dynamics import System
from .._quadrature import Quadrature

CHUNK = 128  # the most steps that are taken at once
_RULE = Quadrature.of(4)
_TABLEAU, _ONWARD = _RULE.tableau, _RULE.onward
_ITERATIONS = 40
_ALIKE = 1.05  # a ratio of steps that can share Newton's matrix
# The rate of convergence that is assumed at worst, and at best from what an earlier step showed.
_SLOW, _QUICK = 1 / 3, 0.003
_DIVERGED = 1e3  # times a draw's least change so far, at which its iteration is given up


class Kicks(NamedTuple):
    """White noise on the state, which stands for the model's error."""

    intensity: Floats  # (2m,): the standard deviation that it builds up in unit time
    seed: int


def _over_nodes(matrix: Floats, values: Floats) -> Floats:
    """A matrix or a vector times values (nodes, draws, 2m)."""
    return (matrix @ values.reshape(len(values), -1)).reshape(*matrix.shape[:-1], *values.shape[1:])


def _solved(inverse: Floats, misses: Floats) -> Floats:
    """Newton's move for misses (nodes, draws, 2m)."""
    nodes, draws, d = misses.shape
    return (inverse @ misses.swapaxes(0, 1).reshape(draws, -1, 1)).reshape(draws, nodes, d).swapaxes(0, 1)


class Stepper:
    """It works on canonical states (draws, 2m). A draw beyond ``reach``, or whose step fails, becomes NaN.

    The iteration of a step treats each draw's mean Jacobian at the states ``around``, (k, draws, 2m), by Newton's
    method. Only the rest of the flow is guessed from the step before, so a nearly linear swing settles at once.
    """

    order = 2 * len(_RULE.nodes)

    def __init__(self, system: System, start: Clock, tolerance: float, reach: Floats, around: Floats) -> None:
        self.system, self.start, self.tolerance, self.reach = system, start, tolerance, reach
        self._around = around

    @functools.cached_property
    def _jacobian(self) -> Floats:
        """(draws, 2m, 2m)."""
        found = state_jacobian(lambda z: self.system.flow(z, self.start), self._around).mean(0)
        return np.where(np.isfinite(found), found, 0.0)

    def _inverse(self, h: float) -> Array:
        """That of Newton's matrix, (draws, nodes 2m, nodes 2m)."""
        coupling = np.kron(_TABLEAU, self._jacobian)
        return np.linalg.inv(np.eye(coupling.shape[-1]) - h * coupling)

    def _linear(self, z: Floats) -> Floats:
        """The Jacobians times states (k, draws, 2m)."""
        return (z.swapaxes(0, 1) @ self._jacobian.mT).swapaxes(0, 1)

    def advance(self, z: Floats, steps: Floats, kicks: Floats) -> Floats:
        """The states after each step, given by its start, its end and its middle, and the kick that follows it."""
        out, lengths = np.empty((len(steps), *z.shape)), steps[:, 1] - steps[:, 0]
        rest, rates = np.zeros((len(_RULE.nodes), *z.shape)), np.full(len(z), _SLOW)
        inverse = functools.cache(self._inverse)
        with np.errstate(all="ignore"):
            longest = lengths[np.abs(lengths).argmax()]
            alike = np.nan_to_num(longest * _ALIKE ** np.round(np.log(lengths / longest) / np.log(_ALIKE)))
            for i, ((t0, _, middle), h) in enumerate(zip(steps, lengths, strict=True)):
                clock = Clock(t0 + h * _RULE.nodes[:, None], self.start.record, middle=np.array(middle))
                guess = _solved(inverse(alike[i]), self._linear(z[None]) + _over_nodes(_ONWARD, rest))
                slopes, rates = self._slopes(z, h, clock, inverse(alike[i]), guess, rates)
                rest = slopes - self._linear(z + _over_nodes(h * _TABLEAU, slopes))
                z = z + _over_nodes(h * _RULE.weights, slopes)
                z = out[i] = np.where((np.abs(z) <= self.reach).all(-1, keepdims=True), z + kicks[i], np.nan)
        return out

    def _slopes(
        self, z: Floats, h: float, clock: Clock, inverse: Floats, slopes: Floats, rates: Floats
    ) -> tuple[Floats, Floats]:
        """Those at the nodes, iterated from a guess to their fixed point; and each draw's rate of convergence."""
        unit, least, last = abs(h) / (self.tolerance * (1 + np.abs(z))), np.inf, None
        going = np.ones(len(z), dtype=bool)
        for _ in range(_ITERATIONS):
            stages = by_column(z + _over_nodes(h * _TABLEAU, slopes))
            move = _solved(inverse, self.system.flow(stages, clock) - slopes)
            slopes, change = slopes + move, total(np.abs(move).max(0) * unit)
            # What is left is the last change times the rate of convergence, in tolerances.
            rates = np.fmin(2 * (np.maximum(rates, _QUICK) if last is None else change / last), _SLOW)
            near = (left := change * rates) < _SLOW * _DIVERGED
            # A draw that is near and gains nothing has reached the rounding of its flow.
            going = going & (left > 1) & (change < np.where(near, 1, _DIVERGED) * least)
            if not going.any():
                break
            least, last = np.minimum(least, change), change
        return np.where(near[:, None], slopes, np.nan), rates

    def run(self, z: Floats, lags: Floats, kicks: Kicks | None = None, frozen: bool = False) -> Floats:
        """The states at some lags from the start, (steps, draws, 2m). Held inputs may be ``frozen`` as they begin."""
        rng = np.random.default_rng([kicks.seed if kicks else 0, int(lags[:1].sum() > 0)])
        out, noise = np.empty((len(lags), *z.shape)), np.zeros((CHUNK, *z.shape))
        edges = self.start.t + np.append(0.0, lags)
        steps = np.c_[edges[:-1], edges[1:], edges[0] + 0 * lags if frozen else (edges[:-1] + edges[1:]) / 2]
        for start in range(0, len(lags), CHUNK):
            chunk = steps[start : start + CHUNK]
            if kicks:
                half = rng.standard_normal((CHUNK, len(z) // 2, 1, z.shape[1]))  # mirrored, as the draws are
                mirrored = (half * [[1], [-1]]).reshape(noise.shape)
                roots = np.resize(np.sqrt(np.abs(chunk[:, 1] - chunk[:, 0])), CHUNK)[:, None, None]
                noise = self.system.to_canonical(kicks.intensity * roots * mirrored)
            out[start : start + CHUNK] = self.advance(z, chunk, noise)
            z = out[start + len(chunk) - 1]
        return out

    def errors(self, z: Floats, h: float) -> Floats:
        """The local error of a step from each of the finite states in ``z``, by halving it."""
        whole, halved = (self.run(z, h * np.array(lags), frozen=True)[-1] for lags in ([1.0], [0.5, 1.0]))
        return np.nan_to_num(np.abs(whole - halved).max(-1)[np.isfinite(z).all(-1)], nan=1.0)

    def shrinkage(self, errors: Floats) -> float:
        """The factor on the step that brings most of these errors to the tolerance."""
        typical = np.quantile(errors, 0.8) if errors.size else 0.0
        return float((self.tolerance / max(typical, 1e-300)) ** (1 / (self.order + 1)))
