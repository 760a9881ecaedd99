"""H as an equation in the user's own variables, with credible intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inference.delta_method import Perturbations, pooled
from . import polynomial
from .intervals import Coefficient, about_map, coefficient
from .parameters import known, parameters_in_words
from .polynomial import Symbols
from .symbolic import Law, Shown
from .view import View

_CERTAIN = 0.995  # the level at which a term is told from zero
_SLIGHT = 0.05  # of the energy: a term that changes by more along the path is shown, however unsure it is


class Equation(str):
    """H as text, without the slight terms that cannot be told from zero.

    Attributes
    ----------
    terms : dict of str to (name, value, low, high)
        Every term of the polynomial, by a name such as ``"q1^2 q2"``.
    """

    terms: dict[str, Coefficient]
    _law: Law

    def sympy(self, part: str | None = None) -> Any:
        """A ``sympy.Tuple`` of equations: that of H, then those of the motion, with friction, inputs and drive.

        They are in the columns' units, and each name is a Python identifier: ``dx/dt`` is ``x_dot``.
        They hold every term at its most probable value, and no nuisance terms. An input's symbol stands for it after
        any delay.
        With ``part="H"``, the result is H alone, as an expression.
        """
        if part not in (None, "H"):
            raise ValueError(f'part must be "H" or None, not {part!r}')
        return self._law.hamiltonian() if part else self._law.equations()

    def latex(self) -> str:
        """An ``aligned`` block for math mode: H as the text has it, the further forces, and any parameters."""
        return self._law.latex()

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def equation(perturbations: Sequence[Perturbations], view: View, level: float, caveat: str) -> Equation:
    """A term that a draw lacks counts as zero there."""
    best, names = perturbations[0].model, view.symbols
    frame, rivals = (
        best.objective.features.frame,
        [p for p in perturbations if polynomial.is_polynomial(p.estimate)],
    )
    tables, path = [polynomial.coefficients(p.estimate, p.w) for p in rivals], frame.to_user(best.states).T
    terms, shown = dict[Symbols, Coefficient](), list[Symbols]()
    for term in polynomial.coefficients(best, best.w[None]):
        draws = pooled([table.get(term, 0 * p.w[:, 0]) for table, p in zip(tables, rivals, strict=True)])
        draws = draws if np.ptp(draws) > 1e-11 * abs(draws[0]) else draws[[0, 0]]  # as the unit of mass is
        terms[term] = coefficient(polynomial.name_of(term, names), about_map(draws, level), draws, level)
        weight = abs(draws[0]) * np.ptp(polynomial.product(term, path, np)) / frame.energy
        square = term == ((term[0][0], ""),) * 2  # a mode has them, however unsure its mass is
        if (
            np.prod(np.sign(about_map(draws, _CERTAIN)[1:])) > 0
            or weight > _SLIGHT
            or (square and not known(best))
        ):
            shown.append(term)
    lines = [_line(Shown.of(terms[term])) for term in shown]
    if found := known(best):
        lines.insert(sum(term[-1][0] >= frame.m for term in shown), f"+ [{found[0].formula.expression}]")
    hidden = (
        f"; {len(terms) - len(shown)} further term(s) cannot be told from zero"
        if len(shown) < len(terms)
        else ""
    )
    law = Law.of(perturbations, view, terms, shown, level)
    lines = [
        "H = " + ("\n    ".join(lines).removeprefix("+ ") or "0"),
        *parameters_in_words(perturbations, level),
        f"with {level:.0%} intervals{hidden}",
        *filter(None, [law.units_note, caveat]),
    ]
    text = Equation("\n    ".join(lines))
    text.terms, text._law = {x.name: x for x in terms.values()}, law
    return text


def _line(x: Shown) -> str:
    size = f"({x.size} ± {x.uncertainty})" if x.uncertainty else x.size
    return f"{'−' if x.negative else '+'} {size} {x.name}"
