"""The user's formula in place of H, with ever richer remainders beside it; and the user's force."""

from collections.abc import Iterator
from typing import cast

from ..._features.closed_forms import Gaussian
from ..._inference.estimate import Estimate, Inclusion
from ..._model.forces.kernel import Product
from ..._model.forces.known import KnownTerm
from ..._model.forces.known_force import KnownForce
from ..._model.forces.powers import Powers
from ..._model.forces.remainder import remainders
from ..._model.frame import Frame
from ..._model.structure import Structure
from ..._model.term import Term
from ..._settings.priors import POSSIBLE
from ..candidates import RULED_OUT, Candidates, Proposal, Proposer
from ..parameters import joined_by, started
from ..settings import SearchSettings


class UsersFormula(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        """It starts from a fit without it, which has found the trajectory and the rough size of the forces."""
        if candidates.settings.known is None:
            return
        frame, [known] = (
            candidates.frame,
            candidates.best.structure.of(KnownTerm.family)
            or [started(candidates.settings.known, candidates.best)],
        )
        for remainder in (
            [candidates.settings.kernel]
            if candidates.settings.kernel
            else _remainders(cast(KnownTerm, known), frame)
        ):
            if candidates.affords(remainder):
                yield joined_by(
                    candidates.best.structure.replacing("energy", remainder), cast(KnownTerm, known)
                )

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        return RULED_OUT * bool(settings.known and not estimate.structure.of(KnownTerm.family))

    def inclusions(self, estimate: Estimate, candidates: Candidates) -> Iterator[Inclusion]:
        """A term that is too faint to be seen may still move the parameters."""
        for known in () if candidates.settings.kernel else estimate.structure.of(KnownTerm.family):
            for term in remainders("q", 4, candidates.frame, cast(KnownTerm, known).spared):
                if candidates.affords([term]):
                    yield Inclusion(term, POSSIBLE)


class UsersForce(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        """It starts from a fit whose dampers and slack stand in for it."""
        force, structure = candidates.settings.force, candidates.best.structure
        if force and not structure.of(KnownForce.family):
            if candidates.settings.friction is False:
                structure = structure.without("friction")
            yield joined_by(structure, started(force, candidates.best))

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        return RULED_OUT * bool(settings.force and not estimate.structure.of(KnownForce.family))


def _remainders(known: KnownTerm, frame: Frame) -> list[list[Term]]:
    def upto(on: str, order: int, needed: bool = False) -> list[Powers]:
        spared = () if needed else known.spared
        return remainders(on, order, frame, spared, needed) if frame.momenta or on == "q" else []

    needed = upto("p", 2, needed=True) if known.energy(frame).on == "q" else []
    rest = [*(needed or upto("p", 2)), *upto("both", 2)]
    structures: list[list[Term]] = [[*rest, *upto("q", 4)], [*needed], [*rest, *upto("q", 6)]]
    if not frame.unplaced:
        structures.append([*rest, *upto("q", 1), Product((Gaussian("q"),))])
    if frame.momenta:
        structures.append(
            [
                *needed,
                *upto("q", 4),
                *(x for x in upto("p", 4) if not needed or x.degrees[0] > 2),
                *upto("both", 4),
            ]
        )
    return structures
