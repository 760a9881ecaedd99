"""Quicker imports."""

import contextlib
import gc
import importlib
import os
import sys
from collections.abc import Iterator

from .._beside import Task, alone

_LONG_FIT = 1.5  # seconds beyond the other imports; a quicker fit's roll-outs seldom need JAX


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


def import_solvers_during(fit: Task) -> None:
    """A long fit leaves the time to import JAX once, for the forecast and for the backtest's fork."""
    if alone() and not fit.ends_within(_LONG_FIT):
        with importing():
            importlib.import_module(".._forecast.compiled", __package__)
