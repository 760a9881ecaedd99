"""The forms of H, of the mass matrix and of friction that the search tries."""

import dataclasses
import itertools
from collections.abc import Iterable

import numpy as np

from .._model.frame import Frame
from .._model.structure import Damper, Mass, Powers, Product, Term, count_weights, powers
from ..kernels import Gaussian, Polynomial

Terms = tuple[Term, ...]

_MOST_WEIGHTS = 700


def of_kind(terms: Iterable[Term], *kinds: type) -> Terms:
    return tuple(term for term in terms if isinstance(term, kinds))


def polynomial(frame: Frame, degree: int) -> Terms:
    """A potential of some degree, and where there are momenta, any quadratic form in the state."""
    rest = [*powers("p", 2, frame), Powers("both", (2,))] if frame.momenta else []
    return (*powers("q", degree, frame), *rest)


def affordable(terms: Terms, frame: Frame, cells: int) -> bool:
    return count_weights(terms, frame) <= min(_MOST_WEIGHTS, 3 * cells)


def hamiltonians(frame: Frame, cells: int) -> list[Terms]:
    """Forms of H beyond the quadratic, from separable to fully general."""
    base, potential = polynomial(frame, 2), Product((Gaussian(on="q"),))
    forms = [polynomial(frame, 4), (*base, potential), polynomial(frame, 6)]
    if frame.momenta:
        forms += [
            tuple(powers("both", 4, frame)),
            (*base, potential, Product((Gaussian(on="p"),))),
            (*base, Product((Gaussian(on="q"), Polynomial(2, on="p")))),
            (*base, Product((Gaussian(),))),
        ]
    return [terms for terms in forms if affordable(terms, frame, cells)]


def masses(frame: Frame, degree: int, coupled: bool = True) -> Terms:
    """A mass matrix of some degree in q. With momenta it is part of H, and there is none."""
    if frame.momenta:
        return ()
    entries = (True, False) if frame.m > 1 and coupled else (True,)
    return tuple(Mass(k, diagonal) for k in range(frame.m == 1, degree + 1) for diagonal in entries)


def dampers(frame: Frame, laws: Iterable[str]) -> Terms:
    """Dampers on each position and between any two, as at a joint; in a long chain, between neighbours."""
    units = np.diag(frame.scale[: frame.m])
    pairs = itertools.combinations(units, 2) if frame.m <= 3 else itertools.pairwise(units)
    directions = [*units, *(a - b for a, b in pairs)]
    return tuple(Damper(law, tuple((e / np.linalg.norm(e)).tolist())) for law in laws for e in directions)


def stretched(terms: Terms, ratio: float) -> Terms:
    """The terms with every learned length scale multiplied."""
    return tuple(
        dataclasses.replace(term, length=term.length * ratio)
        if isinstance(term, Product) and term.has_length
        else term
        for term in terms
    )
