"""A form is a list of parts. Its features are those parts with their weights laid out."""

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

from .._base import limits
from .._base.arrays import Array, Floats, Ints
from .dynamics import Canonical, Dynamics
from .frame import Frame
from .hamiltonian.basis import Basis
from .mechanical import Mechanical
from .term import Part, Site
from .weighted import Readout

_Set = TypeVar("_Set", bound=Any)


class Form(tuple[Part, ...]):
    """The parts of one model."""

    def of(self, *families: str) -> "Form":
        return Form(part for part in self if part.family in families)

    def without(self, *families: str) -> "Form":
        return Form(part for part in self if part.family not in families)

    def less(self, *parts: Part) -> "Form":
        """Without these parts, however they are placed."""
        return Form(own for own in self if own.key not in Form(parts).key)

    def replacing(self, family: str, parts: Iterable[Part]) -> "Form":
        """The form with these parts in place of all of a family."""
        return Form([*self.without(family), *parts])

    def adding(self, parts: Iterable[Part]) -> "Form":
        """The form with those of the parts that it lacks."""
        return Form([*self, *(part for part in parts if part.key not in self.key)])

    def placed(self, site: Site) -> "Form":
        return Form(part.placed(site) for part in self)

    def size(self, frame: Frame) -> int:
        """The number of weights, as far as it is known before the parts are placed."""
        return sum(part.size(frame) for part in self)

    @functools.cached_property
    def key(self) -> frozenset[Hashable]:
        return frozenset(part.key for part in self)

    @property
    def odds(self) -> float:
        """The prior odds against it, in nats."""
        own, families = {p.heading: p.odds for p in self}, {p.family: p.family_odds for p in self}
        return sum(own.values()) + sum(families.values())

    def __str__(self) -> str:
        """The parts in words: H first, and the flaws of the apparatus last."""
        ordered = sorted(
            self,
            key=lambda part: (
                part.apparatus or part.stochastic,
                part.passive,
                part.family not in ("known", "energy"),
                part.rank > -1,
            ),
        )
        return " + ".join(dict.fromkeys(map(str, {part.heading: part for part in ordered}.values())))


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """A form with a place for each part's weights: H's first, then the masses', and the passive ones last."""

    frame: Frame
    form: Form
    places: tuple[slice, ...]  # of each part
    dynamics: Dynamics

    @classmethod
    def of(cls, parts: Iterable[Part], frame: Frame) -> "Features":
        """The features of parts that have been placed."""
        form = Form(parts)
        if (count := form.size(frame)) > limits.FEATURES:
            raise ValueError(f"the kernel has {count:,} features, over the limit of {limits.FEATURES:,}")
        energies, inertias = [part.energy(frame) for part in form], [part.inertia(frame) for part in form]
        order = sorted(
            range(len(form)), key=lambda i: (not energies[i], not inertias[i], form[i].passive, form[i].rank)
        )
        bounds = itertools.accumulate((form[i].size(frame) for i in order), initial=0)
        places = dict(zip(order, itertools.starmap(slice, itertools.pairwise(bounds)), strict=True))
        basis = Basis(_merged(energies[i] for i in order))
        forces = tuple(
            (form[i], places[i])
            for i in order
            if not (energies[i] or inertias[i] or form[i].reads or form[i].stochastic)
        )
        dynamics = (
            Canonical(basis, forces, count)
            if frame.momenta
            else Mechanical(basis, forces, count, frame.m, _merged(inertias[i] for i in order))
        )
        return cls(frame, form, tuple(places[i] for i in range(len(form))), dynamics)

    @functools.cached_property
    def groups(self) -> Ints:
        """The part that each weight belongs to."""
        groups = np.empty(self.dynamics.size, dtype=np.intp)
        for i, place in enumerate(self.places):
            groups[place] = i
        return groups

    @functools.cached_property
    def sensors(self) -> tuple[tuple[Part, slice], ...]:
        """The sensors that change the readings, and not just their noise."""
        pairs = zip(self.form, self.places, strict=True)
        return tuple(
            (part, place) for part, place in pairs if part.reads and (part.mixes or place.stop > place.start)
        )

    @functools.cached_property
    def noisy(self) -> bool:
        """Whether any other sensor is there, to add noise."""
        return sum(part.reads and not part.stochastic for part in self.form) > len(self.sensors)

    @functools.cached_property
    def typical(self) -> Floats:
        return np.array([part.typical for part in self.form])

    @functools.cached_property
    def learned(self) -> Array:
        """Which parts have weights whose amplitude is not fixed."""
        pairs = zip(self.form, self.places, strict=True)
        return np.array([p.fixed_amplitude(self.frame) is None and at.stop > at.start for p, at in pairs])

    def amplitudes(self, known: dict[Hashable, float] | None = None) -> Floats:
        """Each part's fixed amplitude, or else the one ``known`` for its key, or else its typical one."""
        return np.array(
            [p.fixed_amplitude(self.frame) or (known or {}).get(p.key, p.typical) for p in self.form]
        )

    def carried(self, other: "Features", w: Floats) -> Floats:
        """The weights of ``other`` for the parts that it shares with these features, and first guesses for the rest."""
        out, theirs = np.zeros(self.dynamics.size), dict(zip(other.form, other.places, strict=True))
        for part, place in zip(self.form, self.places, strict=True):
            out[place] = w[theirs[part]] if part in theirs else part.initial(self.frame)
        return out

    def readout(self, w: Array) -> Readout:
        return Readout.of(self.sensors, w)


def _merged(sets: Iterable[_Set | None]) -> tuple[_Set, ...]:
    """The feature sets, with neighbours joined where they can be."""
    out: list[_Set] = []
    for new in filter(None, sets):
        if out and (both := out[-1].merged(new)):
            out[-1] = both
        else:
            out.append(new)
    return tuple(out)
