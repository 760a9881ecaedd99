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

__version__: str
