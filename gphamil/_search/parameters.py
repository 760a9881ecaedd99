"""First values for a formula's parameters: those whose forces are most like the forces of a fit without it."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping

import numpy as np
import scipy.linalg
import scipy.optimize

from .._arrays import Array, Floats, joined
from .._formula.tree import derivative, names
from .._inference.estimate import Estimate
from .._model.forces.known import AMPLITUDE, KnownTerm
from .._model.forces.remainder import remainders
from .._model.frame import SIDES
from .._model.monomials import Monomial
from .._model.written import Parameter

_POINTS = 96  # of the trajectory
_TRIES, _REFINED = 2000, 8
_OFFSET = 0.1  # a constant force beyond this is more likely a zero that is off than a parameter that is
_HALVINGS, _GENTLE = 40, 3.0  # a step is halved until the force changes by no more than this
_BLIND = 1e-7  # the least singular value of the parameters' effects, each of unit size
_ALIKE = 0.9  # the share of a monomial's force that the parameters can mimic


def started(known: KnownTerm, fit: Estimate) -> KnownTerm:
    """The formula with broad priors about those values, once it is seen that the motion can tell them."""
    matching = _Matching(known, fit)
    matching.check()
    parameters = tuple(map(matching.scaled, known.parameters))
    return dataclasses.replace(known, parameters=parameters, spared=matching.spared())


class _Matching:
    """A formula beside a fit, on some of its states."""

    def __init__(self, known: KnownTerm, fit: Estimate) -> None:
        self.known, self.frame = known, (frame := fit.objective.features.frame)
        self.written, self.y = (
            known.energy(frame),
            fit.states[np.linspace(0, len(fit.states) - 1, _POINTS).astype(int)],
        )
        still = self.y if frame.momenta else joined(self.y[:, : frame.m], 0 * self.y[:, frame.m :])
        self.sides = np.repeat([self.written.on != "p", self.written.on != "q"], frame.m)
        self.target = (fit.system.gradient(still) / fit.system.gauge)[:, self.sides]

    def force(self, values: Mapping[str, Array], by: str | None = None) -> Floats:
        """(points, ..., components) for parameters of shape (...), or its derivative in one of them."""
        tree = self.written.tree if by is None else derivative(self.written.tree, by)
        y = self.y[:, None] if any(map(np.ndim, values.values())) else self.y
        return self.written.gradient(tree, y, values)[..., self.sides]

    def misses(self, values: Mapping[str, Array]) -> Floats:
        """(..., points × components)."""
        with np.errstate(all="ignore"):
            away = np.moveaxis(self.force(values), 0, -2) - self.target
            mean = away.mean(-2, keepdims=True)
            away = away - mean + _OFFSET * np.arcsinh(mean / _OFFSET)
        return np.clip(np.nan_to_num(away, nan=1e30), -1e30, 1e30).reshape(*away.shape[:-2], -1)

    @functools.cached_property
    def values(self) -> dict[str, Array]:
        """The best of many tries, each with the best values of the parameters that enter linearly."""
        hints = {x.name: self.known.formula.hint(x.name) for x in self.known.parameters}
        given: dict[str, Array] = {name: np.float64(x.value) for name, x in hints.items() if x.spread}
        free, rng = [name for name in hints if name not in given], np.random.default_rng(0)
        if not free:
            return given
        tries = {name: self._tries(name, rng) for name in free}
        tries |= self._solved(given | tries, [name for name in free if hints[name].value is None])
        bounds = np.array([(hints[name].low, hints[name].high) for name in free]).T
        table = np.clip(np.nan_to_num(np.transpose([tries[name] for name in free])), *bounds)

        def misses(x: Floats) -> Floats:
            return self.misses(given | dict(zip(free, x.T, strict=True)))

        def cost(x: Floats) -> Floats:
            """Where the signs are open, as that of ω in ω², they are taken to be positive."""
            return ((misses(x) ** 2).mean(-1) + 1e-9) * (1 + 0.01 * (x < 0).sum(-1))

        table = np.unique(table, axis=0)
        found = []
        for x in table[np.argsort(cost(table))[:_REFINED]]:
            unit = np.where(x != 0, np.abs(x), 1.0)
            with np.errstate(all="ignore"):
                end = scipy.optimize.least_squares(
                    lambda z, unit=unit: misses(z * unit),
                    x / unit,
                    bounds=bounds / unit,
                    x_scale="jac",
                    max_nfev=60,
                )
            found += [end.x * unit, np.clip(np.abs(end.x * unit), *bounds)]
        return given | dict(zip(free, min(found, key=cost), strict=True))

    def _tries(self, name: str, rng: np.random.Generator) -> Floats:
        """A parameter may be a place, a size or a rate in any of the record's units, or anything else."""
        hint, frame, d = self.known.formula.hint(name), self.frame, 2 * self.frame.m
        if hint.value is not None:
            return np.full(_TRIES, hint.value)
        if np.isfinite(hint.high - hint.low):
            return hint.low + (hint.high - hint.low) * rng.random(_TRIES) ** rng.choice([1, 8], _TRIES)
        own = [j for _, j in self.known.variables]
        centre, scale = frame.centre[:d][own], frame.scale[:d][own]
        units = np.r_[
            1.0,
            frame.time,
            frame.time**2,
            frame.energy,
            scale,
            np.hypot(centre, scale),
            scale**2 / frame.energy,
        ]
        sizes = rng.choice(units, _TRIES) ** rng.choice([1, -1], _TRIES) * 10 ** rng.uniform(-1, 1, _TRIES)
        which, signs = rng.integers(len(own), size=_TRIES), rng.choice([1, 1, 1, -1], _TRIES)
        places = centre[which] + scale[which] * rng.normal(size=_TRIES)
        return np.choose(
            rng.choice([0, 0, 1, 2], _TRIES),
            [signs * sizes, places, signs * 10 ** rng.uniform(-9, 9, _TRIES)],
        )

    def _solved(self, tries: Mapping[str, Floats], open_: list[str]) -> dict[str, Floats]:
        linear = list[str]()
        for name in open_:
            if not {name, *linear} & set(names(derivative(self.written.tree, name))):
                linear.append(name)
        if not linear:
            return {}
        without = {**tries, **dict.fromkeys(linear, np.zeros(_TRIES))}
        with np.errstate(all="ignore"):
            stacked = np.stack(
                [*(self.force(without, x) for x in linear), self.target[:, None] - self.force(without)], -1
            )
            stacked = np.moveaxis(stacked - (1 - 1e-4) * stacked.mean(0), 1, 0).reshape(
                _TRIES, -1, len(linear) + 1
            )
            sizes = np.abs(stacked).max(1, keepdims=True)
            stacked = np.nan_to_num(stacked / sizes, posinf=0.0, neginf=0.0)
            best = (
                (np.linalg.pinv(stacked[..., :-1]) @ stacked[..., -1:])[..., 0]
                * sizes[:, 0, -1:]
                / sizes[:, 0, :-1]
            )
        return dict(zip(linear, best.T, strict=True))

    @functools.cached_property
    def effects(self) -> dict[str, Floats]:
        """The force's derivative in each parameter that only the data can tell."""
        unknown = (x.name for x in self.known.parameters if not self.known.formula.hint(x.name).spread)
        return {name: self.force(self.values, name).ravel() for name in unknown}

    def felt(self, change: Floats) -> Floats:
        """A change of the force, without its mean if no parameter can place the equilibrium: a remainder will."""
        adrift = np.abs((self.force(self.values) - self.target).mean(0)).max() > _OFFSET
        return change - adrift * change.mean(0) * (change.std(0).max() > 1e-9 * np.abs(change).max())

    def check(self) -> None:
        formula, variables = self.known.formula, ", ".join(name for name, _ in self.known.variables)
        if not np.isfinite([self.force(self.values).ravel(), *self.effects.values()]).all():
            raise ValueError(
                f"the formula {formula.expression} is not finite everywhere along the motion, for any values that "
                "were tried; check its roots, logarithms and divisions, or give starts such as '; k ~ 2'"
            )
        for name, effect in self.effects.items():
            if not effect.any():
                formula.refuse(
                    name,
                    f"{name} has no effect on the motion, whose variables are {variables}; leave it out, or fix it",
                )
        if self.effects:
            _, sizes, axes = np.linalg.svd(
                np.transpose([x / np.linalg.norm(x) for x in self.effects.values()]), False
            )
            if sizes[-1] < _BLIND:
                *others, last = itertools.compress(self.effects, np.abs(axes[-1]) > 1e-3)
                formula.refuse(
                    last,
                    f"the motion shows {', '.join(others)} and {last} only in combination; give the value of one, "
                    f"as in '; {last} = 0.5' or '; {last} = 0.5 +- 0.01'"
                    + ". For Euler's number, write exp()"
                    * ("e" in (*others, last)),
                )

    def scaled(self, x: Parameter) -> Parameter:
        hint, value = self.known.formula.hint(x.name), float(self.values[x.name])
        if hint.spread:
            x = x.starting_at(value)
            return x._replace(step=float(hint.spread / AMPLITUDE / x.slope(0.0)))
        size, here = np.mean(self.felt(self.force(self.values, x.name)) ** 2) ** -0.5, self.force(self.values)
        margin = min(size, hint.high - hint.low) / 100  # on a bound, its weight would have no effect
        x = x.starting_at(float(np.clip(value, hint.low + margin, hint.high - margin)))
        x = x._replace(step=float(size / x.slope(0.0)))
        for _ in range(_HALVINGS):
            with np.errstate(all="ignore"):
                ends = [
                    self.felt(self.force(self.values | {x.name: x.value(np.float64(w))}) - here)
                    for w in (-1, 1)
                ]
            if np.mean(np.square(ends)) < _GENTLE**2 and (x.step < 4 or x.low is x.high is None):
                break
            x = x._replace(step=x.step / 2)
        return x

    def spared(self) -> tuple[Monomial, ...]:
        """Monomials that the parameters can mimic: at most as many as there are of those, the closest first."""
        if not any(self.force(self.values, name).any() for name in self.values):
            return ()
        forces = {}
        for side, on in enumerate(list(SIDES)[: 1 + 2 * self.frame.momenta]):
            for part in remainders(on, 4, self.frame, ()):
                features = part.energy(self.frame)
                for x, force in zip(
                    features.monomials, np.moveaxis(features.gradients(self.y), -1, 0), strict=True
                ):
                    forces[side, *x] = force.ravel() / np.linalg.norm(force)
        effects = np.zeros((*self.y.shape, len(self.values)))
        effects[:, self.sides] = np.stack([self.force(self.values, name) for name in self.values], axis=-1)
        effects = self.felt(effects)
        effects = effects.reshape(-1, len(self.values))
        span = scipy.linalg.orth(effects / (np.linalg.norm(effects, axis=0) + 1e-300), _BLIND)
        table = np.array(list(forces.values()))
        spared = list[Monomial]()
        for _ in span.T:
            shares = ((table @ span) ** 2).sum(1) / ((table**2).sum(1) + 1e-12)
            if shares.max() > _ALIKE:
                spared.append(list(forces)[best := shares.argmax()])
                table = table - np.outer(table @ table[best], table[best]) / (table[best] @ table[best])
        return tuple(spared)
