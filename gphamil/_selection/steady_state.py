"""A steady state at one frequency gives two numbers, an amplitude and a phase, for three: gain, stiffness and damping.

The posterior then lies along a whole line, on which the likelihood is flat and which no one Gaussian follows. It is
integrated by quadrature over the gain.
"""

import dataclasses

import numpy as np

from .._inference.estimate import Estimate, Posterior
from .._model.forces.damper import dampers
from .._model.forces.input import Input
from .candidates import Candidates, Proposal
from .conclusion import conclude
from .loop import attempt
from .monitor import Monitor

# The nodes of a log-uniform prior; at 1 the force is as large as the spring's.
_GAINS = 2.5 ** np.arange(-3, 4)
_COLLINEAR = 0.1  # the share of an input that a steady state leaves, once it is regressed on the state
_AS_GOOD = 1.1  # times the noise: a node that leaves more is not on the line


def marginalise_gain(candidates: Candidates, monitor: Monitor) -> Posterior | None:
    """None unless an input is a linear function of the state."""
    best, inputs = (
        candidates.best,
        candidates.best.structure.each(Input),
    )
    term, sign = next(((x, sign) for x in inputs if (sign := _sign_of_gain(best, x))), (None, 0.0))
    if term is None or candidates.frame.m > 1:
        return None
    friction, nodes = (
        dampers(candidates.frame, (["linear"] if candidates.settings.friction is not False else [])),
        [],
    )
    for gain in sign * _GAINS:
        structure = best.structure.less(term).adding(
            [dataclasses.replace(term, given=float(gain)), *friction]
        )
        node = Candidates(candidates.settings, candidates.proposers)
        fitted = attempt(node, Proposal(structure, best), monitor, -np.inf)
        if fitted and node.best.stable and node.level < _AS_GOOD * candidates.level:
            nodes.append(node)
    if not nodes:
        return None
    posteriors = [conclude(node) for node in sorted(nodes, key=lambda node: -node.best_score)]
    estimates = (x.best.replace(probability=1 / len(nodes)) for x in posteriors)
    return dataclasses.replace(posteriors[0], estimates=tuple(estimates))


def _sign_of_gain(fit: Estimate, term: Input) -> float:
    """That at which the input does positive work, if it is a linear function of the state; else 0."""
    u, states = term.signal.at(fit.objective.grid.clock), fit.states
    design = np.c_[states, np.ones(len(u))]
    left = u - design @ np.linalg.lstsq(design, u)[0]
    return float(np.sign(u @ states[:, -1])) if left.std() < _COLLINEAR * u.std() else 0.0
