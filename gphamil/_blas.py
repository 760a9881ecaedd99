"""Holding BLAS to one thread, while any number of Python threads come and go."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the thread controller finds it)
import threadpoolctl

_LOCK = threading.Lock()
_limits: list[Any] = []  # one for each user of the process's limit; the first knows what it was before


@functools.cache
def _libraries() -> tuple[Any, Any]:
    """Those whose limit is the calling thread's own, and those whose limit is the whole process's."""
    blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
    own = {
        i["filepath"]
        for i in blas.info()
        if i["internal_api"] == "mkl" or i.get("threading_layer") == "openmp"
    }
    return blas.select(filepath=list(own)), blas.select(
        filepath=list({i["filepath"] for i in blas.info()} - own)
    )


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The process's limit is lifted by the last to leave."""
    own, shared = _libraries()
    with _LOCK:
        _limits.append(shared.limit(limits=1))
        _hand_over(shared)
    try:
        with own.limit(limits=1):
            yield
    finally:
        with _LOCK:
            last = _limits.pop()
            if not _limits:
                last.restore_original_limits()
                _hand_over(shared)


def _hand_over(shared: Any) -> None:
    """threadpoolctl ignores all threads but the one that last set the limit, until that one leaves a block."""
    with shared.limit():
        pass
