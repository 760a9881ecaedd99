"""From a user's formula to a term that can be fitted: its parameters' priors, and what a remainder must spare."""

import dataclasses
import itertools
from typing import cast

import numpy as np
import scipy.linalg
import scipy.optimize

from .._features.monomials import Monomial
from .._inference.estimate import Estimate
from .._model.forces.input import Input, ParametricInput
from .._model.forces.known import KnownTerm
from .._model.forces.known_force import KnownForce
from .._model.forces.remainder import remainders
from .._model.forces.written import Written
from .._model.frame import SIDES
from .._model.hamiltonian.formula import Parameter
from .._model.structure import Structure
from .._settings.priors import PARAMETER, SCORES
from .matching import EnergyMatching, ForceMatching, Matching

_HALVINGS, _GENTLE = 40, 3.0  # a step is halved until the force changes by no more than this
_FARTHEST = 4.0  # the normal score of a start under a stated prior
_BLIND = 1e-7  # the least singular value of the parameters' effects, each of unit size
_ALIKE = 0.9  # the share of a monomial's force that the parameters can mimic


def started(known: Written, fit: Estimate) -> Written:
    """With its inputs, and broad priors about the values that match the fit, once the motion is seen to tell them."""
    inputs = {x.column: x for x in fit.structure.each(Input)}
    inputs |= {x.column: x for term in fit.structure.each(Written) for x in term.readers}
    known = dataclasses.replace(known, readers=tuple(inputs[column] for _, column in known.inputs))
    if known.family == KnownForce.family:
        return _with_priors(ForceMatching(cast(KnownForce, known), fit))
    term = cast(KnownTerm, _with_priors(matching := EnergyMatching(known, fit)))
    return dataclasses.replace(term, spared=_spared(matching))


def _with_priors(matching: Matching) -> Written:
    _check(matching)
    known = matching.known
    return dataclasses.replace(known, parameters=tuple(_scaled(matching, x) for x in known.parameters))


def joined_by(structure: Structure, known: Written) -> Structure:
    """A formula that names an input says all that it does."""
    named = {column for _, column in known.inputs}
    direct = (x for x in (*structure.each(Input), *structure.each(ParametricInput)) if x.column in named)
    return structure.less(*direct).adding([known])


def _check(matching: Matching) -> None:
    formula, variables = matching.known.formula, ", ".join(name for name, _ in matching.known.variables)
    unknown = (x.name for x in matching.known.parameters if not (formula.hint(x.name).spread or x.quantiles))
    effects = {name: matching.force(matching.values, name).ravel() for name in unknown}
    if not np.isfinite(np.array([matching.force(matching.values).ravel(), *effects.values()])).all():
        raise ValueError(
            f"the formula {formula.expression} is not finite everywhere along the motion, for any values that "
            "were tried; check its roots, logarithms and divisions, or give starts such as '; k ~ 2'"
        )
    for name, effect in effects.items():
        if not effect.any() and isinstance(matching, ForceMatching):
            formula.refuse(
                name,
                f"{name} does nothing that H does not: leave a spring or a constant force out, or put it in known",
            )
        if not effect.any():
            formula.refuse(
                name,
                f"{name} has no effect on the motion, whose variables are {variables}; leave it out, or fix it",
            )
    if effects:
        _, sizes, axes = np.linalg.svd(np.transpose([x / np.linalg.norm(x) for x in effects.values()]), False)
        if sizes[-1] < _BLIND:
            *others, last = itertools.compress(effects, np.abs(axes[-1]) > 1e-3)
            hint = ". For Euler's number, write exp()" if "e" in (*others, last) else ""
            formula.refuse(
                last,
                f"the motion shows {', '.join(others)} and {last} only in combination; give the value of one, "
                f"as in '; {last} = 0.5' or '; {last} = 0.5 +- 0.01'{hint}",
            )


def _scaled(matching: Matching, x: Parameter) -> Parameter:
    hint, value = matching.known.formula.hint(x.name), float(matching.values[x.name])
    if x.quantiles:
        score = np.clip(np.interp(value, x.quantiles, SCORES), -_FARTHEST, _FARTHEST)
        return x._replace(start=float(PARAMETER * score), step=1 / PARAMETER)
    if hint.spread:
        x = x.starting_at(value)
        return x._replace(step=float(hint.spread / PARAMETER / x.slope(0.0)))
    size, here = (
        np.mean(matching.felt(matching.force(matching.values, x.name)) ** 2) ** -0.5,
        matching.force(matching.values),
    )
    margin = min(size, hint.high - hint.low) / 100  # on a bound, its weight would have no effect
    x = x.starting_at(float(np.clip(value, hint.low + margin, hint.high - margin)))
    x = x._replace(step=float(size / x.slope(0.0)))
    for _ in range(_HALVINGS):
        with np.errstate(all="ignore"):
            ends = [
                matching.felt(matching.force(matching.values | {x.name: x.value(np.float64(w))}) - here)
                for w in (-1, 1)
            ]
        if np.mean(np.square(ends)) < _GENTLE**2 and (x.step < 4 or x.low is x.high is None):
            break
        x = x._replace(step=x.step / 2)
    return x


def _spared(matching: EnergyMatching) -> tuple[Monomial, ...]:
    """Monomials that the parameters can mimic: at most as many as there are of those, the closest first."""
    if not any(matching.force(matching.values, name).any() for name in matching.values):
        return ()
    forces = {}
    for side, on in enumerate(list(SIDES)[: 1 + 2 * matching.frame.momenta]):
        for term in remainders(on, 4, matching.frame, ()):
            features = term.energy(matching.frame)
            for x, force in zip(
                features.monomials, np.moveaxis(features.gradients(matching.y), -1, 0), strict=True
            ):
                forces[side, *x] = force.ravel() / np.linalg.norm(force)
    effects = np.zeros((*matching.y.shape, len(matching.values)))
    effects[:, matching.sides] = np.stack(
        [matching.force(matching.values, name) for name in matching.values], axis=-1
    )
    effects = matching.felt(effects)
    effects = effects.reshape(-1, len(matching.values))
    span = scipy.linalg.orth(effects / (np.linalg.norm(effects, axis=0) + 1e-300), _BLIND)
    table = np.array(list(forces.values()))
    spared = list[Monomial]()
    for _ in span.T:
        shares = ((table @ span) ** 2).sum(1) / ((table**2).sum(1) + 1e-12)
        if shares.max() > _ALIKE:
            spared.append(list(forces)[best := shares.argmax()])
            table = table - np.outer(table @ table[best], table[best]) / (table[best] @ table[best])
    return tuple(spared)
