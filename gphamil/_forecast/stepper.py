"""Steps of a batch of systems by Gauss-Legendre collocation on NumPy, which has nothing to import or compile."""

import functools
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, by_column, state_jacobian
from .._model.clock import Clock
from .._model.dynamics import System
from .._quadrature import Quadrature

CHUNK = 128  # the most steps that are taken at once
_RULE = Quadrature.of(4)
_TABLEAU, _ONWARD = _RULE.tableau, _RULE.onward
_ITERATIONS = 40
_SLOW = 1 / 3  # the rate of convergence that is assumed at worst
_DIVERGED = 1e3  # times a draw's least change so far, at which its iteration is given up


class Kicks(NamedTuple):
    """White noise on the state, which stands for the model's error."""

    intensity: Floats  # (2m,): the standard deviation that it builds up in unit time
    seed: int


class Stepper:
    """It works on canonical states (draws, 2m). A draw beyond ``reach``, or whose step fails, becomes NaN.

    The iteration of a step treats each draw's mean Jacobian at the states ``around``, (k, draws, 2m), by Newton's
    method. A swing that is nearly linear then settles at once.
    """

    order = 2 * len(_RULE.nodes)

    def __init__(self, system: System, start: Clock, tolerance: float, reach: Floats, around: Floats) -> None:
        self.system, self.start, self.tolerance, self.reach = system, start, tolerance, reach
        self._around, self._inverses = around, dict[float, Array]()

    @functools.cached_property
    def _jacobian(self) -> Floats:
        """(draws, 2m, 2m)."""
        found = state_jacobian(lambda z: self.system.flow(z, self.start), self._around).mean(0)
        return np.where(np.isfinite(found), found, 0.0)

    def _inverse(self, h: float) -> Floats:
        """That of Newton's matrix, (draws, nodes 2m, nodes 2m), for a step of about this length."""
        if (h := float(f"{h:.1e}")) not in self._inverses:
            coupling = np.kron(_TABLEAU, self._jacobian)
            self._inverses[h] = np.linalg.inv(np.eye(coupling.shape[-1]) - h * coupling)
        return self._inverses[h]

    def advance(self, z: Floats, steps: Floats, kicks: Floats) -> Floats:
        """The states after each step, given by its start, its end and its middle, and the kick that follows it."""
        out, slopes = np.empty((len(steps), *z.shape)), np.zeros((len(_RULE.nodes), z.size))
        with np.errstate(all="ignore"):
            for i, (t0, t1, middle) in enumerate(steps):
                clock = Clock(
                    t0 + (t1 - t0) * _RULE.nodes[:, None], self.start.record, middle=np.array(middle)
                )
                slopes = self._slopes(z, t1 - t0, clock, _ONWARD @ slopes)
                z = z + ((t1 - t0) * _RULE.weights @ slopes).reshape(z.shape)
                z = out[i] = np.where((np.abs(z) <= self.reach).all(-1, keepdims=True), z + kicks[i], np.nan)
        return out

    def _slopes(self, z: Floats, h: float, clock: Clock, slopes: Floats) -> Floats:
        """Those at the nodes, (nodes, size), iterated from a guess to their fixed point."""
        unit, (draws, d) = abs(h) / (self.tolerance * (1 + np.abs(z))), z.shape
        inverse, least, last = self._inverse(h), np.inf, np.nan
        for _ in range(_ITERATIONS):
            stages = z + (h * _TABLEAU @ slopes).reshape(-1, draws, d)
            miss = self.system.flow(by_column(stages), clock) - slopes.reshape(stages.shape)
            move = inverse @ miss.swapaxes(0, 1).reshape(draws, -1, 1)
            move = move.reshape(draws, -1, d).swapaxes(0, 1).reshape(slopes.shape)
            slopes, change = slopes + move, (np.abs(move).max(0).reshape(z.shape) * unit) @ np.ones(d)
            # What is left is the last change times the rate of convergence, in tolerances.
            left, least, last = change * np.fmin(2 * change / last, _SLOW), np.minimum(least, change), change
            if not ((left > 1) & (change < _DIVERGED * least)).any():
                break
        return np.where(np.repeat(left < _SLOW * _DIVERGED, d), slopes, np.nan)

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
