"""First values for a formula's parameters: those whose forces are most like the forces of a fit without it."""

import abc
import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import scipy.linalg
import scipy.optimize

from .._base.arrays import Array, Floats, halves, joined, stacked
from .._formula.tree import derivative, names
from .._inference.estimate import Estimate
from .._model.forces.known_force import KnownForce
from .._model.forces.written import Written
from .._model.path.clock import Clock

_POINTS = 96  # of the trajectory
_TRIES, _REFINED = 2000, 8
_OFFSET = 0.1  # a constant force beyond this is more likely a zero that is off than a parameter that is


class Matching(abc.ABC):
    """A formula beside a fit, on some of its states. ``target`` is what its `force` should be."""

    target: Floats

    def __init__(self, known: Written, fit: Estimate) -> None:
        self.known, self.frame = known, (frame := fit.objective.features.frame)
        self.written, grid = known.features(frame), fit.objective.grid
        rows = np.linspace(0, len(fit.states) - 1, _POINTS).astype(int)
        self.y, system = fit.states[rows], fit.system
        clock = dataclasses.replace(Clock(grid.clock.t[rows], grid.clock.record[rows]), fastest=grid.fastest)
        self.externals = known.externals(frame).at(clock)
        z, at_rest = system.to_canonical(self.y), joined(halves(self.y)[0], 0 * halves(self.y)[1])
        # H's gradient; and of ż, what the friction, the drives and the slack add. Each is per unit of mass.
        self.slopes = system.gradient(self.y if frame.momenta else at_rest) / system.gauge
        self.friction, self.speeds = system.dissipation(z, clock) / system.gauge, system.velocity(z)
        defect = (grid.slopes @ fit.u)[rows] - system.undriven().field(self.y, clock)
        force = halves(system.to_canonical(joined(halves(self.y)[0], halves(defect)[1])))[1]
        self.driving = joined(halves(defect)[0], force) / system.gauge

    @abc.abstractmethod
    def _force(self, y: Floats, values: Mapping[str, Array], by: str | None) -> Floats: ...

    def force(self, values: Mapping[str, Array], by: str | None = None) -> Floats:
        """(points, ..., components) for parameters of shape (...), or its derivative in one of them."""
        if any(map(np.ndim, values.values())):
            externals = {name: x[:, None] for name, x in self.externals.items()}
            return self._force(self.y[:, None], {**values, **externals}, by)
        return self._force(self.y, {**values, **self.externals}, by)

    def residuals(self, values: Mapping[str, Array]) -> Floats:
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

        def residuals(x: Floats) -> Floats:
            return self.residuals(given | dict(zip(free, x.T, strict=True)))

        def cost(x: Floats) -> Floats:
            """Where the signs are open, as that of ω in ω², they are taken to be positive."""
            return ((residuals(x) ** 2).mean(-1) + 1e-9) * (1 + 0.01 * (x < 0).sum(-1))

        table = np.unique(table, axis=0)
        found = []
        for x in table[np.argsort(cost(table))[:_REFINED]]:
            unit = np.where(x != 0, np.abs(x), 1.0)
            with np.errstate(all="ignore"):
                end = scipy.optimize.least_squares(
                    lambda z, unit=unit: residuals(z * unit),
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
        for x in self.known.parameters:
            if x.name == name and x.quantiles:
                return x.value(rng.standard_normal(_TRIES))
        if hint.value is not None:
            return np.full(_TRIES, hint.value)
        if np.isfinite(hint.high - hint.low):
            return hint.low + (hint.high - hint.low) * rng.random(_TRIES) ** rng.choice([1, 8], _TRIES)
        own = [j for _, j in (*self.known.variables, *self.known.speeds)] or [0]
        centre, scale = frame.centre[:d][own], frame.scale[:d][own]
        units = np.r_[
            1.0,
            frame.time,
            frame.time**2,
            frame.energy,
            scale,
            np.hypot(centre, scale),
            scale**2 / frame.energy,
            [] if not self.known.speeds else scale / frame.time,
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
            table = np.stack(
                [*(self.force(without, x) for x in linear), self.target[:, None] - self.force(without)], -1
            )
            table = np.moveaxis(table - (1 - 1e-4) * table.mean(0), 1, 0).reshape(_TRIES, -1, len(linear) + 1)
            sizes = np.abs(table).max(1, keepdims=True)
            table = np.nan_to_num(table / sizes, posinf=0.0, neginf=0.0)
            best = (np.linalg.pinv(table[..., :-1]) @ table[..., -1:])[..., 0]
            best *= sizes[:, 0, -1:] / sizes[:, 0, :-1]
        return dict(zip(linear, best.T, strict=True))

    def felt(self, change: Floats) -> Floats:
        """A change of the force, without its mean if no parameter can place the equilibrium: a remainder will."""
        adrift = np.abs((self.force(self.values) - self.target).mean(0)).max() > _OFFSET
        return change - adrift * change.mean(0) * (change.std(0).max() > 1e-9 * np.abs(change).max())


class EnergyMatching(Matching):
    """Of the gradient of H."""

    def __init__(self, known: Written, fit: Estimate) -> None:
        super().__init__(known, fit)
        self.sides = np.repeat([self.written.on != "p", self.written.on != "q"], self.frame.m)
        velocity, force = halves(self.driving * known.drives)
        self.target = (self.slopes + joined(-force, velocity))[:, self.sides]

    def _force(self, y: Floats, values: Mapping[str, Array], by: str | None) -> Floats:
        tree = self.written.tree if by is None else derivative(self.written.tree, by)
        return self.written.gradient(tree, y, values)[..., self.sides]


class ForceMatching(Matching):
    """Of the forces that H does not give. What a quadratic H could give is left out of both."""

    known: KnownForce

    def __init__(self, known: KnownForce, fit: Estimate) -> None:
        super().__init__(known, fit)
        speeds = self.speeds * known.speed_units(self.frame)
        self.externals |= {name: speeds[:, i] for name, i in known.speeds}
        self._springs = scipy.linalg.orth(np.c_[np.ones(_POINTS), halves(self.y)[0]])
        self.target = self._beyond_springs(halves(self.friction + self.driving)[1])

    def _beyond_springs(self, force: Floats) -> Floats:
        return force - np.tensordot(self._springs @ self._springs.T, force, 1)

    def _whole(self, y: Floats, values: Mapping[str, Array], by: str | None) -> Floats:
        trees = (x if by is None else derivative(x, by) for x in self.known.trees)
        return stacked([self.written.at(x, y, values) for x in trees]) * halves(self.written.scale)[0]

    def _force(self, y: Floats, values: Mapping[str, Array], by: str | None) -> Floats:
        whole = self._whole(y, values, by)
        rest = self._beyond_springs(whole)
        return rest * (np.abs(rest).max(0) > 1e-9 * np.abs(whole).max(0))
