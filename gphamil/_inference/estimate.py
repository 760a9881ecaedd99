"""The result of inference: one or a few fitted models, with their probabilities."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats
from .._linalg.banded import BorderedCholesky
from .._model.dynamics import System
from .._model.frame import Frame
from .._model.objective import Linearization, Objective
from . import two_step
from .lbfgs import minimize


class Status(NamedTuple):
    """How the optimiser ended."""

    converged: bool
    iterations: int
    decrement: float


def at_optimum(objective: Objective, x: Floats, **options: Any) -> tuple[Floats, Status]:
    """The MAP by L-BFGS from ``x``. The options are those of `lbfgs.minimize`."""

    @functools.lru_cache(maxsize=1)  # the optimiser asks for the gradient and the factor at the same points
    def local(point: bytes) -> Linearization:
        return Linearization(objective, np.frombuffer(point))

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        return local(x.tobytes()).value, local(x.tobytes()).gradient

    result = minimize(value_and_gradient, lambda x: local(x.tobytes()).factorize(), x, **options)
    return result.x, Status(result.converged, result.iterations, result.decrement)


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """One model at its MAP, in the model's units."""

    objective: Objective
    x: Floats
    status: Status
    log_evidence: float | None  # None where no search computed it
    probability: float = 1.0
    freedom: float = np.inf  # the degrees of freedom behind the learned noise level
    imperfect: bool = False  # whether the slack is an error of the model, which goes on in the future
    two_step: bool = False
    shear: float = 0.0  # the doubt about the frequency's relative change with the energy, off the orbits seen
    inflation: float = 1.0  # of the draws, as forecasts inside the record call for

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
    def system(self) -> System:
        return self.objective.dynamics.bind(self.w)

    @functools.cached_property
    def local(self) -> Linearization:
        return Linearization(self.objective, self.x)

    @functools.cached_property
    def factor(self) -> BorderedCholesky:
        """Of the Laplace Gaussian's precision."""
        return two_step.solve(self.objective)[1] if self.two_step else self.local.factorize()

    @property
    def model_error(self) -> Floats:
        """The standard deviation, (2m,), that the model's error builds up in unit time."""
        return self.objective.slack * np.sqrt(self.objective.grid.spacing) * self.imperfect * self.inflation


class Ranked(NamedTuple):
    """A model that the search tried."""

    description: str
    log_evidence: float


@dataclasses.dataclass(frozen=True, eq=False)
class Posterior:
    """The models that the data leave plausible, the most probable first."""

    frame: Frame
    estimates: tuple[Estimate, ...]
    ranking: tuple[Ranked, ...] = ()

    @property
    def best(self) -> Estimate:
        return self.estimates[0]
