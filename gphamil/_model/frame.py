"""The change of units between the user's variables and the model's."""

import dataclasses

import numpy as np

from .._arrays import Array, Floats, namespace
from .._pytree import Pytree

SIDES = {"q": "q", "p": "p", "both": "(q, p)"}  # what a term of H can act on, in words


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """The user's state is ``centre + scale · y``, and the user's time ``origins[record] + time · t``."""

    centre: Floats  # (2m,)
    scale: Floats  # (2m,)
    time: float
    origins: Floats  # (records,)
    momenta: bool  # whether the state's second half is p, rather than v
    angles: tuple[int, ...] = ()

    @property
    def m(self) -> int:
        return len(self.scale) // 2

    @property
    def energy(self) -> float:
        """The unit of H. Without momenta, H is per unit of the first position's mass."""
        product = self.scale[0] * self.scale[self.m]
        return float(product / self.time)

    def to_model(self, y: Floats) -> Floats:
        return (y - self.centre) / self.scale

    def to_user(self, y: Floats) -> Floats:
        return self.centre + self.scale * y

    def model_time(self, t: Floats, record: int) -> Floats:
        return (t - self.origins[record]) / self.time

    def nearest_turn(self, y: Floats, near: Floats) -> Floats:
        """The model's states ``y``, with each angle moved by whole turns to lie closest to ``near``."""
        y = y.copy()
        for i in self.angles:
            turn = 2 * np.pi / self.scale[i]
            y[..., i] -= turn * np.round((y[..., i] - near[..., i]) / turn)
        return y

    def chart(self, on: str, length: float | None, circular: bool = True) -> "Chart":
        """Coordinates for a kernel on "q", "p" or "both": the model's over ``length``, or else the user's.

        An angle becomes two coordinates on a circle, so that any function of them is periodic.
        """
        rows = []
        for i in {"q": range(self.m), "p": range(self.m, 2 * self.m)}.get(on, range(2 * self.m)):
            unit = self.scale[i]
            if circular and i in self.angles:
                radius = 1.0 if length is None else 1 / (unit * length)
                # A small swing barely moves the cosine. Where the scale is ours, bring it to unit size too.
                stretch = 1.0 if length is None else 1 / min(unit, 1.0)
                rows += [(i, unit, 0.0, radius), (i, unit, np.pi / 2, -radius * stretch)]
            else:
                rows.append((i, unit, self.centre[i], 0.0) if length is None else (i, 1 / length, 0.0, 0.0))
        columns, rate, shift, radii = map(np.array, zip(*rows, strict=True))
        return Chart(np.eye(2 * self.m)[columns] * rate[:, None], shift, radii if radii.any() else None)


class Chart(Pytree):
    """A map from the state (..., 2m) to a kernel's coordinates (..., k).

    Each coordinate is a phase, linear in the state, or where it has a radius, that phase's sine.
    """

    rates: Array  # (k, 2m)
    shift: Array  # (k,)
    radius: Array | None  # (k,), zero for a linear coordinate

    def __call__(self, y: Array) -> Array:
        phase = y @ self.rates.T + self.shift
        if self.radius is None:
            return phase
        xp = namespace(phase)
        return xp.where(self.radius != 0, self.radius * (xp.sin(phase) - xp.sin(self.shift)), phase)

    def equals(self, other: "Chart") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def pull(self, y: Array, gradient: Array) -> Array:
        """The chain rule for one gradient: (..., k) to (..., 2m)."""
        return (gradient if self.radius is None else gradient * self._slopes(y)) @ self.rates

    def pull_columns(self, y: Floats, gradients: Floats) -> Floats:
        """The chain rule for the gradients of F functions: (..., k, F) to (..., 2m, F)."""
        return self.rates.T @ (gradients if self.radius is None else gradients * self._slopes(y)[..., None])

    def _slopes(self, y: Array) -> Array:
        xp = namespace(y, self.rates)
        return xp.where(self.radius != 0, self.radius * xp.cos(y @ self.rates.T + self.shift), 1.0)
