"""Processes of the instantaneous amplitude A, as with a rolling pivot, a bolted joint or a liquid's edge."""

import dataclasses
import math
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, halves, namespace, total
from ..term import FitContext, ForceArguments
from .base import PEAK, Process, bumps

_LEAST = -3.5  # log A at 3% of the typical amplitude, below which all amplitudes are alike
_LENGTH = 0.7  # of the Gaussian kernel in log A: the process can turn as the amplitude halves
_CENTRES = np.arange(9)  # in such lengths from the least, up to 8 times the typical amplitude
_CORNER = 0.1  # in log A, over which the edge of the data is rounded off
_STEEPEST = 2.0  # a larger weight below the data would only make the equations stiff


def log_amplitude(q: Array, v: Array) -> Array:
    """log A, (...), with A the RMS of the state. It is 0 for the record's typical amplitude."""
    xp = namespace(q, v)
    return xp.log(total(q * q + v * v) / (2 * q.shape[-1]) + math.exp(2 * _LEAST)) / 2


def _lag(log_a: Array) -> Array:
    """From the first centre, in the kernel's lengths."""
    return namespace(log_a).minimum((log_a - _LEAST) / _LENGTH, 2.0 * len(_CENTRES))


def _bumps(log_a: Array) -> Array:
    """Gaussians about the centres, (..., centres)."""
    return bumps(_lag(log_a), _CENTRES)


class OfAmplitude(Process):
    """f(log A), with a Gaussian kernel, less its mean along the trajectory."""

    covariate = "amplitude"
    of_state = True

    mode: int | None = None  # whose amplitude it is; by default that of the whole state
    units: tuple[float, ...] = (1.0, 1.0)  # of that mode's position and velocity
    means: tuple[float, ...] = (0.0,) * len(_CENTRES)
    seen: tuple[float, float] = (0.0, 0.0)  # the range of log A

    def adapted(self, context: FitContext) -> Self:
        q, v = halves(context.states)
        if self.mode is not None:
            self = dataclasses.replace(self, units=tuple(float(x[:, self.mode].std()) for x in (q, v)))
        log_a = self._log_amplitude(q, v)
        seen = float(log_a.min()), float(log_a.max())
        return dataclasses.replace(self, means=tuple(_bumps(log_a).mean(0).tolist()), seen=seen)

    def _log_amplitude(self, q: Array, v: Array) -> Array:
        if self.mode is None:
            return log_amplitude(q, v)
        return log_amplitude(q[..., self.mode, None] / self.units[0], v[..., self.mode, None] / self.units[1])

    def features(self, at: ForceArguments) -> Array:
        return _bumps(self._log_amplitude(at.q, at.v)) - namespace(at.q, at.v).asarray(self.means)

    def value(self, at: ForceArguments, w: Array) -> Array:
        """The sum of the bumps is the first times a polynomial in exp(2 lag), which is far less work."""
        xp, lag = namespace(at.q, at.v, w), _lag(self._log_amplitude(at.q, at.v))
        ratio, coefficients = xp.exp(2 * lag), w * (PEAK * np.exp(-(_CENTRES**2)))
        polynomial = coefficients[..., -1]
        for k in _CENTRES[-2::-1].tolist():
            polynomial = polynomial * ratio + coefficients[..., k]
        return xp.asarray(polynomial * xp.exp(-lag * lag) - w @ xp.asarray(self.means))

    def visited(self) -> Floats:
        return _bumps(np.linspace(*self.seen, 20)) - self.means


class BelowTheData(Process):
    """f(A) = w (A₀/A − 1) below the least amplitude A₀ that was seen, and 0 above it.

    No data constrain it. At w = 1 it turns viscous friction into Coulomb friction, as when a pivot begins to stick.
    """

    covariate = "smaller amplitudes"
    of_state = True

    least: float = 0.0  # log A₀

    def adapted(self, context: FitContext) -> Self:
        return dataclasses.replace(self, least=float(log_amplitude(*halves(context.states)).min()))

    def features(self, at: ForceArguments) -> Array:
        xp = namespace(at.q, at.v)
        depth = xp.maximum(self.least - log_amplitude(at.q, at.v), 0.0)[..., None]
        return xp.expm1(depth**2 / (depth + _CORNER))

    def value(self, at: ForceArguments, w: Array) -> Array:
        return super().value(at, namespace(w).minimum(w, _STEEPEST))

    def visited(self) -> Floats:
        return np.zeros((1, 1))
