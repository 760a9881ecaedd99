"""The result of inference: a model at its MAP, with the terms that its posterior may include."""

import dataclasses
import functools
from typing import Any, NamedTuple, cast

import numpy as np

from .._base.arrays import Array, Floats, state_jacobian
from .._base.pickling import WithoutCaches
from .._linalg.banded import BorderedCholesky
from .._model.dynamics import System
from .._model.forces.drive import Drive
from .._model.frame import Frame
from .._model.linearization import Linearization
from .._model.objective import Objective
from .._model.structure import Features, Structure
from .._model.term import Term
from . import two_step
from .lbfgs import minimize
from .normaliser import Normaliser

ABSENT = 1e-10  # the prior scale of a term that is not there
DECAYED = 0.8  # of a variance; a steadier oscillation may be kept up by something
FEW_BEATS = 1.5  # in a record; with fewer, a drive is hard to tell from the free motion


class Inclusion(NamedTuple):
    """A term with a spike-and-slab prior, and its inclusion probability π."""

    term: Term
    probability: float


class Status(NamedTuple):
    """How the optimiser ended."""

    converged: bool
    iterations: int  # of L-BFGS
    decrement: float
    single_pass: bool = (
        False  # whether those were all, with no hyperparameters to update between earlier ones
    )


def at_optimum(objective: Objective, x: Floats, **options: Any) -> tuple[Floats, Status]:
    """The MAP by L-BFGS from ``x``. The options are those of `lbfgs.minimize`."""
    result = minimize(objective, Linearization, x, **options)
    return result.x, Status(result.converged, result.iterations, result.decrement)


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate(WithoutCaches):
    """One model with its hyperparameters and its weights, in the model's units."""

    objective: Objective
    x: Floats
    log_evidence: float | None = None  # None where no search computed it
    noise_dof: float = np.inf  # the degrees of freedom behind the learned noise level
    has_process_noise: bool = False  # whether the slack is process noise, which goes on in the future
    effective_parameters: float = 0.0  # the effective number of the terms' weights
    status: Status = Status(True, 0, 0.0)  # noqa: RUF009  (it is immutable)
    probability: float = 1.0
    two_step: bool = False
    inclusions: tuple[Inclusion, ...] = ()
    anharmonicity: float = 0.0  # the prior scale of F in F(H); see `_simulate/reparametrisation.py`

    def replace(self, **changes: Any) -> "Estimate":
        return dataclasses.replace(self, **changes)

    @property
    def structure(self) -> Structure:
        return self.objective.structure

    @property
    def u(self) -> Floats:
        return self.objective.split(self.x)[0]

    @property
    def w(self) -> Floats:
        return self.objective.split(self.x)[1]

    @functools.cached_property
    def states(self) -> Floats:
        """The trajectory at the collocation times."""
        return self.objective.grid.states @ self.u

    @functools.cached_property
    def free_states(self) -> Floats:
        """The states outside the interruptions, or all if there are none outside."""
        free = ~self.objective.interrupted(self.objective.grid.clock)
        return self.states[free] if free.any() else self.states

    @property
    def scattered_states(self) -> Floats:
        """The states (k, 2m) at which derivatives were observed."""
        return self.objective.derivatives.y if self.objective.derivatives else self.states[:0]

    @property
    def has_records(self) -> bool:
        """A fit of derivatives alone has a trajectory only through one of their states, which tells nothing."""
        return bool(self.objective.data.seen.any(1).sum() > 1)

    @functools.cached_property
    def noiseless_observations(self) -> Floats:
        """What ideal sensors would read of the trajectory, (N, columns)."""
        o, m = self.objective, self.objective.features.frame.m
        motion = np.hstack([self.states, (o.grid.slopes @ self.u)[:, m:]])[:, : len(o.noise)]
        return o.features.observation_model(self.w).mixed(motion, o.grid.clock)

    @functools.cached_property
    def system(self) -> System:
        return self.objective.dynamics.bind(self.w)

    @functools.cached_property
    def linearization(self) -> Linearization:
        return Linearization(self.objective, self.x)

    @functools.cached_property
    def factor(self) -> BorderedCholesky:
        """The Cholesky factor of the Laplace Gaussian's precision."""
        return two_step.solve(self.objective)[1] if self.two_step else self.linearization.factorize()

    @property
    def residuals(self) -> Floats:
        """The predicted observations less the real ones; NaN where there is none."""
        return self.objective.predicted(self.u, self.w) - self.objective.data.values

    def noise_level(self, spreads: Floats) -> float:
        """The largest noise, in its column's standard deviations."""
        return float(
            (np.hypot(self.objective.noise, self.objective.correlated_noise) / spreads)[
                self.objective.data.informative
            ].max()
        )

    def level(self, spreads: Floats) -> float:
        """The size of what the model leaves unexplained, by the noise or by the slack."""
        derivatives = self.objective.derivatives
        scatter = float(derivatives.noise.max()) if derivatives else 0.0
        if not self.has_records:
            return scatter
        return max(self.noise_level(spreads), float(self.objective.slack.max()), scatter)

    @functools.cached_property
    def natural_rates(self) -> Floats:
        """The angular frequencies of H at the data's centre, each twice."""
        m = self.objective.features.frame.m
        hessian = state_jacobian(self.system.gradient, np.zeros((1, 2 * m)))[0]
        return np.abs(np.linalg.eigvals(np.kron([[0, 1], [-1, 0]], np.eye(m)) @ hessian))

    @functools.cached_property
    def _local_rates(self) -> Array:
        """The eigenvalues of the law's Jacobian at some states along the trajectory, (n, 2m)."""
        end, some = self.objective.grid.end, self.free_states[:: len(self.free_states) // 64 + 1]
        jacobians = state_jacobian(lambda y: self.system.field(y, end), some, at_once=True)
        return np.linalg.eigvals(np.nan_to_num(jacobians))

    @functools.cached_property
    def fastest_rate(self) -> float:
        """The quickest rate at which the law or the path changes the motion, anywhere along the trajectory."""
        slopes, amplitudes = self.objective.grid.slopes @ self.u, np.ptp(self.states, axis=0) / 2
        rates = np.abs(slopes).max(0) / np.maximum(amplitudes, 1e-12)
        return float(max(np.abs(self._local_rates).max(), rates.max(), 1e-12))

    @property
    def stable(self) -> bool:
        """Whether the law oscillates somewhere along the trajectory."""
        return bool(self._local_rates.imag.any())

    @property
    def unrestored(self) -> bool:
        """Whether the spring of one coordinate, on average along the path, is too weak to act within a record."""
        if self.states.shape[1] > 2:
            return False
        length, stiffness = max(self.objective.grid.lengths), self._local_rates.prod(1).real.mean()
        return bool(stiffness * length**2 < 1 + 2 * self.decay_rate * length)

    @property
    def decay_rate(self) -> float:
        """The rate at which a free oscillation would decay, by Liouville's theorem."""
        return float(-self._local_rates.real.mean())

    @property
    def is_dying(self) -> bool:
        """Whether the first record's last quarter has clearly less motion than the quarter before."""
        *_, before, last = np.array_split(self.states[self.objective.grid.clock.record == 0], 4)
        return bool(last.var(0).sum() < DECAYED * before.var(0).sum())

    @property
    def drives(self) -> list[tuple[Drive, Floats]]:
        """Any unknown drive, with its weights."""
        pairs = zip(self.structure, self.objective.features.places, strict=True)
        return [(cast(Drive, term), self.w[place]) for term, place in pairs if term.explicit_time]

    @property
    def beats(self) -> float:
        """How often, in the longest record, an unknown drive beats against the nearest mode."""
        apart = [np.abs(self.natural_rates - drive.tuned(w)).min() for drive, w in self.drives]
        return float(min(apart, default=np.inf) * max(self.objective.grid.lengths) / (2 * np.pi))

    @functools.cached_property
    def mass_conditioning(self) -> float:
        return self.system.mass_conditioning(self.states)

    @functools.cached_property
    def inverse_masses(self) -> Floats:
        return self.system.inverse_masses(self.states)

    @property
    def negative_mass(self) -> bool:
        return bool(self.inverse_masses.min() < 0)

    @property
    def correlated_residuals(self) -> bool:
        """Whether more than white noise is left unexplained: process noise, or correlated noise."""
        return self.has_process_noise or self.objective.errors is not None

    @property
    def has_nuisance_terms(self) -> bool:
        """Whether the record shows anything that an ideal system and an ideal sensor would not."""
        return self.correlated_residuals or any(term.nuisance for term in self.structure)

    @property
    def warnings(self) -> list[str]:
        """The warnings of its terms."""
        pairs = zip(self.structure, self.objective.features.places, strict=True)
        return list(filter(None, (term.warning(self.w[place]) for term, place in pairs)))

    @functools.cached_property
    def superset(self) -> "Estimate":
        """The same fit in the superset model, which also holds each term of the `inclusions`, as yet absent."""
        o, structure = self.objective, self.structure.adding(inclusion.term for inclusion in self.inclusions)
        if len(structure) == len(self.structure):
            return self
        features = Features.of(structure, o.features.frame)
        prior_scales = np.append(o.prior_scales, np.full(len(structure) - len(self.structure), ABSENT))
        x = o.join(o.unstack(self.x)[0], features.carried(o.features, self.w))
        wider = o.replace(features=features, prior_scales=prior_scales)
        if np.any(o.normaliser_gradient):
            wider = wider.replace(
                normaliser_gradient=Normaliser(Linearization(wider, x)).normaliser_gradient()
            )
        return self.replace(objective=wider, x=x)

    @property
    def process_noise(self) -> Floats:
        """The standard deviation, (2m,), that process noise builds up in unit time."""
        return self.objective.slack * np.sqrt(self.objective.grid.spacing) * self.has_process_noise


class Ranked(NamedTuple):
    """A model that the search tried."""

    description: str
    score: float  # the log evidence plus the log prior odds


@dataclasses.dataclass(frozen=True, eq=False)
class Posterior:
    """One structure's posterior: a Gaussian, or a mixture of several with the best first."""

    frame: Frame
    estimates: tuple[Estimate, ...]
    ranking: tuple[Ranked, ...] = ()
    cut_short: bool = False  # whether the search ran out of time
    possible_beat: bool = False  # whether two close modes explain the records nearly as well

    @property
    def best(self) -> Estimate:
        return self.estimates[0]

    def frame_from(self, t0: float, record: int) -> Frame:
        """The frame of a new start: time-varying terms, but for a drive, are as at the nearest recorded time."""
        frame, span = self.frame, self.best.objective.grid.spans[record]
        origins = frame.origins.copy()
        origins[record] = t0 - frame.time * np.clip(frame.model_time(np.array(t0), record), *span)
        return dataclasses.replace(frame, origins=origins)
