"""Work on another core, in a fork of the command's process, which needs no imports and no copy of the fit."""

import contextlib
import functools
import multiprocessing
import os
import sys
import threading
import traceback
import warnings
import weakref
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_NICE = 5  # three such forks together get as much time as their parent


def beside(task: Callable[..., _Result], *arguments: Any, urgent: bool = False) -> Callable[[], _Result]:
    """Start ``task(*arguments)``, and return what waits for its result, its warnings and any error.

    Unless it is ``urgent`` it gives way to the caller, who has the longest work. Where a fork is unsafe or of no use,
    it is done here and now.
    """
    if _may_fork():
        with contextlib.suppress(OSError):  # no memory or no process to spare
            return functools.cache(_Fork(functools.partial(task, *arguments), 0 if urgent else _NICE).result)
    result = task(*arguments)
    return lambda: result


def _may_fork() -> bool:
    """A fork loses threads, such as those that JAX starts, and breaks macOS's own libraries."""
    return (
        sys.platform == "linux"
        and len(os.sched_getaffinity(0)) > 1
        and "jax" not in sys.modules
        and threading.active_count() == 1
        and not multiprocessing.current_process().daemon
    )


class _Fork:
    def __init__(self, task: Callable[[], Any], nice: int) -> None:
        context = multiprocessing.get_context("fork")
        self._answer, back = context.Pipe(duplex=False)
        self._process = context.Process(target=_serve, args=(task, nice, self._answer, back), daemon=True)
        with (
            back,
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ):  # of idle BLAS threads
            self._process.start()
        self._end = weakref.finalize(self, self._process.kill)

    def result(self) -> Any:
        try:
            result, error, said = self._answer.recv()
        except EOFError:
            self._process.join()
            raise OSError(
                f"a worker ended with status {self._process.exitcode}; the system may be out of memory"
            ) from None
        finally:
            self._answer.close()
            self._end()
        for message in said:
            warnings.warn(message, stacklevel=2)
        if error:
            raise error
        return result


def _serve(task: Callable[[], Any], nice: int, unused: Connection, back: Connection) -> None:
    unused.close()  # so that a parent that has died leaves no one to wait for
    with contextlib.suppress(OSError):
        os.nice(nice)
    with (
        warnings.catch_warnings(record=True) as caught,
        contextlib.suppress(KeyboardInterrupt, BrokenPipeError),
    ):
        try:
            outcome: tuple[Any, Exception | None] = task(), None
        except Exception as error:
            error.add_note(traceback.format_exc())
            outcome = None, error
        back.send((*outcome, [warning.message for warning in caught]))
