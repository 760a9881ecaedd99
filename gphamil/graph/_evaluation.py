"""The value of any node, given the observables and the unknown functions' weights. JAX traces all of it."""

import dataclasses
from collections.abc import Iterable, Mapping

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Array, Floats
from ._nodes import Derivative, Known, Unknown, Wiring
from ._priors import Features


def narrow(values: Array) -> Array:
    """A node of one column is (n,) to the user, and a wider one (n, k)."""
    return values[..., 0] if values.shape[-1] == 1 else values


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """Every value is (n, k). A function's weights are (F,), or (n, F) to give each row a copy of its own."""

    wiring: Wiring
    features: Mapping[str, Features]
    weights: Mapping[str, Array]
    values: dict[str, Array]  # at first the observables

    def __getitem__(self, name: str) -> Array:
        if name not in self.values:
            node = self.wiring.nodes[name]
            if isinstance(node, Derivative):
                value = self._derivative(node)
            elif isinstance(node, Unknown):
                value = self.features[name].value(self.weights[name], self.stack(node.sources))[:, None]
            elif isinstance(node, Known):
                value = apply(node, self.stack(node.sources))
            else:
                value = self.stack(node.sources)
            self.values[name] = value
        return self.values[name]

    def stack(self, names: Iterable[str]) -> Array:
        return jnp.concatenate([self[name] for name in names], axis=1)

    def misfit(self, node: Unknown) -> Array:
        """The function's linear functional, less the observations of it."""
        x, wanted, w = self.stack(node.sources), self.stack(node.observations), self.weights[node.name]

        def at(w: Array, point: Array) -> Array:
            def function(y: Array) -> Array:
                return self.features[node.name].value(w, jnp.atleast_1d(y))

            return jnp.ravel((node.functional(function) if node.functional else function)(narrow(point)))

        try:
            found = jax.vmap(at, (0 if w.ndim == 2 else None, 0))(w, x)
        except Exception as error:
            raise ValueError(
                f"the linear_functional of {node.name!r} must turn a function of one point into another, as "
                f"jax.jacobian does, but it failed: {error}"
            ) from error
        if found.shape != wanted.shape:
            raise ValueError(
                f"{node.name!r} gives {found.shape[1]} column(s) to compare with its observations, but "
                f"{', '.join(map(repr, node.observations))} has {wanted.shape[1]}"
            )
        return found - wanted

    def _derivative(self, node: Derivative) -> Array:
        """Rows do not interact, so one tangent differentiates all of them. The variable runs fastest."""
        variables, ancestors = self.wiring.variables[node.name], self.wiring.ancestors
        point = self.stack(variables)
        bounds = np.cumsum([self[name].shape[1] for name in variables])[:-1]
        unmoved = {k: v for k, v in self.values.items() if ancestors[k].isdisjoint(variables)}

        def moved(x: Array) -> Array:
            values = unmoved | dict(zip(variables, jnp.split(x, bounds, axis=1), strict=True))
            return dataclasses.replace(self, values=values).stack(node.sources)

        def along(direction: Array) -> Array:
            return jax.jvp(moved, (point,), (jnp.broadcast_to(direction, point.shape),))[1]

        return jax.vmap(along, out_axes=-1)(jnp.eye(point.shape[1])).reshape(len(point), -1)


def apply(node: Known, x: Array) -> Array:
    """The user's function, from (n, d) to (n, k)."""
    argument = narrow(x)
    try:
        value = jnp.asarray(node.function(argument), dtype=x.dtype)
    except jax.errors.JAXTypeError as error:
        raise ValueError(
            f"the function of {node.name!r} cannot be differentiated: write it with jax.numpy in place of "
            "numpy or math, and with jnp.where in place of if"
        ) from error
    except Exception as error:
        raise ValueError(
            f"the function of {node.name!r} failed on its source, of shape {argument.shape}: {error}"
        ) from error
    if value.ndim not in (1, 2) or len(value) != len(x) or not value.size:
        raise ValueError(
            f"the function of {node.name!r} must return shape ({len(x)},) or ({len(x)}, k), one row for each "
            f"of the table's, not {value.shape}"
        )
    return value.reshape(len(x), -1)


def mixes_rows(node: Known, x: Floats) -> bool:
    """Whether a row of the function's value depends on another row of its source."""

    def run(x: Floats) -> Floats:
        try:  # NumPy, unlike JAX, objects to a column that is not there
            with np.errstate(all="ignore"):
                return np.asarray(node.function(narrow(x.copy())))
        except IndexError as error:
            raise ValueError(
                f"the function of {node.name!r} reads beyond its source, of shape {narrow(x).shape}: {error}"
            ) from None
        except (AttributeError, TypeError):  # it needs a JAX array, as for x.at[...]
            return np.asarray(apply(node, jnp.asarray(x)))

    rng = np.random.default_rng(0)
    before, half = run(x), rng.random(len(x)) < 0.5
    for rows in (half, ~half):
        after = run(x + rows[:, None] * (0.1 + np.abs(x)) * rng.random(x.shape))
        if not np.array_equal(before[~rows], after[~rows], equal_nan=True):
            return True
    return False
