"""Running one function on many items, so that nothing that happens to one item loses another."""

import concurrent.futures as futures
import contextlib
import functools
import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from .._base.errors import warn, whole_number

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_Tasks = dict[int, Callable[[], Any]]


class Failure(Exception):
    """What `fit_many` and `sweep` return in place of a result. Its text names the cause.

    Attributes
    ----------
    kind : str
        The name of the exception, such as ``"ValueError"``.
    message, traceback : str
    """

    def __init__(self, kind: str, message: str, traceback: str = "") -> None:
        super().__init__(kind, message, traceback)
        self.kind, self.message, self.traceback = kind, message, traceback

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"

    def __repr__(self) -> str:
        return f"Failure({self})"


def sweep(
    function: Callable[[_Item], _Value],
    items: Iterable[_Item],
    *,
    executor: Any = None,
    jobs: int | None = None,
) -> Iterator[tuple[int, _Value | Failure]]:
    """Yield (index, ``function(item)``) for each item as it finishes, or (index, `Failure`).

    This is `fit_many` for studies whose workers should also forecast and score, and whose results should be
    saved as they come. An item whose worker dies is tried again, on its own.

    Parameters
    ----------
    function : callable
    items : iterable
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. It is left open. If it breaks, local processes finish the work, with a warning.
    jobs : int, optional
        The number of local processes, by default one for each core. With 1, all runs in this process, as it
        does inside a worker that may start none.

    Examples
    --------
    >>> dict(sweep(lambda x: 1 / x, [2, 0], jobs=1))
    {0: 0.5, 1: Failure(ZeroDivisionError: division by zero)}
    """
    if not callable(function):
        raise ValueError(f"function must be callable, not {type(function).__name__}")
    if jobs is not None:
        jobs = whole_number(jobs, "jobs", 1)
    tasks: _Tasks = {i: functools.partial(_attempt, function, item) for i, item in enumerate(items)}
    if executor is None:
        return _locally(tasks, jobs)
    if hasattr(executor, "get_executor"):  # Dask's Client
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, futures.Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}; "
            "for a number of local processes, give jobs"
        )
    return _remotely(tasks, executor, jobs)


def _attempt(function: Callable[[_Item], _Value], item: _Item) -> _Value | Failure:
    """The item's own errors travel as values, so a future that raises means trouble with the worker."""
    try:
        return function(item)
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Failure:
    return Failure(type(error).__name__, str(error).strip(), "".join(traceback.format_exception(error)))


def _error(future: futures.Future) -> BaseException | None:
    return futures.CancelledError("the executor cancelled it") if future.cancelled() else future.exception()


def _locally(tasks: _Tasks, jobs: int | None) -> Iterator[tuple[int, Any]]:
    """A pool dies with any of its workers. The items that were running then get a pool each."""
    if jobs == 1 or multiprocessing.current_process().daemon:
        yield from ((index, task()) for index, task in tasks.items())
        return
    jobs = cores(jobs)
    while tasks:
        lost = sorted((yield from _in_new_pool(tasks, min(jobs, len(tasks)))))
        for index in lost[:jobs]:
            if error := (yield from _alone(functools.partial(_in_new_pool, {index: tasks[index]}, 1))):
                yield index, _failure(error)
        tasks = {index: tasks[index] for index in lost[jobs:]}


def _alone(
    run: Callable[[], Generator[tuple[int, Any], None, dict[int, BaseException]]],
) -> Generator[tuple[int, Any], None, BaseException | None]:
    """One lost item gets two tries, for it may have been lost with another before it had its first."""
    lost = yield from run()
    if lost:
        lost = yield from run()
    return next(iter(lost.values()), None)


def _in_new_pool(tasks: _Tasks, jobs: int) -> Generator[tuple[int, Any], None, dict[int, BaseException]]:
    with process_pool(jobs) as pool:
        return (yield from _together(tasks, pool))


def cores(jobs: int | None) -> int:
    """The number of processes to use, if ``jobs`` were asked for. A daemon may start none."""
    import loky

    return 1 if multiprocessing.current_process().daemon else jobs or loky.cpu_count()


@contextlib.contextmanager
def process_pool(jobs: int, environment: dict[str, str] | None = None) -> Iterator[futures.Executor]:
    """loky starts fresh interpreters, as JAX needs, without running the caller's script again in them."""
    import loky

    pool = loky.ProcessPoolExecutor(jobs, initializer=_end_with, initargs=(os.getpid(),), env=environment)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _end_with(parent: int) -> None:
    """A worker would otherwise outlive a parent that was killed. On Ctrl-C the parent ends it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def monitor() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=monitor, daemon=True).start()


def _remotely(tasks: _Tasks, executor: futures.Executor, jobs: int | None) -> Iterator[tuple[int, Any]]:
    """A dying worker takes its innocent items along, so those that were lost then run one at a time."""
    lost, stranded = (yield from _together(tasks, executor)), _Tasks()
    for index in sorted(lost):
        error = yield from _alone(functools.partial(_together, {index: tasks[index]}, executor))
        if isinstance(error, futures.BrokenExecutor):
            stranded[index], cause = tasks[index], _failure(error)
        elif error is not None:
            yield index, _failure(error)
    if stranded:
        warn(f"the executor broke ({cause}), so local processes take over its last {len(stranded)} item(s)")
        yield from _locally(stranded, jobs)


def _together(
    tasks: _Tasks, executor: futures.Executor
) -> Generator[tuple[int, Any], None, dict[int, BaseException]]:
    """Yield the results that come back, and return the reason for each that does not."""
    running, lost = dict[futures.Future, int](), dict[int, BaseException]()
    try:
        for index, task in tasks.items():
            try:
                running[executor.submit(task)] = index
            except Exception as refusal:  # as from a pool that is broken or shut down, or a closed client
                lost[index] = futures.BrokenExecutor(str(refusal))
        while running:
            # A future that was cancelled from outside does not wake `wait`, so look again now and then.
            futures.wait(running, timeout=1, return_when=futures.FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                index = running.pop(future)
                if (error := _error(future)) is None:
                    yield index, future.result()
                else:
                    lost[index] = error
    finally:
        for future in running:
            future.cancel()
    return lost
