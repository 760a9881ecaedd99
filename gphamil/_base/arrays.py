"""Array types and helpers, and the settings under which all numerical work runs.

The model's mathematics is written once, for both NumPy and JAX arrays. Fitting runs it on NumPy,
because compiling would take longer than the whole fit. Long roll-outs and NUTS trace the same code in JAX,
which takes seconds to import, and so is imported only for them.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .blas import one_thread

Array: TypeAlias = Any  # a NumPy or a JAX array
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]

_PLAIN = (np.ndarray, np.generic, float, int)


def namespace(*arrays: Array) -> Any:
    """``jax.numpy`` if any of the arrays is JAX's, else ``numpy``."""
    for array in arrays:
        if not isinstance(array, _PLAIN):
            return sys.modules["jax.numpy"]
    return np


def exp(x: Array) -> Array:
    """Also of an array of SymPy's expressions."""
    if x.dtype == object:
        return np.frompyfunc(sys.modules["sympy"].exp, 1, 1)(x)
    return namespace(x).exp(x)


@contextlib.contextmanager
def numerics() -> Iterator[None]:
    """Compute in float64 on one BLAS thread, and restore the caller's settings. Also a decorator.

    The matrices here are small: BLAS threads slow them down, and make results depend on the core count.
    Code that is the first to import JAX must enter this again afterwards.
    """
    with one_thread(), np.errstate(all="warn", under="ignore"), contextlib.ExitStack() as stack:
        if "jax" in sys.modules:
            from .tracing import own_settings

            stack.enter_context(own_settings())
        yield


def antithetic(rng: np.random.Generator, draws: int, *shape: int) -> Floats:
    """Standard normal numbers (draws, *shape) in antithetic pairs, which keep the median of few draws true."""
    half = rng.standard_normal((-(-draws // 2), *shape))
    return np.stack([half, -half], axis=1).reshape(-1, *shape)[:draws]


def thinned(rows: Array, most: int) -> Array:
    """At most ``most`` of the rows, evenly chosen, with the first and the last."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(np.intp)]


def halves(y: Array) -> tuple[Array, Array]:
    m = y.shape[-1] // 2
    return y[..., :m], y[..., m:]


def joined(a: Array, b: Array) -> Array:
    return namespace(a, b).concatenate([a, b], axis=-1)


def stacked(columns: Sequence[Array]) -> Array:
    """``stack(columns, axis=-1)``, laid out column by column, which NumPy is far quicker with."""
    rows = namespace(*columns).asarray(columns)
    return rows.transpose(*range(1, rows.ndim), 0)


def by_column(x: Array) -> Array:
    """The same array, laid out as `stacked` does."""
    if namespace(x) is not np:
        return x
    return np.ascontiguousarray(x.transpose(-1, *range(x.ndim - 1))).transpose(*range(1, x.ndim), 0)


def mapped(x: Array, matrix: Array) -> Array:
    """``x @ matrix`` as one product, however many axes x has, and in that layout."""
    rows = matrix.T @ x.transpose(-1, *range(x.ndim - 1)).reshape(x.shape[-1], -1)
    return rows.reshape(len(rows), *x.shape[:-1]).transpose(*range(1, x.ndim), 0)


def total(x: Array) -> Array:
    """The sum over a short last axis, which NumPy's own is ten times slower at."""
    return sum((x[..., j] for j in range(1, x.shape[-1])), x[..., 0])


def product(a: Floats, b: Floats) -> Floats:
    """``a @ b`` for batches of small matrices. Over an axis of length 1, NumPy's own is far slower."""
    return a * b if a.shape[-1] == 1 else a @ b


def picked(x: Array, indices: Array) -> Array:
    """``x[..., indices]``. Where x is a constant in compiled code, JAX 0.8 would mix up the result's axes."""
    if namespace(x, indices) is not np and (jax := sys.modules["jax"]).__version_info__ < (0, 10, 2):
        x = jax.lax.optimization_barrier(x)
    return x[..., indices]


def weighed(features: Array, w: Array) -> Array:
    """Features (..., K) times weights (..., K), summed. Where all draws share the features, that is one product."""
    xp = namespace(features, w)
    if xp is np and w.ndim == 1:
        return features @ w
    if xp is np and w.ndim == 2 and features.shape[-2:-1] == (1,):
        return features[..., 0, :] @ w.T
    return xp.einsum("...k,...k->...", features, w)


def state_jacobian(
    function: Callable[[Floats], Floats], y: Floats, step: float = 2e-5, at_once: bool = False
) -> Floats:
    """∂function/∂y at states (n, k), as (n, outputs, k), by central differences.

    It only steers Gauss-Newton steps and shapes the Laplace Gaussian, for which nine digits are plenty;
    in return no kernel, force or sensor has to supply its derivatives in the state. With ``at_once`` the function
    gets all shifted states together, as (2, k, n, k), and so does only once what does not depend on them.
    """
    if at_once:
        shifted = by_column(y + step * np.multiply.outer([1, -1], np.eye(y.shape[1]))[:, :, None])
        ahead, behind = np.broadcast_to(values := function(shifted), (*shifted.shape[:3], values.shape[-1]))
        return np.moveaxis(ahead - behind, 0, -1) / (2 * step)
    y = by_column(y)
    columns = [(function(y + h) - function(y - h)) / (2 * step) for h in step * np.eye(y.shape[-1])]
    return np.stack(columns, axis=-1)
