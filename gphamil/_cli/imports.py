"""Quicker imports."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator


def without_blas_threads() -> None:
    """No work here uses them. OpenBLAS would start them in each fork all the same, where they spin as they wait."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Imports make no garbage, and looking for it among their objects costs a second."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        if collecting:
            gc.enable()
