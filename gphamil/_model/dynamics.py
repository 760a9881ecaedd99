"""What a set of weights says about the motion, and Hamilton's equations for a state of (q, p)."""

import abc
import dataclasses
from typing import Self

import numpy as np

from .._base.arrays import Array, Floats, halves, joined, namespace, product, state_jacobian
from .._base.pytree import Pytree
from .hamiltonian.basis import Basis, Function
from .path.clock import Clock
from .term import ForceArguments
from .weighted import Forces, Located


class System(Pytree, abc.ABC):
    """A Hamiltonian with further forces, or a batch of them that broadcasts against the states' leading axes.

    A state ``y`` is in the fit's own variables. The solvers work on the canonical state ``z`` = (q, p).
    """

    applied: Forces
    function: Function  # H, or without momenta the potential

    @property
    @abc.abstractmethod
    def separable(self) -> bool:
        """Whether H = T(p) + V(q)."""

    @property
    def gauge(self) -> Array:
        """What to divide H and the friction by, where the motion leaves their common scale open."""
        return 1.0

    @abc.abstractmethod
    def energy(self, y: Array) -> Array:
        """H at the states."""

    @abc.abstractmethod
    def gradient(self, z: Array) -> Array:
        """∇H."""

    def velocity(self, z: Array) -> Array:
        """∂H/∂p."""
        return halves(self.gradient(z))[1]

    def force(self, z: Array) -> Array:
        """−∂H/∂q."""
        return -halves(self.gradient(z))[0]

    def restoring(self, z: Array) -> Array:
        """The force without what a varying mass adds."""
        return self.force(z)

    def force_arguments(self, y: Array, clock: Clock, v: Array, restoring: Array) -> ForceArguments:
        """What the applied forces see, given the `velocity` and the `restoring` force."""
        q, p = halves(y)
        return ForceArguments(clock, q, v, restoring, namespace(v).zeros_like(v), p=p, gauge=self.gauge)

    def flow(self, z: Array, clock: Clock) -> Array:
        """ż: Hamilton's equations, with the applied forces."""
        slope, v = halves(self.in_run(clock.record).gradient(z))
        at = self.force_arguments(z, clock, v, -slope)
        return joined(v + self.applied.position_rates(at), self.applied.total(at) - slope)

    def dissipation(self, z: Array, clock: Clock) -> Array:
        """−R ∇H: what friction adds to ż."""
        at = self.applied.pushed(self.force_arguments(z, clock, self.velocity(z), self.restoring(z)))
        force = (friction := self.applied.friction).velocity_dependent_sum(at)
        return joined(friction.position_rates(at) + 0 * force, force)

    def field(self, y: Array, clock: Clock) -> Array:
        """ẏ."""
        return self.flow(y, clock)

    def inverse_masses(self, states: Floats) -> Floats:
        """The eigenvalues of ∂²H/∂p², averaged along a trajectory."""
        z = self.to_canonical(states[:: max(len(states) // 16, 1)])
        hessian: Floats = halves(state_jacobian(self.velocity, z).mean(0))[1]
        return np.linalg.eigvalsh(hessian)

    def mass_conditioning(self, states: Floats) -> float:
        """How far a learned mass matrix stays from singular: 1 if it is diagonal, and 0 at the edge."""
        return 1.0

    def covariates(self, y: Floats) -> Floats | None:
        """What the potential depends on, (..., k), if that is less than the state. Each was seen from −1 to 1."""
        return None

    def force_response(self, y: Array, force: Array) -> Array:
        """What a further force (..., m) adds to ẏ."""
        q = halves(y)[0]
        return joined(0 * q, halves(self.from_canonical(joined(q, force + 0 * q)))[1])

    def with_unresolved_inputs(self, y: Floats, clock: Clock) -> Floats:
        """A fitted path's states (n, draws, 2m), with the motion from those parts of the inputs that it left out."""
        pairs = zip(self.applied.terms, self.applied.weights, strict=True)
        ripples = [
            np.multiply.outer(x.ripples(clock), gains)
            for term, w in pairs
            if (gains := term.gains(w)) is not None
            for x in term.signals
        ]
        if not ripples:
            return y
        (impulse, its_integral), z = np.sum(ripples, axis=0), self.to_canonical(y)
        shift = self.velocity(z + joined(0 * impulse, its_integral)) - self.velocity(z)
        return self.from_canonical(z + joined(shift, impulse))

    def in_run(self, record: Array) -> Self:
        """With that record's own parameters, rather than the first's. Methods that take a clock do this."""
        if not self.function.formula:
            return self
        return dataclasses.replace(
            self, function=self.function.with_formula(lambda x: x.replace(record=record))
        )

    def in_new_run(self, factors: Floats) -> Self:
        """In a further run, which departs from the common law by each draw's factor, (draws, 1)."""
        function = self.function.with_formula(lambda x: x.in_new_run(factors))
        return dataclasses.replace(self, applied=self.applied.in_new_run(factors), function=function)

    def undriven(self) -> Self:
        return dataclasses.replace(self, applied=self.applied.only(lambda term: not term.drives))

    def to_canonical(self, y: Array) -> Array:
        return y

    def from_canonical(self, z: Array) -> Array:
        return z


@dataclasses.dataclass(frozen=True, eq=False)
class Dynamics(abc.ABC):
    """From all ``size`` weights of a structure to a `System`. The basis's weights come first."""

    basis: Basis
    forces: Located
    size: int

    @property
    def bounded(self) -> int:
        """The number of weights that are never negative. They are the last."""
        return sum(place.stop - place.start for term, place in self.forces if term.bounded)

    @property
    def free(self) -> int:
        return self.size - self.bounded

    @property
    def linear(self) -> bool:
        """Whether the field is linear in the weights."""
        return False

    @abc.abstractmethod
    def _system(self, applied: Forces, function: Function, w: Array) -> System: ...

    @abc.abstractmethod
    def weight_jacobian(self, y: Floats, clock: Clock, w: Floats) -> Floats:
        """∂ẏ/∂w at states (n, 2m), as (n, k, size), for the last k equations. No weight enters the others."""

    def bind(self, w: Array) -> System:
        return self._system(Forces.of(self.forces, w), self.basis.bind(w), w)

    def passive(self, w: Floats) -> Floats:
        """Weights (..., size) with any bounded one that is negative set to zero."""
        return np.where(np.arange(self.size) < self.free, w, np.maximum(w, 0.0))

    def draw(self, w: Floats, scales: Floats, rng: np.random.Generator) -> System:
        """Whole systems for (draws, size) weights and their prior standard deviations."""
        function = self.basis.draw(w, scales, rng)
        return self._system(Forces.draw(self.forces, w, scales, rng), function, w)

    def _force_columns(self, applied: Forces, at: ForceArguments, restoring: Floats) -> Floats:
        """The whole force's derivative in the weights, (n, m, size), given the restoring force's in the first ones."""
        out, k = np.zeros((*at.q.shape, self.size)), restoring.shape[-1]
        out[..., :k] = (
            restoring + product(applied.by_restoring(at), restoring) if applied.terms else restoring
        )
        for (term, place), columns in zip(self.forces, applied.columns(at), strict=True):
            if not term.on_positions:
                out[..., place] += columns
        return out


class CanonicalSystem(System):
    """ż = J ∇H + F, where ``function`` is H and ``applied`` is F."""

    @property
    def separable(self) -> bool:
        return self.function.separable

    def energy(self, y: Array) -> Array:
        return self.function.value(y)

    def gradient(self, z: Array) -> Array:
        return self.function.gradient(z)

    def velocity(self, z: Array) -> Array:
        return halves(self.function.gradient(z, without="q"))[1]

    def force(self, z: Array) -> Array:
        return -halves(self.function.gradient(z, without="p"))[0]


class Canonical(Dynamics):
    """The state is (q, p), and the basis is that of H."""

    @property
    def linear(self) -> bool:
        return not self.forces and self.basis.linear

    def _system(self, applied: Forces, function: Function, w: Array) -> System:
        return CanonicalSystem(applied, function)

    def weight_jacobian(self, y: Floats, clock: Clock, w: Floats) -> Floats:
        m, n, system = y.shape[1] // 2, self.basis.size, self.bind(w).in_run(clock.record)
        gradients, (slope, v) = self.basis.gradients(y, system.function), halves(system.gradient(y))
        at, out = system.force_arguments(y, clock, v, -slope), np.zeros((*y.shape, self.size))
        out[:, :m, :n] = gradients[:, m:]
        out[:, m:] = self._force_columns(system.applied, at, -gradients[:, :m])
        if system.applied.velocity_dependent:
            out[:, m:, :n] += system.applied.by_velocity(at) @ gradients[:, m:]
        for term, place in self.forces:
            if term.on_positions:
                out[:, :m, place] += term.slopes(at, w[place])
        if any(term.on_positions for term, _ in self.forces):
            rates = state_jacobian(lambda x: system.applied.position_rates(at._replace(restoring=x)), -slope)
            out[:, :m, :n] -= rates @ gradients[:, :m]
        return out
