"""Completion as nonlinear least squares, in the functions' weights and the observables' uncertain cells."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._base import limits
from .._base.arrays import Array, Floats
from .._linalg.dense import DenseCholesky, ridge_factor
from ._evaluation import Evaluation, mixes_rows
from ._nodes import Constraint, Known, Wiring
from ._priors import Features
from ._table import Table

DATA, FUNCTIONS, CONSTRAINTS = KINDS = ("data", "unknown_functions", "constraints")


class Penalty(NamedTuple):
    """One column of residuals, which share a weight."""

    kind: str
    name: str


class Problem:
    """The residuals and their Jacobian, for fixed features.

    The vector x has a part for each unknown function, its weights, and a part for each observable, its
    cells that are holes or noisy. The other cells of the table follow from these.
    """

    def __init__(self, wiring: Wiring, table: Table, features: Mapping[str, Features]) -> None:
        self.wiring, self.table, self.features = wiring, table, features
        self.latent = {
            node.name: np.flatnonzero(np.isnan(table.readings(node.name)) | (node.noise is not None))
            for node in wiring.observables
        }
        sizes = {k: f.basis.size for k, f in features.items()} | {k: len(v) for k, v in self.latent.items()}
        bounds = itertools.pairwise(itertools.accumulate(sizes.values(), initial=0))
        self.places = {name: slice(*bound) for name, bound in zip(sizes, bounds, strict=True)}
        self.size = sum(sizes.values())

        exact = [node.name for node in wiring.observables if node.noise is None]
        read = [k for k, seen in zip(table.names, table.seen.T, strict=True) if seen.any() and k not in exact]
        self._terms = [
            *(Penalty(DATA, name) for name in read),
            *(Penalty(FUNCTIONS, name) for name, node in wiring.unknowns.items() if node.observations),
            *(Penalty(CONSTRAINTS, k) for k, node in wiring.nodes.items() if isinstance(node, Constraint)),
        ]
        self._compiled = jax.jit(self._everything)
        nodes, blocks = self._compiled.eval_shape(self._parts(np.zeros(self.size)))
        for name in table.names:
            if (width := nodes[name].shape[1]) != 1:
                raise ValueError(f"{name!r} is one column of the table, but its node has {width} columns")
        self.penalties = [p for p, b in zip(self._terms, blocks, strict=True) for _ in range(b.shape[1])]
        if not self.penalties:
            raise ValueError("the graph has nothing to learn from: no constraint, and no observed function")
        targets = [table.readings(k) if kind == DATA else np.zeros(len(table)) for kind, k in self.penalties]
        self.is_data = np.array([penalty.kind == DATA for penalty in self.penalties])
        self.is_measured = np.array([self._is_measured(penalty) for penalty in self.penalties])
        self._used = ~np.isnan(np.array(targets))
        self._targets = np.array(targets)[self._used]
        self.groups = np.nonzero(self._used)[0]  # each residual's penalty
        self.counts = self._used.sum(1)
        if self.size > limits.FEATURES or self.size * self._used.size > limits.FACTOR_ENTRIES:
            raise ValueError(
                f"the graph is too large: {self.size:,} unknowns and {self._used.size:,} residuals, where "
                f"the limits are {limits.FEATURES:,} unknowns and {limits.FACTOR_ENTRIES:,} for the "
                "product. Use fewer rows or longer kernel scales"
            )
        self._differentiate: Callable[[Floats], Floats] | None = None

    def _is_measured(self, penalty: Penalty) -> bool:
        """Whether it compares with observations, as a function's gradient may, and not with another unknown."""
        if penalty.kind != FUNCTIONS:
            return penalty.kind == DATA
        targets = self.wiring.unknowns[penalty.name].observations
        return all(self.wiring.reaches(name).isdisjoint(self.wiring.unknowns) for name in targets)

    def join(self, parts: Mapping[str, Floats]) -> Floats:
        """x, from each function's weights (F,) and each observable's column (n,)."""
        return np.concatenate([parts[name][self.latent.get(name, slice(None))] for name in self.places])

    def split(self, x: Floats) -> dict[str, Floats]:
        """The inverse of `join`."""
        weights, columns = self._parts(x)
        return weights | {name: column[:, 0] for name, column in columns.items()}

    def nodes(self, x: Floats) -> dict[str, Floats]:
        """Every node's (n, k) values, in the graph's order."""
        values = self._compiled(self._parts(x))[0]
        return {name: np.asarray(values[name]) for name in self.wiring.nodes}

    def residuals(self, x: Floats) -> Floats:
        return np.hstack(self._compiled(self._parts(x))[1]).T[self._used] - self._targets

    def squares(self, values: Floats) -> Floats:
        """The sum of squares of a value for each residual, by penalty."""
        return np.bincount(self.groups, values**2).astype(np.float64)

    def jacobian(self, x: Floats) -> Floats:
        if self._differentiate is None:
            self._differentiate = self._by_columns() if self._mixes_rows(x) else self._by_rows()
        return self._differentiate(x)

    def _parts(self, x: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        columns = {name: self.table.readings(name)[:, None] for name in self.latent}
        for name, rows in self.latent.items():
            columns[name][rows, 0] = x[self.places[name]]
        return {name: x[self.places[name]] for name in self.features}, columns

    def _everything(self, parts: Any) -> tuple[dict[str, Array], list[Array]]:
        at = Evaluation(self.wiring, self.features, parts[0], dict(parts[1]))
        blocks = [
            at.misfit(self.wiring.unknowns[k]) if kind == FUNCTIONS else at[k] for kind, k in self._terms
        ]
        return {name: at[name] for name in self.wiring.nodes}, blocks

    def _mixes_rows(self, x: Floats) -> bool:
        wiring, values = self.wiring, self.nodes(x)
        known = [node for node in wiring.nodes.values() if isinstance(node, Known)]
        mixing = [k.name for k in known if mixes_rows(k, np.hstack([values[s] for s in k.sources]))]
        for name, (derivative, variables) in itertools.product(mixing, wiring.variables.items()):
            if name in wiring.ancestors[derivative] and not wiring.ancestors[name].isdisjoint(variables):
                raise ValueError(f"{derivative!r} differentiates {name!r}, whose function mixes rows")
        return bool(mixing)

    def _by_rows(self) -> Callable[[Floats], Floats]:
        """If each row has its own copy of the weights, one backward pass gives a whole penalty's Jacobian."""

        @jax.jit
        def blocks(weights: Any, columns: Any) -> Any:
            copies = {name: jnp.tile(w, (len(self.table), 1)) for name, w in weights.items()}
            moving = {name: column for name, column in columns.items() if self.latent[name].size}
            return jax.jacrev(lambda w, c: jnp.hstack(self._everything((w, columns | c))[1]).sum(0), (0, 1))(
                copies, moving
            )

        def jacobian(x: Floats) -> Floats:
            by_weights, by_cells = blocks(*self._parts(x))
            out, rows = np.empty((len(self.groups), self.size)), np.argwhere(self._used)[:, 1]
            for name, block in by_weights.items():
                out[:, self.places[name]] = np.asarray(block)[self._used]
            for name, block in by_cells.items():
                out[:, self.places[name]] = np.asarray(block)[self._used] * (
                    rows[:, None] == self.latent[name]
                )
            return out

        return jacobian

    def _by_columns(self) -> Callable[[Floats], Floats]:
        """One forward pass for each unknown: slower, but right for functions that mix rows."""

        def residuals(x: Array) -> Array:
            columns = {
                name: jnp.asarray(self.table.readings(name)).at[rows].set(x[self.places[name]])[:, None]
                for name, rows in self.latent.items()
            }
            weights = {name: x[self.places[name]] for name in self.features}
            return jnp.hstack(self._everything((weights, columns))[1]).T[self._used]

        @jax.jit
        def columns(x: Array) -> Array:
            return jax.lax.map(lambda v: jax.jvp(residuals, (x,), (v,))[1], jnp.eye(len(x)), batch_size=32)

        return lambda x: np.asarray(columns(x)).T


@dataclasses.dataclass(frozen=True, eq=False)
class Loss:
    """Half of Σ (residual / sigma)² + Σ ((x − centre) / width)²: the negative log posterior."""

    problem: Problem
    sigmas: Floats  # one for each penalty
    centre: Floats  # of the prior, like x
    widths: Floats
    free: Array = None  # marks the entries of x that a step may move; by default all

    def scaled(self, x: Floats) -> Floats:
        return self.problem.residuals(x) / self.sigmas[self.problem.groups]

    def value(self, x: Floats) -> float:
        return float(np.sum(self.scaled(x) ** 2) + np.sum(((x - self.centre) / self.widths) ** 2)) / 2


class Local:
    """The loss with its residuals linearised at x."""

    def __init__(self, loss: Loss, x: Floats) -> None:
        self.loss, self.x, self.residuals = loss, x, loss.scaled(x)
        self.jacobian = loss.problem.jacobian(x) / loss.sigmas[loss.problem.groups, None]
        pull = (x - loss.centre) / loss.widths**2
        if loss.free is not None:
            self.jacobian[:, ~loss.free], pull[~loss.free] = 0.0, 0.0
        self.gradient = self.pull(self.residuals) + pull

    @functools.cached_property
    def value(self) -> float:
        return self.loss.value(self.x)

    @functools.cached_property
    def factor(self) -> DenseCholesky:
        """The factor of the Gauss-Newton matrix, which is the precision of the Laplace approximation."""
        return ridge_factor(self.jacobian, self.loss.widths)

    def factorize(self) -> DenseCholesky:
        return self.factor

    def pull(self, residuals: Floats) -> Floats:
        return self.jacobian.T @ residuals

    def curvature(self, step: Floats) -> Floats:
        """What the linearisation misses of the residuals after a step."""
        return self.loss.scaled(self.x + step) - self.residuals - self.jacobian @ step
