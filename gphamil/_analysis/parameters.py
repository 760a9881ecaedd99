"""The parameters of a user's formula, whether it is enough, and what it leaves of H."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np

from .._base.arrays import Floats
from .._inference.delta_method import Perturbations, pooled
from .._inference.estimate import Estimate, Posterior
from .._model.forces.known import KnownTerm
from .._model.forces.written import Written
from .._model.hamiltonian.basis import Function
from .._model.hamiltonian.formula import FormulaFunction
from .._simulate.linear_modes import Motion
from .intervals import Coefficient, by_name, central, coefficient, written
from .view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._plots.canvas import Look

_POINTS = 61


class PerRun(tuple[Coefficient, ...]):
    """A parameter in each record. Its ``value``, ``low`` and ``high`` are arrays, (records,)."""

    name = property(lambda self: self[0].name)
    value = property(lambda self: np.array([x.value for x in self]))
    low = property(lambda self: np.array([x.low for x in self]))
    high = property(lambda self: np.array([x.high for x in self]))
    draws = property(lambda self: np.transpose([x.draws for x in self]))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Remainder:
    """H less the formula along one component of the state, as `Fit.remainder` returns it.

    Attributes
    ----------
    at : (n,) array
        The component ``name``, in its ``unit``, over the range that was seen. The others are at their mean.
    value, low, high : (n,) array
        In the unit of H, and zero at the mean, with a band of probability ``level``.
    """

    at: Floats
    value: Floats
    low: Floats
    high: Floats
    level: float
    name: str
    unit: str

    def plot(self, **look: "Unpack[Look]") -> "Figure":
        """Draw it with its band, on 1 panel. See `gphamil.plots` for the look."""
        from .._plots.physics import plot_remainder

        return plot_remainder(self, look)

    def __repr__(self) -> str:
        apart = np.sum((self.low > 0) | (self.high < 0))
        return f"Remainder(along {self.name}; its band leaves out zero at {apart} of {len(self.at)} points)"


def known(e: Estimate) -> tuple[KnownTerm, slice] | None:
    return next(iter(e.objective.features.located(KnownTerm)), None)


def parameter_values(e: Estimate, w: Floats) -> dict[str, Floats]:
    """For weights (D, F), each parameter in each of its runs, (D, runs)."""
    values: dict[str, Floats] = {}
    for term, place in e.objective.features.located(Written):
        each = term.features(e.objective.features.frame).split(w[:, place])
        values |= {x.name: x.value(own) for x, own in zip(term.parameters, each, strict=True)}
    return values


def parameters(perturbations: Sequence[Perturbations], level: float) -> dict[str, Coefficient | PerRun]:
    out: dict[str, Coefficient | PerRun] = {}
    terms = perturbations[0].model.structure.each(Written)
    hints = {x.name: term.formula.hint(x.name) for term in terms for x in term.parameters}
    for name, draws in by_name([parameter_values(p.estimate, p.w) for p in perturbations]).items():
        hint = hints[name]
        runs = [
            coefficient(name, np.clip(central(x, level), hint.low, hint.high), x, level)
            for x in np.clip(draws.T, hint.low, hint.high)
        ]
        out[name] = PerRun(runs) if len(runs) > 1 else runs[0]
    return out


def parameters_in_words(perturbations: Sequence[Perturbations], level: float) -> Iterator[str]:
    for name, x in parameters(perturbations, level).items():
        yield f"{name} = " + (
            ", ".join(map(written, x)) + ", run by run" if isinstance(x, PerRun) else written(x)
        )


def lacking(e: Estimate) -> str:
    """In words, the terms that do what H should; empty if there are none."""
    frame = e.objective.features.frame
    return str(type(e.structure)(term for term in e.structure if term.mimics_potential(frame)))


def verdict(posterior: Posterior, judged: bool, explained: bool) -> str:
    """Whether the formula is enough. Beside a kernel that the user gave, that is not ``judged``."""
    best = posterior.best
    if not judged:
        return "has the given kernel beside it, so whether it is enough was not tested"
    if not explained:
        return "is NOT enough: with it, much of the motion is left over as noise"
    if needs := lacking(best):
        return f"is NOT enough: the data call for {needs}, which the parameters' intervals allow for"
    rest = "; but no model explains all of the motion" if best.has_process_noise else ""
    return f"is enough: no further term of H makes the data more probable{rest}"


def remainder(perturbations: Sequence[Perturbations], view: View, component: int, level: float) -> Remainder:
    """The perturbations should be granted a remainder, or the band would only say that there is none."""
    e = perturbations[0].model
    frame, along = e.objective.features.frame, e.states[:, component]
    at = np.linspace(along.min(), along.max(), _POINTS)
    y = np.outer(np.append(at, 0.0), np.eye(2 * frame.m)[component])[:, None]

    def of(p: Perturbations) -> Floats:
        system = Motion(p, 0).system
        rest = Function(tuple(x for x in system.function.summands if not isinstance(x, FormulaFunction)))
        values = np.broadcast_to(rest.value(y), (len(y), len(p.w))) / system.gauge
        return frame.energy * (values[:-1] - values[-1]).T

    name, unit, size = view.label(component)
    place = size * (frame.centre[component] + frame.scale[component] * at)
    value, low, high = central(pooled([of(p) for p in perturbations]), level)
    return Remainder(place, value, low, high, level, name, unit)
