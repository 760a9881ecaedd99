"""A model structure is a list of terms. Its features are those terms with their weights laid out."""

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar, cast

import numpy as np

from .._base import limits
from .._base.arrays import Array, Floats, Ints
from .bodies import Bodies
from .dynamics import Canonical, Dynamics
from .forces.bodies import BodyMasses
from .frame import Frame
from .hamiltonian.basis import Basis
from .mechanical import Mechanical
from .term import FitContext, Term
from .weighted import ObservationModel

_Term = TypeVar("_Term", bound=Term)
_Set = TypeVar("_Set", bound=Any)


class Structure(tuple[Term, ...]):
    """The terms of one model."""

    def of(self, *families: str) -> "Structure":
        return Structure(term for term in self if term.family in families)

    def each(self, cls: type[_Term]) -> list[_Term]:
        """The terms of one class, for the proposer or the export whose business they are."""
        return [term for term in self if isinstance(term, cls)]

    @property
    def has_friction(self) -> bool:
        return any(term.damps for term in self)

    def without(self, *families: str) -> "Structure":
        return Structure(term for term in self if term.family not in families)

    def less(self, *terms: Term) -> "Structure":
        """Without these terms, however they are adapted."""
        return Structure(own for own in self if own.key not in Structure(terms).key)

    def replacing(self, family: str, terms: Iterable[Term]) -> "Structure":
        """The structure with these terms in place of all of a family."""
        return Structure([*self.without(family), *terms])

    def adding(self, terms: Iterable[Term]) -> "Structure":
        """The structure with those of the terms that it lacks."""
        return Structure([*self, *(term for term in terms if term.key not in self.key)])

    def adapted(self, context: FitContext) -> "Structure":
        return Structure(term.adapted(context) for term in self)

    def size(self, frame: Frame) -> int:
        """The number of weights, as far as it is known before the terms are adapted."""
        return sum(term.size(frame) for term in self)

    @functools.cached_property
    def key(self) -> frozenset[Hashable]:
        return frozenset(term.key for term in self)

    @property
    def log_odds(self) -> float:
        """The log prior odds against it, in nats."""
        own, families = {p.heading: p.log_odds for p in self}, {p.family: p.family_log_odds for p in self}
        return sum(own.values()) + sum(families.values())

    def __str__(self) -> str:
        """The terms in words: H first, and the nuisance terms last."""
        ordered = sorted(
            self,
            key=lambda term: (
                term.nuisance or term.stochastic,
                term.damps,
                term.family not in ("known", "energy", "kink"),
                term.rank > -1,
            ),
        )
        return " + ".join(dict.fromkeys(map(str, {term.heading: term for term in ordered}.values())))


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """A structure with a place for each term's weights: H's first, then the masses', and the bounded ones last."""

    frame: Frame
    structure: Structure
    places: tuple[slice, ...]  # of each term
    dynamics: Dynamics

    @classmethod
    def of(cls, terms: Iterable[Term], frame: Frame) -> "Features":
        """The features of terms that have been adapted."""
        structure = Structure(terms)
        if (count := structure.size(frame)) > limits.FEATURES:
            raise ValueError(f"the kernel has {count:,} features, over the limit of {limits.FEATURES:,}")
        energies, inertias = (
            [term.energy(frame) for term in structure],
            [term.inertia(frame) for term in structure],
        )
        order = sorted(
            range(len(structure)),
            key=lambda i: (not energies[i], not inertias[i], structure[i].bounded, structure[i].rank),
        )
        bounds = itertools.accumulate((structure[i].size(frame) for i in order), initial=0)
        places = dict(zip(order, itertools.starmap(slice, itertools.pairwise(bounds)), strict=True))
        basis = Basis(_merged(energies[i] for i in order))
        bodies = {i: cast(BodyMasses, x) for i, x in enumerate(structure) if x.kind == BodyMasses.kind}
        forces: list[tuple[Term, slice]] = []
        for i in order:
            term = structure[i]
            if parts := term.parts(frame):
                forces += [(part, places[i]) for part in parts]
            elif not (
                energies[i] or inertias[i] or i in bodies or term.acts_on_observations or term.stochastic
            ):
                forces.append((term, places[i]))
        dynamics: Dynamics
        if bodies:
            [(i, masses)] = bodies.items()
            dynamics = Bodies(
                basis, forces, count, frame, np.array(masses.guesses), masses.gravitate, places[i]
            )
        elif frame.momenta:
            dynamics = Canonical(basis, forces, count)
        else:
            dynamics = Mechanical(basis, forces, count, frame.m, _merged(inertias[i] for i in order))
        return cls(frame, structure, tuple(places[i] for i in range(len(structure))), dynamics)

    def located(self, cls: type[_Term]) -> list[tuple[_Term, slice]]:
        """`Structure.each`, with their places."""
        pairs = zip(self.structure, self.places, strict=True)
        return [(term, place) for term, place in pairs if isinstance(term, cls)]

    @functools.cached_property
    def groups(self) -> Ints:
        """The term that each weight belongs to."""
        groups = np.empty(self.dynamics.size, dtype=np.intp)
        for i, place in enumerate(self.places):
            groups[place] = i
        return groups

    @functools.cached_property
    def sensors(self) -> tuple[tuple[Term, slice], ...]:
        """The sensors that change the observations, and not just their noise."""
        pairs = zip(self.structure, self.places, strict=True)
        return tuple(
            (term, place)
            for term, place in pairs
            if term.acts_on_observations and (term.mixes or place.stop > place.start)
        )

    @functools.cached_property
    def noisy(self) -> bool:
        """Whether any other sensor is there, to add noise."""
        return sum(term.acts_on_observations and not term.stochastic for term in self.structure) > len(
            self.sensors
        )

    @functools.cached_property
    def hyperprior_scale(self) -> Floats:
        return np.array([term.hyperprior_scale for term in self.structure])

    @functools.cached_property
    def learned(self) -> Array:
        """Which terms have weights whose prior scale is not fixed."""
        pairs = zip(self.structure, self.places, strict=True)
        return np.array([p.fixed_scale(self.frame) is None and at.stop > at.start for p, at in pairs])

    def prior_scales(self, known: dict[Hashable, float] | None = None) -> Floats:
        """Each term's fixed prior scale, or else the one ``known`` for its key, or else its typical one."""
        return np.array(
            [
                p.fixed_scale(self.frame) or (known or {}).get(p.key, p.hyperprior_scale)
                for p in self.structure
            ]
        )

    def carried(self, other: "Features", w: Floats) -> Floats:
        """The weights of ``other`` for the terms that it shares with these features, and first guesses for the rest."""
        out, theirs = np.zeros(self.dynamics.size), dict(zip(other.structure, other.places, strict=True))
        for term, place in zip(self.structure, self.places, strict=True):
            out[place] = w[theirs[term]] if term in theirs else term.initial(self.frame)
        return out

    def observation_model(self, w: Array) -> ObservationModel:
        return ObservationModel.of(self.sensors, w)


def _merged(sets: Iterable[_Set | None]) -> tuple[_Set, ...]:
    """The feature sets, with neighbours joined where they can be."""
    out: list[_Set] = []
    for new in filter(None, sets):
        if out and (both := out[-1].merged(new)):
            out[-1] = both
        else:
            out.append(new)
    return tuple(out)
