"""Array types and helpers, and the settings under which all numerical work runs.

The model's mathematics is written once, for both NumPy and JAX arrays. Fitting runs it on NumPy,
because compiling would take longer than the whole fit. Roll-outs and NUTS trace the same code in JAX.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ._blas import one_thread
from ._tracing import broadcasting

Array: TypeAlias = Any  # a NumPy or a JAX array
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]


def namespace(*arrays: Array) -> Any:
    """``jax.numpy`` if any of the arrays is JAX's, else ``numpy``."""
    return jnp if any(not isinstance(a, np.ndarray | np.generic | float) for a in arrays) else np


@contextlib.contextmanager
def numerics() -> Iterator[None]:
    """Compute in float64 on one BLAS thread, and restore the caller's settings. Also a decorator.

    The matrices here are small: BLAS threads slow them down, and make results depend on the core count.
    A caller's checks are set aside too, for a NaN is how a draw is marked as lost.
    """
    with (
        one_thread(),
        jax.enable_x64(True),
        broadcasting(),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
        np.errstate(all="warn", under="ignore"),
    ):
        yield


def mirrored(rng: np.random.Generator, draws: int, *shape: int) -> Floats:
    """Standard normal numbers (draws, *shape) in opposite pairs, which keep the median of few draws true."""
    half = rng.standard_normal((-(-draws // 2), *shape))
    return np.stack([half, -half], axis=1).reshape(-1, *shape)[:draws]


def halves(y: Array) -> tuple[Array, Array]:
    m = y.shape[-1] // 2
    return y[..., :m], y[..., m:]


def joined(a: Array, b: Array) -> Array:
    return namespace(a, b).concatenate([a, b], axis=-1)


def state_jacobian(function: Callable[[Floats], Floats], y: Floats, step: float = 2e-5) -> Floats:
    """∂function/∂y at states (n, k), as (n, outputs, k), by central differences.

    It only steers Gauss-Newton steps and shapes the Laplace Gaussian, for which nine digits are plenty;
    in return no kernel, force or sensor has to supply its derivatives in the state.
    """
    columns = [(function(y + h) - function(y - h)) / (2 * step) for h in step * np.eye(y.shape[1])]
    return np.stack(columns, axis=-1)
