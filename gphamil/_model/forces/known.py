"""The part of H that the user has written down."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ..._base.arrays import Floats
from ..._features.monomials import Monomial
from ..._formula.parse import Formula, Hint, parse
from ..._formula.reading import variables
from ..._formula.tree import names
from ..._io.trajectory import Trajectory
from ..._settings.priors import PARAMETER, Stated
from ..frame import Frame
from ..hamiltonian.formula import FormulaFeatures, Parameter
from ..term import Force

_STRAINED = 3.5  # standard deviations from a prior that the user gave
_PRESSED = 0.2  # of its start's distance from a bound, which may itself be only a hundredth of its size


class KnownTerm(Force):
    """H(y) = f(y; θ), the formula in ``text``. Its weights give its ``parameters`` θ."""

    kind = "known"
    family = "known"
    essential = True
    rank = -1

    text: str
    variables: tuple[tuple[str, int], ...]  # each name, with its component of the state
    parameters: tuple[Parameter, ...]
    spared: tuple[Monomial, ...] = ()  # by a remainder

    @classmethod
    def of(
        cls, text: str, per_run: Sequence[str], records: Sequence[Trajectory], priors: Sequence[Stated] = ()
    ) -> Self:
        """With no idea yet of the parameters' sizes."""
        formula = parse(text)
        found, parameters = variables(formula, records[0], per_run), []
        stated = {prior.name: tuple(prior.quantiles.tolist()) for prior in priors}
        for name in stated.keys() & found.keys():
            formula.refuse(name, f"{name} is one of the record's variables, so it takes no prior")
        for name in names(formula.tree):
            hint = formula.hint(name)
            if name not in found and hint.spread != 0:
                low, high = (x if np.isfinite(x) else None for x in (hint.low, hint.high))
                runs = len(records) if name in per_run else 1
                parameters.append(
                    Parameter(name, low=low, high=high, runs=runs, quantiles=stated.get(name, ()))
                )
        return cls(text, tuple(found.items()), tuple(parameters))

    @property
    def formula(self) -> Formula:
        """A prior that is stated by quantiles bounds its parameter."""
        formula = parse(self.text)
        bounds = {
            x.name: Hint(low=x.quantiles[0], high=x.quantiles[-1]) for x in self.parameters if x.quantiles
        }
        return formula._replace(hints={**formula.hints, **bounds})

    @property
    def per_record(self) -> bool:  # type: ignore[override]
        return any(x.runs > 1 for x in self.parameters)

    def fixed_scale(self, frame: Frame) -> float:
        return PARAMETER

    def initial(self, frame: Frame) -> Floats | float:
        starts = [x.start if x.quantiles else 0.0 for x in self.parameters]
        return np.repeat(starts, [x.runs for x in self.parameters]) if starts else 0.0

    def size(self, frame: Frame) -> int:
        return self.energy(frame).size

    def energy(self, frame: Frame) -> FormulaFeatures:
        fixed = tuple((name, x.value or 0.0) for name, x in self.formula.hints.items() if x.spread == 0)
        centre, scale = (x[: 2 * frame.m] for x in (frame.centre, frame.scale))
        return FormulaFeatures(
            self.formula.tree, self.variables, self.parameters, fixed, centre, scale, np.array(frame.energy)
        )

    def warning(self, w: Floats) -> str | None:
        return "; ".join(self._strains(w)) or None

    def _strains(self, w: Floats) -> Iterator[str]:
        for x, own in zip(
            self.parameters, np.split(w, np.cumsum([x.runs for x in self.parameters])), strict=False
        ):
            if x.quantiles:
                if np.abs(own).max() / PARAMETER > _STRAINED:
                    yield f"the data put {x.name} in the far tail of its prior, or beyond it"
            elif self.formula.hint(x.name).spread:
                if (excess := np.abs(own).max() / PARAMETER) > _STRAINED:
                    yield f"the data put {x.name} {excess:.1f} standard deviations from the value that was given"
            elif np.min(x.slope(own)) < _PRESSED * x.slope(0.0):
                yield f"the data press {x.name} against its bound, so its interval is not to be trusted"

    def __str__(self) -> str:
        return "the formula"
