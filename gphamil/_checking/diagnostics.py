"""Whether a forecast's band can be trusted, in plain words."""

import dataclasses
import textwrap
from typing import NamedTuple

import numpy as np
import scipy.spatial
import scipy.special
from numpy.typing import ArrayLike

from .._analysis import notebook
from .._analysis.forecast import Forecast
from .._analysis.predictor import Predictor
from .._base.arrays import Array, Floats
from .._inference import importance
from .._inference.autocorrelation import autocorrelation_times
from .._inference.evidence import Evidence
from .._io.time_text import time_text
from .._io.trajectory import Trajectory
from .._simulate.ensemble import Batch, Ensemble

_DRAWS, _SEED = 200, 0  # those of a default forecast, so that its own draws are judged
_TIMES = 200
_PERIODS = 8  # by which the draws have parted as they will go on to
_LARGEST_K = 0.7
_EVEN_SHARE = 0.6  # with this share of the draws effective, the weights have no tail that matters
_LEAST_SHARE = 0.2
_SPREAD_FACTOR = 1.2
_MOST_SHIFT = 0.6  # standard deviations; a 90% band then holds 84%
_FALSE_ALARM = 1e-3  # of each test on the residuals
_MOST_LOST = 0.02


class Check(NamedTuple):
    """One question about a fit, whether the answer is good, and the answer in words."""

    name: str
    passed: bool
    text: str


@dataclasses.dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `Fit.diagnose` found. Print it to read it.

    Attributes
    ----------
    checks : tuple of (name, passed, text)
    pareto_k : float or None
        The tail shape of the importance ratios, the exact posterior over the Laplace draws. Above 0.7 the
        draws may miss a part of the posterior. None for a 2-step fit, which has no joint posterior.
    """

    checks: tuple[Check, ...]
    pareto_k: float | None

    @property
    def trustworthy(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def __repr__(self) -> str:
        failed = ", ".join(dict.fromkeys(check.name for check in self.checks if not check.passed))
        verdict = (
            f"Do not trust the band as it stands. See: {failed}."
            if failed
            else "No check found a reason to doubt the band."
        )
        wrap = textwrap.TextWrapper(110, subsequent_indent=" " * 22, break_on_hyphens=False)
        rows = (wrap.fill(f"{'ok' if c.passed else 'FAILED':<8}{c.name:<14}{c.text}") for c in self.checks)
        return "\n".join([verdict, *rows])

    def _repr_html_(self) -> str:
        rows = ((c.name, "ok" if c.passed else "FAILED", c.text) for c in self.checks)
        return notebook.card(repr(self).splitlines()[0], notebook.table(rows), good=self.trustworthy)


def as_long_again(record: Trajectory, most: float = np.inf) -> Floats:
    """The times of a forecast as long as the record. With inputs, which end with it, they are its own."""
    if record.u is not None:
        first, last = record.t[record._read][[0, -1]]
        return np.linspace(max(first, last - most), last, _TIMES)
    return record.t[-1] + np.linspace(0, min(np.ptp(record.t), most), _TIMES + 1)[1:]


def diagnose(fit: Predictor, forecast: Forecast | ArrayLike | None) -> Diagnosis:
    """Check a Laplace fit, and a forecast of it or the times of one."""
    if not isinstance(forecast, Forecast):
        t = fit._times(as_long_again(fit._view.cropped[0]) if forecast is None else forecast, fit.records[0])
        checks, k = of_fit(fit, t)
        shown = _rolled(fit, fit._ensemble(_DRAWS, _SEED, len(t)), t)
        samples = fit._view.to_columns(shown)[..., : 2 * fit.records[0].m]
        return Diagnosis((*checks, *_of_paths(fit, t, samples, 0)), k)
    if forecast.record.names != fit.records[0].names:
        raise ValueError("the forecast is not of this fit: its columns have other names")
    checks, k = of_fit(fit, first_periods(fit))
    return Diagnosis((*checks, *of_forecast(fit, forecast)), k)


def first_periods(fit: Predictor) -> Floats:
    return as_long_again(fit._view.cropped[0], _PERIODS * fit._findings.period)


def _rolled(fit: Predictor, ensemble: Ensemble, t: Floats) -> Floats:
    return ensemble.readings(fit._onward(t, ensemble, 0).paths)


def of_fit(fit: Predictor, t: Floats) -> tuple[list[Check], float | None]:
    """The checks that need no forecast, and Pareto's k. The draws are weighed by their paths at the times t."""
    checks = [Check("fit", False, text) for text in fit._findings.warnings]
    checks = checks or [Check("fit", True, "it converged, and gave no warning")]
    if fit._posterior.best.two_step:
        text = "the 2-step method takes its interpolant for the truth, so its band is not calibrated"
        return [*checks, Check("Laplace", False, text)], None
    # Given the terms and their scales, the draws have a density that can be set against the exact one.
    estimates = tuple(e.replace(inclusions=()) for e in fit._posterior.estimates)
    ensemble = Ensemble.from_laplace(dataclasses.replace(fit._posterior, estimates=estimates), _DRAWS, _SEED)
    samples = _rolled(fit, ensemble, t) / fit._findings.spreads
    k, laplace = _laplace(ensemble, samples[..., fit._posterior.frame.visible])
    return [*checks, laplace, _residuals(fit)], k


def of_forecast(fit: Predictor, forecast: Forecast) -> list[Check]:
    own = [forecast.record is record for record in fit._view.cropped]
    checks = _of_paths(fit, np.asarray(forecast.t), forecast.samples, int(np.argmax(own)))
    return [*checks, *(Check("solver", False, text) for text in forecast._caveats)]


def _of_paths(fit: Predictor, t: Floats, samples: Floats, record: int) -> list[Check]:
    return [_lost(fit, t, samples), Check("region", *fit._region(t, samples, record))]


def _moments(samples: Floats, weights: Floats | None = None) -> tuple[Floats, float]:
    """The mean and the RMS standard deviation of draws (draws, n, k), among those that were not lost."""
    alive = np.isfinite(samples)
    shares, values = (
        alive * (1.0 if weights is None else weights[:, None, None]),
        np.where(alive, samples, 0.0),
    )
    shares /= np.maximum(shares.sum(0), 1e-300)
    mean = (shares * values).sum(0)
    return mean, max(float(np.sqrt((shares * (values - mean) ** 2).sum(0).mean())), 1e-300)


def _weights(batch: Batch) -> Floats:
    """Importance weights (1, draws) whose mean is 1, so that each model keeps its share of the draws."""
    x = batch.x[:, : batch.count]
    ratios = importance.log_ratios(batch.estimate, x)[None]
    return batch.count * scipy.special.softmax(ratios) if np.isfinite(ratios).any() else np.zeros_like(ratios)


def _laplace(ensemble: Ensemble, samples: Floats) -> tuple[float, Check]:
    """Weigh the forecast's draws by the exact posterior, and see what that changes."""
    weights = ensemble.gather(_weights)[:, 0]
    k, share = importance.pareto_k(weights), weights.mean() ** 2 / max(np.mean(weights**2), 1e-300)
    (centre, whole), (exact_centre, exact) = _moments(samples), _moments(samples, weights)
    figures = f"Pareto k {k:.2f}, {share:.0%} of the draws effective"
    advice = "; forecast from fit.nuts() instead"
    if share < _LEAST_SHARE or (k > _LARGEST_K and share < _EVEN_SHARE):
        text = f"the draws are far from the exact posterior ({figures}), so the band may be off{advice}"
        return k, Check("Laplace", False, text)
    if not 1 / _SPREAD_FACTOR < whole / exact < _SPREAD_FACTOR:
        text = f"the band is about {whole / exact:.2g} times as wide as the exact posterior's ({figures})"
        return k, Check("Laplace", False, text + advice)
    if (shift := np.sqrt(np.mean((centre - exact_centre) ** 2)) / exact) > _MOST_SHIFT:
        text = f"the band lies {shift:.2g} standard deviations beside the exact posterior's ({figures})"
        return k, Check("Laplace", False, text + advice)
    text = f"the draws match the exact posterior ({figures})"
    if k > _LARGEST_K:
        text += "; their weights are so even that k does not matter"
    return k, Check("Laplace", True, text)


def _residuals(fit: Predictor) -> Check:
    """Judge each observation by what all the others predict for it."""
    e, names = fit._posterior.best, fit._posterior.frame.padded(np.array(fit._view.fitted[0].names[1:]))
    o, data = e.objective, e.objective.data
    residual, variance = Evidence(e.linearization).left_out()
    scores = residual / np.sqrt(variance)
    alike = np.where(o.placement.any(0), 1.0, autocorrelation_times(o, e.residuals))
    kept, faults = data.used & data.informative & ~o.outliers & ~o.interrupted(data.clock)[:, None], []
    limit = -scipy.special.stdtrit(min(e.noise_dof, 1e6), _FALSE_ALARM / 2 / kept.sum())
    for j in np.flatnonzero(data.informative):
        z, count = scores[kept[:, j], j], data.counts[j]
        size = np.sqrt(np.mean(z**2))
        if size > 1.25 and count * size**2 > scipy.special.chdtri(count, _FALSE_ALARM):
            faults.append(f"{names[j]} is missed by {size:.2g} times what the noise explains")
        elif size > 0.5 and alike[j] > 2:  # far below the noise, a pattern does no harm
            faults.append(
                f"neighbouring residuals of {names[j]} are alike, as if the model missed some motion"
            )
        elif np.abs(z).max() > limit and np.max(z**2) > np.sum(z**2) / 4:  # heavy enough to pull the fit
            faults.append(f"an observation of {names[j]} is {np.abs(z).max():.0f} standard deviations off")
    if faults:
        return Check("residuals", False, f"{'; '.join(faults)}. The band may be too narrow")
    size = np.sqrt(np.mean(scores[kept] ** 2))
    text = f"each observation, left out in turn, is missed by {size:.2f} times the expected error on average"
    return Check("residuals", True, text + (", so the band errs on the wide side" if size < 0.5 else ""))


def _lost(fit: Predictor, t: Floats, samples: Floats) -> Check:
    gone: Array = ~np.isfinite(samples).all(-1)
    if not gone.any():
        return Check("lost draws", True, f"all {len(gone)} draws reach the end of the forecast")
    text = (
        f"{gone.any(1).sum()} of {len(gone)} draws escape or fail a step, "
        f"the first by {fit.records[0].names[0]} = {time_text(t[gone.any(0)].min(), np.ptp(fit.records[0].t))}"
    )
    return Check("lost draws", bool(gone.any(1).mean() <= _MOST_LOST), text)
