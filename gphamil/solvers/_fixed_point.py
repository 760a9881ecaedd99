"""Fixed-point iteration, differentiated at its limit rather than through its steps."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from .._arrays import Array

Map = Callable[[Array], Array]

_LENIENCE = 1e3  # times the tolerance, by which the last of all iterations may still miss
_PATIENCE = 2  # iterations without progress; one is common, as the change swings between q and p


def fixed_point(function: Map, guess: Array, scale: Array, tolerance: Array, limit: int) -> Array:
    """x = function(x), for x (n, size). A column that does not settle in ``limit`` iterations is NaN.

    Each column is judged beside its own size plus its ``scale`` (size,), so the columns' units do not matter.
    """
    converted = eqx.filter_closure_convert(function, guess)
    return _implicit(
        converted, guess, scale, jnp.asarray(tolerance, jnp.finfo(guess.dtype).dtype), limit=limit
    )


@eqx.filter_custom_jvp
def _implicit(function: Map, guess: Array, scale: Array, tolerance: Array, *, limit: int) -> Array:
    return _iterate(function, guess, scale, tolerance, limit)


@_implicit.def_jvp
def _implicit_jvp(primals: Any, tangents: Any, *, limit: int) -> tuple[Array, Array]:
    """dx = ∂f/∂x dx + df, which the same iteration solves, as it does the transpose."""
    (function, _, _, tolerance), x = primals, _implicit(*primals, limit=limit)
    _, direct = eqx.filter_jvp(lambda f: f(x), (function,), (tangents[0],))
    _, by_x = jax.linearize(function, x)

    def solve(matrix: Map, b: Array) -> Array:
        return _iterate(lambda dx: dx - matrix(dx) + b, b, jnp.abs(b).max(0), tolerance, limit)

    direct = jnp.zeros_like(x) if direct is None else direct
    return x, jax.lax.custom_linear_solve(lambda dx: dx - by_x(dx), direct, solve, solve)


def _iterate(function: Map, x: Array, scale: Array, tolerance: Array, limit: int) -> Array:
    info, worst = jnp.finfo(x.dtype), functools.partial(jnp.nanmax, initial=0)
    rounding = float(info.eps) ** 0.5  # a field's own can be far above the arithmetic's

    def once(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        x, _, least, idle, count = carry
        new = function(x)
        change = jnp.abs(new - x).max(0)
        now = worst(change / (scale + jnp.abs(new).max(0) + info.tiny))
        stalled = (least <= now) & (now < rounding)
        return new, change, jnp.minimum(now, least), jnp.where(stalled, idle + 1, 0), count + 1

    def going(carry: tuple[Array, ...]) -> Array:
        _, _, least, idle, count = carry
        return (least > jnp.maximum(tolerance, info.eps)) & (idle < _PATIENCE) & (count < limit)

    start = x, jnp.zeros_like(scale), jnp.array(jnp.inf, info.dtype), 0, 0
    x, change, *_ = jax.lax.while_loop(going, once, start)
    allowed = jnp.maximum(_LENIENCE * tolerance, rounding) * (scale + jnp.abs(x).max(0))
    # A column that is nothing but the others' rounding never settles beside its own size.
    return jnp.where((change <= allowed + 100 * info.eps * worst(scale))[None], x, jnp.nan)
