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
from typing import Any, Generic, TypeVar

_Result = TypeVar("_Result")


class Task(Generic[_Result]):
    """Calling it waits for its result, its warnings and any error."""

    def __init__(
        self, result: Callable[[], _Result], ended: Callable[[float], bool] = lambda _: True
    ) -> None:
        self._result = functools.cache(result)
        self.ends_within = ended  # so many seconds, for which it waits; only before the first call

    def __call__(self) -> _Result:
        return self._result()


def beside(task: Callable[..., _Result], *arguments: Any) -> Task[_Result]:
    """Start ``task(*arguments)``. Where a fork is unsafe or of no use, it is done here and now."""
    if _may_fork():
        with contextlib.suppress(OSError):  # no memory or no process to spare
            fork = _Fork(functools.partial(task, *arguments))
            return Task(fork.result, fork.answer.poll)
    result = task(*arguments)
    return Task(lambda: result)


def alone() -> bool:
    """Whether this process is known to have no other thread, not even a library's."""
    with contextlib.suppress(OSError):
        return len(os.listdir("/proc/self/task")) == 1
    return False


def _may_fork() -> bool:
    """Threads do not survive a fork, and JAX starts some once it computes; nor do the system's libraries on macOS."""
    return (
        sys.platform == "linux"
        and len(os.sched_getaffinity(0)) > 1
        and ("jax" not in sys.modules or alone())
        and threading.active_count() == 1
        and not multiprocessing.current_process().daemon
    )


class _Fork:
    def __init__(self, task: Callable[[], Any]) -> None:
        context = multiprocessing.get_context("fork")
        self.answer, back = context.Pipe(duplex=False)
        self._process = context.Process(target=_serve, args=(task, self.answer, back), daemon=True)
        with (
            back,
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ):  # of idle BLAS threads
            self._process.start()
        self._end = weakref.finalize(self, self._process.kill)

    def result(self) -> Any:
        try:
            result, error, said = self.answer.recv()
        except EOFError:
            self._process.join()
            raise OSError(
                f"a worker ended with status {self._process.exitcode}; the system may be out of memory"
            ) from None
        finally:
            self.answer.close()
            self._end()
        for message in said:
            warnings.warn(message, stacklevel=2)
        if error:
            raise error
        return result


def _serve(task: Callable[[], Any], unused: Connection, back: Connection) -> None:
    unused.close()  # so that a parent that has died leaves no one to wait for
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
