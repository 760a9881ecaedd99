"""A gyroscopic force, where there are no momenta in which H could hold it."""

from collections.abc import Iterator

from ..._model.forces.gyroscopic import Gyroscopic
from ..._model.structure import Structure
from ..candidates import Candidates, Proposer


class GyroscopicForce(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        frame = candidates.frame
        # Hidden modes are defined as uncoupled, and one sensor could not tell their sense of rotation.
        if frame.m > 1 and not frame.momenta and not frame.hidden:
            yield candidates.best.structure.adding([Gyroscopic()])
