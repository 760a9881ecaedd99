"""Choosing the model: a greedy search over forms, each started from the best fit so far."""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from .._arrays import Floats
from .._inference.gauss_newton import regress
from .._model.dynamics import state_jacobian
from .._model.inducing import Inducing
from .._model.objective import Objective, Observations
from .._model.structure import (
    Damper,
    Features,
    Mass,
    Powers,
    Product,
    Term,
    build,
    describe,
    fixed_amplitude,
    needs_points,
    place_points,
    typical_amplitude,
)
from . import candidates
from .candidates import Terms, of_kind
from .tuning import LEAST_SLACK, Rules, Trial, tune

# Prior odds, in nats, against what a plain conservative system does not have.
_COST_OF_FRICTION = 3.0
_COST_OF_LENGTH = 1.0
_COST_OF_ERROR = 2.0
_COST_OF_NEGATIVE_MASS = 4.0
_MOST_POINTS = 320


class Selection:
    """The models tried on one set of observations.

    ``kernel`` and ``friction`` are the user's choices, or None.
    """

    def __init__(
        self, rules: Rules, kernel: Terms | None, friction: bool | None, report: Callable[[str], None]
    ) -> None:
        self.rules, self.frame, self.kernel, self.friction, self.report = (
            rules,
            rules.frame,
            kernel,
            friction,
            report,
        )
        self.trials: dict[object, Trial] = {}
        self._begun_from: dict[object, float] = {}

    @property
    def ranked(self) -> list[Trial]:
        """The trials that respect the user's choices, the best first."""
        trials = sorted(self.trials.values(), key=lambda trial: -trial.log_evidence)
        return [trial for trial in trials if self._allowed(terms_in(trial))] or trials

    @property
    def best(self) -> Trial:
        return self.ranked[0]

    def _allowed(self, terms: Terms) -> bool:
        if self.friction and not of_kind(terms, Damper):
            return False
        return self.kernel is None or _form(of_kind(terms, Powers, Product)) == _form(self.kernel)

    def begin(self, data: Observations, u: Floats, noise: Floats) -> None:
        """Fit a quadratic H from a rough trajectory, with the slack loose at first."""
        terms = (*candidates.polynomial(self.frame, 2), *candidates.masses(self.frame, 0))
        features = build(terms, self.frame, {})
        objective = Objective(data, features, noise, self.rules.slacks(0.3, 0.1), self._amplitudes(terms), u)
        start = Trial(objective, objective.join(u, np.zeros(features.dynamics.size)), imperfect=True)
        self.attempt(terms, start, rival=-np.inf)

    def scout(self, rival: float) -> None:
        """Fit a mildly nonlinear form, which shows whether the start was in the right basin."""
        richer, best = self.kernel or candidates.polynomial(self.frame, 4), self.best
        if not self.exact and (
            self.kernel or candidates.affordable(richer, self.frame, best.objective.data.seen.sum())
        ):
            self.attempt((*richer, *of_kind(terms_in(best), Mass)), best, rival=rival)

    @property
    def exact(self) -> bool:
        """Whether the best model leaves nothing to explain."""
        best = self.best
        spare = best.freedom > 0.4 * best.objective.data.counts.sum()  # or it may only be interpolating
        return best.level(self.rules) < 3 * LEAST_SLACK and spare and self._allowed(terms_in(best))

    def explore(self) -> None:
        """Try the forms of H, of friction and of the mass matrix, each in the light of the others."""
        self._try_friction(("linear",))
        self._try_masses()
        extras = of_kind(terms_in(self.best), Mass, Damper)
        self._try_hamiltonians()
        self._try_friction(("linear", "quadratic", "dry"))
        self._try_masses()
        if set(map(str, of_kind(terms_in(self.best), Mass, Damper))) - set(map(str, extras)):
            self._try_hamiltonians()
        self.try_model_error()

    def _vary(
        self,
        kinds: tuple[type, ...],
        new: Iterable[Term],
    ) -> Trial | None:
        """Attempt the best model with its terms of some kinds replaced."""
        start = self.best
        terms = (*(t for t in terms_in(start) if not isinstance(t, kinds)), *new)
        key = _form(terms)
        # A form is worth another try only from a much better fit than it had before.
        if self._begun_from.get(key, -np.inf) > start.log_evidence - 15 or key == _form(terms_in(start)):
            return None
        return self.attempt(terms, start)

    def _try_hamiltonians(self) -> None:
        cells = int(self.best.objective.data.seen.sum())
        forms = [self.kernel] if self.kernel else candidates.hamiltonians(self.frame, cells)
        for _ in range(2):
            for form in forms:
                if self.exact:
                    return
                trial = self._vary((Powers, Product), form)
                # The cleaner the data, the more a better length scale can gain.
                hope = 3 + 0.2 * cells * max(-np.log(self.best.level(self.rules)) - 4, 0)
                if trial and _has_length(trial) and trial.log_evidence > self.best.log_evidence - hope:
                    self._try_lengths(trial)

    def _try_lengths(self, trial: Trial) -> None:
        for ratio in (1.6, 1 / 1.6):
            start = trial
            for _ in range(4):
                terms = [
                    dataclasses.replace(t, length=t.length * ratio)
                    if isinstance(t, Product) and t.has_length
                    else t
                    for t in terms_in(trial)
                ]
                new = self.attempt(tuple(terms), trial, rival=trial.log_evidence)
                if not new or new.log_evidence < trial.log_evidence + 0.5 or self.exact:
                    break
                trial = new
            if trial is not start:
                return

    def _try_friction(self, laws: tuple[str, ...]) -> None:
        if self.friction is False or self.exact:
            return
        directions = candidates.damper_directions(self.frame)
        self._vary((Damper,), candidates.dampers("linear", directions))
        if not of_kind(terms_in(self.best), Damper):
            return
        if len(laws) > 1 and not self.exact:
            self._vary((Damper,), [d for law in laws[:2] for d in candidates.dampers(law, directions)])
            if not self.exact:
                self._vary((Damper,), [d for law in laws for d in candidates.dampers(law, directions)])
        if self.friction is None:
            self._vary((Damper,), ())

    def _try_masses(self) -> None:
        cells = int(self.best.objective.data.seen.sum())
        for degree in () if self.frame.momenta else (2, 4, 6):
            terms, before = candidates.masses(self.frame, degree), self.best.log_evidence
            if self.exact or not candidates.affordable(terms, self.frame, cells // 3):
                return
            self._vary((Mass,), terms)
            if not any(isinstance(t, Mass) and t.degree for t in terms_in(self.best)) or (
                degree > 2 and self.best.log_evidence < before + 3
            ):
                return

    def try_model_error(self) -> None:
        """The evidence can peak both at a finite slack and at none: visit the other peak."""
        best = self.best
        if self.rules.slack is None and not self.exact:
            self.attempt(
                terms_in(best),
                best,
                doubt=np.inf if best.imperfect else 0.0,
                loosen=0.1 if best.imperfect else 1.0,
            )

    def attempt(
        self,
        terms: Terms,
        start: Trial,
        *,
        rival: float | None = None,
        doubt: float = 1.0,
        loosen: float = 0.05,
    ) -> Trial | None:
        """Fit a form from another's trajectory, and then again without the terms that it does not need."""
        self.report(describe(terms))
        self._begun_from[_form(terms)] = start.log_evidence
        if rival is None:
            rival = self.best.log_evidence if self.trials and self._allowed(terms_in(self.best)) else -np.inf
        objective, x = self._transfer(terms, start, loosen)
        optional = np.array([self._optional(term) for term in terms])
        try:
            trial = tune(objective, x, self.rules, optional=optional, rival=rival, doubt=doubt)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(trial.log_evidence):
            return None
        trial = dataclasses.replace(trial, log_evidence=trial.log_evidence - self._prior_cost(trial))
        damping = trial.w[trial.objective.dynamics.damping]
        negative = [t for t, value in zip(of_kind(terms, Damper), damping, strict=True) if value < 0]
        if not negative or (self.friction and len(damping) == 1):
            self.keep(trial)
        dropped = {terms[i] for i in trial.dispensable} | set(negative)
        fewer = tuple(t for t in terms if t not in dropped)
        if self.friction and damping.size and not of_kind(fewer, Damper):
            fewer = (*fewer, of_kind(terms, Damper)[int(np.argmax(damping))])
        known = self.trials.get((_form(fewer), trial.imperfect))
        if len(fewer) == len(terms) or trial.log_evidence < rival - 5 * len(dropped) - 10:
            return None if negative else trial
        if not known or known.log_evidence < trial.log_evidence - 2:
            known = self.attempt(fewer, trial, rival=rival, doubt=doubt, loosen=0.0)
        return (
            known
            if negative
            or (known and known.log_evidence > trial.log_evidence and not of_kind(dropped, Product))
            else trial
        )

    def keep(self, trial: Trial) -> None:
        key = (_form(terms_in(trial)), trial.imperfect)
        if key not in self.trials or self.trials[key].log_evidence < trial.log_evidence:
            self.trials[key] = trial

    def _optional(self, term: Term) -> bool:
        if isinstance(term, Mass | Damper):
            return True
        return self.kernel is None and not (isinstance(term, Powers) and term.degrees[0] == 1)

    def _prior_cost(self, trial: Trial) -> float:
        terms, o = terms_in(trial), trial.objective
        system, m = o.dynamics.bind(trial.w), self.frame.m
        states = trial.states[:: max(len(trial.states) // 16, 1)]
        # A record that is sampled evenly and too slowly is fitted as well by a slow system running backward.
        inverse_mass = state_jacobian(system.velocity, system.to_canonical(states)).mean(0)[:, m:]
        return (
            _COST_OF_FRICTION * bool(of_kind(terms, Damper))
            + _COST_OF_LENGTH * _has_length(trial)
            + _COST_OF_ERROR * trial.imperfect
            + _COST_OF_NEGATIVE_MASS * (np.linalg.eigvalsh(inverse_mass)[0] < 0)
        )

    def _amplitudes(self, terms: Terms, known: Objective | None = None) -> Floats:
        old = dict(zip(known.features.terms, known.amplitudes, strict=True)) if known else {}
        return np.array([fixed_amplitude(t, self.frame) or old.get(t, typical_amplitude(t)) for t in terms])

    def _transfer(self, terms: Terms, start: Trial, loosen: float) -> tuple[Objective, Floats]:
        """Another form's objective and first weights, on the trajectory of ``start``."""
        old, states, level = start.objective, start.states, start.level(self.rules)
        reusable = _inducing(old.features) if not loosen else {}
        tolerance = float(np.clip((0.01 * level) ** 2, 1e-13, 1e-6))
        if self.frame.m == 1 and all(t.on != "both" for t in terms if isinstance(t, Product)):
            tolerance = 1e-13  # in one dimension, all the features that float64 can hold are still few
        most = int(np.clip(2 * old.data.seen.sum(), 60, _MOST_POINTS))
        inducing = {
            t: reusable.get(t) or place_points(t, self.frame, states, tolerance, most)
            for t in terms
            if isinstance(t, Product) and needs_points(t)
        }
        features = build(terms, self.frame, inducing)
        slack = (
            old.slack if old.slack[-1] >= loosen * level else self.rules.slacks(loosen * level, old.slack[0])
        )
        objective = old.replace(features=features, amplitudes=self._amplitudes(terms, old), slack=slack)
        w = np.zeros(features.dynamics.size)
        for i, term in enumerate(terms):
            if term in old.features.terms and (not needs_points(term) or term in reusable):
                w[features.groups == i] = start.w[old.features.groups == old.features.terms.index(term)]
        u = old.split(start.x)[0]
        w = regress(features.dynamics, states, old.grid.slopes @ u, slack, objective.scales, w)[0]
        return objective, objective.join(u, w)


def terms_in(trial: Trial) -> Terms:
    return trial.objective.features.terms


def _inducing(features: Features) -> dict[Term, Inducing]:
    parts = (part for part in features.dynamics.basis.parts if isinstance(part, Inducing))
    return dict(zip(filter(needs_points, features.terms), parts, strict=True))


def _form(terms: Iterable[Term]) -> frozenset[object]:
    """What tells forms apart, whatever their length scales."""
    return frozenset(
        tuple((type(k), k.on) for k in t.factors) if isinstance(t, Product) else t for t in terms
    )


def _has_length(trial: Trial) -> bool:
    return any(isinstance(term, Product) and term.has_length for term in terms_in(trial))
