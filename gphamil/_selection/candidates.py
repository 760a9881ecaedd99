"""The model structures that have been fitted to one set of observations, and the one score that ranks them."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from .._base import limits
from .._inference.estimate import Estimate, Inclusion
from .._model.structure import Structure
from .._model.term import Term
from .settings import SearchSettings

RULED_OUT = 1e8  # the cost of a structure that the user's settings forbid; it serves only as a start
# Of what a fit leaves unexplained: room for a new structure to move in, without losing the basin.
LOOSEN = 0.05
CONTENDER = 10.0  # nats behind the lead, within which a structure may still win on other observations
FAR_BEHIND = 3.0  # nats, beyond which a model hardly moves a 90% band
_MOST_CONTENDERS = 3
_EXACT = 3e-6  # a fit this close has reached the floor of the arithmetic


class Proposal(NamedTuple):
    """A structure to fit, and how. A proposer that yields a bare structure gets the defaults."""

    structure: Structure
    start: Estimate | None = None  # the fit to start from and to beat; by default the best
    significance: float = 1.0  # about process noise: see `slack.wanted`
    loosen: float = LOOSEN
    again: bool = False  # whether to fit it even if it has been tried
    patient: bool = False  # whether to fit it to the end, however far behind it starts

    @property
    def is_plain(self) -> bool:
        """Whether it asks for no other noise and slack than those of its start."""
        return self.significance == 1 and self.loosen == LOOSEN


class Proposer:
    """A kind of step in the search. A subclass writes `proposals`, and the others if it has something to say."""

    nuisance: ClassVar[bool] = False  # whether it looks for nuisance terms
    likelihood: ClassVar[bool] = False  # whether it changes the noise under which all others are judged

    def proposals(self, candidates: "Candidates") -> Iterator[Structure | Proposal]:
        """Structures to try. Each is fitted before the next is asked for, so the candidates are always up to date."""
        raise NotImplementedError

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        """Log prior odds against a fit, in nats, beyond those of its terms."""
        return 0.0

    def inclusions(self, estimate: Estimate, candidates: "Candidates") -> Iterable[Inclusion]:
        """The terms that the draws of a final fit should allow for, whether or not its structure has them."""
        return ()


class Candidates:
    """The fitted structures, ranked by score. ``latest`` is what the last proposal led to, if anything."""

    def __init__(self, settings: SearchSettings, proposers: Sequence[Proposer]) -> None:
        self.settings, self.frame = settings, settings.frame
        self.proposers = [proposer for proposer in proposers if not (settings.ideal and proposer.nuisance)]
        # A proposer that is listed twice adds its cost once.
        self._judges = {type(proposer): proposer for proposer in self.proposers}.values()
        self.latest: Estimate | None = None
        self.tried: dict[Hashable, float] = {}  # the score that each structure reached, or that of its start
        self.postponed: dict[Hashable, float] = {}  # the best score at which a change that lost is due again
        self._kept: dict[Hashable, tuple[float, Estimate]] = {}

    def score(self, estimate: Estimate) -> float:
        """The log evidence, less the log prior odds against the terms and the proposers' costs."""
        log_odds = estimate.structure.log_odds + sum(
            proposer.cost(estimate, self.settings) for proposer in self._judges
        )
        return -np.inf if estimate.log_evidence is None else float(estimate.log_evidence - log_odds)

    def keep(self, estimate: Estimate) -> None:
        """Each structure has two places: one with process noise, and one without."""
        key, score = (estimate.structure.key, estimate.has_process_noise), self.score(estimate)
        if score > self._kept.get(key, (-np.inf,))[0]:
            self._kept[key] = score, estimate

    @property
    def ranked(self) -> list[Estimate]:
        return [estimate for _, estimate in sorted(self._kept.values(), key=lambda pair: -pair[0])]

    @property
    def best(self) -> Estimate:
        return self.ranked[0]

    @property
    def contenders(self) -> list[Estimate]:
        return [e for e in self.ranked[:_MOST_CONTENDERS] if self.score(e) > self.best_score - CONTENDER]

    @property
    def best_score(self) -> float:
        """The best score so far."""
        return max((score for score, _ in self._kept.values()), default=-np.inf)

    @property
    def level(self) -> float:
        """The size of what the best fit leaves unexplained."""
        return self.best.level(self.settings.spreads)

    @property
    def allowed(self) -> bool:
        """Whether the best fit keeps to the user's settings."""
        return self.best_score > -RULED_OUT / 2

    @property
    def exact(self) -> bool:
        """Whether the best fit is allowed, and leaves nothing to explain."""
        return self.level < _EXACT and self.allowed

    def affords(self, terms: Iterable[Term], per_observation: float = 3, most: int = 700) -> bool:
        """Whether the terms have few enough weights for these observations, and to be fitted in seconds."""
        size, best = Structure(terms).size(self.frame), self.best
        fits = size * best.scattered_states.size <= limits.JACOBIAN_ENTRIES
        return fits and size <= min(most, per_observation * best.objective.count)
