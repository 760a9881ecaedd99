"""Terms with their weights: the forces beside H, and the observation model h."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np

from .._base.arrays import Array, Floats, by_column, namespace, product, state_jacobian
from .._base.pytree import Pytree, batched
from .path.clock import Clock
from .signals import Signal
from .term import ForceArguments, InputSource, SensorArguments, Term, weight_slopes

Located = Sequence[tuple[Term, slice]]  # terms, each with its place among the weights

_INVERSIONS = 24  # each gains as many digits as the sensor is close to linear
_INVERTED = 1e-12


class WeightedTerms(Pytree):
    """Some terms, each with weights (K,) or a batch of them (..., K)."""

    terms: tuple[Term, ...]
    weights: tuple[Array, ...] = batched()

    @classmethod
    def of(cls, located: Located, w: Array) -> Self:
        return cls(tuple(term for term, _ in located), tuple(w[..., place] for _, place in located))

    @classmethod
    def draw(cls, located: Located, w: Floats, scales: Floats, rng: np.random.Generator) -> Self:
        """Whole draws, for weights (draws, F) and their prior standard deviations."""
        drawn = [
            term.sample(w[:, place], scales[:, place].max(1, initial=0.0), rng) for term, place in located
        ]
        return cls(tuple(term for term, _ in drawn), tuple(by_column(weights) for _, weights in drawn))

    def in_new_run(self, factors: Floats) -> Self:
        """In a further run, which departs from the common law by each draw's factor, (draws, 1)."""
        pairs = zip(self.terms, self.weights, strict=True)
        return type(self)(self.terms, tuple(term.in_new_run(w, factors) for term, w in pairs))

    def on_average(self) -> Self:
        """A batch of draws without what changes within a record; see `Term.on_average`."""
        pairs = zip(self.terms, self.weights, strict=True)
        return type(self)(self.terms, tuple(term.on_average(w) for term, w in pairs))

    def _sum(self, at: ForceArguments | SensorArguments, chosen: Iterable[bool], start: Array) -> Array:
        listed = zip(self.terms, self.weights, chosen, strict=True)
        return sum((term.effect(at, w) for term, w, wanted in listed if wanted), start)


class Forces(WeightedTerms):
    """F(y, t; w) = Σ_g F_g(y, t; w_g): the forces that H does not hold."""

    @property
    def velocity_dependent(self) -> bool:
        return any(term.velocity_dependent for term in self.terms)

    @property
    def signals(self) -> list[Signal]:
        return [signal for term in self.terms for signal in term.signals]

    def with_inputs(self, source: InputSource, lag: float) -> Self:
        return type(self)(
            tuple(term.with_inputs(source).time_shifted(lag) for term in self.terms), self.weights
        )

    def only(self, wanted: Callable[[Term], bool]) -> Self:
        kept = [i for i, term in enumerate(self.terms) if wanted(term)]
        return type(self)(tuple(self.terms[i] for i in kept), tuple(self.weights[i] for i in kept))

    @property
    def friction(self) -> Self:
        return self.only(lambda term: term.frictional)

    def _in_drag(self) -> list[int]:
        """The terms that make up the drag: first those that damp, then those that scale what is there."""
        listed = [(i, term) for i, term in enumerate(self.terms) if not term.on_positions]
        return [i for i, term in listed if term.damps] + [i for i, term in listed if term.scales_friction]

    def _joined(self, at: ForceArguments, i: int) -> ForceArguments:
        return at._replace(drag=at.drag + self.terms[i].effect(at, self.weights[i]))

    def pushed(self, at: ForceArguments) -> ForceArguments:
        """With the sum, (..., m), of the forces that do not depend on the velocity."""
        return at._replace(pushes=self._sum(at, (not term.velocity_dependent for term in self.terms), 0.0))

    def velocity_dependent_sum(self, at: ForceArguments) -> Array:
        """The sum of the forces that do, for arguments that were `pushed`."""
        drag = functools.reduce(self._joined, self._in_drag(), at).drag
        for term, w in zip(self.terms, self.weights, strict=True):
            if term.sticks:
                drag = drag + term.holding(at, w)
        others = (x.velocity_dependent and not (x.frictional or x.on_positions) for x in self.terms)
        return self._sum(at, others, drag)

    def total(self, at: ForceArguments) -> Array:
        if not self.terms:
            return 0.0
        at = self.pushed(at)
        return at.pushes + self.velocity_dependent_sum(at)

    def position_rates(self, at: ForceArguments) -> Array:
        """What the terms add to q̇."""
        return self._sum(at, (term.on_positions for term in self.terms), 0.0)

    def by_velocity(self, at: ForceArguments) -> Floats:
        """The total's derivative, (n, m, m)."""
        return state_jacobian(lambda v: self.total(at._replace(v=v)), at.v)

    def by_restoring(self, at: ForceArguments) -> Floats:
        return state_jacobian(
            lambda force: self.total(at._replace(restoring=force)), at.restoring, at_once=True
        )

    def _by_drag(self, at: ForceArguments, i: int) -> Floats:
        return state_jacobian(
            lambda drag: self._joined(at._replace(drag=drag), i).drag, at.drag, at_once=True
        )

    def columns(self, at: ForceArguments) -> list[Floats]:
        """The derivative in each term's weights, (n, m, K), of the total or of the `position_rates`."""
        chained, now = dict[int, Floats](), (at := self.pushed(at))
        for i in self._in_drag():
            if self.terms[i].scales_friction:
                gain = self._by_drag(now, i)
                chained = {j: product(gain, columns) for j, columns in chained.items()}
            chained[i], now = self.terms[i].slopes(now, self.weights[i]), self._joined(now, i)
        listed = list(enumerate(zip(self.terms, self.weights, strict=True)))
        out = [chained[i] if i in chained else term.slopes(at, w) for i, (term, w) in listed]
        if any(term.sticks for term in self.terms):
            resisted = state_jacobian(
                lambda pushes: self.velocity_dependent_sum(at._replace(pushes=pushes)), at.pushes + 0 * at.q
            )
            for i, (term, w) in listed:
                if term.sticks:
                    out[i] = out[i] + weight_slopes(functools.partial(term.holding, at), w)
                elif not term.velocity_dependent:
                    out[i] = out[i] + resisted @ out[i]
        return out


class ObservationModel(WeightedTerms):
    """h(y, t; w) = y + Σ_g h_g(y, t; w_g): what the sensors show of a state, but for the noise."""

    def __call__(self, y: Array, clock: Clock) -> Array:
        return self._distorted(self.mixed(y, clock), clock)

    def mixed(self, y: Array, clock: Clock) -> Array:
        """The states as ideal sensors read them, with any hidden modes."""
        return self._sum(SensorArguments(clock, y), (term.mixes for term in self.terms), y)

    def _distorted(self, y: Array, clock: Clock) -> Array:
        return self._sum(SensorArguments(clock, y), (not term.mixes for term in self.terms), y)

    def columns(self, y: Floats, clock: Clock) -> Floats:
        """The observations' derivative in the weights, (n, columns, K)."""
        mixed = self.mixed(y, clock)

        def of(term: Term, w: Floats) -> Floats:
            if not term.mixes:
                return term.slopes(SensorArguments(clock, mixed), w)
            distortion = state_jacobian(lambda z: self._distorted(z, clock), mixed)
            return distortion @ term.slopes(SensorArguments(clock, y), w)

        return np.concatenate([of(*pair) for pair in zip(self.terms, self.weights, strict=True)], axis=-1)

    def state(self, readings: Array, clock: Clock) -> Array:
        """The state that gives these readings: the inverse of h."""
        y = readings
        for _ in range(_INVERSIONS if self.terms else 0):
            y = y + (residual := readings - self(y, clock))
            if namespace(residual) is np and not (np.abs(residual) > _INVERTED).any():
                break
        return y

    def rate(self, y: Array, slopes: Array, clock: Clock, step: float = 1e-5) -> Array:
        """How fast the observations change as the states move along their slopes."""
        if not self.terms:
            return slopes
        return namespace(y).subtract(*(self(y + h * slopes, clock) for h in (step, -step))) / (2 * step)
