"""A vector field that diffrax calls back, so that one compiled solver serves every model.

Tracing and compiling a model's own field takes some three seconds, and one report integrates eight or so models.
That pays only on a long forecast. On a short one, the solver calls the same `System.flow` on NumPy's arrays.
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from .._base.arrays import Array
from .._model.dynamics import System
from .terms import Schedule


@dataclasses.dataclass
class _Call:
    system: System
    schedule: Schedule
    draws: int
    error: BaseException | None = None  # XLA would turn it into text, even an interrupt


_running: dict[int, _Call] = {}


@contextlib.contextmanager
def serving(system: System, schedule: Schedule, draws: int) -> Iterator[int]:
    """The key under which `flow` finds a batch of systems."""
    call = _Call(system, schedule, draws)
    _running[id(call)] = call
    try:
        yield id(call)
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if "KeyboardInterrupt" in str(
            error
        ):  # it came while XLA ran, and was raised on the way to `_evaluate`
            raise KeyboardInterrupt from None
        raise
    finally:
        del _running[id(call)]
    if call.error:
        raise call.error


def flow(key: Array, z: Array, number: Array, t: Array) -> Array:
    """The field at one draw's state (1, 2m), to be vmapped over the stages of a step, and then over the draws."""
    result = jax.ShapeDtypeStruct(z.shape, z.dtype)
    return buffer_callback(_evaluate, result, vmap_method="expand_dims")(key, z, number, t)


def _evaluate(context: Any, *buffers: Any) -> None:
    """``z`` and ``slopes`` are (padded draws, stages, 1, 2m)."""
    slopes, key, z, number, t = map(np.asarray, buffers)
    call = _running[key.item()]
    slopes[...] = np.nan  # which ends the solve of the padding at once, and of all draws after an error
    try:
        # The draws take each step together, but the clock of one that was lost stands still.
        clock = call.schedule.clock(number.max(), t.max(0)[:, None])
        with np.errstate(all="ignore"):
            found = call.system.flow(z[: call.draws, :, 0].swapaxes(0, 1), clock)
        slopes[: call.draws, :, 0] = found.swapaxes(0, 1)
    except BaseException as error:
        call.error = error
