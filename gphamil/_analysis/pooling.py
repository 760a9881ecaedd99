"""Repeated runs: their mean and their scatter, by a random-effects model."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import scipy

from .._base.arrays import Floats
from .._base.errors import probability, real_array
from .intervals import Coefficient, Drawn, interval, written

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._plots.canvas import Look

_DRAWS = 4000
_GRID = np.geomspace(1e-4, 1e5, 3000)  # of the spread, relative to the runs' scatter and errors
_SIGMA = scipy.special.ndtr([-1.0, 1.0])


@dataclasses.dataclass(frozen=True, repr=False)
class Pooled:
    """One figure over repeated runs, as `pool` returns it.

    Attributes
    ----------
    mean : (name, value, low, high)
        Of all runs that could be made under these conditions.
    spread : (name, value, low, high)
        The standard deviation between them, less the part that is only each run's error.
    runs : tuple of (name, value, low, high)
    """

    mean: Coefficient
    spread: Coefficient
    runs: tuple[Coefficient, ...]

    def plot(self, **look: "Unpack[Look]") -> "Figure":
        """Draw the runs beside their mean, on 1 panel, and to the right of any that the axes already hold."""
        from .._plots.runs import plot_pooled

        return plot_pooled(self, look)

    def __repr__(self) -> str:
        return f"Pooled({len(self.runs)} runs: mean {written(self.mean)}, spread {written(self.spread)})"


def pool(intervals: Iterable[Any], level: float = 0.9) -> Pooled:
    """The mean and the scatter of a figure that was fitted in each of several independent runs.

    Run i has the true value θᵢ ~ N(μ, τ²), and its interval gives θᵢ with a Gaussian error. μ and τ have their
    reference priors (Bodnar, Link and Elster, Bayesian Anal. 11, 2016). Where the errors are small, the mean's interval
    is Student's; where the runs agree, it is no narrower than that of their weighted mean.

    Parameters
    ----------
    intervals : two or more intervals
        Such as ``fit.modes()[0].frequency``; or rows of value, low and high, at the same ``level``.
    level : float

    Examples
    --------
    >>> pool([(12.35, 12.349, 12.351), (12.43, 12.429, 12.431), (12.39, 12.389, 12.391), (12.37, 12.369, 12.371)])
    Pooled(4 runs: mean 12.385 ± 0.040, spread 0.038 (0.021 to 0.100))
    """
    if isinstance(intervals, Drawn | str) or not isinstance(intervals, Iterable):
        raise ValueError(f"pool takes a list of intervals, one for each run; not {intervals!r}")
    runs = tuple(_checked(x, i, probability(level)) for i, x in enumerate(intervals))
    if len(runs) < 2:
        raise ValueError(f"pool needs two runs or more to tell their scatter, not {len(runs)}")
    with np.errstate(invalid="ignore"):
        errors = np.array([_widths(x.draws) for x in runs])
    values = np.array([x.value for x in runs])
    if (open_ := np.flatnonzero(~np.isfinite(values + errors))).size:
        raise ValueError(
            f"run {open_[0]} has no finite value or no finite error; pool frequencies and damping ratios, "
            "rather than periods and Q"
        )
    means, spreads = _draws(values, errors)
    return Pooled(interval(runs[0].name, means, level), interval("spread", spreads, level), runs)


def pool_joint(runs: Sequence[Coefficient]) -> Pooled:
    """`pool` for one fit's runs, whose draws are joint. An error that all share is no scatter, nor averaged away."""
    first, n = runs[0], len(runs)
    errors = np.array([x.draws - x.value for x in runs]) if len({len(x.draws) for x in runs}) == 1 else None
    if errors is None or not np.isfinite(errors).all():
        return pool(runs, first.level)
    shared = errors.mean(0)
    own = _widths(errors - shared) * np.sqrt(n / (n - 1))
    means, spreads = _draws(np.array([x.value for x in runs]), own)
    if width := _widths(shared):  # the runs' own errors make up a part of it, which the means have already
        share = np.sqrt(np.maximum(1 - np.mean(own**2) / n / width**2, 0.0))
        means = means + share * np.random.default_rng(0).choice(shared, len(means))
    return Pooled(
        interval(first.name, means, first.level), interval("spread", spreads, first.level), tuple(runs)
    )


def _widths(draws: Floats) -> Floats:
    """Standard deviations along the last axis, from the quantiles."""
    return np.ptp(np.quantile(draws, _SIGMA, axis=-1), axis=0) / 2


def _checked(x: Any, index: int, level: float) -> Coefficient:
    if isinstance(x, Drawn) and not np.ndim(x.value):
        return Coefficient(getattr(x, "name", ""), x.value, x.low, x.high).drawn(
            np.r_[x.value, x.draws], x.level
        )
    figures = real_array(x, f"run {index}") if isinstance(x, Sequence | np.ndarray) and len(x) == 3 else None
    if figures is None or figures.ndim != 1 or not figures[1] <= figures[0] <= figures[2]:
        raise ValueError(
            f"run {index} must be an interval of one number, or its value, low and high; not {x!r}"
        )
    found = Coefficient("", *figures.tolist())
    found.level = level
    return found


def _draws(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Of μ and τ. τ's posterior is tabulated, and μ is Gaussian given τ."""
    if not (size := np.hypot(values.std(), np.median(errors))):
        return np.full(_DRAWS, values[0]), np.zeros(_DRAWS)
    y, s = (values - values.mean()) / size, errors / size

    def given(tau: Floats) -> tuple[Floats, Floats]:
        weights = 1 / (s**2 + tau[:, None] ** 2)
        return weights, weights @ y / weights.sum(1)

    weights, centres = given(_GRID)
    log_likelihood = (
        np.log(weights).sum(1) - np.log(weights.sum(1)) - np.vecdot(weights, (y - centres[:, None]) ** 2)
    )
    masses = scipy.special.softmax(log_likelihood / 2 + np.log(_GRID**2 * np.linalg.norm(weights, axis=1)))
    shares = (np.arange(_DRAWS) + 0.5) / _DRAWS
    tau = np.interp(shares, masses.cumsum() - masses / 2, _GRID)
    weights, centres = given(tau)
    # A lattice of normal scores, which is even among the draws of every τ.
    scores = scipy.special.ndtri((np.arange(1, _DRAWS + 1) * (np.sqrt(5) - 1) / 2) % 1)
    return values.mean() + size * (centres + scores / np.sqrt(weights.sum(1))), size * tau
