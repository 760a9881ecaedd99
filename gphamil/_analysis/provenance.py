"""What was found about a fit's data outside the fit itself. It is saved with the fit."""

import dataclasses
from collections.abc import Sequence

from .score import Score


@dataclasses.dataclass(frozen=True)
class HeldOut:
    """The score of the rows after ``cut``, for a band of this ``level``. They reached ``reach`` past the fit."""

    score: Score
    level: float
    cut: float | None
    reach: float


@dataclasses.dataclass(frozen=True)
class Provenance:
    """A fit that was made in Python has none of these."""

    source: str = ""  # the name of the file, without its folder
    groups: Sequence[str] = ()  # the label of each record
    notes: Sequence[str] = ()  # what the reader assumed
    warnings: Sequence[str] = ()  # what it warned of
    held_out: HeldOut | None = None
