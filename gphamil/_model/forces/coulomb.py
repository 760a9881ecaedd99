"""Coulomb friction as a continuous force that sticks.

Of a level μ, at the speed s and under the other forces f, it is

    −μ c s / √(s² + b²) − f μ² / max(f², μ²) · (b² / (s² + b²))²,      b² = τ² (max(f², μ²) − ¾ μ²) + b₀².

The first term slides. It turns round within about the time τ of each reversal, at any amplitude. The second holds: at
rest it cancels any force below μ exactly, so nothing creeps. The idea of a regularisation that reads f is Quinn's
(J. Vib. Acoust. 126, 2004). A spring comes to rest within 0.1 μ of where the sharp law leaves it.
No continuous law can both hold and only ever take energy: below the speed b, this one may give a power of up to μ b.
"""

import functools

import numpy as np

from ..._base.arrays import Array, namespace

# A twentieth of a period. A sharper turn falls between the collocation times, which then see it as process noise.
REVERSAL = 0.3
_SINES = np.sin(np.linspace(0, np.pi, 32, endpoint=False)) ** 2  # squared, over half a period
_SLOWEST = 0.01  # of the typical speed: the least b, which a path through noise can still follow
_LEAST = 1e-12  # of a squared force, so that no force at all divides by zero


def rounding_loss(power: int, reversal: Array) -> Array:
    """1 / c: the share that is left of the energy which the law s |s|^(power − 1) takes from a sinusoid."""
    if isinstance(reversal, float):  # and not traced
        return _remembered_loss(power, reversal)
    return _loss(power, reversal)


def _loss(power: int, reversal: Array) -> Array:
    sharp = {0: 2 / np.pi, 2: 4 / (3 * np.pi)}[power]
    return (_SINES * (_SINES + reversal**2 * (1 - _SINES)) ** ((power - 1) / 2)).mean() / sharp


_remembered_loss = functools.cache(_loss)


def _squares(load: Array, level: Array, reversal: Array) -> tuple[Array, Array]:
    """max(f², μ²) and b²."""
    larger = namespace(load, level).maximum(load * load, level * level) + _LEAST
    return larger, reversal**2 * (larger - 0.75 * level * level) + _SLOWEST**2


def sliding(speed: Array, load: Array, level: Array, reversal: Array) -> Array:
    """The rounded sign of the speed."""
    return speed / (speed * speed + _squares(load, level, reversal)[1]) ** 0.5 / rounding_loss(0, reversal)


def holding(speed: Array, load: Array, level: Array, reversal: Array) -> Array:
    """The second term."""
    larger, width = _squares(load, level, reversal)
    return -load * level * abs(level) / larger * (width / (speed * speed + width)) ** 2
