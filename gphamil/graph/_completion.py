"""A completed graph: its Laplace draws, and its unknown functions."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .._base import limits
from .._base.arrays import Floats, antithetic, numerics
from .._base.errors import probability, real_array, warn, whole_number
from .._linalg.dense import DenseCholesky
from .._simulate.bands import pointwise
from ._evaluation import narrow
from ._problem import Loss

_BATCH = 4_000_000  # the most entries in a temporary array


@dataclasses.dataclass(frozen=True, eq=False)
class Completion:
    """The optimum x of a loss, with the factor of the Laplace approximation's precision."""

    loss: Loss
    x: Floats
    factor: DenseCholesky
    converged: bool

    def draw(self, draws: int, seed: int, values: int) -> tuple[Floats, np.random.Generator]:
        """(draws, size) draws of x in antithetic pairs, for a caller who makes so many ``values`` of each."""
        most = min(limits.DRAWS, limits.FORECAST_VALUES // max(values, len(self.x)))
        count, rng = (
            whole_number(draws, "draws", 1, most),
            np.random.default_rng(whole_number(seed, "seed", 0)),
        )
        return self.x + self.factor.solve_upper(antithetic(rng, count, len(self.x)).T).T, rng

    def values(self, names: tuple[str, ...], x: Floats) -> Floats:
        """(n, k) The nodes side by side."""
        nodes = self.loss.problem.nodes(x)
        return np.hstack([nodes[name] for name in names])

    def sample(self, names: tuple[str, ...], draws: int, seed: int) -> Floats:
        drawn = self.draw(draws, seed, self.values(names, self.x).size)[0]
        samples = np.array([self.values(names, x) for x in drawn])
        if lost := int((~np.isfinite(samples)).any((1, 2)).sum()):
            warn(f"{lost} of {draws} draws leave the domain of a known function, and hold NaN where they do")
        return np.where(np.isfinite(samples), samples, np.nan)


def band(samples: Floats, level: float) -> tuple[Floats, Floats]:
    """The edges (...) of the central band of samples (draws, ...)."""
    low, high = pointwise(samples.reshape(len(samples), -1, 1), probability(level))
    return low.reshape(samples.shape[1:]), high.reshape(samples.shape[1:])


class UnknownFunction:
    """An unknown function after completion, from `ComputationalGraph.function`. Call it at any points.

    Points are (n, d), with the columns in the order of the function's source; for d = 1 also (n,). One point
    alone, (d,) or a number, gives a result without the axis n.
    """

    def __init__(self, completion: Completion, name: str) -> None:
        self._completion, self._name = completion, name
        self._features, self._place = (
            completion.loss.problem.features[name],
            completion.loss.problem.places[name],
        )

    def __repr__(self) -> str:
        return f"UnknownFunction({self._name}({', '.join(self._features.process.labels)}))"

    @numerics()
    def __call__(self, points: ArrayLike) -> Floats:
        """(n,) The most probable function's values."""
        batches, shape = self._batches(points, 1)
        w = self._completion.x[self._place]
        return np.concatenate([self._features.value(w, x) for x in batches]).reshape(shape)

    @numerics()
    def gradient(self, points: ArrayLike) -> Floats:
        """(n, d) Its gradient; (n,) for a function of one variable."""
        batches, shape = self._batches(points, len(self._features.process.labels))
        function = self._features.basis.bind(self._completion.x[self._place])
        gradients = np.concatenate([function.gradient(x) for x in batches])
        return narrow(gradients.reshape(*shape, -1))

    @numerics()
    def sample(self, points: ArrayLike, draws: int = 200, seed: int = 0) -> Floats:
        """(draws, n) Laplace draws. Each row is one function, the same at any points for the same seed."""
        batches, shape = self._batches(points, whole_number(draws, "draws", 1))
        drawn, rng = self._completion.draw(draws, seed, sum(map(len, batches)))
        w, widths = drawn[:, self._place], self._completion.loss.widths[self._place]
        functions = self._features.basis.draw(w, np.broadcast_to(widths, w.shape), rng)
        values = np.concatenate([functions.value(x[:, None]) for x in batches])
        return self._features.mean + values.T.reshape(draws, *shape)

    def band(
        self, points: ArrayLike, level: float = 0.9, *, draws: int = 400, seed: int = 0
    ) -> tuple[Floats, Floats]:
        """The lower and upper edges, each (n,), of a central credible band."""
        return band(self.sample(points, draws, seed), level)

    def _batches(self, points: ArrayLike, copies: int) -> tuple[list[Floats], tuple[int, ...]]:
        """The points as (rows, d) arrays of bounded size, and the shape of one value for each."""
        x, labels = real_array(points, f"the points for {self._name!r}"), self._features.process.labels
        if len(labels) == 1 and (x.ndim < 2 or x.shape[-1] != 1):
            x = x[..., None]
        if x.shape[-1:] != (len(labels),) or not x.size:
            raise ValueError(
                f"{self._name!r} takes points of shape (n, {len(labels)}), with the columns "
                f"{', '.join(labels)}, not {np.shape(points)}"
            )
        rows = x.reshape(-1, len(labels))
        step = max(_BATCH // (copies * max(self._features.basis.size, 100)), 1)
        return [rows[i : i + step] for i in range(0, len(rows), step)], x.shape[:-1]
