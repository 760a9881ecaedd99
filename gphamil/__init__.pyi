from . import graph as graph
from . import kernels as kernels
from . import metrics as metrics
from . import plots as plots
from . import solvers as solvers
from . import systems as systems
from ._analysis.forecast import Forecast as Forecast
from ._analysis.pooling import pool as pool
from ._analysis.score import Score as Score
from ._base.errors import FitWarning as FitWarning
from ._fit.api import fit as fit
from ._fit.api import load as load
from ._fit.backtest import backtest as backtest
from ._fit.fit import Fit as Fit
from ._fit.parallel import fit_many as fit_many
from ._fit.sweep import Failure as Failure
from ._fit.sweep import sweep as sweep
from ._io.derivatives import Derivatives as Derivatives
from ._io.table import read_table as read_table
from ._io.trajectory import Trajectory as Trajectory
from ._settings.model import Model as Model

__version__: str
