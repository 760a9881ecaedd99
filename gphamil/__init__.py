"""Learn a Hamiltonian system from a few noisy observations and forecast it with credible bands.

The names in ``__all__`` are the whole public surface. Each is imported on first use, so that
``import gphamil`` and ``gphamil --help`` do not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import graph as graph
    from . import kernels as kernels
    from . import metrics as metrics
    from . import plots as plots
    from . import solvers as solvers
    from . import systems as systems
    from ._data.table import read_table as read_table
    from ._data.trajectory import Trajectory as Trajectory
    from ._errors import FitWarning as FitWarning
    from ._fit.api import fit as fit
    from ._fit.api import load as load
    from ._fit.backtest import backtest as backtest
    from ._fit.fit import Fit as Fit
    from ._fit.parallel import fit_many as fit_many
    from ._model.settings import Model as Model
    from ._results.forecast import Forecast as Forecast
    from ._sweep import Failure as Failure
    from ._sweep import sweep as sweep

__version__ = "0.2.0"

_MODULES = ("graph", "kernels", "metrics", "plots", "solvers", "systems")
_HOMES = {
    "Failure": "_sweep",
    "Fit": "_fit.fit",
    "FitWarning": "_errors",
    "Forecast": "_results.forecast",
    "Model": "_model.settings",
    "backtest": "_fit.backtest",
    "fit": "_fit.api",
    "fit_many": "_fit.parallel",
    "load": "_fit.api",
    "sweep": "_sweep",
    "Trajectory": "_data.trajectory",
    "read_table": "_data.table",
}
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
