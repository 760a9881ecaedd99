"""Rolling forecasts inside a record: how far ahead can this kind of fit be trusted?"""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._data.trajectory import Trajectory
from .._errors import FitWarning, probability, warn, whole_number
from .._model.settings import Model
from .._results.forecast import Score
from .._search.scaling import thinned
from .api import as_records, fit, refit
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd

_BINS = 5
_MOST_ROWS = 500  # scored in each forecast


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Scores of the positions by how far ahead they were forecast. `Score` defines them.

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

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each horizon."""
        import pandas as pd

        return pd.DataFrame(
            {name: getattr(self, name) for name in ("horizon", "error", "coverage", "crps", "count")}
        )

    def __repr__(self) -> str:
        rows = zip(self.horizon, self.error, self.coverage, self.crps, strict=True)
        lines = [f"{h:>10.3g} {e:>10.3g} {c:>10.2f} {s:>10.3g}" for h, e, c, s in rows]
        return "\n".join([f"{'horizon':>10} {'error':>10} {'coverage':>10} {'CRPS':>10}", *lines])


def _pooled(scores: Sequence[Score]) -> Score:
    error, coverage, crps, count = np.array([dataclasses.astuple(score) for score in scores]).T
    mean = [float(np.average(x, weights=count)) for x in (error**2, coverage, crps)]
    return Score(mean[0] ** 0.5, mean[1], mean[2], int(count.sum()))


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
        whose numbers alone are learned again. That is several times faster, but the form has seen all data.
        The rows of its outliers are not scored.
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
    listed = records.records if isinstance(records, Fit) else as_records(records)
    cuts = [[r.t[int((0.5 + 0.5 * i / splits) * (len(r) - 1))] for r in listed] for i in range(splits)]
    longest = max(record.t[-1] - cut for record, cut in zip(listed, cuts[0], strict=True))
    edges, binned = longest * np.arange(1, _BINS + 1) / _BINS, [list[Score]() for _ in range(_BINS)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        for i, times in enumerate(cuts):
            if progress:
                progress(f"backtest {i + 1} of {splits}")
            try:
                early = [record[record.t <= cut] for record, cut in zip(listed, times, strict=True)]
                result = refit(records, early) if isinstance(records, Fit) else fit(early, model)
            except ValueError as error:
                raise ValueError(f"the backtest cannot fit the rows up to {times[0]:g}: {error}") from None
            for r, (record, cut) in enumerate(zip(listed, times, strict=True)):
                wild = (
                    [x.t for x in records.outliers if x.trajectory == r] if isinstance(records, Fit) else []
                )
                ahead = (record.t > cut) & ~np.isin(record.t, wild)
                rows = thinned(np.flatnonzero(ahead & ~np.isnan(record.q).all(1)), _MOST_ROWS)
                if not rows.size:
                    continue
                later = record[rows]
                forecast = result.forecast(later.t, draws, seed, trajectory=r)
                bins = np.minimum(np.searchsorted(edges, later.t - cut), _BINS - 1)
                for k in np.unique(bins[forecast.lost < draws]):
                    chosen = (bins == k) & (forecast.lost < draws)
                    binned[k].append(forecast._at(chosen).score(later[chosen], level))
    said = tuple(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, FitWarning)))
    if said:
        warn(f"the backtest's fits and forecasts gave {len(said)} warning(s), the first: {said[0]}")
    if not any(binned):
        raise ValueError("the backtest has nothing to score: no position after the splits could be forecast")
    scores = [_pooled(found) for found in binned if found]
    columns = {
        name: np.array([getattr(s, name) for s in scores]) for name in ("error", "coverage", "crps", "count")
    }
    held = edges[[bool(found) for found in binned]]
    return Backtest(
        held, **columns, overall=_pooled(scores), splits=np.array(cuts)[:, 0], level=level, warnings=said
    )
