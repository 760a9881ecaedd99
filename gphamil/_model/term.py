"""The terms that a model is made of: forces, which move the state, and sensors, which observe it."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

import numpy as np

from .._base.arrays import Array, Floats, namespace
from .._base.pytree import register, static
from .._settings.priors import PRIORS
from .frame import Frame
from .hamiltonian.basis import FeatureSet
from .hamiltonian.inertia import Inertia
from .path.clock import Clock
from .signals import Signal

KINDS: dict[str, type["Term"]] = {}  # every class of term, by its name in a saved fit


class FitContext(NamedTuple):
    """The fit that a term is about to join."""

    frame: Frame
    lengths: tuple[float, ...]  # of the records
    states: Floats  # (N, 2m) along the trajectory
    tolerance: float  # the share of a kernel's variance that its features may leave out
    max_features: int  # of a kernel
    settled: bool = False  # whether features that were adapted to this trajectory before should stay


class ForceArguments(NamedTuple):
    """What a force may depend on. The arrays are (..., m), in the model's units."""

    clock: Clock
    q: Array
    v: Array  # dq/dt
    restoring: Array  # the conservative force
    drag: Array  # the friction so far, for a force that scales it
    pushes: Array = 0.0  # the other forces that do not depend on the velocity, for one that does
    p: Array = 0.0  # the momenta
    gauge: Array = 1.0  # (...) without momenta, the first mass


class SensorArguments(NamedTuple):
    """What an observation may depend on."""

    clock: Clock
    y: Array  # (..., 2m), or with the accelerations after the state, (..., 3m)


class Quantities(NamedTuple):
    """Named values (D,) in the user's units."""

    forces: dict[str, Floats]  # those that are per unit of mass, where there are no momenta
    others: dict[str, Floats]


# An input's signal, from its column, whether it is held between samples, its mean and its standard deviation.
InputSource = Callable[[int, bool, float, float], Signal]


def on_each_coordinate(waves: Array, at: ForceArguments) -> Array:
    """Functions of time (..., k) as the columns (..., m, m k) of a force with weights for each coordinate."""
    m = at.q.shape[-1]
    return (np.eye(m)[..., None] * waves[..., None, None, :]).reshape(*waves.shape[:-1], m, -1)


def weight_slopes(effect: Callable[[Floats], Floats], w: Floats, step: float = 1e-6) -> Floats:
    """The derivative (..., K) of an effect in its weights (K,), by central differences."""
    return np.stack([effect(w + h) - effect(w - h) for h in step * np.eye(len(w))], axis=-1) / (2 * step)


def adapted_field(*, default: Any) -> Any:
    """A field that `Term.adapted` fills in. It does not make the structure another one."""
    return dataclasses.field(default=default, metadata={"adapted": True})


@dataclass_transform(frozen_default=True, field_specifiers=(adapted_field, static))
class Term:
    """Some weights with a common prior, w ~ N(0, s²), and what they do.

    Each subclass is a frozen dataclass and a pytree, and a saved fit holds its fields. Its mathematics runs
    on both NumPy and JAX arrays, and under JAX its float fields are traced.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    kind: ClassVar[str]  # its name in a saved fit, which must never change
    prior: ClassVar[str] = "other"  # its row in the table of priors
    family: ClassVar[str] = ""  # a proposer replaces all terms of a family at once
    family_log_odds: ClassVar[float] = 0.0  # nats against a structure that has any term of the family
    passive: ClassVar[bool] = False  # whether its weights are never negative, and it never feeds energy
    # Whether its effect is a multiple of the friction, and joins that.
    scales_friction: ClassVar[bool] = False
    # Whether it depends on the velocity, which makes a roll-out slower.
    velocity_dependent: ClassVar[bool] = True
    on_positions: ClassVar[bool] = False  # whether its effect joins q̇ rather than ṗ, which takes momenta
    feeds: ClassVar[bool] = False  # whether it is a negative damping
    per_unit_mass: ClassVar[bool] = False  # whether its effect is a multiple of the first mass
    acts_on_observations: ClassVar[bool] = False  # rather than on the motion
    stochastic: ClassVar[bool] = False  # whether it has no weights, and changes the likelihood in another way
    mixes: ClassVar[bool] = False  # whether the other sensors see what it adds
    run_specific: ClassVar[bool] = False  # whether its weights are drawn anew for a further run
    drives: ClassVar[bool] = False  # whether it pushes from outside
    explicit_time: ClassVar[bool] = False  # whether it depends on absolute time, as a motor's force does
    per_record: ClassVar[bool] = False  # whether each record has weights of its own
    nuisance: ClassVar[bool] = False  # whether it is a nuisance term

    def __init_subclass__(cls) -> None:
        register(dataclasses.dataclass(frozen=True)(cls))
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @property
    def hyperprior_scale(self) -> float:
        """The scale of the half-Cauchy hyperprior on s, for states and angular frequencies near 1."""
        return PRIORS[self.prior].scale or 1.0

    @property
    def log_odds(self) -> float:
        """The log prior odds against a structure that has it, in nats. Terms with one `heading` pay once."""
        return PRIORS[self.prior].log_odds

    @property
    def essential(self) -> bool:
        """Whether it stays in a structure even where the evidence could do without it."""
        return False

    @property
    def requires(self) -> Sequence["Term"]:
        """The terms that are not pruned while it is there."""
        return ()

    @property
    def bounded(self) -> bool:
        """Whether its weights are never negative."""
        return self.passive

    @property
    def damps(self) -> bool:
        """Whether it counts as friction, even if it may feed the motion."""
        return self.passive

    @property
    def sticks(self) -> bool:
        """Whether it has a `holding` force."""
        return False

    @property
    def frictional(self) -> bool:
        """Whether it is friction, or scales that."""
        return self.damps or self.scales_friction

    @property
    def key(self) -> Hashable:
        """What tells it from other terms, ignoring the adapted fields."""
        fields = (field for field in dataclasses.fields(self) if not field.metadata.get("adapted"))
        return (self.kind, *(getattr(self, field.name) for field in fields))

    @property
    def heading(self) -> Hashable:
        """Of the terms under one heading, a description names only the last."""
        return str(self)

    @property
    def rank(self) -> int:
        """Among terms that act alike, those of lower rank have their weights first."""
        return 0

    def mimics_potential(self, frame: Frame) -> bool:
        """Whether it does to an oscillation what a further term of H would."""
        return self.family == "energy" and not self.essential

    def fixed_scale(self, frame: Frame) -> float | None:
        """The prior scale, if it is not to be learned."""
        return self.hyperprior_scale if PRIORS[self.prior].fixed else None

    def adapted(self, context: FitContext) -> Self:
        """The term, adapted to the records and the trajectory."""
        return self

    def initial(self, frame: Frame) -> Floats | float:
        """The weights that a fit starts from."""
        return 0.0

    @property
    def hyperparameters(self) -> Sequence[Hashable]:
        """The names of its positive settings that are learned beside the prior scale, such as a length scale."""
        return ()

    def stretched(self, ratio: float, hyperparameter: Any = "length") -> Self:
        """The term with one of those multiplied, if it has that one."""
        return self

    def size(self, frame: Frame) -> int:
        """The number of weights."""
        raise NotImplementedError

    def columns(self, at: Any) -> Array:
        """The `effect` of each of the K weights at 1, as (..., components, K)."""
        raise NotImplementedError(f"{type(self).__name__} needs columns, or effect, slopes and size")

    def _column_count(self, at: Any, components: int) -> int:
        shape = self.columns(at).shape
        if len(shape) < 3 or shape[-2] not in (1, components):
            raise ValueError(
                f"{type(self).__name__}.columns must have the shape (..., {components}, K), not {shape}"
            )
        return int(shape[-1])

    def effect(self, at: Any, w: Array) -> Array:
        """What weights (..., K) add to the force or to the observations. Override it only to save work."""
        return namespace(columns := self.columns(at), w).einsum("...ck,...k->...c", columns, w)

    def slopes(self, at: Any, w: Floats) -> Floats:
        """The effect's derivative in the weights. Override it, `effect` and `size` where that is not linear."""
        return self.columns(at)

    def holding(self, at: ForceArguments, w: Array) -> Array:
        """Static friction. It cancels the other forces at rest, so unlike the `effect` no modulation scales it."""
        return 0.0

    def parts(self, frame: Frame) -> Sequence["Term"]:
        """The terms that act in its place, all with its weights, if it is a sum of forces of several kinds."""
        return ()

    def sample(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> tuple[Self, Floats]:
        """The term and its weights for draws (draws, K), with what the prior adds where no data reach."""
        return self, w

    def in_new_run(self, w: Floats, factors: Floats) -> Floats:
        """Weights (draws, K) with which the first record stands for a further run; see `Batch.in_new_run`."""
        return w * factors if self.run_specific else w

    def on_average(self, w: Floats) -> Floats:
        """Weights (draws, K) without what changes within a record, for the figures that sum one up."""
        return w

    def lower_order_terms(self, frame: Frame) -> Sequence["Term"]:
        """The terms that it would have beside it, if it were written about another centre."""
        return ()

    @property
    def signals(self) -> tuple[Signal, ...]:
        """The inputs that it reads."""
        return ()

    def with_inputs(self, source: InputSource) -> Self:
        """The term under other inputs."""
        return self

    def time_shifted(self, lag: float) -> Self:
        """The term on a clock that was set back by ``lag``. Only one that is `explicit_time` notices."""
        return self

    def gains(self, w: Array) -> Array | None:
        """(..., m): the force that its signal gives at 1, if that is the same in every state."""
        return None

    def per_unit(self, column: int, w: Array) -> Array | None:
        """(..., m): the force that it gives for one of the user's units of an input, if it reads that one."""
        return None

    def quantities(self, w: Floats, frame: Frame, names: Sequence[str], inputs: Sequence[str]) -> Quantities:
        """What weights (D, K) of a term that `drives` mean, given the names of the coordinates and the inputs."""
        return Quantities({}, {})

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str | None:
        """What a summary says of it, beyond its name."""
        return None

    def warning(self, w: Floats) -> str | None:
        """Why a fit with these weights should not be trusted."""
        return None

    def energy(self, frame: Frame) -> FeatureSet | None:
        """Features of H, or without momenta of the potential, if that is what the weights are for."""
        return None

    def inertia(self, frame: Frame) -> Inertia | None:
        """Features of the mass matrix, if that is what the weights are for."""
        return None

    def noise(self, y: Floats, slopes: Floats) -> Floats | None:
        """What it adds to the noise's variance (n, 2m) at unit prior scale, given the states and their slopes."""
        return None


class Force(Term):
    """A term of the equations of motion.

    It writes one of `energy`, `inertia` and `columns`, the last for a `ForceArguments`.
    """

    def size(self, frame: Frame) -> int:
        rest = np.zeros((1, frame.m))
        return self._column_count(ForceArguments(Clock.at(np.zeros(1), 0), rest, rest, rest, rest), frame.m)


class Sensor(Term):
    """A way in which the observations differ from the state.

    It writes `columns`, for a `SensorArguments`, or `noise`.
    """

    nuisance = acts_on_observations = True

    def size(self, frame: Frame) -> int:
        rest = np.zeros((1, len(frame.scale)))
        return self._column_count(SensorArguments(Clock.at(np.zeros(1), 0), rest), len(frame.scale))

    def columns(self, at: SensorArguments) -> Array:
        if type(self).effect is not Term.effect:
            return super().columns(at)
        return namespace(at.y).zeros((*at.y.shape, 0))  # a sensor that only adds noise
