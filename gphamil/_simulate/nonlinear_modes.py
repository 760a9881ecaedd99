"""A mode's free oscillation at each amplitude, as the periodic motion that a negative damper would keep up.

That damper measures the friction, and leaves the frequency undamped (Krack, Computers & Structures 154, 2015).
"""

import numpy as np

from .._base.arrays import Array, Floats
from .._model.path.clock import Clock
from .fourier import Field, Series
from .linear_modes import LinearModes, Motion

_SERIES = Series(15, 48)  # enough for six digits of a pendulum's period at 170°
_NEWTON, _SETTLED = 16, 1e-6
_HALVINGS = 6  # of a step in the amplitude, before the family of oscillations is taken to end
_GROWTH = 0.25  # the longest such step, in the data's spreads
_DIFFERENCE = 1e-6


class _NonlinearMode:
    """The unknowns x are the coefficients, the angular frequency and the damper's rate."""

    def __init__(self, motion: Motion, column: int, pivot: int) -> None:
        self.motion, self.column, self.pivot = motion, column, pivot
        self.clock = motion.clock
        self.d = motion.path.shape[1]
        self.speeds = np.arange(self.d) >= self.d // 2

    def _coefficients(self, x: Floats) -> Floats:
        return x[..., :-2].reshape(*x.shape[:-1], -1, self.d)

    def _field(self, x: Floats) -> Field:
        mean = self._coefficients(x)[0]
        return lambda y: self.motion.system.field(y, self.clock) + x[-1] * self.speeds * (y - mean)

    def _conditions(self, x: Floats) -> Floats:
        """(batch, 2): half the observation's range, between the phases that the second condition puts its turns at."""
        c = self._coefficients(x)
        turns = _SERIES.waves[[0, len(_SERIES.waves) // 2]]
        y, slopes = ((turns @ a).swapaxes(0, 1) for a in (c, x[:, -2, None, None] * _SERIES.derivative @ c))
        top, bottom = self.motion.read(y, slopes)[..., self.column]
        return np.c_[(top - bottom) / 2, c[:, 1 + _SERIES.harmonics, self.pivot]]

    def residual(self, x: Floats, amplitude: float) -> Floats:
        """For each system of the batch, (batch, size)."""
        balance = _SERIES.residual(self._field(x), self._coefficients(x[None]), x[None, -2])
        conditions = self._conditions(np.tile(x, (len(self.motion.perturbations.w), 1))) - [amplitude, 0.0]
        return np.c_[np.broadcast_to(balance, (len(conditions), balance.shape[1])), conditions]

    def jacobian(self, x: Floats) -> Floats:
        """Of a batch of one."""
        c = self._coefficients(x)
        balance = _SERIES.jacobian(self._field(x), c[None], x[None, -2])[0]
        by_damper = -(c * self.speeds * (np.arange(len(c)) > 0)[:, None]).ravel()
        conditions = self._conditions(x + _DIFFERENCE * np.eye(len(x))) - self._conditions(x[None])
        return np.vstack([np.c_[balance, by_damper], conditions.T / _DIFFERENCE])

    def solved(self, x: Floats, amplitude: float) -> tuple[Floats, Array] | None:
        """The unknowns and their Jacobian's inverse, by Newton's method.

        A Jacobian is kept while steps gain a digit.
        """
        last, inverse = np.inf, None
        for _ in range(_NEWTON):
            if inverse is None:
                jacobian = self.jacobian(x)
                if not np.isfinite(jacobian).all() or not np.linalg.slogdet(jacobian)[0]:
                    return None
                inverse = np.linalg.inv(jacobian)
            step = inverse @ self.residual(x, amplitude)[0]
            x, size = x - step, np.abs(step).max()
            if size < _SETTLED * max(amplitude, 1.0):
                return (x, inverse) if x[-2] > 0 else None
            last, inverse = size, inverse if size < last / 10 else None
        return None


def follow(linear: LinearModes, mode: int, column: int, amplitudes: Floats, times: Floats) -> Floats:
    """The angular frequency and the rate of decay, (batch, n, 2), at rising amplitudes of a column's observations.

    Each has the friction of its own time. They are NaN from where the family of oscillations ends, as at the rim of
    the well.
    """
    motion, m = linear.motion, linear.rates.shape[1]
    rate, shape = linear.rates[0, mode], linear.shapes[0, mode]
    wave = np.outer(np.exp(1j * _SERIES.angles), shape)[:, None]
    read = motion.best.read(linear.rest[0] + _DIFFERENCE * wave.real, _DIFFERENCE * (1j * rate * wave).real)
    shape = shape * _DIFFERENCE / _SERIES.fundamental(read[:, 0, column])
    one, every = (
        _NonlinearMode(each, column, int(np.abs(shape.real).argmax())) for each in (motion.best, motion)
    )
    c = np.zeros((1 + 2 * _SERIES.harmonics, 2 * m))
    c[[1, 1 + _SERIES.harmonics]] = shape.real, -shape.imag
    x, reached = np.r_[linear.rest[0], 0 * c[1:].ravel(), rate, 0.0], 0.0
    slope, out = np.r_[c.ravel(), 0.0, 0.0], np.full((len(linear.rest), len(amplitudes), 2), np.nan)
    with np.errstate(all="ignore"):
        for i, amplitude in enumerate(amplitudes):
            longest = _GROWTH * max(reached, 1.0)
            one.clock = every.clock = Clock.at(times[i], motion.record)
            while reached < amplitude:
                goal = min(reached + longest, amplitude)
                if found := one.solved(x + (goal - reached) * slope, goal):
                    slope, (x, inverse) = (found[0] - x) / (goal - reached), found
                    slope[-1] *= reached > 0  # Coulomb friction takes the more, the smaller the amplitude
                    reached, longest = goal, min(2 * longest, _GROWTH * max(goal, 1.0))
                elif (longest := (goal - reached) / 2) < _GROWTH * max(reached, 1.0) / 2**_HALVINGS:
                    return out
            out[:, i] = (x[-2:] - every.residual(x, amplitude) @ inverse[-2:].T) * [1, 0.5]
    return out
