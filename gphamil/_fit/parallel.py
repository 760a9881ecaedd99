"""Many independent fits at once."""

import functools
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from .._base.errors import FitWarning, warn
from .._io.trajectory import Trajectory
from .._settings.model import Model
from .api import checked_settings, fit
from .fit import Fit
from .sweep import Failure, sweep


def fit_many(
    records: Iterable[Trajectory | Sequence[Trajectory]],
    model: Model | None = None,
    method: str = "one_step",
    *,
    executor: Any = None,
    jobs: int | None = None,
    time_budget: float | None = None,
) -> list[Fit | Failure]:
    """Fit each item on its own, in parallel. One bad item or one lost worker loses no other result.

    Parameters
    ----------
    records : iterable
        Each item is a record, or a list of records that share one H.
    model, method, time_budget
        As in `fit`, for every item.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run; by default, local processes. A process pool of your own must spawn, as JAX cannot fork.
    jobs : int, optional
        The number of local processes, by default one for each core. With 1, all runs in this process.

    Returns
    -------
    list of Fit or Failure
        One for each item, in order.

    Warns
    -----
    FitWarning
        For each failure and each fit's own warnings, with the item's index.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.linspace(0, 20, 60)
    >>> records = [Trajectory(t, q=a * np.sin(t), p=a * np.cos(t)) for a in (0.5, 1.0)]
    >>> [result.converged for result in fit_many(records, Model.paper("polynomial"), jobs=1)]
    [True, True]
    """
    if isinstance(records, Trajectory | str) or not isinstance(records, Iterable):
        raise ValueError(f"records must be a list of records, not one {type(records).__name__}")
    model = checked_settings(model, method, time_budget)
    task = functools.partial(_quietly, model=model, method=method, time_budget=time_budget)
    pending = sweep(task, records, executor=executor, jobs=jobs)
    # Held back until all is in. This also restores the filters, which workers that are threads share.
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always", FitWarning)
        finished = dict(pending)
    results = [finished[index] for index in range(len(finished))]
    own = {message for result in results if isinstance(result, Fit) for message in result.warnings}
    for other in held:
        if str(other.message) not in own:
            warnings.warn(other.message, stacklevel=2)
    for index, result in enumerate(results):
        for message in result.warnings if isinstance(result, Fit) else [f"the fit failed with {result}"]:
            warn(f"item {index}: {message}")
    return results


def _quietly(records: Trajectory | Sequence[Trajectory], **settings: Any) -> Fit:
    """The fit keeps its warnings, for the caller to issue."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return fit(records, progress=lambda stage: None, **settings)
