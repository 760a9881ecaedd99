"""Holding BLAS to one thread."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that threadpoolctl finds it)
import threadpoolctl

_LOCK = threading.Lock()
_limits: list[Any] = []  # one for each caller that is inside; the first knows the original number of threads


@functools.cache
def _controller() -> Any:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The last caller to leave lifts the limit.

    With threadpoolctl's own context manager, two fits that overlap in threads leave BLAS on one thread for good.
    """
    with _LOCK:
        _limits.append(_controller().limit(limits=1))
        _let_other_threads_set_it()
    try:
        yield
    finally:
        with _LOCK:
            _limits.pop().restore_original_limits()
            _let_other_threads_set_it()


def _let_other_threads_set_it() -> None:
    """threadpoolctl ignores all threads but the one that last set the limit, until that one leaves a block."""
    with _controller().limit():
        pass
