"""A force that the user has written down, and that need not be conservative."""

import numpy as np

from ..._base.arrays import Array, Floats, joined, namespace, stacked, total
from ..._base.pytree import static
from ..._formula.parse import Formula, parse, parse_all
from ..._formula.tree import Node, calls, derivative, names, substituted
from ..frame import Frame
from ..term import ForceArguments
from . import coulomb
from .written import DrivingPart, Named, Part, Written

_TINY = 1e-300


class KnownForce(Written):
    """F_i = f_i(q, q̇, t, u(t); θ), the formulas in ``texts``. The sign of a velocity is Coulomb's, and sticks."""

    kind = family = "known_force"

    texts: tuple[str, ...] = ()

    @property
    def parsed(self) -> Formula:
        return parse_all(self.texts)

    @property
    def trees(self) -> tuple[Node, ...]:
        return tuple(parse(text).tree for text in self.texts)

    @property
    def damps(self) -> bool:
        return bool(self.speeds)

    def speed_units(self, frame: Frame) -> Floats:
        return frame.scale[: frame.m] / frame.time

    def parts(self, frame: Frame) -> list[Part]:
        signs = [x for x in calls(self.parsed.tree, "sign") if dict(self.speeds).keys() & set(names(x))]

        def trees(chosen: Node = "", value: float = 0.0) -> tuple[Node, ...]:
            """With one of the signs at a value, and the others at 0."""
            return tuple(
                substituted(x, {sign: value * (sign == chosen) for sign in signs}) for x in self.trees
            )

        shared, moving = (self.features(frame), self.externals(frame)), (self.speeds, self.speed_units(frame))
        parts: list[Part] = [RestingPart(*shared, trees())]
        if self.drives:
            parts.append(DrivingPart(*shared, trees()))
        if self.speeds:
            parts.append(MovingPart(*shared, trees(), *moving))
        for sign in signs:
            pairs = zip(trees(sign, 1.0), trees(sign, -1.0), strict=True)
            levels = tuple(("/", ("-", a, b), 2.0) for a, b in pairs)
            parts.append(CoulombPart(*shared, levels, *moving, sign[1]))  # type: ignore[index]
        return parts

    def __str__(self) -> str:
        return "the given force"


class RestingPart(Part):
    """The force at rest, at the first time and the inputs' means."""

    velocity_dependent = False

    def effect(self, at: ForceArguments, w: Array) -> Array:
        return self._each(self.trees, at, self._values(at, w))


class MovingPart(Part):
    """What the velocities change."""

    damps = True

    speeds: Named = static()
    units: Array  # (m,) of the velocities

    def _with_speeds(self, at: ForceArguments, values: dict[str, Array]) -> dict[str, Array]:
        return values | {name: self.units[i] * at.v[..., i] for name, i in self.speeds}

    def effect(self, at: ForceArguments, w: Array) -> Array:
        values = self._values(at, w) | self.externals.at(at.clock)
        return self._each(self.trees, at, self._with_speeds(at, values)) - self._each(self.trees, at, values)


class CoulombPart(MovingPart):
    """The trees times the sign of the ``slip``."""

    sticks = True

    slip: Node = static()

    def _contact(self, at: ForceArguments, w: Array) -> tuple[Array, Array, tuple[Array, ...]]:
        """The force in slip, the direction of the slip, and the arguments of Coulomb's law."""
        values, y = (
            self._with_speeds(at, self._values(at, w) | self.externals.at(at.clock)),
            joined(at.q, at.p),
        )
        slopes: list[Node] = [0.0] * len(self.trees)
        for name, i in self.speeds:
            slopes[i] = ("+", slopes[i], derivative(self.slip, name))
        direction = stacked([self.features.at(x, y, values) for x in slopes]) * self.units
        size = namespace(direction).sqrt(total(direction**2)) + _TINY
        force, direction = self._each(self.trees, at, values), direction / size[..., None]
        load, level = (total(direction * x) for x in (at.restoring + at.pushes, -force))
        speed = self.features.at(self.slip, y, values) / size
        return force, direction, (speed, load, level, np.float64(coulomb.REVERSAL))

    def effect(self, at: ForceArguments, w: Array) -> Array:
        force, _, contact = self._contact(at, w)
        return force * coulomb.sliding(*contact)[..., None]

    def holding(self, at: ForceArguments, w: Array) -> Array:
        _, direction, contact = self._contact(at, w)
        return direction * coulomb.holding(*contact)[..., None]
