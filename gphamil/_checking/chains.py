"""Draws from the exact posterior of a fit."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.mode_table import Modes
from .._analysis.modes import modes
from .._analysis.predictor import Predictor
from .._base import limits
from .._base.arrays import Floats, Ints, numerics, thinned
from .._base.errors import probability, warn, whole_number
from .._inference import nuts
from .._inference.numpyro_model import NumPyroModel
from .._settings.model import Model
from .._simulate.ensemble import Ensemble
from .sample import Sample, learned, least_noise, perturbations

_LARGEST_R_HAT = 1.05
_MOST_DIVERGENT = 0.01
_LEAST_EFFECTIVE = 50


def numpyro_model(fit: Predictor, settings: Model, hyperparameters: bool, whitened: bool) -> NumPyroModel:
    """The NumPyro model of a fit. What the ``settings`` fix stays fixed."""
    frame, e = fit._posterior.frame, fit._posterior.best
    if e.two_step:
        raise ValueError(
            "a 2-step fit has no joint posterior of the trajectory and H; fit with method='one_step'"
        )
    noisy, terms = (indices[: None if hyperparameters else 0] for indices in learned(fit, settings))
    return NumPyroModel(frame, e.superset, noisy, least_noise(fit), terms, bool(whitened))


def run(
    fit: Predictor,
    model: NumPyroModel,
    draws: int,
    chains: int,
    seed: int,
    warmup: int,
    target_accept: float,
    progress: Callable[[str], None] | None,
) -> "Chains":
    """Check the arguments, sample, and warn unless the chains converged."""
    draws, chains = whole_number(draws, "draws", 4, limits.DRAWS), whole_number(chains, "chains", 1, 1000)
    warmup, seed = whole_number(warmup, "warmup", 1, limits.DRAWS), whole_number(seed, "seed", 0)
    whole_number(draws * chains * model.size, "draws × chains × unknowns", 1, limits.FORECAST_VALUES)
    acceptance = probability(target_accept, "target_accept")
    result = Chains(
        fit, model, nuts.sample(model, draws, chains, warmup, acceptance, seed, progress or (lambda _: None))
    )
    for message in result.warnings:
        warn(message)
    return result


class Chains(Predictor):
    """NUTS's draws, as `Fit.nuts` returns them. They forecast as a fit does.

    A forecast picks its draws at random from all chains. If it asks for more than there are, each is used
    about equally often, and the band is no better than that of the draws there are.

    Attributes
    ----------
    r_hat, effective_draws : float
        The worst split R-hat and bulk effective sample size among H's weights, the damping, the sampled
        hyperparameters and the states along the records.
    divergences : int
        The number of transitions after the warm-up that diverged.
    warnings : tuple of str
        The reasons not to trust the chains, if there are any.
    """

    def __init__(self, fit: Predictor, model: NumPyroModel, run: nuts.Run) -> None:
        self.records, self._view, self._run = fit.records, fit._view, run
        self._posterior = dataclasses.replace(fit._posterior, estimates=(fit._posterior.best,))
        self._estimate = model.estimate
        x, noise, prior_scales = (a.reshape(-1, a.shape[-1]) for a in run.unknowns)
        o = model.estimate.objective
        level = o.replace(noise=np.sqrt(np.mean(noise**2, axis=0))).whole_noise / o.whole_noise
        self._findings = dataclasses.replace(fit._findings, noise=fit._findings.noise * level)
        u, w = o.split(x.T)
        states = o.grid.design([thinned(t, 10) for t in o.grid.collocation]) @ u
        watched = np.hstack([w, noise[:, model.noisy], prior_scales[:, model.terms], *states])
        self.r_hat, self.effective_draws = nuts.convergence(watched.reshape(*self._shape, -1))
        self.divergences = int(run.statistics["diverging"].sum())
        self.warnings = tuple(self._faults())

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.05, under 1% of the transitions diverged, and 50 draws are effective."""
        return not self.warnings

    @numerics()
    def to_arviz(
        self,
        t: ArrayLike | None = None,
        *,
        seed: int = 0,
        trajectory: int = 0,
        u: Any = None,
        input_times: ArrayLike | None = None,
    ) -> Any:
        """The chains in the installed ArviZ's own container. See `Fit.to_arviz`."""
        from .to_arviz import export

        every, noise = np.arange(np.prod(self._shape)), self._run.unknowns.noise
        seed = whole_number(seed, "seed", 0)

        return export(
            self,
            Sample(
                "NUTS",
                self._shape,
                self._systems(every, seed),
                noise.reshape(len(every), -1),
                self._run.statistics,
            ),
            t,
            seed,
            trajectory,
            u=u,
            input_times=input_times,
        )

    @numerics()
    def modes(self, level: float = 0.9, *, trajectory: int = 0) -> Modes:
        """The modes, with intervals from the chains. See `Fit.modes`."""
        found = perturbations(self._systems(np.arange(np.prod(self._shape)), 0), self._posterior.best)
        return modes(found, self._view, self._record(trajectory), probability(level))

    def __repr__(self) -> str:
        return (
            "Chains({} × {} draws; ".format(*self._shape)
            + f"R-hat {self.r_hat:.3f}, {self.effective_draws:.0f} effective, {self.divergences} divergent)"
        )

    @property
    def _shape(self) -> tuple[int, int]:
        return self._run.statistics["diverging"].shape

    def _faults(self) -> Iterator[str]:
        total = np.prod(self._shape)
        if not self.r_hat < _LARGEST_R_HAT or self.effective_draws < _LEAST_EFFECTIVE:
            yield (
                f"the chains have not converged: R-hat is {self.r_hat:.3f}, and {self.effective_draws:.0f} "
                f"of {total} draws are effective; ask for more draws"
            )
        if self.divergences >= _MOST_DIVERGENT * total:
            yield (
                f"{self.divergences} of {total} transitions diverged, so the chains may miss a part of the "
                "posterior; raise target_accept, or pass hyperparameters=False"
            )

    def _draw(self, draws: int, seed: int) -> Ensemble:
        return self._systems(
            np.resize(np.random.default_rng(seed).permutation(np.prod(self._shape)), draws), seed
        )

    def _systems(self, chosen: Ints, seed: int) -> Ensemble:
        e, (x, _, prior_scales) = self._estimate, self._run.unknowns
        index = np.unravel_index(chosen, self._shape)
        scales: Floats = prior_scales[index][:, e.objective.features.groups]
        return Ensemble.from_samples(self._posterior.frame, e, x[index].T, scales, seed)
