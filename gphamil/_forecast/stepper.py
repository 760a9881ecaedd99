"""Steps of a batch of systems by Gauss-Legendre collocation on NumPy, which has nothing to import or compile."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, state_jacobian
from .._model.clock import Clock
from .._model.dynamics import System
from .._quadrature import Quadrature

CHUNK = 128  # the most steps that are taken at once
_RULE = Quadrature.of(4)
_NODES, _ONWARD = len(_RULE.nodes), _RULE.onward
# From a step's start and its slopes to its end and its stages.
_TABLEAU = np.c_[np.ones(1 + _NODES), np.vstack([_RULE.weights, _RULE.tableau])]
_ITERATIONS = 40
_ALIKE = 1.05  # a ratio of steps that can share their linear part
_SLOW = 1 / 3  # the rate of convergence that is assumed at worst
_IDLE = 0.9  # times a draw's least change so far, above which it has gained nothing
_DIVERGED = 1e3  # and at which its iteration is given up
_LEAST_SHARE = 1 / 8
_ROUNDING = 1e-6  # of the swing, the most that a flow is taken to have
_NEAR = 300  # tolerances, by which a step may miss and its draw still be kept


class Kicks(NamedTuple):
    """White noise on the state, which stands for the model's error."""

    intensity: Floats  # (2m,): the standard deviation that it builds up in unit time
    seed: int


class _Convergence:
    """Of one step's iteration, for each draw, from its moves (2m, k, draws). The step starts at z (2m, draws)."""

    def __init__(self, z: Floats, tolerance: float, first: Floats) -> None:
        self.sizes, self.tolerance = 1 + np.abs(z), tolerance
        self.last = self._size(first)
        self.least = self.left = np.full(len(self.last), np.inf)
        self.share = np.ones_like(self.last)  # of its next move that a draw takes; none once it has stopped

    def _size(self, move: Floats) -> Floats:
        return (np.abs(move).max(1) / self.sizes).sum(0)

    def ends_with(self, move: Floats) -> bool:
        change = self._size(move) / self.share
        # What is left is the change times the rate of convergence. It stays as it is once a draw has stopped.
        self.left = np.where(self.share, change * np.fmin(2 * change / self.last, _SLOW), self.left)
        # A draw that gains nothing has reached the rounding of its flow, or overshoots, as dry friction does at rest.
        idle = change > _IDLE * self.least
        ended = (change > _DIVERGED * self.least) | (idle & (change < _ROUNDING))
        going = (self.share > 0) & (self.left > self.tolerance) & ~ended
        self.share = going * np.maximum(self.share / (1 + idle), _LEAST_SHARE)
        self.last, self.least = change, np.minimum(self.least, change)
        return not going.any()

    @property
    def near(self) -> NDArray[np.bool_]:
        return self.left < _NEAR * self.tolerance


class Stepper:
    """It works on canonical states (draws, 2m). A draw beyond ``reach``, or whose step fails, becomes NaN.

    Each draw's mean Jacobian at the states ``around``, (k, draws, 2m), gives a linear part, which is solved
    exactly. Only the rest of the flow is iterated, so a nearly linear swing settles at once. A call of the flow costs
    far more than its arithmetic, so each also serves the next step, from where this one so far seems to end.
    """

    order = 2 * _NODES

    def __init__(self, system: System, start: Clock, tolerance: float, reach: Floats, around: Floats) -> None:
        self.system, self.start, self.tolerance, self.reach = system, start, tolerance, reach
        self._around = around

    @functools.cached_property
    def _jacobian(self) -> Floats:
        """(2m, 2m, draws). With the draws last, NumPy's loops are long."""
        found = state_jacobian(lambda z: self.system.flow(z, self.start), self._around).mean(0)
        return np.where(np.isfinite(found), found, 0.0).transpose(1, 2, 0).copy()

    def _linear_step(self, h: float) -> Callable[[Floats, Floats], Floats]:
        """From a start (2m, draws) and h times the rest at the nodes (2m, nodes, draws), to the end and the stages."""
        d, _, draws = self._jacobian.shape
        size, on_stages = d * (1 + _NODES), _TABLEAU * (np.arange(1 + _NODES) > 0)
        coupling = np.einsum("ijn,ab->niajb", h * self._jacobian, on_stages).reshape(draws, size, size)
        solved = np.linalg.solve(np.eye(size) - coupling, np.kron(np.eye(d), _TABLEAU)[None])
        matrix = solved.transpose(1, 2, 0).copy()

        def step(z: Floats, rest: Floats) -> Floats:
            given = np.concatenate([z[:, None], rest], axis=1)
            return np.einsum("ijn,jn->in", matrix, given.reshape(size, draws)).reshape(given.shape)

        return step

    def advance(self, z: Floats, steps: Floats, kicks: Floats) -> Floats:
        """The states after each step, given by its start, its end and its middle, and the kick that follows it."""
        begins, ends, middles = np.vstack([steps, steps[-1:]]).T  # the last stands in for its own next
        lengths, linear_step = ends - begins, functools.cache(self._linear_step)
        times = begins[:, None] + lengths[:, None] * _RULE.nodes
        out, z, rest = np.empty((len(steps), *z.shape)), z.T, np.zeros((z.shape[1], _NODES, len(z)))
        with np.errstate(all="ignore"):
            longest = lengths[np.abs(lengths).argmax()]
            alike = np.nan_to_num(longest * _ALIKE ** np.round(np.log(lengths / longest) / np.log(_ALIKE)))
            ratios = np.nan_to_num(lengths[1:] / lengths[:-1], posinf=0.0, neginf=0.0)
            by_node = np.stack(np.broadcast_arrays(times, *(x[:, None] for x in (middles, lengths, alike))))
            later = linear_step(alike[0])(z, rest)
            for i, kick in enumerate(kicks[: len(steps)].mT):
                here, there = linear_step(alike[i]), linear_step(alike[i + 1])
                t, middle, h, shared = by_node[:, i : i + 2].reshape(4, -1, 1)
                clock = Clock(t, self.start.record, middle=middle)
                path, rests = here(z, rest), np.concatenate([rest, ratios[i] * _ONWARD @ rest], axis=1)
                convergence = _Convergence(z, self.tolerance, path - later)
                for _ in range(_ITERATIONS):
                    later = there(path[:, 0] + kick, rests[:, _NODES:])
                    stages = np.concatenate([path[:, 1:], later[:, 1:]], axis=1)
                    flows = self.system.flow(stages.transpose(1, 2, 0), clock).transpose(2, 0, 1)
                    wanted = h * flows - shared * np.einsum("ijn,jkn->ikn", self._jacobian, stages)
                    rests += convergence.share * (wanted - rests)
                    before, path = path, here(z, rests[:, :_NODES])
                    if convergence.ends_with(path - before):
                        break
                kept = convergence.near & (np.abs(path[:, 0]) <= self.reach[:, None]).all(0)
                z = np.where(kept, path[:, 0] + kick, np.nan)
                rest = np.where(np.isfinite(rests), rests, 0.0)[:, _NODES:]
                out[i] = z.T
        return out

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
