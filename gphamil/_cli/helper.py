"""A second process, which fits while the first imports and compiles, and backtests while the first forecasts."""

import concurrent.futures as futures
import contextlib
import functools
import importlib
import pickle
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from .._fit.sweep import cores, process_pool
from . import cache

_Value = TypeVar("_Value")
_NO_RESTART = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # loky would take JAX's memory for a leak


class Helper(contextlib.ExitStack):
    """With one core, or for one job, it does each task in this process when the result is asked for."""

    def __init__(self, jobs: int | None = None) -> None:
        super().__init__()
        self._pool = None
        if cores(jobs) > 1:
            with contextlib.suppress(OSError):  # as in a container without shared memory
                self._pool = self.enter_context(process_pool(1, _NO_RESTART))
        self.start(_import_the_fit)

    @property
    def is_separate(self) -> bool:
        return self._pool is not None

    def start(self, function: Callable[..., _Value], *arguments: Any) -> Callable[[], _Value]:
        """Begin a task. Calling the result waits for its value, and gives its warnings here."""
        task = functools.partial(function, *arguments)
        if self._pool is None:
            return task
        try:
            # It is pickled now, as this process goes on to change the arguments.
            future = self._pool.submit(_recorded, pickle.dumps(task))
        except futures.BrokenExecutor:
            return task

        def result() -> _Value:
            try:
                value, caught = future.result()
            except futures.BrokenExecutor:  # as when the system ends it for its memory
                return task()
            for warning in caught:
                warnings.warn(warning, stacklevel=2)
            return value

        return result


def _import_the_fit() -> None:
    importlib.import_module(".._fit.api", __package__)


def _recorded(task: bytes) -> tuple[Any, list[Warning | str]]:
    cache.keep_compiled_code()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return pickle.loads(task)(), [x.message for x in caught]
