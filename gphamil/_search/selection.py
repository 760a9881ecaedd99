"""Choosing the model: a greedy search over forms, each started from the best fit so far."""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from .._model.mechanical import MechanicalSystem
from .._model.structure import Damper, Mass, Powers, Product, Term, describe
from . import candidates
from .candidates import Terms, of_kind
from .rules import Rules
from .transfer import transfer
from .tuning import Trial, tune

# Prior odds, in nats, against what a plain conservative system does not have.
_COST_OF_FRICTION = 3.0
_COST_OF_NONLINEAR_FRICTION = 1.0
_COST_OF_COUPLED_MASSES = 2.0
_COST_OF_VARYING_MASSES = 3.0
_COST_OF_LENGTH = 1.0
_COST_OF_ERROR = 2.0
_COST_OF_NEGATIVE_MASS = 8.0

_EXACT = 3e-6  # a fit this close has reached the floor of the arithmetic
_NEARLY_EXACT = 3e-5  # and one this close needs no more general form
_LENGTH_RATIO = 1.6
_LAWS = [("linear",), ("linear", "quadratic"), ("linear", "quadratic", "dry")]


class Selection:
    """The models tried on one set of observations."""

    def __init__(self, rules: Rules, report: Callable[[str], None]) -> None:
        self.rules, self.frame, self.report = rules, rules.frame, report
        self.trials: dict[object, Trial] = {}
        self._reached: dict[object, float] = {}  # by each form, or by the fit that it started from

    @property
    def ranked(self) -> list[Trial]:
        """The trials that respect the user's choices, the best first."""
        trials = sorted(self.trials.values(), key=lambda trial: -trial.log_evidence)
        suitable = [trial for trial in trials if self.has_the_kernel(trial.terms)]
        return [trial for trial in suitable if self._allowed(trial.terms)] or suitable or trials

    @property
    def best(self) -> Trial:
        return self.ranked[0]

    def within(self, level: float = _EXACT) -> bool:
        """Whether the best model explains the data down to ``level``, and does not merely interpolate them."""
        best = self.best
        spare = best.determined < 0.6 * best.objective.data.counts.sum()
        return best.level(self.rules) < level and spare and self._allowed(best.terms)

    def scout(self, rival: float) -> None:
        """Fit a mildly nonlinear form, which shows whether the start was in the right basin."""
        form = self.rules.kernel or candidates.polynomial(self.frame, 4)
        if not self.within() and (self.rules.kernel or candidates.affordable(form, self.frame, self._cells)):
            self.attempt((*form, *of_kind(self.best.terms, Mass)), self.best, rival=rival)

    def explore(self, again: bool = True) -> None:
        """Try the forms of H, of friction and of the mass matrix, each in the light of the others."""
        self._try_friction(_LAWS[:1])
        # On one orbit a varying mass can mimic any potential, so constant masses get the first chance,
        # unless the fit is far off.
        far_off = self.frame.m > 1 and self.best.objective.slack[-1] > 0.1
        self._try_masses((0, 2, 4, 6) if far_off else (0,))
        before = self._extras
        self._try_hamiltonians()
        self._try_friction(_LAWS)
        self._try_masses((0, 2, 4, 6))
        if self._extras - before:
            self._try_friction(_LAWS)
            self._try_hamiltonians()
        before_error = self.best.log_evidence
        self.try_model_error()
        if again and self.best.log_evidence > before_error + 5:  # the forms were judged at the wrong peak
            self._reached.clear()
            self.explore(again=False)

    def try_model_error(self) -> None:
        """The evidence can peak both at a finite slack and at none: visit the other peak."""
        best = self.best
        if self.rules.slack is not None or self.within():
            return
        if best.imperfect:
            self.attempt(best.terms, best, doubt=np.inf, loosen=1.0)
        if best is self.best:
            self.attempt(best.terms, best, doubt=0.0, loosen=0.0 if best.imperfect else 0.5)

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
        if rival is None:
            rival = self.best.log_evidence if self.trials and self._allowed(self.best.terms) else -np.inf
        self._reached[_form(terms)] = start.log_evidence
        optional = np.array([self._optional(term) for term in terms])
        try:
            objective, x = transfer(terms, start, self.rules, loosen)
            trial = tune(objective, x, self.rules, optional=optional, rival=rival, doubt=doubt)
            trial = dataclasses.replace(trial, log_evidence=trial.log_evidence - _prior_cost(trial))
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(trial.log_evidence) or _singular_masses(trial):
            return None
        self._reached[_form(terms)] = max(start.log_evidence, trial.log_evidence)

        damping = dict(zip(of_kind(terms, Damper), trial.w[trial.objective.dynamics.damping], strict=True))
        negative = {damper for damper, value in damping.items() if value < 0}
        dropped = {terms[i] for i in trial.dispensable} | negative
        if self.rules.friction and damping and dropped >= damping.keys():  # the user asked for one
            strongest = max(damping, key=lambda damper: damping[damper])
            if (
                strongest not in negative or terms.index(strongest) in trial.dispensable
            ):  # no clear gain of energy
                dropped, negative = dropped - {strongest}, negative - {strongest}
        if not negative:
            self._keep(trial)
        if not dropped or trial.log_evidence < rival - 5 * len(dropped) - 10:
            return None if negative else trial
        fewer = tuple(term for term in terms if term not in dropped)
        pruned = self.trials.get((_form(fewer), trial.imperfect))
        if not pruned or pruned.log_evidence < trial.log_evidence - 2:
            pruned = self.attempt(fewer, trial, rival=rival, doubt=doubt, loosen=0.0)
        better = pruned and pruned.log_evidence > trial.log_evidence and not of_kind(dropped, Product)
        return pruned if negative or better else trial

    @property
    def _cells(self) -> int:
        return int(self.best.objective.data.seen.sum())

    @property
    def _extras(self) -> set[str]:
        return set(map(str, of_kind(self.best.terms, Mass, Damper)))

    def _keep(self, trial: Trial) -> None:
        key = (_form(trial.terms), trial.imperfect)
        if key not in self.trials or self.trials[key].log_evidence < trial.log_evidence:
            self.trials[key] = trial

    def has_the_kernel(self, terms: Terms) -> bool:
        return self.rules.kernel is None or _form(of_kind(terms, Powers, Product)) == _form(self.rules.kernel)

    def _allowed(self, terms: Terms) -> bool:
        return self.has_the_kernel(terms) and not (self.rules.friction and not of_kind(terms, Damper))

    def _optional(self, term: Term) -> bool:
        if isinstance(term, Mass | Damper):  # equal masses in the model's units would be a coincidence
            return term != Mass(0, diagonal=True)
        return self.rules.kernel is None and not (isinstance(term, Powers) and term.degrees[0] == 1)

    def _vary(self, kinds: tuple[type, ...], new: Iterable[Term]) -> Trial | None:
        """Attempt the best model with its terms of some kinds replaced.

        A form is worth another try only from a much better fit than it had before.
        """
        start = self.best
        terms = (*(term for term in start.terms if not isinstance(term, kinds)), *new)
        if self._reached.get(_form(terms), -np.inf) > start.log_evidence - 15:
            known = (self.trials.get((_form(terms), imperfect)) for imperfect in (False, True))
            return next((trial for trial in known if trial is start), None)
        return self.attempt(terms, start)

    def _try_hamiltonians(self) -> None:
        kernel, tuned = self.rules.kernel, set()
        forms = [kernel] if kernel else candidates.hamiltonians(self.frame, self._cells)
        for form in forms * 2:
            if self.within(_NEARLY_EXACT if of_kind(self.best.terms, Product) else _EXACT) and not kernel:
                return
            trial = self._vary((Powers, Product), form)
            # The cleaner the data, the more a better length scale can gain.
            hope = 3 + 0.2 * self._cells * max(-np.log(self.best.level(self.rules)) - 5.5, 0)
            if (
                trial
                and _has_length(trial)
                and trial.log_evidence > self.best.log_evidence - hope
                and trial not in tuned
            ):
                tuned.add(self._best_length(trial))

    def _best_length(self, start: Trial) -> Trial:
        trial = start
        for ratio in (_LENGTH_RATIO, 1 / _LENGTH_RATIO):
            for _ in range(4):
                if trial is self.best and self.within():
                    return trial
                new = self.attempt(candidates.stretched(trial.terms, ratio), trial, rival=trial.log_evidence)
                if not new or new.log_evidence < trial.log_evidence + 0.5:
                    break
                trial = new
            if trial is not start:
                break
        return trial

    def _try_friction(self, laws: list[tuple[str, ...]]) -> None:
        if self.rules.friction is False:
            return
        for chosen in laws:
            if not self.within():
                self._vary((Damper,), candidates.dampers(self.frame, chosen))
            if not of_kind(self.best.terms, Damper):
                return
        if self.rules.friction is None:
            self._vary((Damper,), ())

    def _try_masses(self, degrees: tuple[int, ...]) -> None:
        reached = max((term.degree for term in self.best.terms if isinstance(term, Mass)), default=0)
        for degree in () if self.frame.momenta else (k for k in degrees if k >= reached):
            terms, before = candidates.masses(self.frame, degree), self.best.log_evidence
            if self.within(_NEARLY_EXACT) or not candidates.affordable(terms, self.frame, self._cells // 3):
                return
            self._vary((Mass,), terms)
            if (degree and not _masses_vary(self.best)) or (
                degree > 2 and self.best.log_evidence < before + 3
            ):
                return


def _prior_cost(trial: Trial) -> float:
    laws = {term.law for term in trial.terms if isinstance(term, Damper)}
    # A system whose imperfection is beyond chance is a real one, and real ones have friction.
    ideal = float(np.clip((25 - trial.absorbed) / 10, 0, 1))
    return (
        _COST_OF_FRICTION * bool(laws) * ideal
        + _COST_OF_NONLINEAR_FRICTION * len(laws - {"linear"})
        + _COST_OF_COUPLED_MASSES * (Mass(0, diagonal=False) in trial.terms)
        + _COST_OF_VARYING_MASSES * _masses_vary(trial)
        + _COST_OF_LENGTH * _has_length(trial)
        + _COST_OF_ERROR * trial.imperfect
        + _COST_OF_NEGATIVE_MASS * trial.negative_mass
    )


def _form(terms: Iterable[Term]) -> frozenset[object]:
    """What tells forms apart, whatever their length scales."""
    return frozenset(
        tuple((type(k), k.on) for k in t.factors) if isinstance(t, Product) else t for t in terms
    )


def _singular_masses(trial: Trial) -> bool:
    """A mass matrix on the edge of singularity makes any misfit look small, and traps every later form."""
    system = trial.objective.dynamics.bind(trial.w)
    if not isinstance(system, MechanicalSystem) or Mass(0, diagonal=False) not in trial.terms:
        return False
    masses = system.mass(trial.states)
    sizes = np.sqrt(np.abs(np.einsum("...ii->...i", masses)))
    return bool(np.linalg.eigvalsh(masses / sizes[..., None] / sizes[..., None, :]).min() < 0.02)


def _masses_vary(trial: Trial) -> bool:
    return any(isinstance(term, Mass) and term.degree for term in trial.terms)


def _has_length(trial: Trial) -> bool:
    return any(isinstance(term, Product) and term.has_length for term in trial.terms)
