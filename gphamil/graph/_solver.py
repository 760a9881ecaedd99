"""From the start to the optimum: balance the loss, descend, and learn the weights that were not set."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._base.arrays import Array, Floats
from .._inference.lbfgs import Minimum, minimize
from ._nodes import Wiring
from ._priors import spread
from ._problem import DATA, Local, Loss, Problem
from ._start import ENOUGH, FLOOR, NotFinite, find_start, projected, require_finite
from ._table import Table, present
from ._weights import balanced, learned, scale_change, stated

_ROUNDS = 60
_PACE = 2.5  # the most that a standard deviation changes in one round
_REFRESHES = 5
_ROUGH = 0.03  # the share of its size to which a penalty is met at the start
_LOOSENING = 30  # of a function's prior, once an equation has taken over the smoothing of its observations


class Solver:
    """One completion under way. ``sigmas`` are the penalties' standard deviations: weight^−½."""

    sizes: Floats  # of the quantities that each penalty compares

    def __init__(self, wiring: Wiring, table: Table, weights: Mapping[str, Any] | None) -> None:
        self.wiring, self.table = wiring, table
        try:
            self._begin(0.0)
        except NotFinite:  # as under a logarithm, a root or a division
            self._begin(1.0)
        self.stated = stated(self.problem, weights)
        self.refreshes = 0
        self._fit_hidden()
        # A few cells, as those that pin a function's constant, show neither their noise nor their spread.
        self.exact = self.problem.is_data & (self.problem.counts < ENOUGH)
        self.sizes = np.where(self.exact, self._reach(np.ones(self.problem.size, dtype=bool)), self.sizes)
        self.balanced = np.maximum(balanced(self.loss, self.x) * ~self.exact, FLOOR * self.sizes)
        self.sigmas = np.where(self.problem.is_data & ~np.isnan(self.stated), self.stated, self.balanced)

    def _begin(self, level: float) -> None:
        self.start = find_start(self.wiring, self.table, level)
        self.problem = Problem(self.wiring, self.table, self.start.features)
        self.x, self.prior_scales = self.problem.join(self.start.parts), dict(self.start.prior_scales)
        require_finite(self.problem.nodes(self.x))
        broken = ~np.isfinite(self.problem.jacobian(self.x)).all(1)
        for group in self.problem.groups[broken]:
            name = self.problem.penalties[group].name
            raise NotFinite(f"{name!r} has no finite derivative at the start; put guesses in the holes of X")

    @property
    def loss(self) -> Loss:
        centre, widths = {}, {}
        for name, features in self.problem.features.items():
            centre[name], widths[name] = 0 * features.scales, self.prior_scales[name] * features.scales
        for name in self.problem.latent:  # a hole is like the rest of its column, give or take
            known = present(self.table.readings(name))
            like = known if len(known) > 1 else self.start.parts[name]
            centre[name] = np.full(len(self.table), like.mean())
            widths[name] = np.full(len(self.table), spread(like) * (3 if len(known) > 1 else 100))
        return Loss(self.problem, self.sigmas, self.problem.join(centre), self.problem.join(widths))

    def solve(self, rebalance: bool) -> Minimum:
        """Tight weights are reached by steps, for a narrow valley is hard to follow from afar."""
        for _ in range(_ROUNDS):
            self._descend(steps=5)
            if self._refresh():
                continue
            wanted, prior_scales = self._evidence(Local(self.loss, self.x))
            goal = np.where(np.isnan(self.stated), wanted if rebalance else self.balanced, self.stated)
            changes = np.append(
                goal / self.sigmas, [v / self.prior_scales[k] for k, v in prior_scales.items()]
            )
            self.sigmas = np.clip(goal, self.sigmas / _PACE, self.sigmas * _PACE)
            self.prior_scales |= prior_scales
            if np.abs(np.log(changes)).max() < 0.03:
                break
        self.sigmas = np.where(np.isnan(self.stated), self.sigmas, self.stated)
        self._descend(steps=40)
        minimum = minimize(self.loss, Local, self.x, aim=3e-3, max_iterations=200)
        self.x = minimum.x
        return minimum

    def _entries(self, names: Iterable[str]) -> Array:
        chosen = np.zeros(self.problem.size, dtype=bool)
        for name in names:
            chosen[self.problem.places[name]] = True
        return chosen

    def _descend(self, steps: int, free: Array = None) -> None:
        """Iterate until the optimum is within a tenth of a posterior standard deviation."""
        self.x = minimize(
            dataclasses.replace(self.loss, free=free), Local, self.x, aim=0.1, max_iterations=steps
        ).x

    def _fit_hidden(self) -> None:
        """Fit what no regression has started, upstream first, while the rest holds still."""
        waiting = list(self.start.hidden)
        involved = [self.wiring.reaches(penalty.name) for penalty in self.problem.penalties]
        while True:
            ready = [name for name in waiting if self.wiring.ancestors[name].isdisjoint(waiting)]
            self._measure(waiting)
            waiting = [name for name in waiting if name not in ready]
            # A penalty on a function that has not had its turn serves only those that have no other.
            served = set().union(*(nodes for nodes in involved if nodes.isdisjoint(waiting)))
            early = [
                not nodes.isdisjoint(waiting) and nodes.isdisjoint({*ready} - served) for nodes in involved
            ]
            self.sigmas = _ROUGH * self.sizes * np.where(early, 1000, 1)
            for name in ready:
                self._guess_scale(name)
            self._descend(steps=10, free=self._entries([*ready, *self.problem.latent]))
            if not waiting:
                return
            self._replace([name for name in waiting if self.wiring.ancestors[name].isdisjoint(waiting)])

    def _reach(self, entries: Array) -> Floats:
        """The RMS by which each penalty moves when these entries of x vary as their prior lets them."""
        moves = np.linalg.norm((self.problem.jacobian(self.x) * self.loss.widths)[:, entries], axis=1)
        return np.sqrt(self.problem.squares(moves) / self.problem.counts)

    def _residuals(self) -> Floats:
        return np.sqrt(self.problem.squares(self.problem.residuals(self.x)) / self.problem.counts)

    def _measure(self, unsized: list[str]) -> None:
        """Find the size of what each penalty compares, so that nothing depends on the units."""
        self.sigmas = np.ones(len(self.problem.penalties))
        sizes = np.maximum(self._reach(~self._entries([*unsized, *self.problem.latent])), self._residuals())
        for i, (kind, name) in enumerate(self.problem.penalties):
            if kind == DATA:
                sizes[i] = spread(present(self.table.readings(name)))
        self.sizes = np.where(sizes > 0, sizes, 1.0)

    def _guess_scale(self, name: str) -> None:
        """Large enough that the function could make up what its penalties miss."""
        reach = self._reach(self._entries([name])) * _ROUGH / self.sigmas
        if self.wiring.unknowns[name].prior.free_scale and reach.any():
            self.prior_scales[name] /= reach.max()
            self.x[self.problem.places[name]] /= max(reach.max(), 1.0)

    def _evidence(self, local: Local) -> tuple[Floats, dict[str, float]]:
        """The penalties' standard deviations and the functions' prior scales that the evidence asks for."""
        prior_scales = {}
        for name, node in self.wiring.unknowns.items():
            if node.prior.free_scale and name not in self.start.anchored:
                change = scale_change(local, self.problem.places[name])
                prior_scales[name] = self.prior_scales[name] * float(np.clip(change, 1 / _PACE, _PACE))
            elif node.prior.free_scale and self.wiring.is_governed(name):
                prior_scales[name] = min(
                    1.5 * self.prior_scales[name], _LOOSENING * self.start.prior_scales[name]
                )
        return np.maximum(learned(local) * ~self.exact, FLOOR * self.sizes), prior_scales

    def _inputs(self) -> dict[str, Floats]:
        values = self.problem.nodes(self.x)
        return {k: np.hstack([values[s] for s in node.sources]) for k, node in self.wiring.unknowns.items()}

    def _refresh(self) -> bool:
        """Give new features to the functions whose inputs have moved away from the old ones."""
        stale = [name for name, x in self._inputs().items() if not self.problem.features[name].suit(x)]
        if not stale or self.refreshes == _REFRESHES:
            return False
        self.refreshes += 1
        self._replace(stale)
        self._descend(steps=3, free=self._entries(stale))
        return True

    def _replace(self, names: list[str]) -> None:
        inputs, parts, features = self._inputs(), self.problem.split(self.x), dict(self.problem.features)
        for name in names:
            old, x = features[name], inputs[name]
            features[name] = dataclasses.replace(old.process, inputs=x).features(old.mean)
            parts[name] = projected(features[name], x, old.design(x) @ parts[name])
        self.problem = Problem(self.wiring, self.table, features)
        self.x = self.problem.join(parts)

    def warnings(self, minimum: Minimum) -> Iterator[str]:
        """Reasons not to trust the completion."""
        if not minimum.converged:
            yield (
                f"the completion did not converge: it is still about {minimum.decrement:.2g} posterior "
                "standard deviations from an optimum"
            )
        missed = {}
        rows = zip(self.problem.penalties, self._residuals(), self.sizes, self.stated, strict=True)
        for (kind, name), miss, size, sigma in rows:
            what = f"the observations of {name!r}" if kind == DATA else f"the equation of {name!r}"
            if miss > (0.6 if kind == DATA else 0.1) * size:
                missed[what] = f"{miss / size:.0%} of the size of the values"
            elif miss > 3 * sigma:
                missed[what] = f"{miss / sigma:.0f} times what the stated weight or alpha allows"
        if missed:
            listed = ", and ".join(f"{what} by {amount}" for what, amount in missed.items())
            yield f"the completion misses {listed}. Check the graph's equations and the kernels' scales"
        for name, x in self._inputs().items():
            if (share := self.problem.features[name].basis.left_out(x)) > 0.01:
                yield (
                    f"the features of {name!r} leave out {share:.0%} of its kernel's variance, so its bands "
                    "are too narrow. Lengthen the kernel's scale"
                )
