"""What a set of weights says about the motion, and Hamilton's equations for a state of (q, p)."""

import abc
from collections.abc import Callable

import numpy as np

from .._arrays import Array, Floats, namespace
from .._pytree import Pytree
from .basis import Basis, Function
from .friction import Dampers

_STEP = 2e-5


def state_jacobian(function: Callable[[Floats], Floats], y: Floats) -> Floats:
    """∂function/∂y at states (n, k), as (n, outputs, k), by central differences.

    It only steers Gauss-Newton steps and shapes the Laplace Gaussian, for which nine digits are plenty;
    in return no kernel or law of friction has to supply second derivatives.
    """
    columns = [(function(y + step) - function(y - step)) / (2 * _STEP) for step in _STEP * np.eye(y.shape[1])]
    return np.stack(columns, axis=-1)


def halves(y: Array) -> tuple[Array, Array]:
    m = y.shape[-1] // 2
    return y[..., :m], y[..., m:]


def joined(a: Array, b: Array) -> Array:
    return namespace(a, b).concatenate([a, b], axis=-1)


class System(Pytree, abc.ABC):
    """A Hamiltonian with friction, or a batch of them that broadcasts against the states' leading axes.

    A state ``y`` is in the fit's own variables. The solvers work on the canonical state ``z`` = (q, p).
    """

    dampers: Dampers
    damping: Array  # (..., K)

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

    def friction(self, v: Array) -> Array:
        return self.dampers.force(v, self.damping)

    def flow(self, z: Array) -> Array:
        """ż: Hamilton's equations, with friction."""
        slope, v = halves(self.gradient(z))
        return joined(v, -slope - self.friction(v))

    def field(self, y: Array) -> Array:
        """ẏ."""
        return self.flow(y)

    def inverse_masses(self, states: Floats) -> Floats:
        """The eigenvalues of ∂²H/∂p², averaged along a trajectory."""
        z = self.to_canonical(states[:: max(len(states) // 16, 1)])
        return np.linalg.eigvalsh(halves(state_jacobian(self.velocity, z).mean(0))[1])

    def to_canonical(self, y: Array) -> Array:
        return y

    def from_canonical(self, z: Array) -> Array:
        return z


class Dynamics(Pytree, abc.ABC):
    """Weights to a `System`. The basis's weights come first and the dampers' coefficients last."""

    basis: Basis
    dampers: Dampers

    @property
    def size(self) -> int:
        return self.basis.size + self.dampers.size

    @property
    def damping(self) -> slice:
        return slice(self.size - self.dampers.size, self.size)

    @property
    def linear(self) -> bool:
        """Whether the field is linear in the weights."""
        return False

    @abc.abstractmethod
    def _system(self, function: Function, w: Array) -> System: ...

    @abc.abstractmethod
    def weight_jacobian(self, y: Floats, w: Floats) -> Floats:
        """∂ẏ/∂w at states (n, 2m), as (n, 2m, size)."""

    def bind(self, w: Array) -> System:
        return self._system(self.basis.bind(w), w)

    def passive(self, w: Floats) -> Floats:
        """Weights (..., size) with any negative damping set to none."""
        w = w.copy()
        w[..., self.damping] = np.maximum(w[..., self.damping], 0.0)
        return w

    def draw(self, w: Floats, amplitude: Floats, rng: np.random.Generator) -> System:
        """Whole, passive systems for (draws, size) weights."""
        return self._system(self.basis.draw(w, amplitude, rng), self.passive(w))


class CanonicalSystem(System):
    hamiltonian: Function

    @property
    def separable(self) -> bool:
        return self.hamiltonian.separable

    def energy(self, y: Array) -> Array:
        return self.hamiltonian.value(y)

    def gradient(self, z: Array) -> Array:
        return self.hamiltonian.gradient(z)

    def velocity(self, z: Array) -> Array:
        return halves(self.hamiltonian.gradient(z, without="q"))[1]

    def force(self, z: Array) -> Array:
        return -halves(self.hamiltonian.gradient(z, without="p"))[0]


class Canonical(Dynamics):
    """The state is (q, p), and the basis is that of H."""

    @property
    def linear(self) -> bool:
        return not self.dampers.size

    def _system(self, function: Function, w: Array) -> System:
        return CanonicalSystem(self.dampers, w[..., self.damping], function)

    def weight_jacobian(self, y: Floats, w: Floats) -> Floats:
        m, gradients = y.shape[1] // 2, self.basis.gradients(y)
        out = np.zeros((*y.shape, self.size))
        out[:, :m, : self.basis.size] = gradients[:, m:]
        out[:, m:, : self.basis.size] = -gradients[:, :m]
        if self.dampers.size:
            v = gradients[:, m:] @ w[: self.basis.size]
            drag = state_jacobian(lambda v: self.dampers.force(v, w[self.damping]), v)
            out[:, m:, : self.basis.size] -= drag @ gradients[:, m:]
            out[:, m:, self.damping] = -self.dampers.columns(v)
        return out
