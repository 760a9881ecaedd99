"""Fixed-point iteration, differentiated at its limit rather than through its steps."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from .._base.arrays import Array

Map = Callable[[Array], Array]

_LENIENCE = 1e3  # times the tolerance, by which the last of all iterations may still miss
_PATIENCE = 2  # iterations without progress; one is common, as the change alternates between q and p
# An iteration that overshoots, as under Coulomb friction near rest, is under-relaxed (Mann, Proc. AMS 4, 1953).
_PROGRESS, _LEAST_RELAXATION = 0.8, 1 / 8


class _Iteration(NamedTuple):
    x: Array
    change: Array  # of each column, in the last iteration
    least: Array  # the least relative change so far
    recent: tuple[Array, Array]  # the last two
    relaxation: Array  # the share of its move that an iteration takes
    idle: Array  # iterations on end that changed nothing but the rounding
    count: Array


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

    def once(state: _Iteration) -> _Iteration:
        move = function(state.x) - state.x
        change = jnp.abs(move).max(0)
        now = worst(change / (scale + jnp.abs(state.x + move).max(0) + info.tiny))
        stalled = (state.least <= now) & (now < rounding)
        # The change alternates between q and p, so it is compared with the last but one.
        overshoots = (now > _PROGRESS * state.recent[0]) & (now > rounding)
        relaxation = jnp.where(
            overshoots, jnp.maximum(state.relaxation / 2, _LEAST_RELAXATION), state.relaxation
        )
        return _Iteration(
            x=state.x + relaxation * move,
            change=change,
            least=jnp.minimum(now, state.least),
            recent=(state.recent[1], now),
            relaxation=relaxation,
            idle=jnp.where(stalled, state.idle + 1, 0),
            count=state.count + 1,
        )

    def going(state: _Iteration) -> Array:
        return (
            (state.least > jnp.maximum(tolerance, info.eps))
            & (state.idle < _PATIENCE)
            & (state.count < limit)
        )

    unknown = jnp.array(jnp.inf, info.dtype)
    start = _Iteration(x, jnp.zeros_like(scale), unknown, (unknown, unknown), jnp.ones((), info.dtype), 0, 0)
    x, change, *_ = jax.lax.while_loop(going, once, start)
    allowed = jnp.maximum(_LENIENCE * tolerance, rounding) * (scale + jnp.abs(x).max(0))
    # A column that is nothing but the others' rounding never settles beside its own size.
    return jnp.where((change <= allowed + 100 * info.eps * worst(scale))[None], x, jnp.nan)
