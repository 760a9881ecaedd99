"""The graph that the user builds, completes and questions."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, numerics
from .._base.errors import positive, warn
from ..kernels import Kernel
from . import _nodes
from ._completion import Completion, UnknownFunction, band
from ._evaluation import narrow
from ._priors import Prior, blame
from ._problem import Local
from ._solver import Solver
from ._table import Table
from ._weights import reported

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Names = str | Sequence[str]


class ComputationalGraph:
    """A graph of known and unknown functions, some of whose nodes are the columns of a table.

    Nodes may be added in any order. Wherever a source is asked for, a list of names stands for their
    aggregate. The module's docstring has an example.

    Parameters
    ----------
    observables_order : sequence of str
        The node that each column of the table holds.
    """

    def __init__(self, observables_order: Sequence[str]) -> None:
        self._columns = _names(observables_order, "observables_order")
        for name in self._columns:
            if self._columns.count(name) > 1:
                raise ValueError(f"observables_order repeats {name!r}")
        self._nodes: dict[str, _nodes.Node] = {}
        self._result: Completion | None = None

    def __repr__(self) -> str:
        return f"ComputationalGraph({len(self._nodes)} nodes, columns {', '.join(self._columns)})"

    def add_observable(self, name: str, *, noise: float | None = None) -> None:
        """Add a column that depends on no other node, such as time.

        Its observations are exact, unless ``noise`` gives their standard deviation. Its holes are inferred.
        """
        if name not in self._columns:
            raise ValueError(f"the observable {name!r} is not in observables_order, {list(self._columns)}")
        self._add(_nodes.Observable(name, (), _number(noise, f"the noise of {name!r}")))

    def add_unknown_fn(
        self,
        source: _Names,
        target: str,
        kernel: str | Kernel = "gaussian",
        kernel_parameters: Mapping[str, Any] | None = None,
        *,
        alpha: float | None = None,
        linear_functional: Callable[..., Any] | None = None,
        observations: _Names | None = None,
    ) -> None:
        """Add the node ``target``, an unknown scalar function of ``source`` with a Gaussian process prior.

        Parameters
        ----------
        source : str or list of str
        target : str
        kernel : str or gphamil.kernels.Kernel
            "gaussian", "matern", "periodic", "linear", "polynomial", "separable_polynomial" or "additive".
        kernel_parameters : dict, optional
            For a kernel by name: "scale", "nu", "period", "degree", "constant" and "variance".
        alpha : float, optional
            The nugget: the variance by which the function may miss its ``observations`` or, if it has none,
            the observations in its column. By default it is learned.
        linear_functional : callable, optional
            Turns a function of one point into another, as ``jax.jacobian`` does.
        observations : str or list of str, optional
            The node that the function, or its linear functional, should equal in every row.
        """
        with blame(target):
            prior = Prior.of(kernel, kernel_parameters)
        if linear_functional is not None and observations is None:
            raise ValueError(
                f"{target!r} has a linear_functional, so it needs observations to compare it with"
            )
        seen = () if observations is None else _names(observations, f"the observations of {target!r}")
        nugget = _number(alpha, f"the alpha of {target!r}")
        self._add(_nodes.Unknown(target, _sources(source, target), prior, nugget, linear_functional, seen))

    def add_known_fn(
        self, source: _Names, target: str, fn: Callable[..., Any], *, wrt: _Names | None = None
    ) -> None:
        """Add the node ``target``, a known function or the derivative of ``source``.

        Parameters
        ----------
        source : str or list of str
        target : str
        fn : callable
            `grad`, or a function written with ``jax.numpy`` that maps (n,) or (n, d) to (n,) or (n, k), with
            one row for each of the table's.
        wrt : str or list of str, optional
            What `grad` differentiates by. By default, the source of the nearest unknown function upstream.
        """
        if any(fn is operator for operator in _nodes.DERIVATIVES):
            variables = () if wrt is None else _names(wrt, f"the wrt of {target!r}")
            self._add(_nodes.Derivative(target, _sources(source, target), variables))
        elif wrt is not None:
            raise ValueError(f"{target!r} has wrt, but its function is not grad")
        else:
            self._add(_nodes.Known(target, _sources(source, target), fn))

    def add_aggregator(self, sources: Sequence[str], target: str) -> None:
        """Add the node ``target``, which holds the columns of ``sources`` side by side."""
        self._add(_nodes.Aggregator(target, _sources(sources, target)))

    def add_constraint(self, source: _Names, target: str, fn: Callable[..., Any]) -> None:
        """Add the node ``target``, a function as in `add_known_fn` that should be zero in every row."""
        self._add(_nodes.Constraint(target, _sources(source, target), fn))

    @numerics()
    def complete(
        self,
        X: ArrayLike,
        M: ArrayLike | None = None,
        *,
        weights: Mapping[str, Any] | None = None,
        rebalance: bool = True,
    ) -> Floats:
        """Return Z, a copy of X with its holes filled. A completion that should not be trusted warns.

        Parameters
        ----------
        X : (n, columns) array
            A hole may hold NaN, zero, or a guess to start from.
        M : (n, columns) bool array, optional
            True where X was observed. By default, wherever it is not NaN.
        weights : dict, optional
            The weights of "data", "unknown_functions" and "constraints", each one number or a dict by node.
            A weight is 1 / variance. Those not set are balanced against the RKHS norm at the start.
        rebalance : bool
            Go on to learn those weights from the evidence. If false they stay as balanced, as in the paper.
        """
        wiring = _nodes.Wiring(self._nodes, self._columns)
        table = Table.of(self._columns, X, M)
        solver = Solver(wiring, table, weights)
        minimum = solver.solve(rebalance)
        self._result = Completion(
            solver.loss, minimum.x, Local(solver.loss, minimum.x).factor, minimum.converged
        )
        for text in solver.warnings(minimum):
            warn(text)
        return np.where(table.seen, table.cells, self.value())

    @property
    def converged(self) -> bool:
        """Whether the last completion reached an optimum."""
        return self._completion.converged

    @property
    def weights(self) -> dict[str, dict[str, Any]]:
        """The weights that the last completion ended with, in the form that `complete` takes."""
        return reported(self._completion.loss.problem, self._completion.loss.sigmas)

    def function(self, name: str) -> UnknownFunction:
        """The completed unknown function whose target is ``name``."""
        if name not in (features := self._completion.loss.problem.features):
            raise ValueError(_nodes.no_such(name, features, "unknown function"))
        return UnknownFunction(self._completion, name)

    @numerics()
    def value(self, node: str | None = None) -> Floats:
        """The most probable values of a node, (n,) or (n, k), or by default of the table, (n, columns).

        Unlike Z, observed cells hold the value behind the observation, without its noise.
        """
        values = self._completion.values(self._chosen(node), self._completion.x)
        return values if node is None else narrow(values)

    @numerics()
    def sample(self, node: str | None = None, *, draws: int = 200, seed: int = 0) -> Floats:
        """Laplace draws of `value`, with the draws on a new first axis."""
        samples = self._completion.sample(self._chosen(node), draws, seed)
        return samples if node is None else narrow(samples)

    def band(
        self, level: float = 0.9, *, node: str | None = None, draws: int = 400, seed: int = 0
    ) -> tuple[Floats, Floats]:
        """The lower and upper edges of a central credible band, each shaped like `value`."""
        return band(self.sample(node, draws=draws, seed=seed), level)

    def draw(self, ax: Any = None) -> "Figure":
        """Draw the graph, on the Matplotlib axes ``ax`` if given, and return the figure."""
        from ._drawing import draw

        return draw(_nodes.Wiring(self._nodes, self._columns), ax)

    @property
    def _completion(self) -> Completion:
        if self._result is None:
            raise ValueError("the graph is not completed: call complete(X, M) after adding the last node")
        return self._result

    def _chosen(self, node: str | None) -> tuple[str, ...]:
        if node is not None and (not isinstance(node, str) or node not in self._nodes):
            raise ValueError(_nodes.no_such(node, self._nodes))
        return self._columns if node is None else (node,)

    def _add(self, node: _nodes.Node) -> None:
        if not isinstance(node.name, str) or not node.name:
            raise ValueError(f"a node's name must be a string that is not empty, not {node.name!r}")
        if node.name in self._nodes:
            raise ValueError(f"the name {node.name!r} is repeated: the graph already has such a node")
        if isinstance(node, _nodes.Known) and not callable(node.function):
            raise ValueError(f"the function of {node.name!r} must be callable, not {node.function!r}")
        _nodes.in_order(self._nodes | {node.name: node})
        self._nodes[node.name], self._result = node, None


def _names(given: Any, what: str) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) or not np.iterable(given) else tuple(given)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"{what} must be a name or a list of names, not {given!r}")
    return tuple(map(str, names))


def _sources(given: Any, target: str) -> tuple[str, ...]:
    return _names(given, f"the source of {target!r}")


def _number(value: float | None, what: str) -> float | None:
    if value is not None and positive(value, what).ndim:
        raise ValueError(f"{what} must be one number, not {value!r}")
    return None if value is None else float(value)
