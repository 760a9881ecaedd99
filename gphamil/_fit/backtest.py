"""Rolling forecasts inside a record: how far ahead can this kind of fit be trusted?"""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._analysis.score import Score
from .._base.arrays import Floats, thinned
from .._base.errors import FitWarning, probability, warn, whole_number
from .._io.time_text import time_text
from .._io.trajectory import Trajectory
from .._preprocess.preparation import cropped
from .._settings.model import Model
from .api import checked_settings, fit, refit
from .checks import as_records
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd

_BINS = 5
_MOST_ROWS = 500  # scored in each forecast
_SCORES, _BASELINES = ("error", "coverage", "crps", "count"), ("sinusoid", "mean")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Scores of the positions and any momenta, by how far ahead they were forecast. `Score` defines them.

    Attributes
    ----------
    horizon : (k,) array
        The upper edge of each bin of time ahead.
    error, coverage, crps, count : (k,) arrays
    overall : Score
        Over all horizons.
    splits : (s,) array
        The times at which the first record was cut.
    level : float
        The probability of the bands, which include the measurement noise.
    warnings : tuple of str
        What the fits and forecasts warned of.
    sinusoid, mean : (k,) arrays or None
        The errors of a damped sinusoid and of the mean, each fitted to the rows before the cut.
    reach : float
        The longest time ahead at which an observation was scored.
    """

    horizon: Floats
    error: Floats
    coverage: Floats
    crps: Floats
    count: NDArray[np.intp]
    overall: Score
    splits: Floats
    level: float
    warnings: tuple[str, ...]
    sinusoid: Floats | None
    mean: Floats | None
    reach: float

    def to_dataframe(self, *, baselines: bool = False) -> "pd.DataFrame":
        """One row for each horizon. ``baselines`` adds the columns ``sinusoid`` and ``mean``."""
        import pandas as pd

        names = ("horizon", *_SCORES, *(_BASELINES if baselines else ()))
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def __repr__(self) -> str:
        table = self.to_dataframe(baselines=self.mean is not None).drop(columns="count")
        return str(
            table.rename(columns={"crps": "CRPS"}).to_string(index=False, float_format="{:.3g}".format)
        )


def backtest(
    records: Trajectory | Sequence[Trajectory] | Fit,
    model: Model | None = None,
    *,
    splits: int = 3,
    level: float = 0.9,
    draws: int = 200,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Backtest:
    """Fit the beginning of a record and score the forecast of the rest, for several lengths of beginning.

    Parameters
    ----------
    records : Trajectory, sequence of Trajectory, or Fit
        Records are fitted afresh at each split. A `Fit` lends its records, its model and its form of H,
        whose numbers alone are learned again. That is several times faster, but the structure has seen all data.
        The rows of its outliers are not scored, nor those from the next interruption on.
    model : Model, optional
    splits : int
        The number of cuts. They are evenly spaced from half of the rows onward.
    level : float
    draws, seed : int
    progress : callable, optional
        Called with a few words as each split begins.

    Examples
    --------
    >>> from gphamil import systems
    >>> record = systems.mass_spring.observe(np.linspace(0, 30, 80), noise=0.05)
    >>> backtest(record, splits=1).overall.error < 0.1
    True
    """
    splits, level = whole_number(splits, "splits", 1, 100), probability(level)
    if isinstance(records, Fit) and model is not None:
        raise ValueError("a Fit brings its own model, so model must not be given with it")
    if isinstance(records, Fit):
        listed = records._view.cropped
    else:
        given = as_records(records)
        listed = cropped(given, checked_settings(model, "one_step")).cropped(given)
    cuts = [[r.t[int((0.5 + 0.5 * i / splits) * (len(r) - 1))] for r in listed] for i in range(splits)]
    longest = max(record.t[-1] - cut for record, cut in zip(listed, cuts[0], strict=True))
    edges, binned = longest * np.arange(1, _BINS + 1) / _BINS, [list[Score]() for _ in range(_BINS)]
    reach, wild = 0.0, records.outliers if isinstance(records, Fit) else ()
    interruptions = records._findings.interruptions if isinstance(records, Fit) else ()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        for i, times in enumerate(cuts):
            if progress:
                progress(f"backtest {i + 1} of {splits}")
            try:
                early = [record[record.t <= cut] for record, cut in zip(listed, times, strict=True)]
                result = refit(records, early) if isinstance(records, Fit) else fit(early, model)
            except ValueError as error:
                until = time_text(times[0], np.ptp(listed[0].t))
                raise ValueError(f"the backtest cannot fit the rows up to {until}: {error}") from None
            for r, (record, cut) in enumerate(zip(listed, times, strict=True)):
                ahead = (record.t > cut) & ~np.isin(record.t, [x.t for x in wild if x.trajectory == r])
                for own, start, end in interruptions:
                    if own == r and end > cut:  # no forecast could know of it
                        ahead &= record.t < start
                rows = thinned(np.flatnonzero(ahead & ~np.isnan(record._leading).all(1)), _MOST_ROWS)
                if not rows.size:
                    continue
                later = record[rows]
                forecast = result.forecast(later.t, draws, seed, trajectory=r, **record._inputs)
                bins = np.minimum(np.searchsorted(edges, later.t - cut), _BINS - 1)
                for k in np.unique(bins[forecast.lost < draws]):
                    chosen = (bins == k) & (forecast.lost < draws)
                    binned[k].append(forecast._at(chosen).score(later[chosen], level))
                    reach = max(reach, float(later.t[chosen][-1] - cut))
    said = tuple(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, FitWarning)))
    if said:
        warn(f"the backtest's fits and forecasts gave {len(said)} warning(s), the first: {said[0]}")
    if not any(binned):
        raise ValueError("the backtest has nothing to score: no position after the splits could be forecast")
    scores = [Score.pooled(found) for found in binned if found]
    overall, held = Score.pooled(scores), edges[[bool(found) for found in binned]]
    columns: dict[str, Any] = {
        name: None if getattr(overall, name) is None else np.array([getattr(s, name) for s in scores])
        for name in (*_SCORES, *_BASELINES)
    }
    return Backtest(
        held, **columns, overall=overall, splits=np.array(cuts)[:, 0], level=level, warnings=said, reach=reach
    )
