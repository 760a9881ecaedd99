"""Parts with their weights: the forces beside H, and the sensors."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np

from .._base.arrays import Array, Floats, by_column, namespace, product, state_jacobian
from .._base.pytree import Pytree, batched
from .path.clock import Clock
from .signals import Signal
from .term import Feed, Moment, Part, Sight

Placed = Sequence[tuple[Part, slice]]  # parts, each with its place among the weights

_INVERSIONS = 24  # each gains as many digits as the sensor is near to straight
_INVERTED = 1e-12


class Effects(Pytree):
    """Some parts, each with weights (K,) or a batch of them (..., K)."""

    parts: tuple[Part, ...]
    weights: tuple[Array, ...] = batched()

    @classmethod
    def of(cls, placed: Placed, w: Array) -> Self:
        return cls(tuple(part for part, _ in placed), tuple(w[..., place] for _, place in placed))

    @classmethod
    def draw(cls, placed: Placed, w: Floats, scales: Floats, rng: np.random.Generator) -> Self:
        """Whole draws, for weights (draws, F) and their prior standard deviations."""
        drawn = [part.drawn(w[:, place], scales[:, place].max(1, initial=0.0), rng) for part, place in placed]
        return cls(tuple(part for part, _ in drawn), tuple(by_column(weights) for _, weights in drawn))

    def anew(self, factors: Floats) -> Self:
        """In a further run, which departs from the common law by each draw's factor, (draws, 1)."""
        pairs = zip(self.parts, self.weights, strict=True)
        return type(self)(self.parts, tuple(part.anew(w, factors) for part, w in pairs))

    def _sum(self, at: Moment | Sight, chosen: Iterable[bool], start: Array) -> Array:
        listed = zip(self.parts, self.weights, chosen, strict=True)
        return sum((part.effect(at, w) for part, w, wanted in listed if wanted), start)


class Applied(Effects):
    """The forces that H does not hold."""

    @property
    def drags(self) -> bool:
        return any(part.drags for part in self.parts)

    @property
    def signals(self) -> list[Signal]:
        return [signal for part in self.parts for signal in part.signals]

    def fed(self, feed: Feed, lag: float) -> Self:
        return type(self)(tuple(part.fed(feed).later(lag) for part in self.parts), self.weights)

    def only(self, wanted: Callable[[Part], bool]) -> Self:
        kept = [i for i, part in enumerate(self.parts) if wanted(part)]
        return type(self)(tuple(self.parts[i] for i in kept), tuple(self.weights[i] for i in kept))

    @property
    def friction(self) -> Self:
        return self.only(lambda part: part.frictional)

    def _in_drag(self) -> list[int]:
        """The parts that make up the drag: first the passive ones, then those that scale what is there."""
        listed = list(enumerate(self.parts))
        return [i for i, part in listed if part.passive] + [i for i, part in listed if part.scales_drag]

    def _joined(self, at: Moment, i: int) -> Moment:
        return at._replace(drag=at.drag + self.parts[i].effect(at, self.weights[i]))

    def steady(self, at: Moment) -> Array:
        """The sum, (..., m), of those that do not depend on the velocity."""
        return self._sum(at, (not part.drags for part in self.parts), 0.0)

    def dragging(self, at: Moment) -> Array:
        """The sum of the others."""
        drag = functools.reduce(self._joined, self._in_drag(), at).drag
        return self._sum(at, (part.drags and not part.frictional for part in self.parts), drag)

    def total(self, at: Moment) -> Array:
        return self.steady(at) + self.dragging(at) if self.parts else 0.0

    def by_velocity(self, at: Moment) -> Floats:
        """The total's derivative, (n, m, m)."""
        return state_jacobian(lambda v: self.total(at._replace(v=v)), at.v)

    def by_restoring(self, at: Moment) -> Floats:
        return state_jacobian(
            lambda force: self.total(at._replace(restoring=force)), at.restoring, at_once=True
        )

    def _by_drag(self, at: Moment, i: int) -> Floats:
        return state_jacobian(
            lambda drag: self._joined(at._replace(drag=drag), i).drag, at.drag, at_once=True
        )

    def columns(self, at: Moment) -> list[Floats]:
        """The total's derivative in each part's weights, (n, m, K)."""
        chained, now = dict[int, Floats](), at
        for i in self._in_drag():
            if self.parts[i].scales_drag:
                gain = self._by_drag(now, i)
                chained = {j: product(gain, columns) for j, columns in chained.items()}
            chained[i], now = self.parts[i].slopes(now, self.weights[i]), self._joined(now, i)
        listed = enumerate(zip(self.parts, self.weights, strict=True))
        return [chained[i] if i in chained else part.slopes(at, w) for i, (part, w) in listed]


class Readout(Effects):
    """From states to what the sensors read, but for the noise."""

    def __call__(self, y: Array, clock: Clock) -> Array:
        return self._flawed(self.mixed(y, clock), clock)

    def mixed(self, y: Array, clock: Clock) -> Array:
        """As flawless sensors read them, with any hidden modes."""
        return self._sum(Sight(clock, y), (part.mixes for part in self.parts), y)

    def _flawed(self, y: Array, clock: Clock) -> Array:
        return self._sum(Sight(clock, y), (not part.mixes for part in self.parts), y)

    def columns(self, y: Floats, clock: Clock) -> Floats:
        """The readings' derivative in the weights, (n, columns, K)."""
        mixed = self.mixed(y, clock)

        def of(part: Part) -> Floats:
            if not part.mixes:
                return part.columns(Sight(clock, mixed))
            return state_jacobian(lambda z: self._flawed(z, clock), mixed) @ part.columns(Sight(clock, y))

        return np.concatenate([of(part) for part in self.parts], axis=-1)

    def state(self, readings: Array, clock: Clock) -> Array:
        """The inverse."""
        y = readings
        for _ in range(_INVERSIONS if self.parts else 0):
            y = y + (miss := readings - self(y, clock))
            if namespace(miss) is np and not (np.abs(miss) > _INVERTED).any():
                break
        return y

    def rate(self, y: Array, slopes: Array, clock: Clock, step: float = 1e-5) -> Array:
        """How fast the readings change as the states move along their slopes."""
        if not self.parts:
            return slopes
        return namespace(y).subtract(*(self(y + h * slopes, clock) for h in (step, -step))) / (2 * step)
