"""The forms that have been fitted to one set of readings, and the one score that ranks them."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from .._inference.estimate import Doubt, Estimate
from .._model.structure import Form
from .._model.term import Part
from .settings import Rules

RULED_OUT = 1e8  # the cost of a form that the user's settings forbid; it serves only as a start
LOOSEN = 0.05  # of what a fit leaves unexplained: room for a new form to move in, without losing the basin
CONTENDER = 10.0  # nats behind the lead, within which a form may still win on other readings
FAR_BEHIND = 3.0  # nats, beyond which a model hardly moves a 90% band
_MOST_CONTENDERS = 3
_EXACT = 3e-6  # a fit this close has reached the floor of the arithmetic


class Proposal(NamedTuple):
    """A form to fit, and how. A move that yields a bare form gets the defaults."""

    form: Form
    start: Estimate | None = None  # the fit to start from and to beat; by default the best
    scepticism: float = 1.0  # about the model's error: see `slack.wanted`
    loosen: float = LOOSEN
    again: bool = False  # whether to fit it even if it has been tried
    patient: bool = False  # whether to fit it to the end, however far behind it starts

    @property
    def is_plain(self) -> bool:
        """Whether it asks for no other noise and slack than those of its start."""
        return self.scepticism == 1 and self.loosen == LOOSEN


class Move:
    """A kind of step in the search. A subclass writes `proposals`, and the others if it has something to say."""

    apparatus: ClassVar[bool] = False  # whether it looks for flaws that only a real apparatus has
    likelihood: ClassVar[bool] = False  # whether it changes the noise under which all others are judged

    def proposals(self, board: "Board") -> Iterator[Form | Proposal]:
        """Forms to try. Each is fitted before the next is asked for, so the board is always up to date."""
        raise NotImplementedError

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """Prior odds against a fit, in nats, beyond those of its parts."""
        return 0.0

    def doubts(self, estimate: Estimate, board: "Board") -> Iterable[Doubt]:
        """The parts that the draws of a final fit should allow for, whether or not its form has them."""
        return ()


class Board:
    """``latest`` is what the last proposal led to, if anything."""

    def __init__(self, rules: Rules, moves: Sequence[Move]) -> None:
        self.rules, self.frame = rules, rules.frame
        self.moves = [move for move in moves if not (rules.ideal and move.apparatus)]
        # A move that is listed twice objects only once.
        self._judges = {type(move): move for move in self.moves}.values()
        self.latest: Estimate | None = None
        self.tried: dict[Hashable, float] = {}  # the score that each form reached, or that of its start
        self.shelved: dict[Hashable, float] = {}  # the lead at which a change that lost is worth another fit
        self._kept: dict[Hashable, tuple[float, Estimate]] = {}

    def score(self, estimate: Estimate) -> float:
        """The log evidence, less the prior odds against the parts and whatever the moves object to."""
        odds = estimate.form.odds + sum(move.cost(estimate, self.rules) for move in self._judges)
        return -np.inf if estimate.log_evidence is None else float(estimate.log_evidence - odds)

    def keep(self, estimate: Estimate) -> None:
        """Each form has two places: one with an error of the model, and one without."""
        key, score = (estimate.form.key, estimate.imperfect), self.score(estimate)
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
        return [e for e in self.ranked[:_MOST_CONTENDERS] if self.score(e) > self.lead - CONTENDER]

    @property
    def lead(self) -> float:
        """The best score so far."""
        return max((score for score, _ in self._kept.values()), default=-np.inf)

    @property
    def level(self) -> float:
        """The size of what the best fit leaves unexplained."""
        return self.best.level(self.rules.spreads)

    @property
    def allowed(self) -> bool:
        """Whether the best fit keeps to the user's settings."""
        return self.lead > -RULED_OUT / 2

    @property
    def exact(self) -> bool:
        """Whether the best fit is allowed, and leaves nothing to explain."""
        return self.level < _EXACT and self.allowed

    def affords(self, parts: Iterable[Part], per_reading: float = 3, most: int = 700) -> bool:
        """Whether the parts have few enough weights for these readings, and to be fitted in seconds."""
        return Form(parts).size(self.frame) <= min(most, per_reading * self.best.objective.data.seen.sum())
