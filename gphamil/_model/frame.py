"""The change of units between the user's variables and the model's."""

import dataclasses

import numpy as np

from .._base.arrays import Array, Floats, Ints, mapped, namespace
from .._base.pytree import Pytree

SIDES = {"q": "q", "p": "p", "both": "(q, p)"}  # what a term of H can act on, in words


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """The user's reading is ``centre + scale · y``, and the user's time ``origins[record] + time · t``.

    There is a column for each kind of reading of each of the m coordinates, whether or not it is read: first the
    2m components of the state, and then any accelerations. Hidden coordinates come last within each kind.
    """

    centre: Floats  # (columns,)
    scale: Floats
    time: float
    origins: Floats  # (records,)
    momenta: bool  # whether the state's second half is p, rather than v
    angles: tuple[int, ...] = ()
    kinds: int = 2  # 3 with accelerations
    lowest: tuple[int, ...] = ()  # the first kind that is read of each point; by default, its position
    hidden: tuple[int, ...] = ()  # for each coordinate without a column, the point that shows it best

    @property
    def m(self) -> int:
        return len(self.scale) // self.kinds

    @property
    def shown(self) -> int:
        """The number of coordinates that have columns of their own."""
        return self.m - len(self.hidden)

    @property
    def visible(self) -> Ints:
        """Those columns."""
        return np.flatnonzero(np.arange(len(self.scale)) % self.m < self.shown)

    @property
    def leads(self) -> Ints:
        """The column that stands for each of them."""
        return np.arange(self.shown) + self.m * np.array(self.lowest or 0)

    @property
    def unplaced(self) -> tuple[int, ...]:
        """The coordinates whose position is not read. Each is measured from its equilibrium."""
        return tuple(i for i in range(self.m) if i not in self.leads)

    @property
    def energy(self) -> float:
        """The unit of H. Without momenta, H is per unit of the first position's mass."""
        product = self.scale[0] * self.scale[self.m]
        return float(product / self.time)

    @property
    def forces(self) -> Floats:
        """(m,) The unit of a force on each coordinate."""
        return self.energy / self.scale[: self.m]

    def padded(self, values: Array, fill: Array | None = None) -> Array:
        """Values (..., kinds × shown) with places for the hidden coordinates: ``fill``, or their points' values."""
        return _padded(values, self.shown, self.hidden, fill)

    def with_modes(self, pivots: tuple[int, ...]) -> "Frame":
        """With just these hidden coordinates, each in the unit of the point that shows it best."""
        frame = dataclasses.replace(
            self, centre=self.centre[self.visible], scale=self.scale[self.visible], hidden=()
        )
        return dataclasses.replace(
            frame,
            centre=_padded(frame.centre, self.shown, pivots, 0.0),
            scale=_padded(frame.scale, self.shown, pivots),
            hidden=pivots,
        )

    def to_model(self, y: Floats) -> Floats:
        """States (..., 2m), or observations of all columns."""
        return (y - self.centre[: y.shape[-1]]) / self.scale[: y.shape[-1]]

    def to_user(self, y: Floats) -> Floats:
        return self.centre[: y.shape[-1]] + self.scale[: y.shape[-1]] * y

    def rate_to_user(self, slopes: Floats) -> Floats:
        return slopes * self.scale[: slopes.shape[-1]] / self.time

    def model_time(self, t: Floats, record: int) -> Floats:
        return (t - self.origins[record]) / self.time

    def lag(self, earlier: "Frame") -> float:
        """The model time by which a record's clock was set back."""
        return float((self.origins - earlier.origins).sum() / self.time)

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
                # A small oscillation barely moves the cosine. Where the scale is ours, bring it to unit size too.
                stretch = 1.0 if length is None else 1 / min(unit, 1.0)
                rows += [(i, unit, 0.0, radius), (i, unit, np.pi / 2, -radius * stretch)]
            else:
                rows.append((i, unit, self.centre[i], 0.0) if length is None else (i, 1 / length, 0.0, 0.0))
        columns, rate, shift, radii = map(np.array, zip(*rows, strict=True))
        return Chart(np.eye(2 * self.m)[columns] * rate[:, None], shift, radii if radii.any() else None)


def _padded(values: Array, shown: int, pivots: tuple[int, ...], fill: Array | None = None) -> Array:
    kinds = values.reshape(*values.shape[:-1], -1, shown)
    more = kinds[..., list(pivots)]
    return np.concatenate([kinds, more if fill is None else np.full_like(more, fill)], -1).reshape(
        *values.shape[:-1], -1
    )


class Chart(Pytree):
    """A map from the state (..., 2m) to a kernel's coordinates (..., k).

    Each coordinate is a phase, linear in the state, or where it has a radius, that phase's sine.
    """

    rates: Array  # (k, 2m)
    shift: Array  # (k,)
    radius: Array | None  # (k,), zero for a linear coordinate

    def __call__(self, y: Array) -> Array:
        phase = mapped(y, self.rates.T) + self.shift
        if self.radius is None:
            return phase
        xp = namespace(phase)
        return xp.where(self.radius != 0, self.radius * (xp.sin(phase) - xp.sin(self.shift)), phase)

    def equals(self, other: "Chart") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def pull(self, y: Array, gradient: Array) -> Array:
        """The chain rule for one gradient: (..., k) to (..., 2m)."""
        return mapped(gradient if self.radius is None else gradient * self._slopes(y), self.rates)

    def pull_columns(self, y: Floats, gradients: Floats) -> Floats:
        """The chain rule for the gradients of F functions: (..., k, F) to (..., 2m, F)."""
        return self.rates.T @ (gradients if self.radius is None else gradients * self._slopes(y)[..., None])

    def _slopes(self, y: Array) -> Array:
        xp = namespace(y, self.rates)
        return xp.where(self.radius != 0, self.radius * xp.cos(mapped(y, self.rates.T) + self.shift), 1.0)
