"""Array types, and the two settings under which all numerical work runs.

The model's mathematics is written once, for both NumPy and JAX arrays. Fitting runs it on NumPy,
because compiling would take longer than the whole fit. Roll-outs and NUTS trace the same code in JAX.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the thread controller finds it)
import threadpoolctl
from numpy.typing import NDArray

Array: TypeAlias = Any  # a NumPy or a JAX array
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]


def namespace(*arrays: Array) -> Any:
    """``jax.numpy`` if any of the arrays is JAX's, else ``numpy``."""
    return jnp if any(not isinstance(a, np.ndarray | np.generic | float) for a in arrays) else np


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def numerics() -> Iterator[None]:
    """Compute in float64 on one BLAS thread, and restore the caller's settings. Also a decorator.

    The matrices here are small: BLAS threads slow them down, and make results depend on the core count.
    """
    with jax.enable_x64(True), _thread_pools().limit(limits=1, user_api="blas"):
        yield
